"""The sampling rate and the first time of a table."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tecluster.data.read_options import ReadOptions
from tecluster.data.recording import LONGEST_STEP_IN_SECONDS, time_axis
from tecluster.messages import InputError, notify

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs"), 1e-6),
}


def table_time_axis(
    times: NDArray[np.float64], unit: str | None, options: ReadOptions, called: Callable[[int], str]
) -> tuple[float, float]:
    """Times are shaped (trial, series, sample). `called` names a series by its number."""
    n_samples, own = times.shape[-1], times[0, 0]
    if n_samples < 2:
        raise InputError("Each trial has only one sample. Check which column is the trial's, or give columns.")
    step = float(own[-1] - own[0]) / (n_samples - 1)
    unit = unit or _unit(step, options.sfreq)
    if unit == "samples" and options.sfreq is None:
        raise InputError("The table counts samples, so it needs their rate. Give sfreq in Hz.")
    scale = SECONDS.get(unit) or 1 / (options.sfreq or 1)
    sfreq, tmin = time_axis(own * scale, options.sfreq, _rounding(own) * scale)

    starts = times[:, :1, :1]
    misfit = np.abs(times - starts - (own - own[0])).max(axis=-1).ravel() / step
    if misfit.max() > 0.4:
        raise InputError(
            f"The times of {called(int(misfit.argmax()))} do not step as those of {called(0)} do. "
            "Give all the same times."
        )
    if np.ptp(starts) > 0.05 * step:
        if np.diff(np.sort(starts.ravel())).min() < (n_samples - 0.5) * step:
            other = int(np.abs(starts - own[0]).argmax()) * times.shape[1]
            raise InputError(
                f"The times of {called(0)} start at {own[0]:g}, and those of {called(other)} at "
                f"{times.reshape(-1, n_samples)[other, 0]:g}. Cut the trials to the span that all share."
            )
        if options.tmin is None:
            notify("The table's times run on from trial to trial, so each trial is counted from 0. tmin changes that.")
        return sfreq, options.tmin or 0.0
    counts_rows = unit == "samples" and own[0] in (0, 1)
    return sfreq, (options.tmin or 0.0) if counts_rows else tmin


def _unit(step: float, sfreq: float | None) -> str:
    if sfreq:
        steps = {"s": 1 / sfreq, "ms": 1e3 / sfreq, "us": 1e6 / sfreq, "samples": 1.0}
        unit = next((unit for unit, expected in steps.items() if abs(step / expected - 1) < 0.01), "s")
        if unit == "samples":
            notify(f"The times step by 1, and are read as samples at {sfreq:g} Hz. If they are ms, correct sfreq.")
        return unit
    if step > LONGEST_STEP_IN_SECONDS:
        raise InputError(
            f"The times step by {step:g}, which may be seconds, milliseconds or samples. Give sfreq in Hz, or name the "
            "column 'time (s)' or 'time (ms)'."
        )
    return "s"


def _rounding(times: NDArray[np.float64]) -> float:
    """The last digit with which uneven times were written, or 0 where they are even."""
    steps = np.diff(times)
    if np.ptp(steps) <= 1e-6 * steps.mean():
        return 0.0
    for digits in range(9):
        if np.abs(times * 10**digits - np.rint(times * 10**digits)).max() < 1e-3:
            return 10.0**-digits
    return 0.0
