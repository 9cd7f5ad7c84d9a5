"""The methods paragraph of a group test."""

import json
from collections.abc import Iterator

import xarray as xr

from tecluster.messages import counted
from tecluster.results.evidence import can_be_robust, reversal_tested
from tecluster.views.methods import correction_text, count_range


def group_methods_text(test: xr.Dataset) -> str:
    settings, name = json.loads(test.attrs["settings"]) | {"alpha": test.attrs["alpha"]}, test.attrs["measure"]
    n = count_range(test["n"].where(test["done"]), "subject")
    n_permutations = settings.get("n_permutations", 0)
    permutations = "all permutations" if test.attrs.get("exact") else counted(n_permutations, "permutation")
    what = test.attrs.get("title")
    text = {
        "prevalence": f"Of {n}, those with an uncorrected p of at most {settings['alpha']:g} were counted. A binomial "
        "test asked whether they were more than chance would give.",
        "compare": f"A two-sided t test with {permutations} compared {what}, in {n}.",
        "one_sample": f"A two-sided one-sample t test with {permutations} of the signs tested {what}, in {n}.",
        "anova": f"An ANOVA with {permutations}, restricted to the effect in question, tested {what} in {n}.",
        "mixed_model": f"Likelihood ratios in a linear mixed model tested {what} in {n}, with random effects for "
        "the subjects and for the levels within each, and with F distributions as in a balanced design.",
    }[name]
    unequal = " The sides were allowed to differ in points and dimensions." * settings.get("allow_unequal", False)
    correction = correction_text(settings, "all tests of an effect" if "effect" in test.dims else "all tests")
    return " ".join([text, f"{correction}{unequal}", *_group_evidence(test)])


def _group_evidence(test: xr.Dataset) -> Iterator[str]:
    if not can_be_robust(test):
        return
    is_tested = reversal_tested(test)
    if not is_tested.any():
        yield "No time-reversal test was used, so the findings may come from mixing or a shared gain."
        return
    yield "A subject's p-value for a link was the larger of those from the surrogate test and the time-reversal test."
    if "p_link" in test:
        yield (
            "A significant effect was called robust if these p-values, combined over subjects by Fisher's method and "
            "corrected over the levels and links, showed the link at one level or more."
        )
    if (test["done"] & ~is_tested).any():
        yield "Where too few subjects had a reversal test, the surrogate test alone was used."
