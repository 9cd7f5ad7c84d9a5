"""The result variables of transfer entropy, and how finished links become them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tecluster.inference.significance import corrected_p_values, p_values
from tecluster.measures.base import Link, Variable
from tecluster.measures.transfer_entropy.settings import Settings
from tecluster.measures.transfer_entropy.survey import RecordingSurvey
from tecluster.messages import listing, notify

_LINK = ("window", "source", "target")
_CHANNEL = ("channel",)

VARIABLES = {
    "te": Variable((*_LINK, "delay"), "transfer entropy from source to target", "nats"),
    "te_peak": Variable(_LINK, "maximum of te over delays", "nats"),
    "reconstructed_delay": Variable(_LINK, "delay at which te peaks", "s"),
    "te_excess": Variable(_LINK, "te_peak minus the median surrogate peak", "nats"),
    "p_value": Variable(_LINK, "p-value of te_peak against the surrogate peaks", "1"),
    "p_corrected": Variable(_LINK, "p-value corrected over all links and windows of the recording", "1"),
    "significant": Variable(_LINK, "whether p_corrected is at most alpha", missing=False),
    "peak_at_edge": Variable(
        _LINK, "whether a significant link's delay may lie outside the scanned ones", missing=False
    ),
    "done": Variable(_LINK, "whether the link has been computed", missing=False),
    "surrogate_peak": Variable((*_LINK, "surrogate"), "each surrogate's maximum over delays", "nats"),
    "n_points": Variable(("window",), "points behind each estimate"),
    "n_trials": Variable((), "number of trials used"),
    "trial_used": Variable(("trial",), "whether the trial was used", missing=False),
    # As a data variable, a text without dimensions would break Dataset.where.
    "surrogate_method": Variable((), "how surrogates were made: trials, shift or none", missing="", kind="label"),
    "act": Variable(_CHANNEL, "autocorrelation time", "samples"),
    "theiler": Variable(_CHANNEL, "Theiler window of the channel as a target", "samples"),
    "noise": Variable(_CHANNEL, "SD of the noise added to the standardised channel", "1"),
    "target_dimension": Variable(_CHANNEL, "embedding dimension of the channel as a target"),
    "target_tau": Variable(_CHANNEL, "embedding step of the channel as a target", "samples"),
    "source_dimension": Variable(_CHANNEL, "embedding dimension of the channel as a source"),
    "source_tau": Variable(_CHANNEL, "embedding step of the channel as a source", "samples"),
    "window_start": Variable(("window",), "start of the predicted samples", "s", kind="axis"),
    "window_stop": Variable(("window",), "end of the predicted samples, not included", "s", kind="axis"),
    "delay": Variable(("delay",), "delay from source to target", "s", kind="axis"),
    "delay_samples": Variable(("delay",), "delay from source to target", "samples", kind="axis"),
}


def summarise(
    settings: Settings, survey: RecordingSurvey, finished: Iterable[tuple[Link, NDArray[np.float64]]]
) -> dict[str, Any]:
    shape = (len(survey.windows), len(survey.channels), len(survey.channels))
    te = np.full((*shape, len(survey.delays)), np.nan)
    peaks = np.full((*shape, 1 + settings.n_surrogates), np.nan)
    done = np.zeros(shape, bool)
    for link, values in finished:
        te[link], peaks[link], done[link] = values[:, 0], values.max(axis=0), True

    delay, excess, p_value, p_corrected = np.full((4, *shape), np.nan)
    delay[done] = np.array(survey.delays)[te[done].argmax(axis=-1)] / survey.sfreq
    if settings.n_surrogates:
        family = peaks[done]
        excess[done] = family[:, 0] - np.median(family[:, 1:], axis=1)
        p_value[done] = p_values(family)
        # A correction over part of the family would be too lenient.
        if len(family) == len(survey.windows) * len(survey.asked_pairs()):
            p_corrected[done] = corrected_p_values(family, settings.correction)
    # No delay is shorter than one sample, and a single delay is no scan.
    ends = {survey.delays[0], survey.delays[-1]} - {1} if len(survey.delays) > 1 else set()
    significant = p_corrected <= settings.alpha
    return {
        "te": te,
        "te_peak": peaks[..., 0].copy(),
        "reconstructed_delay": delay,
        "te_excess": excess,
        "p_value": p_value,
        "p_corrected": p_corrected,
        "significant": significant,
        "peak_at_edge": significant & np.isin(delay, [end / survey.sfreq for end in ends]),
        "done": done,
        "surrogate_peak": peaks[..., 1:],
    }


def warn_of_edge_peaks(result: xr.Dataset) -> None:
    at_edge = result["peak_at_edge"]
    pairs = np.argwhere(at_edge.values.reshape(-1, *at_edge.shape[-2:]).any(axis=0))
    if len(pairs):
        names = result["source"].values
        notify(
            f"TE peaks at an end of the scanned range of delays for the significant link "
            f"{listing((f'{names[source]} → {names[target]}' for source, target in pairs), 6)}. "
            "The true delay may lie outside; widen delays."
        )
