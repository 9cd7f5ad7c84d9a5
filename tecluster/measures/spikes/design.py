"""Spike trains on the grid. One pass over a source serves many targets, so a target of the grid is a group of units.

Its delays are that group's units. A cell's values are the peaks over delays, and its extras the data's TE at each.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field

from tecluster.data.spikes import trains_of
from tecluster.inference.seeds import generator
from tecluster.measures.base import ArrayLayout, Block, Design, Grid, Link, Part
from tecluster.measures.spikes.settings import Settings
from tecluster.measures.spikes.survey import SpikeSurvey, to_bins
from tecluster.measures.surrogate_test import summarise_scan
from tecluster.search.cpu.coincidences import Targets
from tecluster.search.devices import Searcher

_WORDS_A_GROUP, _COUNTS_A_GROUP = 6_000_000, 2**24
_SPIKES_A_CHUNK = 2**18
_COINCIDENCE_STEPS = 2
_CLEAR_OF_ROUNDING = 1e-3  # steps; a spike on the edge of a bin must stay on its side


def group_size(settings: Settings, survey: SpikeSurvey) -> int:
    """As many units as keep their merged words and their table of counts small, in groups of equal size."""
    n_units, words_a_unit = len(survey.units), 1 + np.mean(survey.n_spikes) * (settings.target_order + 1)
    counts_a_unit = 2 ** (settings.target_order + settings.source_order + 1) * (len(survey.delays) + 1)
    most = max(1, min(int(_WORDS_A_GROUP / words_a_unit), _COUNTS_A_GROUP // counts_a_unit))
    return math.ceil(n_units / math.ceil(n_units / most))


class SpikeDesign(Design):
    settings: Settings = Field(exclude=True)
    survey: SpikeSurvey
    group_size: int

    def _members(self, group: int) -> range:
        return range(group * self.group_size, min((group + 1) * self.group_size, len(self.survey.units)))

    def _asked(self) -> NDArray[np.bool_]:
        asked = ~np.eye(len(self.survey.units), dtype=bool)
        if self.survey.pairs:
            asked[:] = False
            asked[tuple(np.transpose(self.survey.pairs))] = True
        return asked

    def grid(self) -> Grid:
        survey, settings, asked = self.survey, self.settings, self._asked()
        starts, n_delays = np.arange(0, len(survey.units), self.group_size), len(survey.delays)
        n_words = np.add.reduceat(survey.n_spikes, starts) * (settings.target_order + 1.0)
        source_words = np.mean(survey.n_spikes) * settings.source_order
        n_met = n_words * (survey.delays[-1] - survey.delays[0] + 1) / survey.n_bins
        kinds = min(2**settings.source_order, 1 + source_words)
        slots = min(2 ** (settings.target_order + 1), 2 + 2 * n_words.max() / self.group_size)
        n_counts = self.group_size * (n_delays + 1) * kinds * slots
        each_pass = 2e-4 + source_words * (2e-7 + 3e-9 * n_met) + 1.5e-8 * min(n_counts, 100 * source_words * n_delays)
        n_values = 1 + settings.n_surrogates
        return Grid(
            shape=(1, len(survey.units), len(starts), self.group_size, n_values),
            pairs=[(source, group) for source, group in np.argwhere(np.add.reduceat(asked, starts, axis=1)).tolist()],
            block_seconds=(0.01 + 1e-7 * n_words)[None],
            cell_seconds=(each_pass * n_values / self.group_size)[None],
            task_bytes=int(
                40 * n_words.max() + 4 * n_counts + 8 * len(asked) * self.group_size * (n_values + n_delays)
            ),
            n_extras=n_delays,
            cuts_delays=False,
            links_a_window=int(asked.sum()),
        )

    def layout(self) -> dict[str, ArrayLayout]:
        n_spikes = max(1, sum(self.survey.n_spikes))
        return {"times": ArrayLayout(("spike",), (n_spikes,), (min(n_spikes, _SPIKES_A_CHUNK),), "float64")}

    def prepare(self, recording: xr.DataArray) -> Iterator[Part]:
        trains, survey = trains_of(recording), self.survey
        if any(survey.n_spikes):
            times = np.concatenate([trains[unit][:n] for unit, n in zip(survey.units, survey.n_spikes, strict=True)])
            for first in range(0, len(times), step := 16 * _SPIKES_A_CHUNK):
                yield "times", slice(first, first + step), times[first : first + step]

    def _trains(self, times: Any, units: Sequence[int]) -> Iterator[NDArray[np.float64]]:
        """Each read takes the following units too, as far as they fit a few chunks."""
        starts, held, first = np.cumsum([0, *self.survey.n_spikes]).tolist(), np.empty(0), 0
        for unit in units:
            start, stop = starts[unit], starts[unit + 1]
            if not first <= start <= stop <= first + len(held):
                first, last = start, min(start + 8 * _SPIKES_A_CHUNK, starts[max(units) + 1])
                held = times[first : max(stop, last)]
            yield held[start - first : stop - first]

    def _jittered(self, times: NDArray[np.float64], unit: int, surrogate: int) -> NDArray[np.int64]:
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

    def estimate(self, arrays: Mapping[str, Any], block: Block, searcher: Searcher) -> NDArray[np.float64]:
        survey, settings, members = self.survey, self.settings, self._members(block.target)
        trains = [to_bins(times, settings.bin_size) for times in self._trains(arrays["times"], members)]
        targets = Targets(trains, survey.n_bins, survey.delays, settings.target_order, settings.source_order)
        n_values = 1 + settings.n_surrogates
        values = np.zeros((len(block.sources), self.group_size, n_values + len(survey.delays)))
        sources = zip(block.sources, self._trains(arrays["times"], block.sources), strict=True)
        for own, (source, times) in zip(values[:, : len(members)], sources, strict=True):
            own[:, n_values:] = targets.transfer_entropy(to_bins(times, settings.bin_size))
            own[:, 0] = own[:, n_values:].max(axis=1)
            for value in range(1, n_values):
                searcher.checkpoint()
                own[:, value] = targets.transfer_entropy(self._jittered(times, source, value - 1)).max(axis=1)
            searcher.checkpoint()
        return values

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

    def summarise(self, finished: Iterable[tuple[Link, NDArray[np.float64]]]) -> dict[str, Any]:
        survey, asked, n_values = self.survey, self._asked(), 1 + self.settings.n_surrogates
        te, peaks = (np.full((*asked.shape, size), np.nan) for size in (len(survey.delays), n_values))
        index = np.full(asked.shape, np.nan)
        for (_, source, group), cells in finished:
            members = self._members(group)
            targets = np.array(members)[is_asked := asked[source, members]]
            peaks[source, targets], te[source, targets] = np.split(cells[: len(members)][is_asked], [n_values], axis=1)
            index[source, targets] = _coincidence_index(te[source, targets])
        summary = summarise_scan(self.settings, te, peaks, survey.delays, survey.sfreq, int(asked.sum()))
        return summary | {"coincidence_index": index}


def _coincidence_index(te: NDArray[np.float64]) -> NDArray[np.float64]:
    is_near = np.abs(np.arange(te.shape[1]) - te.argmax(axis=1)[:, None]) <= _COINCIDENCE_STEPS
    total = te.sum(axis=1)
    index: NDArray[np.float64] = np.divide((te * is_near).sum(axis=1), total, np.zeros(len(te)), where=total > 0)
    return index
