"""A cell's extras: its local values, their mean in each trial, and each trial's own TE."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.estimators import ksg
from tecluster.measures.survey import RecordingSurvey, check_points
from tecluster.measures.transfer_entropy.settings import Settings
from tecluster.messages import InputError, counted, notify
from tecluster.search.batch import ChunkBatch
from tecluster.search.devices import Searcher

_FEWEST_TRIALS_TO_RESAMPLE = 8
_FEWEST_SAMPLES_A_TRIAL = 500


class Extras(NamedTuple):
    """The place of each part among a cell's extra values. A part that was not asked for is empty."""

    trial_means: slice
    per_trial: slice
    local: slice

    @classmethod
    def of(cls, settings: Settings, survey: RecordingSurvey) -> "Extras":
        n_trials = len(survey.trials)
        sizes = (
            n_trials * bool(settings.n_bootstrap),
            n_trials * settings.per_trial,
            max(survey.n_points) * settings.local,
        )
        ends = np.cumsum([0, *sizes]).tolist()
        return cls(*map(slice, ends, ends[1:]))

    @property
    def size(self) -> int:
        return int(self.local.stop)


def check_extras(settings: Settings, survey: RecordingSurvey) -> None:
    if settings.n_bootstrap and len(survey.trials) < _FEWEST_TRIALS_TO_RESAMPLE:
        raise InputError(
            f"n_bootstrap resamples trials, and needs at least {_FEWEST_TRIALS_TO_RESAMPLE}; there are "
            f"{len(survey.trials)}. Cut the recording into more, for example with epoch_length."
        )
    if settings.per_trial:
        theilers = {c.name: c.theiler or 0 for c in survey.channels if "target" in c.candidates}
        try:
            check_points(settings.k, 1, survey.windows, survey.axis, theilers)
        except InputError as error:
            raise InputError(f"per_trial takes each trial on its own, which is too little here. {error}") from None
        if (shortest := min(stop - start for start, stop in survey.windows)) < _FEWEST_SAMPLES_A_TRIAL:
            notify(
                f"With per_trial, each value of te_trial rests on only {counted(shortest, 'sample')}, and scatters "
                "widely. It is meant for long, stationary epochs."
            )


def estimate_extras(
    extras: Extras, batch: ChunkBatch, fixed_series: list[NDArray[np.float32]], searcher: Searcher
) -> NDArray[np.float64]:
    """Shaped (source, delay, extra). `fixed_series` holds the whole channel of each fixed column, the target first."""
    values = np.zeros((*batch.shape[:2], extras.size))
    as_recorded = replace(batch, source_trials=batch.source_trials[:1], source_shifts=batch.source_shifts[:1])
    if extras.trial_means.stop or extras.local.start < extras.size:
        for source in range(len(batch.series)):  # The counts of all sources at once could be large.
            local = ksg.local_values(replace(as_recorded, series=batch.series[[source]]), searcher)
            if extras.trial_means.stop:
                values[source, :, extras.trial_means] = local.reshape(len(local), len(batch.future), -1).mean(axis=-1)
            if extras.local.start < extras.size:
                values[source, :, extras.local][:, : local.shape[1]] = local
    for trial, place in enumerate(range(extras.per_trial.start, extras.per_trial.stop)):
        values[:, :, place] = ksg.estimate_pairings(_alone(batch, trial, fixed_series), searcher)[..., 0]
    return values


def _alone(batch: ChunkBatch, trial: int, fixed_series: list[NDArray[np.float32]]) -> ChunkBatch:
    """One trial, standardised on its own. Otherwise its amplitude would change its estimate."""

    def standardised(values: NDArray[np.float32], whole: NDArray[np.float32]) -> NDArray[np.float32]:
        own = whole[trial].astype(np.float64)
        scaled: NDArray[np.float32] = ((values[[trial]] - own.mean()) / (own.std() or 1.0)).astype(np.float32)
        return scaled

    return replace(
        batch,
        future=standardised(batch.future, fixed_series[0]),
        fixed=np.stack([standardised(*column) for column in zip(batch.fixed, fixed_series, strict=True)]),
        series=np.stack([standardised(series, series) for series in batch.series]),
        source_trials=np.zeros((1, 1), np.int32),
        source_shifts=np.zeros((1, 1), np.int32),
    )
