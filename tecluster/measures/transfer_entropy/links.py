"""What every round of transfer entropy, and a contrast, needs to know about a recording's links."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tecluster.measures.base import ArrayLayout, Block
from tecluster.measures.embedded import TestedDesign
from tecluster.measures.ragwitz import Embedding
from tecluster.measures.survey import history
from tecluster.measures.transfer_entropy.settings import LinkSettings

_SERIES_BYTES = 64 * 2**20  # of sources held at once

#: Which of the survey's conditioning channels a link is conditioned on, each at one lag.
Given = tuple[tuple[int, int], ...]


class SourceGroup(NamedTuple):
    """Sources of a block whose points have the same columns, so that one search serves them."""

    indices: list[int]  # in `block.sources`
    embedding: Embedding
    given: Given


class LinkDesign(TestedDesign):
    settings: LinkSettings = Field(exclude=True)

    @property
    def link_shape(self) -> tuple[int, int, int]:
        return len(self.survey.windows), len(self.survey.channels), len(self.survey.channels)

    @property
    def n_links(self) -> int:
        return len(self.survey.windows) * len(self.survey.asked_pairs())

    @property
    def n_given(self) -> int:
        """The most columns that `condition_on` adds to a link."""
        return sum(len(condition.lags) for condition in self.survey.conditions)

    def layout(self) -> dict[str, ArrayLayout]:
        layout = super().layout()
        if self.survey.conditions:
            series = layout["series"]
            layout["conditions"] = series._replace(shape=(len(self.survey.conditions), *series.shape[1:]))
        return layout

    def labels(self) -> dict[str, Sequence[Any]]:
        labels = super().labels()
        return labels | {"source": labels["channel"], "target": labels["channel"], "delay": self.survey.delays}

    def facts(self) -> dict[str, Any]:
        delays = self.survey.delays
        return super().facts() | {"delay": np.array(delays) / self.survey.sfreq, "delay_samples": delays}

    def sources_at_once(self) -> int:
        return max(1, _SERIES_BYTES // (4 * len(self.survey.trials) * self.survey.n_samples))

    def planned_source_dimension(self) -> int:
        return max(self.planned_dimension("source", channel) for channel in range(len(self.survey.channels)))

    def planned_fixed_columns(self) -> NDArray[np.int64]:
        """For each target, the columns of its past and of the conditioning channels."""
        channels = range(len(self.survey.channels))
        return np.array([self.planned_dimension("target", channel) + self.n_given for channel in channels])

    def series_bytes(self) -> int:
        """What the channels of one batch take in double precision."""
        survey = self.survey
        n_series = min(len(survey.channels) - 1, self.sources_at_once()) + len(survey.conditions)
        return 8 * n_series * len(survey.trials) * survey.n_samples

    def theiler(self, target: int) -> int:
        return self.survey.channels[target].theiler or 0

    def given(self, source: int, target: int) -> Given:
        own = {self.survey.channels[source].name, self.survey.channels[target].name}
        conditions = enumerate(self.survey.conditions)
        return tuple((index, lag) for index, given in conditions if given.name not in own for lag in given.lags)

    def history(self, source: Embedding, target: Embedding, given: Given) -> int:
        """How many samples before a predicted one a link reaches at its longest delay."""
        longest = self.survey.delays[-1]
        return max(history("source", source, longest), history("target", target, longest), *(lag for _, lag in given))

    def condition_series(self, arrays: Mapping[str, Any]) -> list[NDArray[np.float32]]:
        return [arrays["conditions"][index] for index in range(len(self.survey.conditions))]

    def source_groups(self, block: Block) -> Iterator[SourceGroup]:
        by_columns = defaultdict(list)
        for index, source in enumerate(block.sources):
            by_columns[self.embedding("source", source), self.given(source, block.target)].append(index)
        for (embedding, given), alike in by_columns.items():
            for part in np.array_split(alike, math.ceil(len(alike) / self.sources_at_once())):
                yield SourceGroup(part.tolist(), embedding, given)

    def source_lags(self, block: Block, embedding: Embedding) -> NDArray[np.int64]:
        """Shaped (delay, source dimension)."""
        delays = np.array(self.survey.delays[block.first_delay : block.stop_delay], np.int64)
        return delays[:, None] + embedding.lags()


def fixed_columns(
    target: NDArray[np.float32], embedding: Embedding, given: list[tuple[NDArray[np.float32], int]], first_sample: int
) -> NDArray[np.float32]:
    """The target's past and each given series at its lag, for all samples from the first on."""
    lagged = [(target, 1 + int(lag)) for lag in embedding.lags()] + given
    return np.stack([series[:, first_sample - lag : series.shape[1] - lag] for series, lag in lagged])
