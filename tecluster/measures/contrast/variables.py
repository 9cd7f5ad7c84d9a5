"""The result variables of a contrast, and how finished links become them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tecluster.measures.base import Link, Variable
from tecluster.measures.contrast.settings import Settings
from tecluster.measures.contrast.survey import ContrastSurvey
from tecluster.measures.embedded import TESTED_VARIABLES
from tecluster.measures.surrogate_test import LINK, summarise_test, test_variables
from tecluster.measures.transfer_entropy.variables import VARIABLES as TE_VARIABLES

_CELL = (*LINK, "delay")

VARIABLES = {
    "te_difference": Variable(LINK, "excess TE of the first side minus the second, less the draws' mean", "nats"),
    **test_variables(LINK, "te_difference against the draws, two-sided"),
    "te_excess_first": Variable(LINK, "peak TE above that of shuffled sources, first condition or window", "nats"),
    "te_excess_second": Variable(LINK, "peak TE above that of shuffled sources, second condition or baseline", "nats"),
    "te_first": Variable(_CELL, "transfer entropy in the first condition or the window", "nats"),
    "te_second": Variable(_CELL, "transfer entropy in the second condition or the baseline", "nats"),
    "surrogate_difference": Variable((*LINK, "surrogate"), "each draw's difference, less the draws' mean", "nats"),
    **{name: TE_VARIABLES[name] for name in ("delay", "delay_samples", "source_dimension", "source_tau")},
    **TESTED_VARIABLES,
    "n_points": Variable(("window",), "points behind each estimate of the side with fewer trials"),
    "evoked_subtracted": Variable((), "whether each side's evoked response was subtracted", missing=False),
    "n_trials_first": Variable((), "number of trials used in the first condition", needs="compare"),
    "n_trials_second": Variable((), "number of trials used in the second condition", needs="compare"),
    "baseline_start": Variable(("window",), "start of the window's baseline", "s", kind="axis", needs="baseline"),
    "baseline_stop": Variable(("window",), "end of the baseline, not included", "s", kind="axis", needs="baseline"),
}


def cell_values(te: NDArray[np.float64]) -> NDArray[np.float64]:
    """What is kept of TE shaped (delay, subset): each subset's peak, and the curves of the two sides as recorded.

    The subsets are the first side of the data and of each draw, and then the second side of each.
    """
    recorded = te[:, [0, te.shape[1] // 2]]
    return np.concatenate([te.max(axis=0), recorded.T.ravel()])


def summarise(
    settings: Settings, survey: ContrastSurvey, finished: Iterable[tuple[Link, NDArray[np.float64]]]
) -> dict[str, Any]:
    shape = (len(survey.windows), len(survey.channels), len(survey.channels))
    n_values = 1 + settings.n_surrogates
    te = np.full((2, *shape, len(survey.delays)), np.nan)
    excess = np.full((2, *shape), np.nan)
    differences = np.full((*shape, n_values), np.nan)
    for link, cells in finished:
        peaks = cells[:, : 2 * n_values].reshape(len(cells), 2, n_values)
        first, second = peaks[0] - peaks[1:].mean(axis=0)
        te[:, *link] = cells[0, 2 * n_values :].reshape(2, -1)
        excess[:, *link] = first[0], second[0]
        differences[link] = first - second

    # The centre of the test includes the data, so that it treats them like any draw.
    sizes = np.abs(differences - differences.mean(axis=-1, keepdims=True))
    n_asked = len(survey.windows) * len(survey.asked_pairs())
    _, test = summarise_test(settings, sizes, ~np.isnan(sizes[..., 0]), n_asked)
    centred = differences - differences[..., 1:].mean(axis=-1, keepdims=True)
    return test | {
        "te_difference": centred[..., 0].copy(),
        "surrogate_difference": centred[..., 1:],
        "te_excess_first": excess[0],
        "te_excess_second": excess[1],
        "te_first": te[0],
        "te_second": te[1],
    }
