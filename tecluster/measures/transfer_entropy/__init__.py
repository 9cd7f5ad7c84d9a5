"""Ensemble transfer entropy with the Kraskov-Stögbauer-Grassberger estimator, and its two tests."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import xarray as xr

from tecluster.inference.significance import warn_if_unreachable
from tecluster.measures import choices
from tecluster.measures.base import Calibration, Identity, Measure, Variable
from tecluster.measures.checks import Check
from tecluster.measures.embedded import CHECKS
from tecluster.measures.surrogate_test import warn_of_edge_peaks
from tecluster.measures.survey import RecordingSurvey, survey_recording
from tecluster.measures.transfer_entropy.analysis import FurtherRound, TransferEntropyAnalysis
from tecluster.measures.transfer_entropy.by_trial import check_trials
from tecluster.measures.transfer_entropy.calibration import calibrate
from tecluster.measures.transfer_entropy.prewhitening import FILTER_ORDER, PrewhiteningRound
from tecluster.measures.transfer_entropy.reversal import ReversalRound
from tecluster.measures.transfer_entropy.settings import Settings
from tecluster.measures.transfer_entropy.variables import VARIABLES
from tecluster.messages import notify


class TransferEntropy(Settings, Measure):
    """Frozen analysis settings for a `Study`. They are the ones of `transfer_entropy`; unknown names are refused."""

    name: ClassVar[str] = "transfer_entropy"
    variables: ClassVar[dict[str, Variable]] = VARIABLES
    _checks: ClassVar[tuple[Check, ...]] = (*CHECKS, Check.ZERO_LAG, Check.ASYMMETRY, Check.NARROW_BAND)
    _earlier_defaults: ClassVar[Mapping[str, Any]] = {"zero_lag_control": True, "n_reversals": 0}

    def __init__(self, **settings: Any) -> None:
        # Spelt out for type checkers, which would otherwise ask for the stored forms, such as tuples.
        super().__init__(**settings)

    def _survey(self, recording: xr.DataArray, identity: Identity, *, quick: bool) -> RecordingSurvey:
        return survey_recording(self, recording, identity, quick)

    def _agree(self, surveys: Sequence[RecordingSurvey]) -> dict[str, Any]:
        return choices.agree(self, surveys)

    def _analysis(self, survey: RecordingSurvey, agreed: Mapping[str, Any]) -> TransferEntropyAnalysis:
        check_trials(self, survey)
        chosen = choices.choose(self, survey, agreed, n_controls=int(self.zero_lag_control))
        analysis = TransferEntropyAnalysis(settings=self, survey=survey, choices=chosen)
        return analysis.model_copy(update={"further_rounds": _further_rounds(analysis)})

    def _restore(self, stored: Mapping[str, Any]) -> TransferEntropyAnalysis:
        return TransferEntropyAnalysis(settings=self, **stored)

    def _calibrate(self, recording: xr.DataArray, analysis: TransferEntropyAnalysis, draw: int) -> Calibration:
        return calibrate(recording, analysis, draw)

    def _review(self, result: xr.Dataset) -> None:
        warn_of_edge_peaks(result)


def _further_rounds(analysis: TransferEntropyAnalysis) -> tuple[FurtherRound, ...]:
    """Those that are asked for and possible. A recording that is too short for one still gets its estimates."""
    settings = analysis.settings
    rounds: list[FurtherRound] = []
    if settings.n_reversals and (obstacle := ReversalRound(analysis).obstacle()):
        notify(
            "The reversal test is not possible, so p_reversal is empty and no link is robust. A significant link may "
            f"come from mixing or a shared gain. The cause is that {obstacle}."
        )
    elif settings.n_reversals:
        rounds.append("reversals")
        if settings.n_reversals != settings.n_surrogates:
            warn_if_unreachable(
                settings.n_reversals, analysis.count_links(), settings.correction, settings.alpha, "reversals"
            )
    if PrewhiteningRound(analysis).is_possible():
        rounds.append("prewhitened")
    else:
        notify(
            f"delay_prewhitened is empty, because its filter needs {FILTER_ORDER} more samples of history, which "
            "leaves too few in a window. Use a later window or longer trials."
        )
    return tuple(rounds)
