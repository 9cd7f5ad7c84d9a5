"""Ensemble transfer entropy with the Kraskov-Stögbauer-Grassberger estimator and a surrogate test."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import xarray as xr

from tecluster.measures import choices
from tecluster.measures.base import Identity, Measure, Rehearsal, Variable
from tecluster.measures.embedded import CHECKS
from tecluster.measures.screening import ZERO_LAG_CHECK
from tecluster.measures.surrogate_test import warn_of_edge_peaks
from tecluster.measures.survey import RecordingSurvey, survey_recording
from tecluster.measures.transfer_entropy.design import RecordingDesign
from tecluster.measures.transfer_entropy.extras import check_extras
from tecluster.measures.transfer_entropy.rehearsal import rehearse
from tecluster.measures.transfer_entropy.settings import Settings
from tecluster.measures.transfer_entropy.variables import VARIABLES


class TransferEntropy(Settings, Measure):
    """Frozen analysis settings for a `Study`. They are the ones of `transfer_entropy`; unknown names are refused."""

    name: ClassVar[str] = "transfer_entropy"
    variables: ClassVar[dict[str, Variable]] = VARIABLES
    _checks: ClassVar[Mapping[str, str | None]] = CHECKS | ZERO_LAG_CHECK

    def __init__(self, **settings: Any) -> None:
        # Spelt out for type checkers, which would otherwise ask for the stored forms, such as tuples.
        super().__init__(**settings)

    def _survey(self, recording: xr.DataArray, identity: Identity, *, quick: bool) -> RecordingSurvey:
        return survey_recording(self, recording, identity, quick)

    def _agree(self, surveys: Sequence[RecordingSurvey]) -> dict[str, Any]:
        return choices.agree(self, surveys)

    def _design(self, survey: RecordingSurvey, agreed: Mapping[str, Any]) -> RecordingDesign:
        check_extras(self, survey)
        chosen = choices.choose(self, survey, agreed, n_controls=int(self.zero_lag_control))
        return RecordingDesign(settings=self, survey=survey, choices=chosen)

    def _restore(self, stored: Mapping[str, Any]) -> RecordingDesign:
        return RecordingDesign(settings=self, **stored)

    def _rehearse(self, recording: xr.DataArray, design: RecordingDesign, draw: int) -> Rehearsal:
        return rehearse(recording, design, draw)

    def _review(self, result: xr.Dataset) -> None:
        warn_of_edge_peaks(result)
