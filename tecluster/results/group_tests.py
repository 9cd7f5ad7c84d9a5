"""Tests over the subjects of a study. Each returns a Dataset that `links` and the plots take."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tecluster.inference.anova import EFFECTS, anova_parts, n_keys
from tecluster.inference.mixed import likelihood_ratios
from tecluster.inference.permutations import (
    Array,
    Outcome,
    every_swap,
    independent_parts,
    paired_parts,
    permutation_test,
)
from tecluster.inference.seeds import generator
from tecluster.messages import InputError, counted, notify
from tecluster.options import Options, keywords_from
from tecluster.results.factors import (
    Arranged,
    Factor,
    arrange,
    corrected_over_tested,
    each_link_once,
    group_dataset,
    require_subjects,
)
from tecluster.results.group_evidence import p_values_to_count, with_link_test, with_robust_prevalence
from tecluster.results.group_options import (
    AnovaOptions,
    CompareOptions,
    MixedModelOptions,
    OneSampleOptions,
    Permuted,
    PrevalenceOptions,
)
from tecluster.results.kinds import alpha_of, is_of_links, kind_of, require_label, side_names, variable_of

_N = "number of subjects in the test"
_UNEQUAL_GROUPS = 1.5


def _p_values(p_value: Array, corrected: Array) -> dict[str, Any]:
    if np.isnan(p_value).all():
        raise InputError(
            "No link has enough subjects for this test. It needs two or more on each side or in each group."
        )
    return {"p_value": (p_value, "p-value", "1"), "p_corrected": (corrected, "p-value corrected over all tested", "1")}


def _attrs(result: xr.Dataset, test: str, options: Options, **more: Any) -> dict[str, Any]:
    kept = {name: result.attrs[name] for name in ("sfreq",) if name in result.attrs}
    kept |= {"time_varying": 1} if "memory" in result else {}
    is_directed = kind_of(result, test).is_directed and "direction" not in getattr(options, "factors", ())
    return kept | {"measure": test, "settings": options.model_dump_json(), "directed": int(is_directed)} | more


def _mean(values: Any, axis: int = 0) -> Any:
    n = np.sum(~np.isnan(values), axis=axis)
    return np.nansum(values, axis=axis) / np.where(n, n, np.nan)


@keywords_from(PrevalenceOptions)
def prevalence(result: xr.Dataset, **options: Any) -> xr.Dataset:
    """Test whether more subjects show a link than chance would give, in each condition and window.

    A subject counts with an uncorrected p-value of at most `alpha`, by default the study's. For transfer entropy that
    is the larger of `p_value` and `p_reversal`; `evidence="significant"` takes `p_value` alone. `mean_delay` and
    `sd_delay` are over those subjects.
    """
    from scipy.stats import binom

    settings, result = PrevalenceOptions(**options), require_subjects(result, "prevalence")
    alpha = settings.alpha or alpha_of(result)
    if "p_value" not in result or result["p_value"].isnull().all():
        is_unfinished = "done" in result and not result["done"].any()
        fix = "No link is finished yet; run the study to its end" if is_unfinished else "Run the study with surrogates"
        raise InputError(f"prevalence counts p-values, and the result has none. {fix}.")
    counted_p, is_tested = p_values_to_count(result, settings.evidence)
    own = each_link_once(result, counted_p).transpose("subject", ...)
    n, n_significant = own.notnull().values.sum(axis=0), (own.values <= alpha).sum(axis=0)
    p_value = np.where(n > 1, binom.sf(n_significant - 1, n, alpha), np.nan)
    variables = {
        "prevalence": (n_significant / np.where(n, n, np.nan), "share of the subjects who show it", "1"),
        "n_significant": (n_significant, "number of subjects with a p-value of at most alpha"),
        "n": (n, _N),
    }
    if (delay := kind_of(result, "prevalence").delay) in result:
        delays = result[delay].where(own <= alpha).transpose(*own.dims).values
        variance = (
            _mean((delays - _mean(delays)) ** 2)
            * n_significant
            / np.where(n_significant > 1, n_significant - 1, np.nan)
        )
        variables["mean_delay"] = (_mean(delays), "mean delay of those subjects", "s")
        variables["sd_delay"] = (np.sqrt(variance), "SD of their delays", "s")
    if "delay_prewhitened" in result:
        delays = result["delay_prewhitened"].where(own <= alpha).transpose(*own.dims).values
        variables["mean_delay_prewhitened"] = (_mean(delays), "mean prewhitened delay of those subjects", "s")
    variables |= _p_values(p_value, corrected_over_tested(p_value, settings.correction))
    test = group_dataset(own.isel(subject=0, drop=True), variables, alpha, **_attrs(result, "prevalence", settings))
    return with_robust_prevalence(test, result, is_tested, settings.evidence)


def _tested(result: xr.Dataset, variable: str | None) -> xr.DataArray:
    kind = kind_of(result, "A test")
    values = variable_of(result, variable or kind.compared or kind.value)
    if values.dtype.kind not in "biuf" or not set(result["done"].dims) <= set(values.dims):
        raise InputError(f"{values.name} has no number for each of {result['done'].dims}. Choose another variable.")
    return values


def _one_value_each(values: xr.DataArray) -> xr.DataArray:
    if extra := {"trial", "sample", "surrogate", "reversal"} & set(values.dims):
        raise InputError(f"{values.name} has a value for each {min(extra)}. Add its mean to the result, and test that.")
    return values


def _covers_all_flips(n_subjects: int, settings: Permuted) -> bool:
    return bool(2**n_subjects <= 1 + settings.n_permutations)


def _sign_flip_test(differences: Array, settings: Permuted) -> Outcome:
    """Of differences shaped (subject, feature). It is exact where the permutations cover all flips."""
    n_subjects, n_features = differences.shape
    parts, shape = list(paired_parts(differences)), (n_subjects, 2, n_features)
    if _covers_all_flips(n_subjects, settings):
        return permutation_test(parts, shape, 2**n_subjects - 1, settings.correction, every_swap(n_subjects))
    random = generator("compare", settings.random_state)
    return permutation_test(parts, shape, settings.n_permutations, settings.correction, random.random)


def _warn_if_unreachable(least_p_value: float, n_permutations: int, alpha: float) -> None:
    if (least := max(least_p_value, 1 / (1 + n_permutations))) > alpha:
        notify(f"With so few subjects or permutations, no p-value can be much below {least:.2g}. Use more.")


@keywords_from(OneSampleOptions)
def one_sample(result: xr.Dataset, **options: Any) -> xr.Dataset:
    """Test a contrast's `te_difference` against zero over the subjects, by a two-sided permutation t test.

    The subjects may differ in their numbers of trials and in their embeddings.
    """
    settings = OneSampleOptions(**options)
    result = require_subjects(result, "one_sample")
    if "te_difference" not in result:
        raise InputError("one_sample tests the te_difference of a contrast. For other results, use compare.")
    own = each_link_once(result, result["te_difference"]).transpose("subject", ...)
    differences = own.values.reshape(len(own), -1)
    outcome = _sign_flip_test(differences, settings)
    mean = _mean(differences)
    n = (~np.isnan(differences)).sum(axis=0)
    variables = {
        "mean_difference": (mean, "mean te_difference", "nats"),
        "t": (np.sign(mean) * np.sqrt(outcome.statistic), "one-sample t"),
        "n": (n, _N),
        **_p_values(outcome.p_value, outcome.p_corrected),
    }
    _warn_if_unreachable(2 ** (1 - int(n.max())), settings.n_permutations, settings.alpha)
    attrs = _attrs(result, "one_sample", settings, title=f"te_difference: {' − '.join(side_names(result))}")
    attrs["exact"] = int(_covers_all_flips(len(differences), settings))
    return group_dataset(own.isel(subject=0, drop=True), variables, settings.alpha, **attrs)


@keywords_from(CompareOptions)
def compare(result: xr.Dataset, **options: Any) -> xr.Dataset:
    """Compare two `conditions`, two `windows` or two `groups` by a two-sided permutation test, link by link.

        compare(result, conditions=("faces", "houses"))
        compare(result, groups={"patients": ["01", "02", "03"], "controls": ["04", "05", "06"]})

    `difference` is the first side minus the second, in `te_excess` unless `variable` names another. The test is paired
    where subjects have both sides. Sides with unequal points or dimensions are refused without `allow_unequal`.
    For transfer entropy, a significant difference is `robust` if the subjects' own tests show the link on either side.
    """
    settings, result = CompareOptions(**options), require_subjects(result, "compare")
    factor: Factor = "group" if settings.groups else "condition" if settings.conditions else "window"
    if sides := settings.conditions or settings.windows:
        result = result.sel({factor: [require_label(result, factor, side) for side in sides]})
    tested = _one_value_each(_tested(result, settings.variable))
    arranged = arrange(result, tested, [factor], settings.groups, settings.allow_unequal)
    values, is_paired = arranged.values, not arranged.between
    if settings.paired not in (None, is_paired):
        raise InputError(
            f"paired is {settings.paired}, but {'subjects have' if is_paired else 'no subject has'} both sides. Leave "
            "paired out" + ", or compare groups of different subjects." * is_paired + "." * (not is_paired)
        )
    if is_paired:
        first, second = np.where(np.isnan(values).any(axis=1), np.nan, values.swapaxes(0, 1))
        outcome = _sign_flip_test(first - second, settings)
    else:
        first, second = (values[arranged.between[0] == side, 0] for side in (0, 1))
        parts = list(independent_parts(values[:, 0], arranged.between[0] == 0))
        shape, random = (len(values), 2, values.shape[-1]), generator("compare", settings.random_state)
        outcome = permutation_test(parts, shape, settings.n_permutations, settings.correction, random.random)

    (n_first, n_second), difference = (
        ((~np.isnan(side)).sum(axis=0) for side in (first, second)),
        _mean(first) - _mean(second),
    )
    units, (a, b) = tested.attrs.get("units"), arranged.levels[0]
    variables = {
        "difference": (difference, f"mean {tested.name} of {factor} {a} minus that of {b}", units),
        "mean_first": (_mean(first), f"mean {tested.name} of {factor} {a}", units),
        "mean_second": (_mean(second), f"mean {tested.name} of {factor} {b}", units),
        "t": (np.sign(difference) * np.sqrt(outcome.statistic), "paired t" if is_paired else "Welch's t"),
        "n": (n_first if is_paired else n_first + n_second, _N),
        "n_first": (n_first, "subjects on the first side"),
        "n_second": (n_second, "subjects on the second side"),
        **_p_values(outcome.p_value, outcome.p_corrected),
    }
    n_a, n_b = int(n_first.max()), int(n_second.max())
    least = 2 ** (1 - n_a) if is_paired else (1 + (n_a == n_b)) / math.comb(n_a + n_b, n_a)
    _warn_if_unreachable(least, settings.n_permutations, settings.alpha)
    title = f"{tested.name}: {factor} {a} − {b}, {'paired' if is_paired else 'independent'}"
    attrs = _attrs(result, "compare", settings, title=title)
    attrs["exact"] = int(is_paired and _covers_all_flips(len(values), settings))
    test = group_dataset(arranged.template, variables, settings.alpha, **attrs)
    return with_link_test(test, result, [factor], settings, settings.correction)


def _by_effect(
    result: xr.Dataset,
    test: str,
    settings: AnovaOptions | MixedModelOptions,
    arranged: Arranged,
    tested: str,
    variables: Mapping[str, Any],
) -> xr.Dataset:
    effects = np.array([*settings.factors, " × ".join(settings.factors)], object)
    attrs = _attrs(result, test, settings, title=f"{tested} by {' and '.join(settings.factors)}")
    by_effect = group_dataset(arranged.template.expand_dims(effect=effects), variables, settings.alpha, **attrs)
    return with_link_test(by_effect, result, settings.factors, settings, settings.correction)


@keywords_from(AnovaOptions)
def anova(result: xr.Dataset, **options: Any) -> xr.Dataset:
    """Test two `factors` and their interaction by an ANOVA with restricted permutations, link by link.

        anova(result, factors=("condition", "direction"))

    The factors are "condition", "window", "direction" (source → target against target → source), "channel" (for storage
    and entropy), and "group" with `groups`. The result has the dimension `effect`, and each is corrected on its own.
    """
    settings, result = AnovaOptions(**options), require_subjects(result, "anova")
    tested = _one_value_each(_tested(result, settings.variable))
    arranged = arrange(result, tested, settings.factors, settings.groups, settings.allow_unequal)
    values, outcomes = arranged.values, []
    has_values = ~np.isnan(values).all(axis=(1, 2, 3))
    if arranged.between:
        sizes = np.unique(np.array(list(arranged.between.values()))[:, has_values], axis=1, return_counts=True)[1]
        if sizes.max() > _UNEQUAL_GROUPS * sizes.min():
            notify(
                f"The groups hold {sizes.min()} to {sizes.max()} subjects. If the smaller also scatter more, the ANOVA "
                "finds too many effects. compare allows for that."
            )
    for effect in EFFECTS:
        parts, shape = (
            list(anova_parts(values, arranged.between, effect)),
            (len(values), n_keys(values), values.shape[-1]),
        )
        random = generator("anova", settings.random_state)
        outcomes.append(permutation_test(parts, shape, settings.n_permutations, settings.correction, random.random))
    f, p_value, corrected = np.swapaxes(outcomes, 0, 1)
    n = np.tile((~np.isnan(values).any(axis=(1, 2))).sum(axis=0), (len(EFFECTS), 1))
    variables = {"f": (f, "F ratio"), "n": (n, _N), **_p_values(p_value, corrected)}
    return _by_effect(result, "anova", settings, arranged, str(tested.name), variables)


@keywords_from(MixedModelOptions)
def mixed_model(result: xr.Dataset, **options: Any) -> xr.Dataset:
    """Test two `factors` and their interaction by likelihood ratios in a linear mixed model, link by link.

    The factors are those of `anova`. After a study with `per_trial=True`, the values are each trial's TE at its
    recording's reconstructed delay. Subjects who lack some levels still count.
    """
    settings, result = MixedModelOptions(**options), require_subjects(result, "mixed_model")
    tested = _tested(result, settings.variable or ("te_trial" if "te_trial" in result else None))
    if "trial" in tested.dims and "delay" in tested.dims:
        tested = tested.where(tested["delay"] == result["reconstructed_delay"]).max("delay")
    _one_value_each(tested.isel(trial=0, missing_dims="ignore"))
    arranged = arrange(result, tested, settings.factors, settings.groups, settings.allow_unequal, takes_gaps=True)
    by_feature = np.moveaxis(arranged.values if "trial" in tested.dims else arranged.values[..., None], 3, 0)
    fits = [likelihood_ratios(values, arranged.between) for values in by_feature]
    chi2, dof, p_value = np.stack([np.full((3, len(EFFECTS)), np.nan) if fit is None else fit for fit in fits], axis=-1)
    n_values = (~np.isnan(by_feature)).sum(axis=(2, 3, 4))
    variables = {
        "chi2": (chi2, "twice the log of the likelihood ratio"),
        "dof": (dof, "its degrees of freedom"),
        "n": (np.broadcast_to((n_values > 0).sum(axis=1), dof.shape), _N),
        "n_values": (np.broadcast_to(n_values.sum(axis=1), dof.shape), "number of values in the model"),
        **_p_values(p_value, np.array([corrected_over_tested(own, settings.correction) for own in p_value])),
    }
    if n_failed := int((np.isnan(p_value[0]) & n_values.any(axis=1)).sum()):
        what = counted(n_failed, "link" if is_of_links(result) else "channel")
        notify(f"The model could not be fitted for {what}: it lacks subjects or levels, or did not converge.")
    return _by_effect(result, "mixed_model", settings, arranged, str(tested.name), variables)


class GroupTest(NamedTuple):
    run: Callable[..., xr.Dataset]
    options: type[Options]


GROUP_TESTS = {
    "prevalence": GroupTest(prevalence, PrevalenceOptions),
    "compare": GroupTest(compare, CompareOptions),
    "one_sample": GroupTest(one_sample, OneSampleOptions),
    "anova": GroupTest(anova, AnovaOptions),
    "mixed_model": GroupTest(mixed_model, MixedModelOptions),
}


def default_test(result: xr.Dataset) -> str:
    return "one_sample" if "te_difference" in result else "prevalence"
