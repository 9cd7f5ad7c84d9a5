"""One recording's analysis: the arrays that hold its chunks in factored form, and the estimates from them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import digamma

from tecluster.measures.base import ArrayLayout, Block, Grid, Link, Part
from tecluster.measures.embedded import TestedDesign
from tecluster.measures.ragwitz import embed_past
from tecluster.measures.survey import history, predicted_samples
from tecluster.measures.transfer_entropy.extras import Extras, estimate_extras
from tecluster.measures.transfer_entropy.settings import Settings
from tecluster.measures.transfer_entropy.variables import summarise
from tecluster.search.batch import ChunkBatch
from tecluster.search.cpu import Sizes, expected_seconds, working_bytes
from tecluster.search.devices import Searcher

_SERIES_BYTES = 64 * 2**20  # of sources held at once


class RecordingDesign(TestedDesign):
    settings: Settings = Field(exclude=True)

    def grid(self) -> Grid:
        survey, settings, extras = self.survey, self.settings, Extras.of(self.settings, self.survey)
        channels, n_pairings, n_delays = range(len(survey.channels)), 1 + settings.n_surrogates, len(survey.delays)
        source_dimension = max(self.planned_dimension("source", channel) for channel in channels)
        n_given = sum(len(condition.lags) for condition in survey.conditions)
        n_fixed = [self.planned_dimension("target", channel) + n_given for channel in channels]
        sizes = Sizes(
            np.array(survey.n_points)[:, None],
            np.array(n_fixed),
            source_dimension,
            int(settings.zero_lag_control),
            settings.k,
            n_pairings * n_delays,
        )
        block_seconds, chunk_seconds = expected_seconds(sizes)
        # The extras search the data once more for their local values, and once more trial by trial.
        ordering, each_delay = expected_seconds(sizes._replace(n_chunks=n_delays))
        n_searches = bool(settings.local or settings.n_bootstrap) + settings.per_trial
        n_points, n_trials = max(survey.n_points), len(survey.trials)
        n_rows = n_points + n_trials * max(history("source", e, survey.delays[-1]) for e in self.choices.used("source"))
        n_sources = min(len(channels) - 1, self._sources_at_once())
        n_series = n_sources + len(survey.conditions)
        held = 8 * (n_series * n_trials * survey.n_samples + n_points * max(n_fixed) + n_pairings * n_trials)
        values = 32 * n_delays * (len(channels) * (n_pairings + extras.size) + 2 * n_points * bool(n_searches))
        return Grid(
            shape=(len(survey.windows), len(channels), len(channels), n_delays, n_pairings),
            pairs=survey.asked_pairs(),
            block_seconds=block_seconds,
            cell_seconds=chunk_seconds * n_pairings + n_searches * (ordering / n_delays + each_delay),
            task_bytes=held + values + working_bytes(n_points, n_rows, max(n_fixed), n_sources * n_pairings),
            n_extras=extras.size,
        )

    def layout(self) -> dict[str, ArrayLayout]:
        survey, layout = self.survey, super().layout()
        n_predicted = len(predicted_samples(survey.windows))
        point = (1 + max(self.choices.used("target")).dimension, len(survey.trials))
        stretch = min(n_predicted, max(256, *(stop - start for start, stop in survey.windows)))
        layout["points"] = ArrayLayout(
            ("channel", "column", "trial", "predicted"),
            (len(survey.channels), *point, n_predicted),
            (1, *point, stretch),
            "float32",
        )
        if survey.conditions:
            series = layout["series"]
            layout["conditions"] = series._replace(shape=(len(survey.conditions), *series.shape[1:]))
        return layout

    def prepare(self, recording: xr.DataArray) -> Iterator[Part]:
        survey, samples = self.survey, predicted_samples(self.survey.windows)
        for place, channel in enumerate(survey.channels):
            if channel.noise is None:
                continue
            series = self.search_values(recording, channel.name, channel.noise)
            yield "series", place, series
            if embedding := self.choices.embeddings["target"][place]:
                points = np.full(self.layout()["points"].shape[1:], np.nan, np.float32)
                points[0] = series[:, samples]
                points[1 : 1 + embedding.dimension] = embed_past(series, samples, embedding)
                yield "points", place, points
        for place, condition in enumerate(survey.conditions):
            yield "conditions", place, self.search_values(recording, condition.name, condition.noise)
        yield from self.prepared_pairings()

    def _sources_at_once(self) -> int:
        return max(1, _SERIES_BYTES // (4 * len(self.survey.trials) * self.survey.n_samples))

    def _given(self, source: int, target: int) -> tuple[tuple[int, int], ...]:
        """Which of the conditions, at which lags, this link is conditioned on."""
        own = {self.survey.channels[source].name, self.survey.channels[target].name}
        conditions = enumerate(self.survey.conditions)
        return tuple((place, lag) for place, given in conditions if given.name not in own for lag in given.lags)

    def _condition_series(self, arrays: Mapping[str, Any]) -> list[NDArray[np.float32]]:
        return [arrays["conditions"][place] for place in range(len(self.survey.conditions))]

    def batches(self, arrays: Mapping[str, Any], block: Block) -> Iterator[tuple[list[int], ChunkBatch]]:
        """The block's chunks in as few batches as can be, each with its places in `block.sources`."""
        start, stop = self.survey.windows[block.window]
        first = int(np.searchsorted(predicted_samples(self.survey.windows), start))
        n_columns = 1 + self.embedding("target", block.target).dimension
        points = arrays["points"][block.target, :n_columns, :, first : first + stop - start]
        conditions = self._condition_series(arrays)
        pairings = slice(block.first_value, block.stop_value)
        source_trials, source_shifts = arrays["source_trials"][pairings], arrays["source_shifts"][pairings]
        delays = np.array(self.survey.delays[block.first_delay : block.stop_delay])
        by_columns = defaultdict(list)
        for place, source in enumerate(block.sources):
            by_columns[self.embedding("source", source), self._given(source, block.target)].append(place)
        for (embedding, given), alike in by_columns.items():
            fixed = np.stack([*points[1:], *(conditions[place][:, start - lag : stop - lag] for place, lag in given)])
            for part in np.array_split(alike, math.ceil(len(alike) / self._sources_at_once())):
                batch = ChunkBatch(
                    future=points[0],
                    fixed=fixed,
                    series=np.stack([arrays["series"][block.sources[place]] for place in part]),
                    first_sample=start,
                    source_trials=source_trials,
                    source_shifts=source_shifts,
                    source_lags=delays[:, None] + embedding.lags(),
                    conditioning_lags=np.array([0] if self.settings.zero_lag_control else [], np.int64),
                    k=self.settings.k,
                    theiler=self.survey.channels[block.target].theiler or 0,
                )
                yield part.tolist(), batch

    def estimate(self, arrays: Mapping[str, Any], block: Block, searcher: Searcher) -> NDArray[np.float64]:
        extras, (n_sources, n_delays, n_values) = Extras.of(self.settings, self.survey), block.shape
        values = np.empty((n_sources, n_delays, n_values + extras.size))
        for places, batch in self.batches(arrays, block):
            values[places, :, :n_values] = digamma(batch.k) + searcher.search(batch).mean_digamma
            if extras.size:
                conditions, given = self._condition_series(arrays), self._given(block.sources[places[0]], block.target)
                series = [arrays["series"][block.target]] * (len(batch.fixed) - len(given))
                series += [conditions[place] for place, _ in given]
                values[places, :, n_values:] = estimate_extras(extras, batch, series, searcher)
        return values

    def _window_samples(self) -> range:
        return range(max(stop - start for start, stop in self.survey.windows))

    def labels(self) -> dict[str, Sequence[Any]]:
        labels = super().labels()
        labels |= {"source": labels["channel"], "target": labels["channel"], "delay": self.survey.delays}
        return labels | ({"sample": self._window_samples()} if self.settings.local else {})

    def facts(self) -> dict[str, Any]:
        survey = self.survey
        facts = super().facts() | {"delay": np.array(survey.delays) / survey.sfreq, "delay_samples": survey.delays}
        if self.settings.local:
            starts, stops = np.array(survey.windows).T[..., None]
            samples = starts + np.array(self._window_samples())
            facts["time"] = np.where(samples < stops, np.round(survey.tmin + samples / survey.sfreq, 12), np.nan)
        return facts

    def summarise(self, finished: Iterable[tuple[Link, NDArray[np.float64]]]) -> dict[str, Any]:
        return summarise(self.settings, self.survey, finished)
