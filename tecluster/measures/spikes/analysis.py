"""One recording of spike trains: the data's TE at each delay, and the peak of each surrogate."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field

from tecluster.data.spikes import trains_of
from tecluster.inference.seeds import generator
from tecluster.measures.base import Analysis, ArrayLayout, Part
from tecluster.measures.rounds import Cells, Cost, Done, Indices, Outputs, Round, by_link, key, runs
from tecluster.measures.spikes.settings import Settings
from tecluster.measures.spikes.survey import SpikeSurvey, to_bins
from tecluster.measures.surrogate_test import summarise_scan
from tecluster.measures.timing import TimeAxis, delay_samples
from tecluster.search.cpu.coincidences import Targets
from tecluster.search.devices import Searcher

_WORDS_PER_GROUP, _COUNTS_PER_GROUP = 6_000_000, 2**24
_SPIKES_PER_CHUNK = 2**18
_COINCIDENCE_STEPS = 2
_CLEAR_OF_ROUNDING = 1e-3  # steps; a spike on the edge of a bin must stay on its side


def group_size(settings: Settings, survey: SpikeSurvey) -> int:
    """As many units as keep their merged words and their table of counts small, in groups of equal size."""
    n_units, words_per_unit = len(survey.units), 1 + np.mean(survey.n_spikes) * (settings.target_order + 1)
    counts_per_unit = 2 ** (settings.target_order + settings.source_order + 1) * (len(survey.delays) + 1)
    most = max(1, min(int(_WORDS_PER_GROUP / words_per_unit), _COUNTS_PER_GROUP // counts_per_unit))
    return math.ceil(n_units / math.ceil(n_units / most))


class SpikeAnalysis(Analysis):
    settings: Settings = Field(exclude=True)
    survey: SpikeSurvey
    group_size: int

    @cached_property
    def links(self) -> tuple[Indices, Indices]:
        """Sources and targets. One pass over a source serves `group_size` targets, so those links are consecutive."""
        asked = ~np.eye(len(self.survey.units), dtype=bool)
        if self.survey.pairs:
            asked[:] = False
            asked[tuple(np.transpose(self.survey.pairs))] = True
        sources, targets = np.nonzero(asked)
        order = np.argsort(targets // self.group_size, kind="stable")
        return sources[order], targets[order]

    def follows_from_settings(self) -> bool:
        axis = TimeAxis(1 / self.settings.bin_size, 0.0, self.survey.n_bins)
        return delay_samples(self.settings.delays, axis) == self.survey.delays

    def link_windows(self) -> Indices:
        return np.zeros_like(self.links[0])

    def first_rounds(self) -> Sequence[Round]:
        return [ScanRound(self), JitterRound(self)] if self.settings.n_surrogates else [ScanRound(self)]

    def layout(self) -> dict[str, ArrayLayout]:
        n_spikes = max(1, sum(self.survey.n_spikes))
        return {"times": ArrayLayout(("spike",), (n_spikes,), (min(n_spikes, _SPIKES_PER_CHUNK),), "float64")}

    def prepare(self, recording: xr.DataArray) -> Iterator[Part]:
        trains, survey = trains_of(recording), self.survey
        if any(survey.n_spikes):
            times = np.concatenate([trains[unit][:n] for unit, n in zip(survey.units, survey.n_spikes, strict=True)])
            for first in range(0, len(times), step := 16 * _SPIKES_PER_CHUNK):
                yield "times", slice(first, first + step), times[first : first + step]

    def trains(self, times: Any, units: Sequence[int]) -> Iterator[NDArray[np.float64]]:
        """Each read takes the following units too, as far as they fit a few chunks."""
        starts, held, first = np.cumsum([0, *self.survey.n_spikes]).tolist(), np.empty(0), 0
        for unit in units:
            start, stop = starts[unit], starts[unit + 1]
            if not first <= start <= stop <= first + len(held):
                first, last = start, min(start + 8 * _SPIKES_PER_CHUNK, starts[max(units) + 1])
                held = times[first : max(stop, last)]
            yield held[start - first : stop - first]

    def jittered(self, times: NDArray[np.float64], unit: int, surrogate: int) -> NDArray[np.int64]:
        """Spikes that would leave the recording are reflected at its ends, so that none is lost."""
        survey, settings = self.survey, self.settings
        random = generator("jitter", settings.random_state, *survey.identity, survey.units[unit], surrogate)
        uniform, end = random.random(len(times)), survey.n_bins * settings.bin_size
        if step := survey.resolution:
            # All units share the clock's grid, so a source that left it would lose a tie that is no link.
            n_steps = math.floor(self._jitter() / step + 0.01)
            moved = times + step * (np.floor(uniform * (2 * n_steps + 1)) - n_steps + _CLEAR_OF_ROUNDING)
        else:
            moved = times + self._jitter() * (2 * uniform - 1)
        return np.sort(to_bins(end - np.abs(end - np.abs(moved)), settings.bin_size).clip(0, survey.n_bins - 1))

    def _jitter(self) -> float:
        return self.survey.delays[-1] / self.survey.sfreq if self.settings.jitter == "auto" else self.settings.jitter

    def labels(self) -> dict[str, Sequence[Any]]:
        return {
            **dict.fromkeys(("source", "target", "channel"), self.survey.units),
            "delay": self.survey.delays,
            "surrogate": range(self.settings.n_surrogates),
        }

    def window_spans(self) -> Sequence[tuple[float, float]]:
        return [(0.0, round(self.survey.n_bins * self.settings.bin_size, 12))]

    def facts(self) -> dict[str, Any]:
        survey = self.survey
        return {
            "n_points": survey.n_bins,
            "n_spikes": survey.n_spikes,
            "n_merged": survey.n_merged,
            "jitter": self._jitter(),
            "duration": self.window_spans()[0][1],
            "delay": np.array(survey.delays) / survey.sfreq,
            "delay_samples": survey.delays,
        }

    def assemble(self, done: Done) -> dict[str, Any]:
        te = done.collect(ScanRound.name, dict)["te"][:, 0, 0]
        peaks = te.max(axis=1, keepdims=True)
        if self.settings.n_surrogates:
            peaks = np.hstack([peaks, done.collect(JitterRound.name, dict)["peak"][:, 0]])
        summary = summarise_scan(self.settings, te, peaks, self.survey.delays, self.survey.sfreq, self.count_links())
        return by_link(self.links, done, summary | {"coincidence_index": _coincidence_index(te)})


@dataclass
class _SpikeRound(Round):
    """A group is a source, and its candidates are the targets."""

    analysis: SpikeAnalysis

    @abstractmethod
    def estimate(self, targets: Targets, times: NDArray[np.float64], source: int, draw: int) -> NDArray[np.float64]:
        """The output for each of the targets."""

    def list_cells(self) -> Cells:
        sources, targets = self.analysis.links
        units = [key(unit=unit) for unit in self.analysis.survey.units]
        return Cells(
            key(delays=self.analysis.survey.delays), units, units, sources, targets, targets // self.analysis.group_size
        )

    def estimate_cost(self) -> Cost:
        survey, settings = self.analysis.survey, self.analysis.settings
        n_targets = self.analysis.group_size
        n_delays = len(survey.delays)
        starts = np.arange(0, len(survey.units), n_targets)
        n_words = np.add.reduceat(survey.n_spikes, starts) * (settings.target_order + 1.0)
        source_words = np.mean(survey.n_spikes) * settings.source_order
        n_met = n_words * (survey.delays[-1] - survey.delays[0] + 1) / survey.n_bins
        kinds = min(2**settings.source_order, 1 + source_words)
        slots = min(2 ** (settings.target_order + 1), 2 + 2 * n_words.max() / n_targets)
        n_counts = n_targets * (n_delays + 1) * kinds * slots
        per_pass = 2e-4 + source_words * (2e-7 + 3e-9 * n_met) + 1.5e-8 * min(n_counts, 100 * source_words * n_delays)
        cells_per_pass = max(run.stop - run.start for run in runs(self.cells.groups))
        return Cost(
            batch_seconds=0.01 + 1e-7 * n_words,
            cell_seconds=per_pass * self.n_draws / cells_per_pass,
            task_bytes=int(40 * n_words.max() + 4 * n_counts),
            cells_together=cells_per_pass,
            cuts_draws=True,
        )

    def compute(self, arrays: Mapping[str, Any], cells: Indices, draws: range, searcher: Searcher) -> Outputs:
        analysis, survey, settings = self.analysis, self.analysis.survey, self.analysis.settings
        sources = self.cells.groups[cells]
        members, member_of_cell = np.unique(self.cells.candidates[cells], return_inverse=True)
        trains = [to_bins(times, settings.bin_size) for times in analysis.trains(arrays["times"], members.tolist())]
        targets = Targets(trains, survey.n_bins, survey.delays, settings.target_order, settings.source_order)
        ((name, shape),) = self.outputs.items()
        values = np.empty((len(cells), len(draws), *shape))
        passes = list(runs(sources))
        units = [int(sources[run.start]) for run in passes]
        for run, source, times in zip(passes, units, analysis.trains(arrays["times"], units), strict=True):
            for index, draw in enumerate(draws):
                searcher.checkpoint()
                values[run, index] = self.estimate(targets, times, source, draw)[member_of_cell[run]]
        return {name: values}


class ScanRound(_SpikeRound):
    name = "scan"

    @property
    def outputs(self) -> Mapping[str, tuple[int, ...]]:
        return {"te": (len(self.analysis.survey.delays),)}

    def estimate(self, targets: Targets, times: NDArray[np.float64], source: int, draw: int) -> NDArray[np.float64]:
        return targets.transfer_entropy(to_bins(times, self.analysis.settings.bin_size))


class JitterRound(_SpikeRound):
    """Only the peaks over delays are kept, because a recording can have a million links."""

    name = "surrogates"

    @property
    def n_draws(self) -> int:
        return self.analysis.settings.n_surrogates

    @property
    def outputs(self) -> Mapping[str, tuple[int, ...]]:
        return {"peak": ()}

    def estimate(self, targets: Targets, times: NDArray[np.float64], source: int, draw: int) -> NDArray[np.float64]:
        peaks: NDArray[np.float64] = targets.transfer_entropy(self.analysis.jittered(times, source, draw)).max(axis=1)
        return peaks


def _coincidence_index(te: NDArray[np.float64]) -> NDArray[np.float64]:
    is_near = np.abs(np.arange(te.shape[1]) - te.argmax(axis=1)[:, None]) <= _COINCIDENCE_STEPS
    total = te.sum(axis=1)
    index: NDArray[np.float64] = np.divide((te * is_near).sum(axis=1), total, np.zeros(len(te)), where=total > 0)
    return index
