"""The scan of delays after prewhitening.

In smooth signals, a source sample near the true delay also stands in for what the target's embedding lacks, which moves
the peak of TE. One filter for both channels removes the target's own memory and leaves their coupling as it is.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tecluster.estimators import ksg
from tecluster.measures import waveforms
from tecluster.measures.base import Block, Grid, Link
from tecluster.measures.ragwitz import Embedding
from tecluster.measures.transfer_entropy.links import Given, LinkDesign, SourceGroup, fixed_columns
from tecluster.search.batch import ChunkBatch, fewest_neighbours
from tecluster.search.cpu import Sizes, expected_seconds, working_bytes
from tecluster.search.devices import Searcher

FILTER_ORDER = 8

# The filter has taken the target's linear memory, and further columns would only blur the peak.
_TARGET_EMBEDDING = Embedding(dimension=1, tau=1)


@dataclass(frozen=True)
class PrewhiteningRound:
    design: LinkDesign

    def _span(self, window: int, source: Embedding, given: Given) -> tuple[int, int, int]:
        """The link's history, and its predicted samples. These start later if the filter lacks samples before them."""
        start, stop = self.design.survey.windows[window]
        history = self.design.history(source, _TARGET_EMBEDDING, given)
        return history, max(start, history + FILTER_ORDER), stop

    def is_possible(self) -> bool:
        design, survey = self.design, self.design.survey
        kinds = {
            (design.theiler(target), design.embedding("source", source), design.given(source, target))
            for source, target in survey.asked_pairs()
        }
        for theiler, source_embedding, given in kinds:
            for window in range(len(survey.windows)):
                _, start, stop = self._span(window, source_embedding, given)
                if start >= stop or fewest_neighbours(len(survey.trials), stop - start, theiler) < design.settings.k:
                    return False
        return True

    def grid(self) -> Grid:
        design, survey = self.design, self.design.survey
        n_fixed = _TARGET_EMBEDDING.dimension + design.n_given
        sizes = Sizes(
            n_points=np.array(survey.n_points)[:, None],
            n_fixed=np.full(len(survey.channels), n_fixed),
            source_dimension=design.planned_source_dimension(),
            n_conditioning=0,
            k=design.settings.k,
            n_chunks=len(survey.delays),
        )
        block_seconds, cell_seconds = expected_seconds(sizes)
        n_rows = len(survey.trials) * survey.n_samples
        search_bytes = working_bytes(max(survey.n_points), n_rows, n_fixed, len(survey.channels))
        return Grid(
            shape=(*design.link_shape, len(survey.delays), 1),
            pairs=survey.asked_pairs(),
            block_seconds=block_seconds,
            cell_seconds=cell_seconds,
            task_bytes=2 * design.series_bytes() + search_bytes,
        )

    def _batch(self, arrays: Mapping[str, Any], block: Block, group: SourceGroup) -> ChunkBatch:
        design = self.design
        history, start, stop = self._span(block.window, group.embedding, group.given)

        def stretch(series: NDArray[np.float32]) -> NDArray[np.float64]:
            return waveforms.without_evoked(series[:, start - history - FILTER_ORDER : stop])

        coefficients = waveforms.whitening_filter(stretch(arrays["series"][block.target]), FILTER_ORDER)

        def whitened(series: NDArray[np.float32]) -> NDArray[np.float32]:
            return waveforms.to_unit_sd(waveforms.filtered(stretch(series), coefficients))

        target = whitened(arrays["series"][block.target])
        conditions = [whitened(series) for series in design.condition_series(arrays)]
        given = [(conditions[index], lag) for index, lag in group.given]
        own_trials = np.arange(len(target), dtype=np.int32)[None]
        return ChunkBatch(
            future=target[:, history:],
            fixed=fixed_columns(target, _TARGET_EMBEDDING, given, history),
            series=np.stack([whitened(arrays["series"][block.sources[index]]) for index in group.indices]),
            first_sample=history,
            source_trials=own_trials,
            source_shifts=np.zeros_like(own_trials),
            source_lags=design.source_lags(block, group.embedding),
            conditioning_lags=np.array([], np.int64),
            k=design.settings.k,
            theiler=design.theiler(block.target),
        )

    def estimate(self, arrays: Mapping[str, Any], block: Block, searcher: Searcher) -> NDArray[np.float64]:
        values = np.empty(block.shape)
        for group in self.design.source_groups(block):
            values[group.indices] = ksg.estimate_pairings(self._batch(arrays, block, group), searcher)
        return values

    def summarise(self, finished: Iterable[tuple[Link, NDArray[np.float64]]]) -> dict[str, Any]:
        survey = self.design.survey
        te = np.full((*self.design.link_shape, len(survey.delays)), np.nan)
        for link, values in finished:
            te[link] = values[:, 0]
        best = np.where(np.isnan(te[..., 0]), np.nan, np.array(survey.delays)[te.argmax(axis=-1)])
        return {"te_prewhitened": te, "delay_prewhitened": best / survey.sfreq}
