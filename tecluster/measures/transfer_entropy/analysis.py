"""One recording's analysis: which rounds it has, and how they become the result."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from tecluster.measures.rounds import Done, Round, by_link
from tecluster.measures.transfer_entropy import variables
from tecluster.measures.transfer_entropy.by_trial import LocalRound, PerTrialRound
from tecluster.measures.transfer_entropy.links import TransferAnalysis
from tecluster.measures.transfer_entropy.prewhitening import PrewhiteningRound
from tecluster.measures.transfer_entropy.reversal import ReversalRound
from tecluster.measures.transfer_entropy.scan import ScanRound

FurtherRound = Literal["reversals", "prewhitened"]


class TransferEntropyAnalysis(TransferAnalysis):
    further_rounds: tuple[FurtherRound, ...] = ()  # All links of a recording can be too short for these.

    def first_rounds(self) -> Sequence[Round]:
        rounds: list[Round] = [ScanRound(self)]
        rounds += [kind(self) for kind in (ReversalRound, PrewhiteningRound) if kind.name in self.further_rounds]
        if self.settings.local or self.settings.n_bootstrap:
            rounds.append(LocalRound(self))
        if self.settings.per_trial:
            rounds.append(PerTrialRound(self))
        return rounds

    def assemble(self, done: Done) -> dict[str, Any]:
        return by_link(self.links, done, variables.assemble(self, done))

    def labels(self) -> dict[str, Sequence[Any]]:
        labels = super().labels() | {"reversal": range(self.settings.n_reversals or 0)}
        return labels | ({"sample": range(self.survey.longest_window)} if self.settings.local else {})

    def facts(self) -> dict[str, Any]:
        survey, facts = self.survey, super().facts()
        if self.settings.local:
            starts, stops = np.array(survey.windows).T[..., None]
            samples = starts + np.arange(survey.longest_window)
            facts["time"] = np.where(samples < stops, np.round(survey.tmin + samples / survey.sfreq, 12), np.nan)
        return facts
