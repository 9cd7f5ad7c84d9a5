"""Check one recording against the settings, and measure what its analysis depends on."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tecluster.data.memory import require_memory
from tecluster.measures import ragwitz, signals
from tecluster.measures.base import Identity, Record, Survey
from tecluster.measures.channels import all_pairs, select
from tecluster.measures.ragwitz import Embedding
from tecluster.measures.timing import TimeAxis, delay_samples, window_samples
from tecluster.measures.transfer_entropy.settings import Settings
from tecluster.messages import InputError, counted, listing, notify
from tecluster.search.batch import MOST_POINTS, fewest_neighbours

Role = Literal["source", "target"]
ROLES: tuple[Role, Role] = ("source", "target")
Candidates = dict[Role, list[Embedding]]


class ChannelSurvey(Record):
    name: str
    act: int | None  # None for a faulty channel that no pair needs
    theiler: int | None
    noise: float | None  # None for a channel that no pair needs
    candidates: Candidates  # for each role that the channel has
    errors: list[tuple[Embedding, float]]  # Ragwitz's, where there is a choice


class RecordingSurvey(Survey):
    identity: Identity
    tmin: float
    n_samples: int
    n_recorded_trials: int
    trials: list[int]
    delays: list[int]
    windows: list[tuple[int, int]]
    channels: list[ChannelSurvey]
    pairs: list[tuple[int, int]] | None  # None for all
    missing: dict[str, str]

    @property
    def axis(self) -> TimeAxis:
        return TimeAxis(self.sfreq, self.tmin, self.n_samples)

    def asked_pairs(self) -> list[tuple[int, int]]:
        return self.pairs or all_pairs(len(self.channels))


def predicted_samples(windows: list[tuple[int, int]]) -> NDArray[np.int64]:
    """The samples that lie in any window, rising."""
    inside = np.zeros(max(stop for _, stop in windows), bool)
    for start, stop in windows:
        inside[start:stop] = True
    return np.flatnonzero(inside)


def history(role: Role, embedding: Embedding, longest_delay: int) -> int:
    """How many samples before a predicted one the embedding reaches."""
    return embedding.span + (longest_delay if role == "source" else 1)


def survey_recording(settings: Settings, recording: xr.DataArray, identity: Identity, quick: bool) -> RecordingSurvey:
    axis = TimeAxis(recording.attrs["sfreq"], float(recording["time"][0]), recording.sizes["time"])
    selection = select(recording, settings.picks, settings.pairs)
    names = selection.channels
    delays = delay_samples(settings.delays, axis)
    windows = None if settings.windows is None else window_samples(settings.windows, axis)
    _check_size(settings, len(names), len(delays), len(recording))
    pairs = [(names[source], names[target]) for source, target in selection.pairs or all_pairs(len(names))]
    with_role = {role: {pair[side] for pair in pairs} for side, role in enumerate(ROLES)}
    used = [name for name in names if any(name in with_role[role] for role in ROLES)]
    least_history = _check_history(settings, axis, windows, delays[-1])

    recorded = _sound_channels(recording, names, used)
    trial_acts = {name: signals.autocorrelation_times(signal) for name, signal in recorded.items()}
    trials = signals.choose_trials(trial_acts, settings.max_act, settings.n_trials, (settings.random_state, *identity))
    acts = {name: math.ceil(np.median(per_trial[trials])) for name, per_trial in trial_acts.items()}
    theilers = acts if settings.theiler == "auto" else dict.fromkeys(acts, settings.theiler)
    kept = {name: recorded[name] if len(trials) == len(recording) else recorded[name][trials] for name in used}
    signals.warn_of_outliers(kept, trials.tolist())
    signals.warn_of_drift(kept)
    signals.check_zero_lag(kept, pairs)
    noise = signals.noise_levels(kept, settings.noise)

    # Every picked channel counts towards the default window, so that no estimate depends on `pairs`.
    allowed = {name: _allowed_embeddings(settings, act) for name, act in acts.items()}
    room = axis.n_samples // 2 if windows is None else min(start for start, _ in windows)
    fitting = {name: _fitting(candidates, room, delays[-1]) for name, candidates in allowed.items()}
    if windows is None:
        needs = [history(role, e, delays[-1]) for fit in fitting.values() for role in ROLES for e in fit[role]]
        windows = [(max(least_history, *needs), axis.n_samples)]
    candidates = {name: {role: fitting[name][role] for role in ROLES if name in with_role[role]} for name in used}
    _report_cut_ranges(settings, allowed, candidates, room, delays[-1])

    contested = {name: sorted({e for fit in candidates[name].values() if len(fit) > 1 for e in fit}) for name in used}
    searched = {name: theilers[name] for name in used if contested[name] or name in with_role["target"]}
    _check_points(settings.k, len(trials), windows, axis, searched)
    errors = {}
    for name in used:
        if contested[name] and not quick:
            series = signals.search_values(name, kept[name], noise[name])
            samples = predicted_samples(windows)
            errors[name] = ragwitz.prediction_errors(series, samples, contested[name], settings.k, theilers[name])

    channels = [
        ChannelSurvey(
            name=name,
            act=acts.get(name),
            theiler=theilers.get(name),
            noise=noise.get(name),
            candidates=candidates.get(name, {}),
            errors=list(errors.get(name, {}).items()),
        )
        for name in names
    ]
    return RecordingSurvey(
        **axis._asdict(),
        complete=not (quick and any(contested.values())),
        identity=identity,
        n_recorded_trials=len(recording),
        trials=trials.tolist(),
        delays=delays,
        windows=windows,
        channels=channels,
        pairs=selection.pairs,
        missing=selection.missing,
    )


def _check_size(settings: Settings, n_channels: int, n_delays: int, n_trials: int) -> None:
    """Before the checks of the samples, which would take long at such a size."""
    n_values = len(settings.windows or [None]) * n_channels**2 * (n_delays + 1 + settings.n_surrogates)
    require_memory(
        8 * (n_values + n_trials * settings.n_surrogates),
        f"The analysis of {counted(n_channels, 'channel')} with {counted(settings.n_surrogates, 'surrogate')}",
        "Use fewer channels (picks), windows or surrogates.",
    )


def _sound_channels(recording: xr.DataArray, names: list[str], used: list[str]) -> dict[str, signals.Signal]:
    """The picked channels without a fault. A fault in one that a pair needs is an error."""
    places = {name: place for place, name in enumerate(recording["channel"].values)}
    picked = {name: recording.values[:, places[name]] for name in names}
    faults = {name: fault for name, signal in picked.items() if (fault := signals.fault(name, signal))}
    if faulty := [name for name in used if name in faults]:
        others = f" Also unusable: {listing(map(repr, faulty[1:]))}." if len(faulty) > 1 else ""
        raise InputError(faults[faulty[0]] + others)
    return {name: signal for name, signal in picked.items() if name not in faults}


def _allowed_embeddings(settings: Settings, act: int) -> Candidates:
    return {
        "source": ragwitz.candidates(settings.source_dimension, settings.source_tau, act, settings.max_dimension),
        "target": ragwitz.candidates(settings.target_dimension, settings.target_tau, act, settings.max_dimension),
    }


def _fitting(allowed: Candidates, room: int, longest_delay: int) -> Candidates:
    return {
        role: [e for e in embeddings if history(role, e, longest_delay) <= room] or embeddings[:1]
        for role, embeddings in allowed.items()
    }


def _check_history(
    settings: Settings, axis: TimeAxis, windows: list[tuple[int, int]] | None, longest_delay: int
) -> int:
    """The history that the smallest allowed embeddings need, which must exist."""
    smallest = {role: embeddings[0] for role, embeddings in _allowed_embeddings(settings, act=1).items()}
    role = max(ROLES, key=lambda role: history(role, smallest[role], longest_delay))
    needed, (dimension, tau) = history(role, smallest[role], longest_delay), smallest[role]
    causes = [f"the longest delay of {counted(longest_delay, 'sample')}"] if role == "source" else []
    causes += [f"{role}_dimension={dimension} with {role}_tau={tau}"] if dimension > 1 or not causes else []
    need = f"A predicted sample needs {counted(needed, 'sample')} of history, for {' and '.join(causes)}"
    if needed >= axis.n_samples:
        raise InputError(
            f"{need}. So a trial needs at least {needed + 1} samples, but has {axis.n_samples}, and no window works: "
            f"the earliest would start at {axis.seconds(needed):.10g} s. "
            "Use longer trials, shorter delays or a smaller embedding."
        )
    if windows and (first := min(start for start, _ in windows)) < needed:
        raise InputError(
            f"{need}, but the window from {axis.seconds(first):g} s has {max(first, 0)} before it in trials that start "
            f"at {axis.tmin:g} s. The earliest window that works starts at {axis.seconds(needed):.10g} s."
        )
    return needed


def _report_cut_ranges(
    settings: Settings, allowed: Mapping[str, Candidates], competing: Mapping[str, Candidates], room: int, delay: int
) -> None:
    cut = [
        (name, role) for name in competing for role in competing[name] if competing[name][role] != allowed[name][role]
    ]
    if cut:
        wanted = max(history(role, allowed[name][role][-1], delay) for name, role in cut)
        where = "half the trial" if settings.windows is None else "the time before the first window"
        repair = "Longer trials" if settings.windows is None else "A later window or an earlier trial start"
        notify(
            f"The range of embeddings was cut for {listing(map(repr, dict(cut)))}: the largest needs {wanted} samples "
            f"of history, and {where} holds {room}. {repair} would let all compete."
        )


def _check_points(
    k: int, n_trials: int, windows: list[tuple[int, int]], axis: TimeAxis, theilers: Mapping[str, int]
) -> None:
    name = max(theilers, key=theilers.__getitem__)
    for start, stop in windows:
        n_points = n_trials * (stop - start)
        holds = f"The window ({axis.seconds(start):g}, {axis.seconds(stop):g}) holds {counted(n_points, 'point')}"
        if n_points > MOST_POINTS:
            raise InputError(f"{holds}, and the limit is {MOST_POINTS:,}. Split it into shorter windows.")
        if (n_left := fewest_neighbours(n_trials, stop - start, theilers[name])) < k:
            raise InputError(
                f"{holds}. The Theiler window of channel {name!r}, {counted(theilers[name], 'sample')}, leaves a point "
                f"{n_left} others, fewer than k={k}. Use a longer window, more trials, or a smaller theiler or k."
            )
