"""One recording's analysis: the arrays that hold its chunks in factored form, and the estimates from them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field

from tecluster.estimators import ksg
from tecluster.measures.base import ArrayLayout, Block, Grid, Link, Part, Round
from tecluster.measures.ragwitz import embed_past
from tecluster.measures.survey import history, predicted_samples
from tecluster.measures.transfer_entropy.extras import Extras, estimate_extras
from tecluster.measures.transfer_entropy.links import LinkDesign
from tecluster.measures.transfer_entropy.prewhitening import PrewhiteningRound
from tecluster.measures.transfer_entropy.reversal import ReversalRound
from tecluster.measures.transfer_entropy.settings import Settings
from tecluster.measures.transfer_entropy.variables import combine, summarise
from tecluster.search.batch import ChunkBatch
from tecluster.search.cpu import Sizes, expected_seconds, working_bytes
from tecluster.search.devices import Searcher

FurtherRound = Literal["reversals", "prewhitened"]


class RecordingDesign(LinkDesign):
    settings: Settings = Field(exclude=True)
    further_rounds: tuple[FurtherRound, ...] = ()

    def _possible_rounds(self) -> dict[FurtherRound, Round]:
        return {
            "reversals": ReversalRound(self, self.settings.n_reversals or 0),
            "prewhitened": PrewhiteningRound(self),
        }

    def rounds(self) -> dict[str, Round]:
        possible = self._possible_rounds()
        return super().rounds() | {name: possible[name] for name in self.further_rounds}

    def grid(self) -> Grid:
        survey, settings, extras = self.survey, self.settings, Extras.of(self.settings, self.survey)
        n_pairings = 1 + settings.n_surrogates
        n_delays = len(survey.delays)
        n_fixed = self.planned_fixed_columns()
        sizes = Sizes(
            np.array(survey.n_points)[:, None],
            n_fixed,
            self.planned_source_dimension(),
            int(settings.zero_lag_control),
            settings.k,
            n_pairings * n_delays,
        )
        block_seconds, chunk_seconds = expected_seconds(sizes)
        # The extras search the data once more for their local values, and once more trial by trial.
        ordering, each_delay = expected_seconds(sizes._replace(n_chunks=n_delays))
        n_searches = bool(settings.local or settings.n_bootstrap) + settings.per_trial
        n_points, n_trials, n_columns = max(survey.n_points), len(survey.trials), int(n_fixed.max())
        n_rows = n_points + n_trials * max(history("source", e, survey.delays[-1]) for e in self.choices.used("source"))
        n_sources = min(len(survey.channels) - 1, self.sources_at_once())
        held = self.series_bytes() + 8 * (n_points * n_columns + n_pairings * n_trials)
        values = 32 * n_delays * (len(survey.channels) * (n_pairings + extras.size) + 2 * n_points * bool(n_searches))
        return Grid(
            shape=(*self.link_shape, n_delays, n_pairings),
            pairs=survey.asked_pairs(),
            block_seconds=block_seconds,
            cell_seconds=chunk_seconds * n_pairings + n_searches * (ordering / n_delays + each_delay),
            task_bytes=held + values + working_bytes(n_points, n_rows, n_columns, n_sources * n_pairings),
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
        return layout

    def prepare(self, recording: xr.DataArray) -> Iterator[Part]:
        survey, samples = self.survey, predicted_samples(self.survey.windows)
        for index, channel in enumerate(survey.channels):
            if channel.noise is None:
                continue
            series = self.search_values(recording, channel.name, channel.noise)
            yield "series", index, series
            if embedding := self.choices.embeddings["target"][index]:
                points = np.full(self.layout()["points"].shape[1:], np.nan, np.float32)
                points[0] = series[:, samples]
                points[1 : 1 + embedding.dimension] = embed_past(series, samples, embedding)
                yield "points", index, points
        for index, condition in enumerate(survey.conditions):
            yield "conditions", index, self.search_values(recording, condition.name, condition.noise)
        yield from self.prepared_pairings()

    def batches(self, arrays: Mapping[str, Any], block: Block) -> Iterator[tuple[list[int], ChunkBatch]]:
        """The block's chunks in as few batches as can be, each with its indices in `block.sources`."""
        start, stop = self.survey.windows[block.window]
        first = int(np.searchsorted(predicted_samples(self.survey.windows), start))
        n_columns = 1 + self.embedding("target", block.target).dimension
        points = arrays["points"][block.target, :n_columns, :, first : first + stop - start]
        conditions = self.condition_series(arrays)
        pairings = slice(block.first_value, block.stop_value)
        source_trials, source_shifts = arrays["source_trials"][pairings], arrays["source_shifts"][pairings]
        for indices, embedding, given in self.source_groups(block):
            given_columns = (conditions[index][:, start - lag : stop - lag] for index, lag in given)
            batch = ChunkBatch(
                future=points[0],
                fixed=np.stack([*points[1:], *given_columns]),
                series=np.stack([arrays["series"][block.sources[index]] for index in indices]),
                first_sample=start,
                source_trials=source_trials,
                source_shifts=source_shifts,
                source_lags=self.source_lags(block, embedding),
                conditioning_lags=np.array([0] if self.settings.zero_lag_control else [], np.int64),
                k=self.settings.k,
                theiler=self.theiler(block.target),
            )
            yield indices, batch

    def estimate(self, arrays: Mapping[str, Any], block: Block, searcher: Searcher) -> NDArray[np.float64]:
        extras, (n_sources, n_delays, n_values) = Extras.of(self.settings, self.survey), block.shape
        values = np.empty((n_sources, n_delays, n_values + extras.size))
        for indices, batch in self.batches(arrays, block):
            values[indices, :, :n_values] = ksg.estimate_pairings(batch, searcher)
            if extras.size:
                conditions, given = self.condition_series(arrays), self.given(block.sources[indices[0]], block.target)
                series = [arrays["series"][block.target]] * (len(batch.fixed) - len(given))
                series += [conditions[index] for index, _ in given]
                values[indices, :, n_values:] = estimate_extras(extras, batch, series, searcher)
        return values

    def _window_samples(self) -> range:
        return range(max(stop - start for start, stop in self.survey.windows))

    def labels(self) -> dict[str, Sequence[Any]]:
        labels = super().labels()
        labels["reversal"] = range(self.settings.n_reversals or 0)
        return labels | ({"sample": self._window_samples()} if self.settings.local else {})

    def facts(self) -> dict[str, Any]:
        survey = self.survey
        facts = super().facts()
        if self.settings.local:
            starts, stops = np.array(survey.windows).T[..., None]
            samples = starts + np.array(self._window_samples())
            facts["time"] = np.where(samples < stops, np.round(survey.tmin + samples / survey.sfreq, 12), np.nan)
        return facts

    def summarise(self, finished: Iterable[tuple[Link, NDArray[np.float64]]]) -> dict[str, Any]:
        return summarise(self.settings, self.survey, finished)

    def combine(self, summary: dict[str, Any]) -> dict[str, Any]:
        for name, absent in self._possible_rounds().items():
            if name not in self.further_rounds:
                summary = summary | absent.summarise([])
        return combine(self.settings, summary)
