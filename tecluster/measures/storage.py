"""Active information storage: what a channel's past tells about its present."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import digamma

from tecluster.measures import choices
from tecluster.measures.base import Block, Grid, Identity, Link, Measure, Part, Variable
from tecluster.measures.checks import Check
from tecluster.measures.embedded import CHECKS, TESTED_VARIABLES, TestedDesign
from tecluster.measures.ragwitz import embed_past
from tecluster.measures.settings import Role, TestedEmbedding
from tecluster.measures.surrogate_test import summarise_test, test_variables
from tecluster.measures.survey import RecordingSurvey, survey_recording
from tecluster.search.batch import theiler_clock
from tecluster.search.cpu import general_seconds
from tecluster.search.devices import Searcher
from tecluster.search.point_sets import PointSets

_POINTS_A_CALL = 100_000  # A GPU wants many chunks at once.
_CHANNEL = ("window", "channel")


class StorageDesign(TestedDesign):
    """The grid has one source and one delay. Its targets are the channels."""

    def grid(self) -> Grid:
        survey, channels, n_values = self.survey, range(len(self.survey.channels)), 1 + self.settings.n_surrogates
        n_columns = np.array([1 + self.planned_dimension("target", channel) for channel in channels])
        seconds = general_seconds(np.array(survey.n_points)[:, None], n_columns) * n_values / 2
        n_points = max(_POINTS_A_CALL, *survey.n_points)
        return Grid(
            shape=(len(survey.windows), 1, len(channels), 1, n_values),
            pairs=[(0, channel) for channel in channels],
            block_seconds=np.full_like(seconds, 0.01),
            cell_seconds=seconds,
            task_bytes=n_points * (24 * int(n_columns.max()) + 12 * self.settings.k + 100)
            + 8 * len(survey.trials) * (survey.n_samples + n_values),
        )

    def prepare(self, recording: xr.DataArray) -> Iterator[Part]:
        for place, channel in enumerate(self.survey.channels):
            yield "series", place, self.search_values(recording, channel.name, channel.noise or 0.0)
        yield from self.prepared_pairings()

    def estimate(self, arrays: Mapping[str, Any], block: Block, searcher: Searcher) -> NDArray[np.float64]:
        series, samples = arrays["series"][block.target], np.arange(*self.survey.windows[block.window])
        past = embed_past(series, samples, self.embedding("target", block.target))
        past, n_points, k = past.reshape(len(past), -1), past[0].size, self.settings.k
        clock, theiler = theiler_clock(len(series), samples, self.survey.channels[block.target].theiler or 0)
        pairings = slice(block.first_value, block.stop_value)
        trials, shifts = arrays["source_trials"][pairings][..., None], arrays["source_shifts"][pairings][..., None]

        def sets(columns: NDArray[np.float32]) -> PointSets:
            n_chunks = columns.shape[1] // n_points
            starts, queries = np.arange(n_chunks + 1) * n_points, np.arange(columns.shape[1])
            return PointSets(columns, starts, np.tile(clock, n_chunks), theiler, queries)

        sums, step = [], max(1, _POINTS_A_CALL // n_points)
        for first in range(0, len(trials), step):
            present = series[trials[first : first + step], (samples - shifts[first : first + step]) % series.shape[1]]
            joint = np.vstack([present.ravel(), np.tile(past, len(present))])
            radii = searcher.nearest(sets(joint), k).distances[:, -1]
            terms = sum(digamma(searcher.count_within(sets(space), radii) + 1.0) for space in (joint[:1], joint[1:]))
            sums += [chunk.sum() for chunk in np.reshape(terms, (len(present), -1))]
        return np.reshape(digamma(k) + digamma(n_points) - np.array(sums) / n_points, block.shape)

    def summarise(self, finished: Iterable[tuple[Link, NDArray[np.float64]]]) -> dict[str, Any]:
        values = np.full((len(self.survey.windows), len(self.survey.channels), 1 + self.settings.n_surrogates), np.nan)
        for (window, _, channel), cells in finished:
            values[window, channel] = cells[0]
        done = ~np.isnan(values[..., 0])
        excess, test = summarise_test(self.settings, values, done, done.size)
        return test | {"ais": values[..., 0].copy(), "ais_excess": excess, "surrogate_ais": values[..., 1:]}


class InformationStorage(TestedEmbedding, Measure):
    """Frozen analysis settings for a `Study`: those of `information_storage`."""

    name: ClassVar[str] = "information_storage"
    variables: ClassVar[dict[str, Variable]] = {
        "ais": Variable(_CHANNEL, "active information storage", "nats"),
        "ais_excess": Variable(_CHANNEL, "ais minus the median surrogate", "nats"),
        **test_variables(_CHANNEL, "ais against the surrogates"),
        "surrogate_ais": Variable((*_CHANNEL, "surrogate"), "active information storage of each surrogate", "nats"),
        **TESTED_VARIABLES,
    }
    _roles: ClassVar[tuple[Role, ...]] = ("target",)
    _checks: ClassVar[tuple[Check, ...]] = CHECKS

    def _survey(self, recording: xr.DataArray, identity: Identity, *, quick: bool) -> RecordingSurvey:
        return survey_recording(self, recording, identity, quick)

    def _agree(self, surveys: Sequence[RecordingSurvey]) -> dict[str, Any]:
        return choices.agree(self, surveys)

    def _design(self, survey: RecordingSurvey, agreed: Mapping[str, Any]) -> StorageDesign:
        return StorageDesign(settings=self, survey=survey, choices=choices.choose(self, survey, agreed))

    def _restore(self, stored: Mapping[str, Any]) -> StorageDesign:
        return StorageDesign(settings=self, **stored)
