"""Likelihood-ratio tests in a linear mixed model of trials within recordings (Wollstadt 2018, section 4.4.6)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tecluster.inference.anova import EFFECTS, Between, Effect, term_columns
from tecluster.inference.permutations import Array


def likelihood_ratios(values: Array, between: Between) -> Array | None:
    """The χ², its degrees of freedom and its p-value for each effect; None where the model cannot be fitted.

    `values` is shaped (subject, level of A, level of B, trial), and `between` is that of the ANOVA. Each subject has a
    random mean, and a random deviation for each level and cell that varies within it. Without those deviations,
    subjects who merely differ in their effects would pass for an effect of the population.
    """
    from statsmodels.regression.mixed_linear_model import VCSpec

    subject, *indices, _ = np.nonzero(~np.isnan(values))
    observed = values[~np.isnan(values)]
    if not len(observed) or not observed.std():
        return None
    codes = [between[factor][subject] if factor in between else indices[factor] for factor in (0, 1)]
    levels = {factor: np.unique(own, return_inverse=True)[1] for factor, own in enumerate(codes)}
    fixed = {term: term_columns(levels, term, len(observed)) for term in ((), *EFFECTS)}
    design, members = np.hstack(list(fixed.values())), [subject == own for own in np.unique(subject)]
    n_between = int(np.prod([levels[factor].max() + 1 for factor in between]))
    if not fixed[0, 1].size or np.linalg.matrix_rank(design) < design.shape[1] or len(members) <= n_between + 1:
        return None

    within = [term for term in ((), *EFFECTS) if not set(term) & set(between)]
    within = within if values.shape[-1] > 1 else within[:-1]  # With one value a cell, the last is the residual.
    indicators = [
        [_indicators([levels[f][rows] for f in term], int(rows.sum())) for rows in members] for term in within
    ]
    names = [[list(map(str, range(own.shape[1]))) for own in matrices] for matrices in indicators]
    random = VCSpec(list(map(str, within)), names, indicators) if within else None

    def fit(*terms: Effect) -> float:
        columns = np.hstack([fixed[term] for term in ((), *terms)])
        return _log_likelihood((observed - observed.mean()) / observed.std(), columns, subject, random)

    additive = fit((0,), (1,))
    ratios = np.maximum(0, 2 * np.array([additive - fit((1,)), additive - fit((0,)), fit(*EFFECTS) - additive]))
    dof = [fixed[effect].shape[1] for effect in EFFECTS]
    has_cell = ~np.isnan(values).all(axis=-1)
    p_values = [_p_value(own, effect, has_cell, between, fixed) for own, effect in zip(ratios, EFFECTS, strict=True)]
    return None if np.isnan(p_values).any() else np.array([ratios, dof, p_values])


def _p_value(ratio: float, effect: Effect, has_cell: Any, between: Between, fixed: Mapping[Effect, Array]) -> float:
    """In a balanced design, the ratio is a function of an F statistic. Its limit, χ², finds too much in few
    subjects."""
    from scipy.stats import f

    within = tuple(factor for factor in effect if factor not in between)
    has_enough = has_cell.any(axis=(1, 2))
    for factor in within:
        has_enough &= has_cell.any(axis=2 - factor).sum(axis=1) > 1
    n_contrasts = has_enough.sum() * fixed[within].shape[1]
    larger_model = [term for term in fixed if len(term) <= len(effect)]
    n_fitted = sum(fixed[term].shape[1] for term in larger_model if set(term) - set(between) == set(within))
    dof = fixed[effect].shape[1], n_contrasts - n_fitted
    return float(f.sf(np.expm1(min(700, ratio / n_contrasts)) * dof[1] / dof[0], *dof)) if dof[1] > 0 else np.nan


def _indicators(levels: list[NDArray[np.intp]], n_rows: int) -> Array:
    cells = np.unique(np.array([np.zeros(n_rows), *levels]).T, axis=0, return_inverse=True)[1].ravel()
    return np.eye(cells.max() + 1)[cells]


def _log_likelihood(values: Array, fixed: Array, subject: NDArray[np.intp], random: Any) -> float:
    """At its maximum. The optimisers of statsmodels stop short of that where a variance is zero, so this has bounds."""
    from scipy.optimize import minimize
    from statsmodels.regression.linear_model import OLS
    from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

    if random is None:
        return float(OLS(values, fixed).fit().llf)
    model = MixedLM(values, fixed, subject, exog_vc=random)
    model.reml, model.cov_pen, model.fe_pen, model._cov_sing = False, None, None, 0
    values_per_level = np.array([len(values) / sum(own.shape[1] for own in matrices) for matrices in random.mats])

    def deviance(steps: Array) -> float:
        variances = np.expm1(steps) / values_per_level  # as shares of the residual variance
        return -float(
            model.loglike(MixedLMParams.from_components(np.zeros(fixed.shape[1]), np.empty((0, 0)), vcomp=variances))
        )

    best = minimize(
        deviance,
        np.ones(len(values_per_level)),
        bounds=[(1e-5, 25)] * len(values_per_level),
        tol=1e-8,
        options={"eps": 1e-6},
    )
    # At a bound only one side of the slope counts.
    slope = np.where(best.x < 1e-4, np.minimum(best.jac, 0), best.jac)
    return -float(best.fun) if np.abs(slope).max() < 0.05 else np.nan
