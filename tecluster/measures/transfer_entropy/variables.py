"""The result variables of transfer entropy, and how finished links become them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tecluster.inference.bootstrap import delay_spread, trial_weights
from tecluster.inference.seeds import generator
from tecluster.measures.base import Link, Variable
from tecluster.measures.embedded import TESTED_VARIABLES
from tecluster.measures.surrogate_test import LINK, scan_variables, summarise_scan
from tecluster.measures.survey import RecordingSurvey
from tecluster.measures.transfer_entropy.extras import Extras
from tecluster.measures.transfer_entropy.settings import Settings

_CELL = (*LINK, "delay")
_SPREAD = ("delay_low", "delay_high", "delay_sd")

VARIABLES = {
    **scan_variables(LINK, "nats"),
    "robust": Variable(LINK, "whether the link is significant and also passes the reversal test", missing=False),
    "p_reversal": Variable(LINK, "p-value of the peak of TE against the peaks with trials reversed in time", "1"),
    "p_reversal_corrected": Variable(LINK, "p_reversal corrected over all links and windows of the recording", "1"),
    "te_directed": Variable(LINK, "peak of TE minus its median with trials reversed in time", "nats"),
    "reversal_peak": Variable((*LINK, "reversal"), "each reversal draw's maximum over delays", "nats"),
    "te_prewhitened": Variable(_CELL, "transfer entropy after the filter that whitens the target", "nats"),
    "delay_prewhitened": Variable(LINK, "delay at which te_prewhitened peaks", "s"),
    "delay_range_low": Variable(LINK, "the shorter of reconstructed_delay and delay_prewhitened", "s"),
    "delay_range_high": Variable(LINK, "the longer of reconstructed_delay and delay_prewhitened", "s"),
    "delays_disagree": Variable(LINK, "whether reconstructed_delay and delay_prewhitened differ", missing=False),
    "surrogate_low": Variable(_CELL, "2.5th percentile of the surrogates at each delay", "nats"),
    "surrogate_high": Variable(_CELL, "97.5th percentile of the surrogates at each delay", "nats"),
    "delay_low": Variable(LINK, "start of the 95% bootstrap interval of the delay", "s", needs="n_bootstrap"),
    "delay_high": Variable(LINK, "end of the 95% bootstrap interval of the delay", "s", needs="n_bootstrap"),
    "delay_sd": Variable(LINK, "bootstrap standard error of the delay", "s", needs="n_bootstrap"),
    "te_trial": Variable((*_CELL, "trial"), "transfer entropy of each trial on its own", "nats", needs="per_trial"),
    "te_local": Variable((*_CELL, "trial", "sample"), "local transfer entropy", "nats", needs="local"),
    "time": Variable(("window", "sample"), "time of the predicted sample", "s", kind="axis", needs="local"),
    **TESTED_VARIABLES,
    "source_dimension": Variable(("channel",), "embedding dimension of the channel as a source"),
    "source_tau": Variable(("channel",), "embedding step of the channel as a source", "samples"),
}


def summarise(
    settings: Settings, survey: RecordingSurvey, finished: Iterable[tuple[Link, NDArray[np.float64]]]
) -> dict[str, Any]:
    shape, n_values = (len(survey.windows), len(survey.channels), len(survey.channels)), 1 + settings.n_surrogates
    te, low, high = np.full((3, *shape, len(survey.delays)), np.nan)
    peaks, spread = np.full((*shape, n_values), np.nan), np.full((3, *shape), np.nan)
    places, n_trials = Extras.of(settings, survey), len(survey.trials)
    by_trial = (*te.shape, survey.n_recorded_trials)
    te_trial = np.full(by_trial if settings.per_trial else 0, np.nan)
    te_local = np.full((*by_trial, max(survey.n_points) // n_trials) if settings.local else 0, np.nan)
    random = generator("bootstrap", settings.random_state, *survey.identity)
    weights, seconds = trial_weights(settings.n_bootstrap, n_trials, random), np.array(survey.delays) / survey.sfreq
    outer = int(0.025 * settings.n_surrogates)

    for link, cells in finished:
        values, extras = cells[:, :n_values], cells[:, n_values:]
        te[link], peaks[link] = values[:, 0], values.max(axis=0)
        if settings.n_surrogates:
            low[link], high[link] = np.sort(values[:, 1:])[:, [outer, -1 - outer]].T
        if settings.n_bootstrap:
            spread[:, *link] = delay_spread(extras[:, places.trial_means], weights, seconds)
        if settings.per_trial:
            te_trial[link][:, survey.trials] = extras[:, places.per_trial]
        if settings.local:
            local = extras[:, places.local][:, : survey.n_points[link[0]]].reshape(len(cells), n_trials, -1)
            te_local[link][:, survey.trials, : local.shape[-1]] = local

    n_asked = len(survey.windows) * len(survey.asked_pairs())
    summary = summarise_scan(settings, te, peaks, survey.delays, survey.sfreq, n_asked)
    summary |= {"surrogate_low": low, "surrogate_high": high, "te_trial": te_trial, "te_local": te_local}
    return summary | dict(zip(_SPREAD, spread, strict=True))


def combine(settings: Settings, summary: dict[str, Any]) -> dict[str, Any]:
    """Add the variables that follow from several rounds."""
    delays = summary["reconstructed_delay"], summary["delay_prewhitened"]
    low, high = np.minimum(*delays), np.maximum(*delays)
    return summary | {
        "robust": summary["significant"] & (summary["p_reversal_corrected"] <= settings.alpha),
        "delay_range_low": low,
        "delay_range_high": high,
        "delays_disagree": low < high,
    }
