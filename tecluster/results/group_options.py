"""The options of the group tests."""

from typing import Annotated, Literal

from pydantic import Field, StrictInt, StrictStr

from tecluster.inference.significance import Correction
from tecluster.measures.settings import ALPHA, FLAG, Alpha, Seeded
from tecluster.messages import InputError
from tecluster.options import Options, Whole
from tecluster.results.evidence import EvidenceOptions
from tecluster.results.factors import Factor

Label = StrictStr | StrictInt


class ByPValues(Options):
    correction: Literal["fdr", "bonferroni", "none"] = Field(default="fdr", description="'fdr', 'bonferroni' or 'none'")


class PrevalenceOptions(EvidenceOptions, ByPValues):
    alpha: Alpha | None = Field(default=None, description=ALPHA)


class Contrast(EvidenceOptions):
    groups: dict[str, Annotated[tuple[Label, ...], Field(min_length=1)]] | None = Field(
        default=None, description="the subjects of each group, such as {'patients': ['01', '02'], 'controls': [...]}"
    )
    variable: str | None = Field(default=None, description="the name of a variable of the result")
    alpha: Alpha = Field(default=0.05, description=ALPHA)
    allow_unequal: bool = Field(default=False, description=FLAG)


class Permuted(Seeded):
    n_permutations: Annotated[Whole, Field(ge=1, le=10**7)] = Field(
        default=9999, description="a whole number from 1 to 10,000,000"
    )
    correction: Correction = Field(default="max", description="'max', 'fdr', 'bonferroni' or 'none'")


class ByPermutations(Permuted, Contrast):
    pass


class OneSampleOptions(Permuted):
    alpha: Alpha = Field(default=0.05, description=ALPHA)


class CompareOptions(ByPermutations):
    conditions: tuple[Label, Label] | None = Field(default=None, description="the names of two conditions")
    windows: tuple[StrictInt, StrictInt] | None = Field(default=None, description="two windows, counted from 0")
    paired: bool | None = Field(default=None, description=FLAG)

    def model_post_init(self, _: object) -> None:
        given = [sides for sides in (self.conditions, self.windows, self.groups) if sides]
        if len(given) != 1 or len(set(map(str, given[0]))) != 2:
            raise InputError(
                "Give two different sides to compare, in one of conditions=('faces', 'houses'), windows=(0, 1) and "
                "groups={'patients': [...], 'controls': [...]}."
            )


class TwoFactors(Contrast):
    factors: tuple[Factor, Factor] = Field(
        description="two of 'condition', 'window', 'direction', 'channel' and 'group'"
    )

    def model_post_init(self, _: object) -> None:
        if self.factors[0] == self.factors[1]:
            raise InputError(f"factors names {self.factors[0]!r} twice. Give two different ones.")
        if ("group" in self.factors) != bool(self.groups):
            raise InputError(
                "The factor 'group' and groups, which lists their subjects, go together. Give both or neither."
            )


class AnovaOptions(TwoFactors, ByPermutations):
    pass


class MixedModelOptions(TwoFactors, ByPValues):
    pass
