"""The reversal test. A mixture of independent sources looks the same backwards, and a delayed influence does not."""

from collections.abc import Mapping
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
from tecluster.measures.rounds import Cost, Outputs
from tecluster.measures.transfer_entropy.link_rounds import Block, LinkRound
from tecluster.measures.transfer_entropy.links import SourceGroup, TransferAnalysis, fixed_columns
from tecluster.messages import counted
from tecluster.search.batch import MOST_POINTS, fewest_neighbours
from tecluster.search.cpu import subset_bytes, subset_seconds
from tecluster.search.devices import Searcher
from tecluster.search.subsets import SubsetBatch


class ReversalRound(LinkRound[TransferAnalysis]):
    """TE at each delay for the data and for draws in which about half of the trials run backwards."""

    name = "reversals"

    @property
    def n_draws(self) -> int:
        return 1 + (self.analysis.settings.n_reversals or 0)

    def group_key(self, group: SourceGroup) -> dict[str, Any]:
        return super().group_key(group) | {"history": self.analysis.history(group)}

    def _segments(self, group: SourceGroup) -> Segments:
        analysis = self.analysis
        start, stop = analysis.survey.windows[group.window]
        n_trials = len(analysis.survey.trials)
        return choose_segments(n_trials, stop - start, analysis.history(group), analysis.theiler(group.target))

    def obstacle(self) -> str | None:
        """Why the test cannot be made on this recording, if it cannot."""
        survey = self.analysis.survey
        for group in self.analysis.groups:
            if problem := self._problem(group):
                start, stop = map(survey.axis.seconds, survey.windows[group.window])
                return f"the window ({start:g}, {stop:g}) {problem}"
        return None

    def _problem(self, group: SourceGroup) -> str | None:
        segments = self._segments(group)
        n_segments = len(self.analysis.survey.trials) * segments.per_trial
        n_predicted = segments.length - self.analysis.history(group)
        if n_segments < FEWEST_SEGMENTS:
            return (
                f"gives only {counted(n_segments, 'segment')} to reverse, and {FEWEST_SEGMENTS} are needed. Use more "
                "trials, a longer window, or shorter delays and embeddings"
            )
        if fewest_neighbours(n_segments, n_predicted, self.analysis.theiler(group.target)) < self.analysis.settings.k:
            return "keeps fewer than k neighbours once it is cut into segments. Use a longer window or a smaller k"
        if 2 * n_segments * n_predicted > MOST_POINTS:
            return f"holds more than {MOST_POINTS // 2:,} points. Split it into shorter windows"
        return None

    def estimate_cost(self) -> Cost:
        analysis, survey, n_draws = self.analysis, self.analysis.survey, self.n_draws
        n_pooled = 2 * np.array(survey.n_points)
        n_fixed = analysis.planned_fixed_columns()
        block_seconds, cell_seconds = subset_seconds(
            n_pooled[:, None], n_fixed, analysis.planned_source_dimension(), analysis.settings.k, n_draws
        )
        n_pool_trials = 2 * len(survey.trials) * most_segments_per_trial(len(survey.trials))
        search_bytes = subset_bytes(int(n_pooled.max()), int(n_fixed.max()), n_pool_trials, n_draws)
        column_bytes = 8 * int(n_pooled.max() * n_fixed.max())
        value_bytes = 8 * n_draws * (n_pool_trials + 4 * len(survey.delays) * len(survey.channels))
        task_bytes = 2 * analysis.series_bytes() + column_bytes + value_bytes + search_bytes
        return self.cost_by_target(block_seconds, cell_seconds, task_bytes)

    def estimate(self, arrays: Mapping[str, Any], block: Block, searcher: Searcher) -> Outputs:
        analysis, survey, group = self.analysis, self.analysis.survey, block.group
        start, stop = survey.windows[group.window]
        history = analysis.history(group)
        segments = self._segments(group)
        random = generator("reversals", analysis.settings.random_state, *survey.identity)
        draws = draw_reversals(block.draws.stop - 1, len(survey.trials), random)[block.draws.start :]

        def pool(series: NDArray[np.float32]) -> NDArray[np.float32]:
            residuals = segments.cut(waveforms.without_evoked(series[:, start - history : stop]))
            forwards = waveforms.in_units_of(residuals, residuals)
            return np.vstack([forwards, forwards[:, ::-1]])

        target = pool(arrays["series"][group.target])
        given = [(pool(arrays["conditions"][index]), lag) for index, lag in group.given]
        batch = SubsetBatch(
            future=target[:, history:],
            fixed=fixed_columns(target, analysis.embedding("target", group.target), given, history),
            series=np.stack([pool(arrays["series"][source]) for source in block.sources]),
            first_sample=history,
            source_lags=block.source_lags,
            members=pool_members(draws, segments),
            k=analysis.settings.k,
            theiler=analysis.theiler(group.target),
        )
        return {"te": ksg.estimate_subsets(batch, searcher)}
