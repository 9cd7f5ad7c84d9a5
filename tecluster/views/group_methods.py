"""The methods paragraph of a group test."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from tecluster.messages import counted, listing
from tecluster.results.evidence import can_be_robust, reversal_tested
from tecluster.views.methods import correction_text, count_range

Settings = dict[str, Any]

_SIDES = {"two-sided": "two-sided", "greater": "one-sided (above zero)", "less": "one-sided (below zero)"}
_EFFECT_SIZES = {
    "compare": "Cohen's d",
    "one_sample": "Cohen's d",
    "regress": "partial correlations",
    "anova": "partial η²",
}


def group_methods_text(test: xr.Dataset) -> str:
    settings = json.loads(test.attrs["settings"]) | {"alpha": test.attrs["alpha"]}
    sentences = [_test(test, settings), *_adjustments(test, settings), _correction(test, settings)]
    if "effect_size" in test:
        sizes = _EFFECT_SIZES[test.attrs["measure"]]
        sentences.append(f"Effect sizes are {sizes}, with uncorrected {100 * (1 - settings['alpha']):g}% intervals.")
    if settings.get("allow_unequal"):
        sentences.append("The sides were allowed to differ in points and dimensions.")
    return " ".join([*sentences, *_group_evidence(test), *test.attrs.get("left_out", "").splitlines()])


def _test(test: xr.Dataset, settings: Settings) -> str:
    n = count_range(test["n"].where(test["done"]), "subject")
    what = test.attrs.get("title")
    permutations = _permutations(test, settings)
    sides = _SIDES[settings.get("tail", "two-sided")]
    t_test = "Welch t test" if str(what).endswith("independent") else "t test"
    return {
        "prevalence": f"Of {n}, those with an uncorrected p of at most {settings['alpha']:g} were counted. A binomial "
        "test asked whether they were more than chance would give.",
        "compare": f"A {sides} {t_test} with {permutations} compared {what}, in {n}.",
        "one_sample": f"A {sides} one-sample t test with {permutations} of the signs tested {what}, in {n}.",
        "regress": f"A {sides} t test with {permutations} tested the slope of {what}, in {n}. Its standard error "
        "allowed for unequal variances (HC2).",
        "anova": f"An ANOVA with {permutations} tested {what} in {n}. Effects within subjects flipped the signs of "
        "each subject's contrasts, and the others shuffled the subjects. Its errors allowed for unequal variances.",
        "mixed_model": f"Likelihood ratios in a linear mixed model tested {what} in {n}, with random effects for "
        "the subjects and for the levels within each. P-values came from F distributions as in a balanced design, "
        "corrected for unequal variances (Satterthwaite) and correlated levels (Huynh–Feldt).",
    }[test.attrs["measure"]]


def _permutations(test: xr.Dataset, settings: Settings) -> str:
    """In an ANOVA, some effects can be exact while others are not."""
    counts = np.atleast_1d((settings | test.attrs).get("n_permutations", 0))
    are_exact = np.atleast_1d(test.attrs.get("exact", 0))
    texts = []
    for count, is_exact in zip(counts.tolist(), are_exact, strict=True):
        if is_exact:
            texts.append(f"all permutations ({count:,})" if "n_permutations" in test.attrs else "all permutations")
        else:
            texts.append(f"{counted(count, 'random permutation')} (seed {settings.get('random_state', 0)})")
    if len(set(texts)) == 1:
        return texts[0]
    exact, random = texts[are_exact.argmax()], texts[are_exact.argmin()]
    return f"{exact} for effects within subjects, and {random} for the others,"


def _adjustments(test: xr.Dataset, settings: Settings) -> Iterator[str]:
    if (n_schemes := int(np.max(test.attrs.get("n_schemes", 1)))) > 1:
        rescaled = ", and by shuffling them on a common scale and restoring each group's SD" if n_schemes > 2 else ""
        yield (
            "To allow for unequal variances between subjects, the test was repeated by flipping the residuals' signs"
            f"{rescaled}. The largest p-value counted, except for uncorrected ones between two sides of one size."
        )
    if "baseline" in test.attrs:
        yield f"The baseline was {test.attrs['baseline']}."
    if settings.get("covariates"):
        yield (
            f"The model also held {listing(settings['covariates'], 100)}, centred on the subjects' mean, and what was "
            "permuted were the residuals of the model without the tested effect (Freedman–Lane)."
        )


def _correction(test: xr.Dataset, settings: Settings) -> str:
    family = "all tests of an effect" if "effect" in test.coords else "all tests"
    if settings["correction"] not in ("cluster", "nbs"):
        return correction_text(settings, family)
    plurals = {"window": "windows", "frequency": "frequencies", "delay": "delays"}
    series = " and ".join(plural for dim, plural in plurals.items() if test.sizes.get(dim, 1) > 1) or "tests"
    joined = f"adjacent {series}" if settings["correction"] == "cluster" else "links that share a channel"
    name = "a cluster test" if settings["correction"] == "cluster" else "the network-based statistic"
    return (
        f"P-values were corrected over {family} by {name}, at a level of {settings['alpha']:g}. It joined {joined} "
        f"with a parametric p below {settings['cluster_alpha']:g} and, for t, the same sign. Each cluster's sum of the "
        "statistic was ranked among the largest sums of the permutations."
    )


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
