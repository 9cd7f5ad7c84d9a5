"""The linear measures' analyses. One fit gives all links of a window, or of all windows if the model follows time."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from tecluster.inference.significance import adjusted_p_values
from tecluster.measures.base import ArrayLayout, Part
from tecluster.measures.linear import spectra, tracking, var
from tecluster.measures.linear.settings import (
    CoherenceSettings,
    GrangerSettings,
    LinearSettings,
    ModelSettings,
    SpectralSettings,
)
from tecluster.measures.linear.survey import LinearSurvey, model_series
from tecluster.measures.linear.var import Array, Model
from tecluster.measures.rounds import Cells, Cost, Done, Indices, Outputs, Round, key
from tecluster.measures.screening import SignalAnalysis
from tecluster.search.devices import Searcher

Numbers = dict[str, Any]
Checkpoint = Callable[[], None]

_SECONDS_PER_OPERATION = 1e-10
_MODEL_RANKS = dict.fromkeys(("order", "spectral_radius", "residual_autocorrelation"), 0)


class LinearAnalysis(SignalAnalysis):
    settings: LinearSettings = Field(exclude=True)
    survey: LinearSurvey

    is_directed: ClassVar[bool] = True
    has_critical_values: ClassVar[bool] = True  # They depend on alpha, and are computed with the fit.

    @abstractmethod
    def ranks(self) -> dict[str, int]:
        """The numbers of a window, and how many of the axes source, target and frequency each has."""

    @abstractmethod
    def compute(self, series: Any, window: int, checkpoint: Checkpoint) -> list[Numbers]:
        """The numbers of each window that this fit covers."""

    @abstractmethod
    def operations(self, n_points: int) -> float:
        """Roughly, for a cell with so many points."""

    def shapes(self) -> dict[str, tuple[int, ...]]:
        n_channels = len(self.survey.channels)
        return {name: (n_channels, n_channels, len(self.survey.frequencies))[:n] for name, n in self.ranks().items()}

    def windows_per_fit(self) -> int:
        return len(self.survey.windows) if self.survey.memory else 1

    def window_spans(self) -> Sequence[tuple[float, float]]:
        spans = self.result_spans()
        return [(min(spans)[0], max(stop for _, stop in spans))] if self.survey.memory else spans

    def link_windows(self) -> Indices:
        return np.arange(len(self.window_spans()))

    def counted_per_link(self) -> int:
        return self.windows_per_fit() * len(self.survey.asked_pairs())

    def first_rounds(self) -> Sequence[Round]:
        return [FitRound(self)]

    def fit_key(self) -> dict[str, Any]:
        """What every fit depends on beside its window."""
        survey = self.survey
        alpha = self.settings.alpha if self.has_critical_values else None
        return {"trials": survey.trials_digest, "channels": survey.channels, "order": survey.order, "alpha": alpha}

    def layout(self) -> dict[str, ArrayLayout]:
        survey = self.survey
        shape = (len(survey.channels), len(survey.trials), survey.n_samples)
        stretch = min(survey.n_samples, max(256, survey.n_samples // 16))
        return {"series": ArrayLayout(("channel", "trial", "sample"), shape, (*shape[:2], stretch), "float64")}

    def prepare(self, recording: xr.DataArray) -> Iterator[Part]:
        yield "series", ..., model_series(recording, self.survey)

    def labels(self) -> dict[str, Sequence[Any]]:
        survey = self.survey
        frequencies = {"frequency": range(len(survey.frequencies))} if survey.frequencies else {}
        return super().labels() | {"source": survey.channels, "target": survey.channels} | frequencies

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"frequency": self.survey.frequencies}

    def assemble(self, done: Done) -> dict[str, Any]:
        survey, shapes = self.survey, self.shapes()
        is_fitted = np.repeat(np.isin(self.link_windows(), done.links), self.windows_per_fit())
        summary = {name: np.full((len(survey.windows), *shape), np.nan) for name, shape in shapes.items()}
        for name, values in done.collect(FitRound.name, dict).items():
            summary[name][is_fitted] = values.reshape(-1, *shapes[name])
        asked = np.zeros(shapes["p_value"], bool)
        asked[tuple(np.transpose(survey.asked_pairs()))] = True
        is_done = asked & is_fitted[:, None, None]

        corrected = np.full(is_done.shape, np.nan)
        if is_fitted.all():  # A correction over part of the family would be too lenient.
            family = asked if self.is_directed else np.triu(asked | asked.T)
            tested = summary["p_value"][:, family]
            corrected[:, family] = adjusted_p_values(tested.ravel(), self.settings.correction).reshape(tested.shape)
            corrected = corrected if self.is_directed else np.fmin(corrected, corrected.swapaxes(1, 2))
        summary["p_corrected"] = corrected
        for values in summary.values():
            if values.ndim > 1:
                values[~is_done] = np.nan
        return summary | {"significant": corrected <= self.settings.alpha, "done": is_done}

    def spectral_numbers(self, name: str, spectrum: spectra.Spectrum) -> Numbers:
        """A link's test is that of its best frequency, with Bonferroni's correction for their number."""
        frequencies = np.array(self.survey.frequencies)
        return {
            name: spectrum.values,
            f"{name}_critical": spectrum.critical,
            f"{name}_peak": spectrum.values.max(axis=-1),
            "peak_frequency": frequencies[spectrum.values.argmax(axis=-1)],
            "p_value": np.minimum(1, len(frequencies) * spectrum.p_values.min(axis=-1)),
        }

    def cycles(self) -> Array:
        return np.array([hertz / self.survey.sfreq for hertz in self.survey.frequencies])


@dataclass
class FitRound(Round):
    analysis: LinearAnalysis

    name = "fits"

    @property
    def outputs(self) -> Mapping[str, tuple[int, ...]]:
        return {name: (self.analysis.windows_per_fit(), *shape) for name, shape in self.analysis.shapes().items()}

    def list_cells(self) -> Cells:
        survey = self.analysis.survey
        covered = [survey.windows] if survey.memory else [[window] for window in survey.windows]
        return Cells.one_per_group(key(**self.analysis.fit_key()), [key(windows=windows) for windows in covered])

    def estimate_cost(self) -> Cost:
        survey = self.analysis.survey
        n_values = len(survey.trials) * survey.n_samples
        n_points = [n_values] if survey.memory else survey.n_points
        n_columns = len(survey.channels) * (survey.order + 1)
        seconds = np.array([0.02 + _SECONDS_PER_OPERATION * self.analysis.operations(n) for n in n_points])
        task_bytes = 24 * (
            len(survey.channels) * n_values + self.values_per_estimate + n_columns * (8192 + 5 * n_columns)
        )
        return Cost(np.zeros_like(seconds), seconds, task_bytes)

    def compute(self, arrays: Mapping[str, Any], cells: Indices, draws: range, searcher: Searcher) -> Outputs:
        windows = self.analysis.compute(arrays["series"], int(cells[0]), searcher.checkpoint)
        return {name: np.array([[[numbers[name] for numbers in windows]]], np.float64) for name in self.outputs}


def _spectral_ranks(name: str) -> dict[str, int]:
    return {name: 3, f"{name}_critical": 3, f"{name}_peak": 2, "peak_frequency": 2, "p_value": 2}


class ModelAnalysis(LinearAnalysis):
    settings: ModelSettings = Field(exclude=True)

    @abstractmethod
    def numbers(self, models: Sequence[Model]) -> Numbers:
        """From the model of each group of channels."""

    def operations(self, n_points: int) -> float:
        n_columns = len(self.survey.channels) * (self.survey.order + 1)
        return 4.0 * n_points * n_columns**2 + self.windows_per_fit() * (5e7 + 40.0 * n_columns**3)

    def fit_key(self) -> dict[str, Any]:
        return super().fit_key() | {"models": self._groups()}

    def _groups(self) -> list[tuple[int, ...]]:
        return self.survey.groups(self.settings._is_pairwise)

    def _models(self, triangle: Array, order: int, n_free: float) -> list[Model]:
        names = self.survey.channels
        return [var.solve(var.restrict(triangle, names, own, order), len(own), n_free) for own in self._groups()]

    def tracked(self, series: Array, stops: Sequence[int], checkpoint: Checkpoint) -> Iterator[list[Model]]:
        order, memory = self.survey.order, self.survey.memory or 1.0
        factors = tracking.recursive_factors(series, stops, order, memory, checkpoint)
        for stop, triangle in zip(stops, factors, strict=True):
            yield self._models(triangle, order, self.survey.n_free(tracking.remembered_samples(stop - order, memory)))

    def compute(self, series: Any, window: int, checkpoint: Checkpoint) -> list[Numbers]:
        survey, order = self.survey, self.survey.order
        if survey.memory:
            stops = sorted({stop for _, stop in survey.windows})
            by_stop = dict(
                zip(stops, map(self._all_numbers, self.tracked(series[...], stops, checkpoint)), strict=True)
            )
            return [by_stop[stop] for _, stop in survey.windows]
        start, stop = survey.windows[window]
        samples = series[:, :, start - order : stop]
        triangle = var.factor(samples, (order, order + stop - start), order, checkpoint)
        n_free = survey.n_free(stop - start)
        if isinstance(criterion := self.settings.order, str):
            order = var.choose_order(triangle, survey.channels, self._groups(), n_free, criterion)
        models, samples = self._models(triangle, order, n_free), samples[:, :, survey.order - order :]
        left = max(
            var.residual_autocorrelation(own, samples[list(group)])
            for group, own in zip(self._groups(), models, strict=True)
        )
        return [self._all_numbers(models) | {"residual_autocorrelation": left}]

    def _all_numbers(self, models: Sequence[Model]) -> Numbers:
        radius = max(model.spectral_radius() for model in models)
        return self.numbers(models) | dict(zip(_MODEL_RANKS, (len(models[0].coefficients), radius, 0.0), strict=True))

    def facts(self) -> dict[str, Any]:
        survey, facts = self.survey, super().facts() | {"highest_order": self.survey.order}
        if survey.memory:
            seen = (tracking.remembered_samples(stop - survey.order, survey.memory) for _, stop in survey.windows)
            facts |= {"n_points": [round(len(survey.trials) * n) for n in seen], "memory": survey.memory / survey.sfreq}
        return facts


class GrangerAnalysis(ModelAnalysis):
    settings: GrangerSettings = Field(exclude=True)

    has_critical_values: ClassVar[bool] = False

    def ranks(self) -> dict[str, int]:
        return {"granger": 2, "p_value": 2} | _MODEL_RANKS

    def numbers(self, models: Sequence[Model]) -> Numbers:
        index, p_value = np.ones((2, *self.shapes()["granger"]))
        for group, model in zip(self._groups(), models, strict=True):
            index[np.ix_(group, group)], p_value[np.ix_(group, group)] = var.granger(model)
        return {"granger": index, "p_value": p_value}


class PdcAnalysis(ModelAnalysis):
    settings: SpectralSettings = Field(exclude=True)

    measure: ClassVar[Literal["pdc", "dtf"]] = "pdc"

    def ranks(self) -> dict[str, int]:
        return _spectral_ranks(self.measure) | _MODEL_RANKS

    def operations(self, n_points: int) -> float:
        each_sample = 5e5 + 6.0 * (len(self.survey.channels) * self.survey.order) ** 3
        return super().operations(n_points) + bool(self.survey.memory) * self.survey.n_samples * each_sample

    def tracked(self, series: Array, stops: Sequence[int], checkpoint: Checkpoint) -> Iterator[list[Model]]:
        """The Kalman filter gives the coefficients, and recursive least squares the noise at the same time."""
        survey, order = self.survey, self.survey.order
        whole = var.factor(series, (order, survey.n_samples), order, checkpoint)
        (steady,) = self._models(whole, order, survey.n_free(survey.n_samples - order))
        filtered = tracking.kalman_coefficients(series, stops, steady, whole, survey.memory or 1.0, checkpoint)
        for (model,), (coefficients, root) in zip(super().tracked(series, stops, checkpoint), filtered, strict=True):
            yield [model._replace(coefficients=coefficients, root=root)]

    def numbers(self, models: Sequence[Model]) -> Numbers:
        (model,), settings, log_sds = models, self.settings, np.array(self.survey.log_sds)
        scales = np.sqrt(np.diag(model.noise)) if settings.renormalise else np.exp(log_sds.mean() - log_sds)
        spectrum = spectra.directed_spectrum(model, self.cycles(), scales, self.measure, settings.alpha)
        return self.spectral_numbers(self.measure, spectrum)


class DtfAnalysis(PdcAnalysis):
    measure: ClassVar[Literal["pdc", "dtf"]] = "dtf"


class CoherenceAnalysis(LinearAnalysis):
    settings: CoherenceSettings = Field(exclude=True)

    is_directed: ClassVar[bool] = False

    def ranks(self) -> dict[str, int]:
        others = ("partial_phase", "partial_phase_sd", "coherence", "coherence_critical")
        return _spectral_ranks("partial_coherence") | dict.fromkeys(others, 3)

    def operations(self, n_points: int) -> float:
        return 40.0 * n_points * len(self.survey.channels) * len(self.survey.frequencies)

    def compute(self, series: Any, window: int, checkpoint: Checkpoint) -> list[Numbers]:
        survey, (start, stop), segment = self.survey, self.survey.windows[window], self.survey.segments[window]
        plain, partial = spectra.coherencies(series[:, :, start:stop], segment, self.cycles())
        n_segments, n_given = (stop - start) // segment * survey.n_free_trials, len(survey.channels) - 2
        plain_test, partial_test = (
            spectra.coherence_test(coherency, self.cycles(), segment, n_segments, given, self.settings.alpha)
            for coherency, given in ((plain, 0), (partial, n_given))
        )
        dof = 2 * np.maximum(1, partial.n_tapers * n_segments - n_given)
        others = {
            "partial_phase": np.angle(partial.values),
            "partial_phase_sd": np.sqrt((1 / np.maximum(partial_test.values, 1e-100) ** 2 - 1) / dof),
            "coherence": plain_test.values,
            "coherence_critical": plain_test.critical,
        }
        return [self.spectral_numbers("partial_coherence", partial_test) | others]

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"segment_length": np.array(self.survey.segments) / self.survey.sfreq}
