"""Differential entropy by the estimator of Kozachenko and Leonenko."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import digamma

from tecluster.measures import signals
from tecluster.measures.base import Block, Grid, Identity, Link, Measure, Part, Variable
from tecluster.measures.checks import Check
from tecluster.measures.choices import warn_of_few_points
from tecluster.measures.embedded import CHECKS, SEARCH_VARIABLES, SearchDesign
from tecluster.measures.ragwitz import Embedding, embed_past
from tecluster.measures.screening import refuse_names_that_all_lack
from tecluster.measures.settings import Dimension, NeighbourSettings, Positive, Role
from tecluster.measures.survey import RecordingSurvey, survey_recording
from tecluster.messages import InputError, listing, notify
from tecluster.search.batch import theiler_clock
from tecluster.search.cpu import general_seconds
from tecluster.search.devices import Searcher
from tecluster.search.point_sets import PointSets

_CHANNEL = ("window", "channel")


class Settings(NeighbourSettings):
    _roles: ClassVar[tuple[Role, ...]] = ("state",)

    dimension: Dimension = Field(default=1, description="a whole number from 1 to 100")
    tau: Positive = Field(default=1, description="a whole number of samples, at least 1")


class EntropySurvey(RecordingSurvey):
    log_sds: list[float]  # of each channel, in its own units


class EntropyDesign(SearchDesign):
    """The grid has one source and one delay. Its targets are the channels."""

    settings: Settings = Field(exclude=True)
    survey: EntropySurvey

    def grid(self) -> Grid:
        survey, n_channels, dimension = self.survey, len(self.survey.channels), self.settings.dimension
        seconds = general_seconds(np.array(survey.n_points)[:, None], np.full(n_channels, dimension)) / 4
        return Grid(
            shape=(len(survey.windows), 1, n_channels, 1, 1),
            pairs=[(0, channel) for channel in range(n_channels)],
            block_seconds=np.full_like(seconds, 0.01),
            cell_seconds=seconds,
            task_bytes=max(survey.n_points) * (16 * dimension + 12 * self.settings.k + 100)
            + 8 * len(survey.trials) * survey.n_samples,
        )

    def prepare(self, recording: xr.DataArray) -> Iterator[Part]:
        for place, channel in enumerate(self.survey.channels):
            yield "series", place, self.search_values(recording, channel.name, channel.noise or 0.0)

    def estimate(self, arrays: Mapping[str, Any], block: Block, searcher: Searcher) -> NDArray[np.float64]:
        series, samples = arrays["series"][block.target], np.arange(*self.survey.windows[block.window])
        settings, channel = self.settings, self.survey.channels[block.target]
        states = embed_past(series, samples + 1, Embedding(settings.dimension, settings.tau))
        clock, theiler = theiler_clock(len(series), samples, channel.theiler or 0)
        points = states.reshape(len(states), -1)
        sets = PointSets(points, np.array([0, len(clock)]), clock, theiler, np.arange(len(clock)))
        radii = searcher.nearest(sets, settings.k).distances[:, -1].astype(np.float64)
        if not radii.all():
            raise InputError(
                f"In channel {channel.name!r}, over k={settings.k} points coincide, so its entropy is minus infinity. "
                "Give a larger noise, about the step between the channel's levels over its SD, or a larger k."
            )
        entropy = digamma(len(radii)) - digamma(settings.k) + settings.dimension * np.log(2 * radii).mean()
        return np.full(block.shape, entropy)

    def summarise(self, finished: Iterable[tuple[Link, NDArray[np.float64]]]) -> dict[str, Any]:
        entropy = np.full((len(self.survey.windows), len(self.survey.channels)), np.nan)
        for (window, _, channel), cells in finished:
            entropy[window, channel] = cells[0, 0]
        in_units = entropy + self.settings.dimension * np.array(self.survey.log_sds)
        return {"entropy": entropy, "entropy_in_units": in_units, "done": ~np.isnan(entropy)}


class Entropy(Settings, Measure):
    """Frozen analysis settings for a `Study`: those of `entropy`."""

    name: ClassVar[str] = "entropy"
    variables: ClassVar[dict[str, Variable]] = {
        "entropy": Variable(_CHANNEL, "entropy of the standardised channel", "nats"),
        "entropy_in_units": Variable(_CHANNEL, "entropy of the channel in its own units", "nats"),
        "done": Variable(_CHANNEL, "whether it has been computed", missing=False),
        **SEARCH_VARIABLES,
    }
    _checks: ClassVar[tuple[Check, ...]] = CHECKS

    def _survey(self, recording: xr.DataArray, identity: Identity, *, quick: bool) -> EntropySurvey:
        survey = survey_recording(self, recording, identity, quick)
        kept = (recording.sel(channel=channel.name).values[survey.trials] for channel in survey.channels)
        log_sds = list(map(signals.log_sd, kept))
        if self.noise == "auto" and (tied := [repr(channel.name) for channel in survey.channels if channel.noise]):
            notify(
                f"The values of {listing(tied)} repeat, so their entropy depends on the noise that breaks the ties, "
                "and may be far too low. Set noise to about the step between their levels, over their SD."
            )
        return EntropySurvey(**dict(survey), log_sds=log_sds)

    def _agree(self, surveys: Sequence[EntropySurvey]) -> dict[str, Any]:
        refuse_names_that_all_lack([survey.missing for survey in surveys])
        return {}

    def _design(self, survey: EntropySurvey, agreed: Mapping[str, Any]) -> EntropyDesign:
        warn_of_few_points(survey, self.dimension)
        return EntropyDesign(settings=self, survey=survey)

    def _restore(self, stored: Mapping[str, Any]) -> EntropyDesign:
        return EntropyDesign(settings=self, **stored)
