"""Check spike trains against the settings."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tecluster.data.memory import require_memory
from tecluster.data.spikes import trains_of
from tecluster.measures.base import Identity, Survey
from tecluster.measures.channels import select
from tecluster.measures.checks import Check, found, ran
from tecluster.measures.spikes.jitter import choose_jitters, widest_jitter
from tecluster.measures.spikes.settings import Settings
from tecluster.measures.timing import EverySample, TimeAxis, delay_samples
from tecluster.messages import InputError, counted, listing, notify
from tecluster.search.cpu.coincidences import MOST_BINS

CHECKS = (
    Check.FAULTY_TIMES,
    Check.SHARED_BINS,
    Check.SILENT_UNITS,
    Check.SILENT_ENDS,
    Check.TIME_UNIT,
    Check.CLOCK,
    Check.FAST_RHYTHM,
)
_SILENT_SHARE = 0.1
_SLOWEST_RATE = 0.1  # Hz; 100 Hz looks like this in milliseconds


class SpikeSurvey(Survey):
    identity: Identity
    n_bins: int
    resolution: float  # the step of the clock that timed the spikes, in seconds; 0 where it is too fine to matter
    delays: list[int]
    units: list[str]
    n_spikes: list[int]  # within the duration
    n_merged: list[int]
    pairs: list[tuple[int, int]] | None  # None for all
    missing: dict[str, str]
    jitters: tuple[float, ...] = ()  # how far surrogates move each unit, in seconds; an earlier release left it empty


def to_bins(times: NDArray[np.float64], bin_size: float) -> NDArray[np.int64]:
    """The second factor is a few rounding errors, which outgrow the first term in the ten millionth bin."""
    return np.floor(times / bin_size * (1 + 4e-16) + 1e-9).astype(np.int64)


def survey_spikes(settings: Settings, spikes: xr.DataArray, identity: Identity) -> SpikeSurvey:
    trains, bin_size = trains_of(spikes), settings.bin_size
    picks = None if settings.picks is None else [str(unit) for unit in settings.picks]
    pairs = settings.pairs and [(str(source), str(target)) for source, target in settings.pairs]
    if pairs and picks is None:  # A recording can have a thousand units, and the result spans all that are picked.
        picks = [unit for unit in trains if any(unit in pair for pair in pairs)]
        picks = picks if len(picks) > 1 else None
    labels = {"channel_type": ("channel", ["data"] * len(trains)), "bad": ("channel", [False] * len(trains))}
    as_channels = xr.DataArray(np.zeros(len(trains)), labels | {"channel": np.array(list(trains), object)}, "channel")
    units, indices, missing = select(as_channels, picks, pairs or None)

    n_bins = _n_bins(settings, spikes)
    longest = settings.delays.stop if isinstance(settings.delays, EverySample) else max(settings.delays)
    if longest / bin_size + settings.source_order + settings.target_order >= n_bins:
        raise InputError(
            f"The recording has {counted(n_bins, 'bin')} ({n_bins * bin_size:g} s), too few for the orders and a delay "
            f"of {longest:g} s. Spike times, delays, bin_size and duration are all in seconds."
        )
    delays = delay_samples(settings.delays, TimeAxis(1 / bin_size, 0.0, n_bins), step="bin")
    if settings.jitter != "auto" and not bin_size <= settings.jitter <= n_bins * bin_size:
        raise InputError(
            f"jitter is {settings.jitter:g} s. Give at least one bin, {bin_size:g} s, and at most the duration."
        )
    require_memory(
        16 * len(units) ** 2 * (len(delays) + settings.n_surrogates + 8),
        f"The analysis of {counted(len(units), 'unit')} with {counted(settings.n_surrogates, 'surrogate')}",
        "Use fewer units (picks), delays or surrogates.",
    )

    n_spikes, n_merged = [], []
    for unit in units:
        bins = to_bins(np.minimum(trains[unit], 2 * n_bins * bin_size), bin_size)
        n_spikes.append(int(np.searchsorted(bins, n_bins)))
        n_merged.append(int((np.diff(bins[: n_spikes[-1]]) == 0).sum()))
    if n_late := sum(len(trains[unit]) for unit in units) - sum(n_spikes):
        notify(f"{counted(n_late, 'spike')} at or after the duration, {n_bins * bin_size:g} s, will be left out.")
    for check in (Check.FAULTY_TIMES, Check.SHARED_BINS, Check.SILENT_UNITS):  # Reading has refused faulty times.
        ran(check)
    if any(n_merged):
        merged = listing((f"{unit!r}: {n:,}" for unit, n in zip(units, n_merged, strict=True) if n), 6)
        found(
            Check.SHARED_BINS,
            f"Spikes that share a bin with another count as one: {sum(n_merged):,} of {sum(n_spikes):,} ({merged}).",
        )
    if silent := [repr(unit) for unit, n in zip(units, n_spikes, strict=True) if not n]:
        found(
            Check.SILENT_UNITS,
            f"There is no spike in the recording for {listing(silent)}, so those links have a TE of 0.",
        )
    resolution = _resolution(spikes.values, bin_size)
    kept = {unit: trains[unit][:n] for unit, n in zip(units, n_spikes, strict=True)}
    return SpikeSurvey(
        sfreq=1 / bin_size,
        complete=True,
        identity=identity,
        n_bins=n_bins,
        resolution=resolution,
        delays=delays,
        units=units,
        n_spikes=n_spikes,
        n_merged=n_merged,
        pairs=indices,
        missing=missing,
        jitters=tuple(_jitters(settings, kept, resolution)),
    )


def _jitters(settings: Settings, trains: Mapping[str, NDArray[np.float64]], resolution: float) -> list[float]:
    if settings.jitter != "auto":
        return [settings.jitter] * len(trains)
    if not settings.n_surrogates:
        return [widest_jitter(settings.bin_size, resolution)] * len(trains)
    return choose_jitters(trains, settings.bin_size, resolution)


def _resolution(times: NDArray[np.float64], bin_size: float) -> float:
    steps = np.diff(np.sort(times[:: 1 + len(times) // 200_000]))
    steps = np.sort(steps[steps > 1e-6 * bin_size])[:1000]
    if len(steps) < 30:
        return 0.0
    ran(Check.CLOCK)
    if steps[0] < bin_size / 100:
        return 0.0
    multiples = steps[steps < 50 * steps[0]] / steps[0]
    if len(multiples) < 10 or np.abs(multiples - multiples.round()).max() > 0.01:
        return 0.0
    step = float(np.median(steps[: (multiples < 1.5).sum()]))
    if step > bin_size / 10 and abs(bin_size / step - round(bin_size / step)) > 0.01:
        found(
            Check.CLOCK,
            f"The spike times lie on a grid of {step:.4g} s, and a bin of {bin_size:g} s is no multiple of that. Some "
            "bins then hold more spikes in all units, which raises TE and distorts the delays. Use a multiple.",
        )
    return step


def _n_bins(settings: Settings, spikes: xr.DataArray) -> int:
    times, bin_size, duration = spikes.values, settings.bin_size, settings.duration or spikes.attrs["duration"]
    if not len(times):
        raise InputError("There is not a single spike. Check the file, and the variable or the columns.")
    first, last = float(times.min()), float(times.max())
    if (duration or last) / bin_size >= MOST_BINS:
        raise InputError(
            f"{duration or last:g} s make {(duration or last) / bin_size:.2g} bins, and the limit is {MOST_BINS:,}. "
            "Give times in seconds from the start of the recording; for sample numbers, give their rate as sfreq."
        )
    n_bins = math.ceil(duration / bin_size - 1e-6) if duration else int(to_bins(np.array(last), bin_size)) + 1
    some = times[:: 1 + len(times) // 1000]
    rate = max(spikes.attrs["counts"]) / (n_bins * bin_size)
    is_whole = len(some) > 10 and np.array_equal(some, some.round())
    if bin_size < 0.5 and len(some) > 10:
        ran(Check.TIME_UNIT)
    if bin_size < 0.5 and (is_whole or (rate < _SLOWEST_RATE and len(times) > 200)):
        cause = "All spike times are whole seconds" if is_whole else f"The fastest unit fires at {rate:.2g} Hz"
        found(Check.TIME_UNIT, f"{cause}. If the times count samples or milliseconds, give that rate as sfreq.")
    seconds = n_bins * bin_size
    if len(times) <= 200:  # So few spikes could miss the ends by chance.
        return n_bins
    ran(Check.SILENT_ENDS)
    if first + max(0.0, seconds - last) > _SILENT_SHARE * seconds:
        found(
            Check.SILENT_ENDS,
            f"No unit fires outside {first:g} to {last:g} s, but the bins run from 0 to {seconds:g} s. Silence that "
            "all share biases TE. Count the times from the start of the recording, and check duration.",
        )
    return n_bins
