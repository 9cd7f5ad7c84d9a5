"""One contrast's analysis. Its grid has the source's pairings in place of delays: as recorded, then each shuffle."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field

from tecluster.estimators import ksg
from tecluster.inference.seeds import generator
from tecluster.measures import signals
from tecluster.measures.base import ArrayLayout, Block, Grid, Link, Part
from tecluster.measures.contrast import draws
from tecluster.measures.contrast.evoked import pooled_signal
from tecluster.measures.contrast.settings import Settings
from tecluster.measures.contrast.sides import segments
from tecluster.measures.contrast.survey import ContrastSurvey
from tecluster.measures.contrast.variables import cell_values, summarise
from tecluster.measures.transfer_entropy.links import LinkDesign, SourceGroup, fixed_columns
from tecluster.search.cpu import subset_bytes, subset_seconds
from tecluster.search.devices import Searcher
from tecluster.search.subsets import SubsetBatch

_BATCH_BYTES = 64 * 2**20  # of sources and their estimates, held at once


class ContrastDesign(LinkDesign):
    settings: Settings = Field(exclude=True)
    survey: ContrastSurvey

    @property
    def _n_pooled(self) -> int:
        return sum(self.survey.trial_counts)

    @property
    def _n_subsets(self) -> int:
        return 2 * (1 + self.settings.n_surrogates)

    @property
    def _n_pairings(self) -> int:
        return 1 + self.settings.n_shuffles

    def grid(self) -> Grid:
        survey, settings = self.survey, self.settings
        n_points = np.array([self._n_pooled * (stop - start) for start, stop in survey.windows])
        n_fixed = self.planned_fixed_columns() + settings.zero_lag_control
        batch_seconds, delay_seconds = subset_seconds(
            n_points[:, None], n_fixed, self.planned_source_dimension(), settings.k, self._n_subsets
        )
        pairing_seconds = len(survey.delays) * delay_seconds + (batch_seconds if settings.zero_lag_control else 0)
        n_extras = 2 * len(survey.delays)
        n_rows = (len(survey.channels) - 1) * self._n_pairings
        batch_bytes = 4 * min(n_rows, self._rows_at_once()) * self._row_bytes()
        value_bytes = 8 * n_rows * (self._n_subsets + n_extras)
        search_bytes = subset_bytes(int(n_points.max()), int(n_fixed.max()), self._n_pooled, self._n_subsets)
        return Grid(
            shape=(*self.link_shape, self._n_pairings, self._n_subsets),
            pairs=survey.asked_pairs(),
            block_seconds=batch_seconds,
            # The grid adds one cell per source for shared work, which pairings do not have.
            cell_seconds=pairing_seconds * self._n_pairings / (self._n_pairings + 1),
            task_bytes=2 * self.series_bytes() + batch_bytes + value_bytes + search_bytes,
            n_extras=n_extras,
        )

    def _row_bytes(self) -> int:
        return 4 * self._n_pooled * self.survey.n_samples + 8 * len(self.survey.delays) * self._n_subsets

    def _rows_at_once(self) -> int:
        # The zero-lag control is shuffled with its source, so no two rows have the same fixed columns.
        return 1 if self.settings.zero_lag_control else max(1, _BATCH_BYTES // self._row_bytes())

    def layout(self) -> dict[str, ArrayLayout]:
        pairings = (self._n_pairings, self._n_pooled)
        sides = (1 + self.settings.n_surrogates, self._n_pooled)
        layout = super().layout()
        del layout["source_shifts"]
        return layout | {
            "source_trials": ArrayLayout(("pairing", "pooled_trial"), pairings, pairings, "int32"),
            "is_first": ArrayLayout(("draw", "pooled_trial"), sides, sides, "int8"),
        }

    def search_values(self, recording: xr.DataArray, name: str, noise: float) -> NDArray[np.float32]:
        signal = recording.sel(channel=name).values[self.survey.trials]
        conditions = [signal] if self.survey.n_first is None else np.split(signal, [self.survey.n_first])
        return signals.search_values(name, pooled_signal(conditions, self.survey.evoked_subtracted), noise)

    def prepare(self, recording: xr.DataArray) -> Iterator[Part]:
        for index, channel in enumerate(self.survey.channels):
            if channel.noise is not None:
                yield "series", index, self.search_values(recording, channel.name, channel.noise)
        for index, condition in enumerate(self.survey.conditions):
            yield "conditions", index, self.search_values(recording, condition.name, condition.noise)
        yield from self.prepared_pairings()

    def prepared_pairings(self) -> list[Part]:
        settings = self.settings
        n_first, n_second = self.survey.trial_counts

        def random(purpose: str) -> np.random.Generator:
            return generator("contrast", purpose, settings.random_state, *self.survey.identity)

        first = draws.shuffle_trials(n_first, settings.n_shuffles, random("first"))
        if settings.baseline:
            second = first
            is_first = draws.swap_within_trials(n_first, settings.n_surrogates, random("draws"))
        else:
            second = draws.shuffle_trials(n_second, settings.n_shuffles, random("second"))
            is_first = draws.deal_trials(n_first, n_second, settings.n_surrogates, random("draws"))
        return [("source_trials", ..., np.hstack([first, n_first + second])), ("is_first", ..., is_first)]

    def estimate(self, arrays: Mapping[str, Any], block: Block, searcher: Searcher) -> NDArray[np.float64]:
        values = np.empty((*block.shape[:2], self._n_subsets + 2 * len(self.survey.delays)))
        for group in self.source_groups(block):
            for cells, batch in self._batches(arrays, block, group):
                for cell, te in zip(cells, ksg.estimate_subsets(batch, searcher), strict=True):
                    values[cell] = cell_values(te)
        return values

    def _batches(
        self, arrays: Mapping[str, Any], block: Block, group: SourceGroup
    ) -> Iterator[tuple[list[tuple[int, int]], SubsetBatch]]:
        """Each batch, with the source and the pairing of each of its rows as indices into the block."""
        target_embedding = self.embedding("target", block.target)
        n_history = self.history(group.embedding, target_embedding, group.given)
        cut = partial(segments, sides=self.survey.sides(block.window), n_history=n_history)
        target = cut(arrays["series"][block.target])
        conditions = [cut(series) for series in self.condition_series(arrays)]
        given = [(conditions[index], lag) for index, lag in group.given]
        fixed = fixed_columns(target, target_embedding, given, n_history)
        sources = {index: cut(arrays["series"][block.sources[index]]) for index in group.indices}
        source_trials = arrays["source_trials"][block.first_delay : block.stop_delay]
        is_first = arrays["is_first"][...].astype(bool)

        cells = list(product(group.indices, range(len(source_trials))))
        for start in range(0, len(cells), self._rows_at_once()):
            part = cells[start : start + self._rows_at_once()]
            series = np.stack([sources[index][source_trials[pairing]] for index, pairing in part])
            batch = SubsetBatch(
                future=target[:, n_history:],
                fixed=np.concatenate([fixed, series[..., n_history:]]) if self.settings.zero_lag_control else fixed,
                series=series,
                first_sample=n_history,
                source_lags=np.array(self.survey.delays)[:, None] + group.embedding.lags(),
                members=np.vstack([is_first, ~is_first]).T,
                k=self.settings.k,
                theiler=self.theiler(block.target),
            )
            yield part, batch

    def facts(self) -> dict[str, Any]:
        survey = self.survey
        n_first, n_second = survey.trial_counts
        second_sides = [survey.sides(window)[1] for window in range(len(survey.windows))]
        return super().facts() | {
            "evoked_subtracted": survey.evoked_subtracted,
            "n_trials_first": n_first,
            "n_trials_second": n_second,
            "baseline_start": [survey.axis.seconds(side.start) for side in second_sides],
            "baseline_stop": [survey.axis.seconds(side.stop) for side in second_sides],
        }

    def summarise(self, finished: Iterable[tuple[Link, NDArray[np.float64]]]) -> dict[str, Any]:
        return summarise(self.settings, self.survey, finished)
