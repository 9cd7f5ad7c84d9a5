"""The reversal test. A mixture of independent sources looks the same backwards, and a delayed influence does not."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tecluster.estimators import ksg
from tecluster.inference.reversals import (
    FEWEST_SEGMENTS,
    Segments,
    choose_segments,
    draw_reversals,
    most_segments_per_trial,
    pool_members,
)
from tecluster.inference.seeds import generator
from tecluster.measures import waveforms
from tecluster.measures.base import Block, Grid, Link
from tecluster.measures.surrogate_test import summarise_test
from tecluster.measures.transfer_entropy.links import LinkDesign, SourceGroup, fixed_columns
from tecluster.messages import counted
from tecluster.search.batch import MOST_POINTS, fewest_neighbours
from tecluster.search.cpu import subset_bytes, subset_seconds
from tecluster.search.devices import Searcher
from tecluster.search.subsets import SubsetBatch


@dataclass(frozen=True)
class ReversalRound:
    """TE at each delay for the data and for draws in which about half of the trials run backwards."""

    design: LinkDesign
    n_reversals: int

    def _segments(self, window: int, target: int, history: int) -> Segments:
        start, stop = self.design.survey.windows[window]
        return choose_segments(len(self.design.survey.trials), stop - start, history, self.design.theiler(target))

    def obstacle(self) -> str | None:
        """Why the test cannot be made on this recording, if it cannot."""
        design, survey = self.design, self.design.survey
        kinds = {
            (target, design.embedding("source", source), design.given(source, target))
            for source, target in survey.asked_pairs()
        }
        for target, source_embedding, given in sorted(kinds):
            history = design.history(source_embedding, design.embedding("target", target), given)
            for window, (start, stop) in enumerate(survey.windows):
                if problem := self._problem(window, target, history):
                    return f"the window ({survey.axis.seconds(start):g}, {survey.axis.seconds(stop):g}) {problem}"
        return None

    def _problem(self, window: int, target: int, history: int) -> str | None:
        segments = self._segments(window, target, history)
        n_segments = len(self.design.survey.trials) * segments.per_trial
        n_predicted = segments.length - history
        if n_segments < FEWEST_SEGMENTS:
            return (
                f"gives only {counted(n_segments, 'segment')} to reverse, and {FEWEST_SEGMENTS} are needed. Use more "
                "trials, a longer window, or shorter delays and embeddings"
            )
        if fewest_neighbours(n_segments, n_predicted, self.design.theiler(target)) < self.design.settings.k:
            return "keeps fewer than k neighbours once it is cut into segments. Use a longer window or a smaller k"
        if 2 * n_segments * n_predicted > MOST_POINTS:
            return f"holds more than {MOST_POINTS // 2:,} points. Split it into shorter windows"
        return None

    def grid(self) -> Grid:
        design, survey = self.design, self.design.survey
        n_draws = 1 + self.n_reversals
        n_pooled = 2 * np.array(survey.n_points)
        n_fixed = design.planned_fixed_columns()
        block_seconds, cell_seconds = subset_seconds(
            n_pooled[:, None], n_fixed, design.planned_source_dimension(), design.settings.k, n_draws
        )
        n_pool_trials = 2 * len(survey.trials) * most_segments_per_trial(len(survey.trials))
        search_bytes = subset_bytes(int(n_pooled.max()), int(n_fixed.max()), n_pool_trials, n_draws)
        column_bytes = 8 * int(n_pooled.max() * n_fixed.max())
        value_bytes = 8 * n_draws * (n_pool_trials + 4 * len(survey.delays) * len(survey.channels))
        return Grid(
            shape=(*design.link_shape, len(survey.delays), n_draws),
            pairs=survey.asked_pairs(),
            block_seconds=block_seconds,
            cell_seconds=cell_seconds,
            task_bytes=2 * design.series_bytes() + column_bytes + value_bytes + search_bytes,
            cuts_values=False,
        )

    def batches(self, arrays: Mapping[str, Any], block: Block) -> Iterator[tuple[list[int], SubsetBatch]]:
        """The block's estimates in as few batches as can be, each with its indices in `block.sources`."""
        survey = self.design.survey
        random = generator("reversals", self.design.settings.random_state, *survey.identity)
        draws = draw_reversals(self.n_reversals, len(survey.trials), random)[block.first_value : block.stop_value]
        for group in self.design.source_groups(block):
            yield group.indices, self._batch(arrays, block, group, draws)

    def _batch(
        self, arrays: Mapping[str, Any], block: Block, group: SourceGroup, draws: NDArray[np.bool_]
    ) -> SubsetBatch:
        design = self.design
        start, stop = design.survey.windows[block.window]
        target_embedding = design.embedding("target", block.target)
        history = design.history(group.embedding, target_embedding, group.given)
        segments = self._segments(block.window, block.target, history)

        def pool(series: NDArray[np.float32]) -> NDArray[np.float32]:
            forwards = waveforms.to_unit_sd(segments.cut(waveforms.without_evoked(series[:, start - history : stop])))
            return np.vstack([forwards, forwards[:, ::-1]])

        target = pool(arrays["series"][block.target])
        conditions = [pool(series) for series in design.condition_series(arrays)]
        given = [(conditions[index], lag) for index, lag in group.given]
        return SubsetBatch(
            future=target[:, history:],
            fixed=fixed_columns(target, target_embedding, given, history),
            series=np.stack([pool(arrays["series"][block.sources[index]]) for index in group.indices]),
            first_sample=history,
            source_lags=design.source_lags(block, group.embedding),
            members=pool_members(draws, segments),
            k=design.settings.k,
            theiler=design.theiler(block.target),
        )

    def estimate(self, arrays: Mapping[str, Any], block: Block, searcher: Searcher) -> NDArray[np.float64]:
        values = np.empty(block.shape)
        for indices, batch in self.batches(arrays, block):
            values[indices] = ksg.estimate_subsets(batch, searcher)
        return values

    def summarise(self, finished: Iterable[tuple[Link, NDArray[np.float64]]]) -> dict[str, Any]:
        peaks = np.full((*self.design.link_shape, 1 + self.n_reversals), np.nan)
        for link, values in finished:
            peaks[link] = values.max(axis=0)
        directed, test = summarise_test(self.design.settings, peaks, ~np.isnan(peaks[..., 0]), self.design.n_links)
        return {
            "te_directed": directed,
            "p_reversal": test["p_value"],
            "p_reversal_corrected": test["p_corrected"],
            "reversal_peak": peaks[..., 1:],
        }
