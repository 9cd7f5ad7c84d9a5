"""One recording's analysis: the arrays that hold its chunks in factored form, and the estimates from them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import digamma

from tecluster.inference.seeds import generator
from tecluster.inference.surrogates import draw_pairings
from tecluster.measures import signals
from tecluster.measures.base import ArrayLayout, Block, Design, Grid, Link
from tecluster.measures.ragwitz import Embedding, embed_past
from tecluster.measures.transfer_entropy.choices import Choices
from tecluster.measures.transfer_entropy.settings import Settings
from tecluster.measures.transfer_entropy.survey import ROLES, RecordingSurvey, Role, history, predicted_samples
from tecluster.measures.transfer_entropy.variables import summarise
from tecluster.search.batch import ChunkBatch, SearchResult
from tecluster.search.cpu import Sizes, expected_seconds, working_bytes

_SERIES_BYTES = 64 * 2**20  # of sources held at once
_TYPICAL_DIMENSION = 4  # for planning, before Ragwitz has chosen


class RecordingDesign(Design):
    settings: Settings = Field(exclude=True)
    survey: RecordingSurvey
    choices: Choices

    def embedding(self, role: Role, channel: int) -> Embedding:
        embedding = self.choices.embeddings[role][channel]
        if embedding is None:
            raise LookupError(f"Channel {self.survey.channels[channel].name!r} is the {role} of no pair.")
        return embedding

    def _n_points(self) -> list[int]:
        return [len(self.survey.trials) * (stop - start) for start, stop in self.survey.windows]

    def _planned_dimension(self, role: Role, channel: int) -> int:
        candidates = self.survey.channels[channel].candidates.get(role, [Embedding(1, 1)])
        if self.survey.complete and (chosen := self.choices.embeddings[role][channel]):
            return chosen.dimension
        return min(max(candidates[0].dimension, _TYPICAL_DIMENSION), candidates[-1].dimension)

    def grid(self) -> Grid:
        survey, settings = self.survey, self.settings
        channels, n_pairings = range(len(survey.channels)), 1 + settings.n_surrogates
        source_dimension = max(self._planned_dimension("source", channel) for channel in channels)
        target_dimensions = [self._planned_dimension("target", channel) for channel in channels]
        sizes = Sizes(
            np.array(self._n_points())[:, None],
            np.array(target_dimensions),
            source_dimension,
            int(settings.zero_lag_control),
            settings.k,
            n_pairings * len(survey.delays),
        )
        block_seconds, chunk_seconds = expected_seconds(sizes)
        n_points, n_trials = max(self._n_points()), len(survey.trials)
        n_rows = n_points + n_trials * max(history("source", e, survey.delays[-1]) for e in self.choices.used("source"))
        n_sources = min(len(channels) - 1, self._sources_at_once())
        held = 8 * (n_sources * n_trials * survey.n_samples + n_points * max(target_dimensions) + n_pairings * n_trials)
        values = 32 * len(channels) * len(survey.delays) * n_pairings
        return Grid(
            shape=(len(survey.windows), len(channels), len(channels), len(survey.delays), n_pairings),
            pairs=survey.asked_pairs(),
            block_seconds=block_seconds,
            cell_seconds=chunk_seconds * n_pairings,
            task_bytes=held + values + working_bytes(n_points, n_rows, max(target_dimensions), n_sources * n_pairings),
        )

    def layout(self) -> dict[str, ArrayLayout]:
        survey = self.survey
        n_channels, n_trials, n_predicted = (
            len(survey.channels),
            len(survey.trials),
            len(predicted_samples(survey.windows)),
        )
        series = (n_trials, survey.n_samples)
        point = (1 + max(self.choices.used("target")).dimension, n_trials)
        stretch = min(n_predicted, max(256, *(stop - start for start, stop in survey.windows)))
        pairings = (1 + self.settings.n_surrogates, n_trials)
        return {
            "series": ArrayLayout(("channel", "trial", "sample"), (n_channels, *series), (1, *series), "float32"),
            "points": ArrayLayout(
                ("channel", "column", "trial", "predicted"),
                (n_channels, *point, n_predicted),
                (1, *point, stretch),
                "float32",
            ),
            "source_trials": ArrayLayout(("pairing", "trial"), pairings, pairings, "int32"),
            "source_shifts": ArrayLayout(("pairing", "trial"), pairings, pairings, "int32"),
        }

    def prepare(self, recording: xr.DataArray) -> Iterator[tuple[str, Any, NDArray[Any]]]:
        survey, samples = self.survey, predicted_samples(self.survey.windows)
        for place, channel in enumerate(survey.channels):
            if channel.noise is None:
                continue
            signal = recording.sel(channel=channel.name).values[survey.trials]
            series = signals.search_values(channel.name, signal, channel.noise)
            yield "series", place, series
            if embedding := self.choices.embeddings["target"][place]:
                points = np.full(self.layout()["points"].shape[1:], np.nan, np.float32)
                points[0] = series[:, samples]
                points[1 : 1 + embedding.dimension] = embed_past(series, samples, embedding)
                yield "points", place, points
        pairings = draw_pairings(
            self.choices.surrogates,
            self.settings.n_surrogates,
            len(survey.trials),
            survey.n_samples,
            self.choices.shift_margin,
            generator("surrogates", self.settings.random_state, *survey.identity),
        )
        for name, values in pairings._asdict().items():
            yield name, ..., values

    def _sources_at_once(self) -> int:
        return max(1, _SERIES_BYTES // (4 * len(self.survey.trials) * self.survey.n_samples))

    def batches(self, arrays: Mapping[str, Any], block: Block) -> Iterator[tuple[list[int], ChunkBatch]]:
        """The block's chunks in as few batches as can be, each with its places in `block.sources`."""
        start, stop = self.survey.windows[block.window]
        first = int(np.searchsorted(predicted_samples(self.survey.windows), start))
        n_columns = 1 + self.embedding("target", block.target).dimension
        points = arrays["points"][block.target, :n_columns, :, first : first + stop - start]
        pairings = slice(block.first_value, block.stop_value)
        source_trials, source_shifts = arrays["source_trials"][pairings], arrays["source_shifts"][pairings]
        delays = np.array(self.survey.delays[block.first_delay : block.stop_delay])
        by_embedding = defaultdict(list)
        for place, source in enumerate(block.sources):
            by_embedding[self.embedding("source", source)].append(place)
        for embedding, alike in by_embedding.items():
            for part in np.array_split(alike, math.ceil(len(alike) / self._sources_at_once())):
                batch = ChunkBatch(
                    future=points[0],
                    fixed=points[1:],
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

    def estimate(
        self, arrays: Mapping[str, Any], block: Block, search: Callable[[ChunkBatch], SearchResult]
    ) -> NDArray[np.float64]:
        te = np.empty(block.shape)
        for places, batch in self.batches(arrays, block):
            te[places] = digamma(batch.k) + search(batch).mean_digamma
        return te

    def labels(self) -> dict[str, Sequence[Any]]:
        names = [channel.name for channel in self.survey.channels]
        return {
            "window": range(len(self.survey.windows)),
            **dict.fromkeys(("source", "target", "channel"), names),
            "delay": self.survey.delays,
            "surrogate": range(self.settings.n_surrogates),
            "trial": range(self.survey.n_recorded_trials),
        }

    def window_spans(self) -> Sequence[tuple[float, float]]:
        seconds = self.survey.axis.seconds
        return self.settings.windows or [(seconds(start), seconds(stop)) for start, stop in self.survey.windows]

    def facts(self) -> dict[str, Any]:
        survey, spans = self.survey, self.window_spans()
        facts: dict[str, Any] = {
            "n_points": self._n_points(),
            "n_trials": len(survey.trials),
            "trial_used": np.isin(np.arange(survey.n_recorded_trials), survey.trials),
            "surrogate_method": self.choices.surrogates,
            "window_start": [start for start, _ in spans],
            "window_stop": [stop for _, stop in spans],
            "delay": np.array(survey.delays) / survey.sfreq,
            "delay_samples": survey.delays,
        }
        for name in ("act", "theiler", "noise"):
            facts[name] = [getattr(channel, name) for channel in survey.channels]
        for role in ROLES:
            for part in Embedding._fields:
                facts[f"{role}_{part}"] = [
                    getattr(embedding, part, None) for embedding in self.choices.embeddings[role]
                ]
        return facts

    def summarise(self, finished: Iterable[tuple[Link, NDArray[np.float64]]]) -> dict[str, Any]:
        return summarise(self.settings, self.survey, finished)
