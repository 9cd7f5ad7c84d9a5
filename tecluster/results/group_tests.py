"""The group tests by name, as a study file calls them."""

from collections.abc import Callable
from typing import NamedTuple

import xarray as xr

from tecluster.options import Options
from tecluster.results.group.compare import compare, one_sample
from tecluster.results.group.factorial import anova, mixed_model
from tecluster.results.group.options import (
    AnovaOptions,
    CompareOptions,
    MixedModelOptions,
    OneSampleOptions,
    PrevalenceOptions,
    RegressOptions,
)
from tecluster.results.group.prevalence import prevalence
from tecluster.results.group.regress import regress


class GroupTest(NamedTuple):
    run: Callable[..., xr.Dataset]
    options: type[Options]


GROUP_TESTS = {
    "prevalence": GroupTest(prevalence, PrevalenceOptions),
    "compare": GroupTest(compare, CompareOptions),
    "one_sample": GroupTest(one_sample, OneSampleOptions),
    "regress": GroupTest(regress, RegressOptions),
    "anova": GroupTest(anova, AnovaOptions),
    "mixed_model": GroupTest(mixed_model, MixedModelOptions),
}


def default_test(result: xr.Dataset) -> str:
    return "one_sample" if "te_difference" in result else "prevalence"
