"""Likelihood-ratio tests in a linear mixed model of trials within recordings (Wollstadt 2018, section 4.4.6)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tecluster.inference.anova import Between, Effect, cells_of, contrasts_of, design_of, term_columns, terms_of
from tecluster.inference.linear_model import fit_models, independent_contrasts
from tecluster.inference.permutations import Array

TERMS = terms_of((0, 1))
EFFECTS = TERMS[1:]


def likelihood_ratios(values: Array, between: Between) -> Array | None:
    """The χ², its degrees of freedom and its p-value for each effect; None where the model cannot be fitted.

    `values` is shaped (subject, level of A, level of B, trial), and `between` is that of the ANOVA. Each subject has a
    random mean, and a random deviation for each level and cell that varies within it. Without those deviations,
    subjects who merely differ in their effects would pass for an effect of the population.
    """
    is_present = ~np.isnan(values)
    if not is_present.any() or not values[is_present].std():
        return None
    subjects = is_present.any(axis=(1, 2, 3))
    values = values[np.ix_(subjects, is_present.any(axis=(0, 2, 3)), is_present.any(axis=(0, 1, 3)))]
    between = {factor: np.unique(levels[subjects], return_inverse=True)[1] for factor, levels in between.items()}
    model = _MixedModel((values - np.nanmean(values)) / np.nanstd(values), between)
    if not model.is_estimable:
        return None

    additive = model.deviance((0,), (1,))
    changes = [model.deviance((1,)) - additive, model.deviance((0,)) - additive, additive - model.deviance(*EFFECTS)]
    ratios = np.maximum(0, changes)
    dof = [model.fixed[effect].shape[-1] for effect in EFFECTS]
    p_values = [_p_value(ratio, effect, model, between) for ratio, effect in zip(ratios, EFFECTS, strict=True)]
    return None if np.isnan(p_values).any() else np.array([ratios, dof, p_values])


class _MixedModel:
    """The likelihood depends on the trials only through each cell's count and mean, and the scatter within cells.

    That makes it a hundred times quicker than a general mixed model.
    """

    def __init__(self, values: Array, between: Between) -> None:
        n_subjects = len(values)
        counts = (~np.isnan(values)).sum(axis=-1)
        self.means = np.nansum(values, axis=-1) / np.where(counts, counts, np.nan)
        self._scatter = float(np.nansum((values - self.means[..., None]) ** 2))
        self._n_values = int(counts.sum())
        self._root_counts = np.sqrt(counts).reshape(n_subjects, -1)

        subject, *indices = np.indices(counts.shape).reshape(3, -1)
        levels = {factor: between[factor][subject] if factor in between else indices[factor] for factor in (0, 1)}
        self.fixed = {
            term: term_columns(levels, term, counts.size).reshape(*self._root_counts.shape, -1) for term in TERMS
        }
        design = np.concatenate(list(self.fixed.values()), axis=-1)[self._root_counts > 0]
        n_groups = np.prod([levels[factor].max() + 1 for factor in between])
        has_all_cells = np.linalg.matrix_rank(design) == design.shape[1]
        self.is_estimable = bool(self.fixed[0, 1].size and has_all_cells and n_subjects > n_groups + 1)

        random = [term for term in TERMS if not set(term) & set(between)]
        if counts.max() == 1:  # With one value per cell, the last term is the residual.
            random.pop()
        self._covariances = np.array([self._covariance(term, counts.shape[1:]) for term in random])

    def _covariance(self, term: Effect, shape: tuple[int, ...]) -> Array:
        """What the term adds between a subject's weighted cells, scaled to about 1 per level."""
        codes = np.indices(shape).reshape(2, -1)[list(term)]
        shares_level = (codes[:, :, None] == codes[:, None, :]).all(axis=0)
        n_levels = len(self.means) * np.prod([shape[factor] for factor in term])
        weights = self._root_counts[:, :, None] * self._root_counts[:, None, :]
        return np.asarray(shares_level * weights * n_levels / self._n_values)

    def deviance(self, *terms: Effect) -> float:
        """−2 × the maximal log likelihood with these fixed effects, up to a constant; NaN if it did not converge."""
        from scipy.optimize import minimize

        means = np.nan_to_num(self.means).reshape(len(self.means), -1, 1)
        columns = np.concatenate([*(self.fixed[term] for term in ((), *terms)), means], axis=-1)
        columns = columns * self._root_counts[..., None]
        n_variances = len(self._covariances)
        if not n_variances:
            return self._deviance_at(np.empty(0), columns)[0]
        bounds = [(0, 25)] * n_variances
        best = minimize(self._deviance_at, np.ones(n_variances), (columns,), jac=True, bounds=bounds, tol=1e-11)
        # At a bound only one side of the slope counts.
        slope = np.where(best.x < 1e-4, np.minimum(best.jac, 0), best.jac)
        return float(best.fun) if np.abs(slope).max() < 0.05 else np.nan

    def _deviance_at(self, steps: Array, columns: Array) -> tuple[float, Array]:
        """With its gradient. A step is log(1 + a variance), as a share of the residual variance."""
        n_subjects, n_cells, _ = columns.shape
        covariances = self._covariances.reshape(len(steps), n_subjects, n_cells, n_cells)
        covariance = np.eye(n_cells) + np.tensordot(np.expm1(steps), covariances, 1)
        precision = np.linalg.inv(covariance)
        weighted = precision @ columns
        products = np.tensordot(columns, weighted, ((0, 1), (0, 1)))
        combination = np.append(-np.linalg.solve(products[:-1, :-1], products[:-1, -1]), 1)
        residuals = weighted @ combination
        error = max(self._scatter + float(((columns @ combination) * residuals).sum()), 1e-300)
        deviance = self._n_values * np.log(error) + np.linalg.slogdet(covariance)[1].sum()
        surplus = precision - self._n_values / error * residuals[:, :, None] * residuals[:, None, :]
        return float(deviance), np.exp(steps) * np.tensordot(covariances, surplus, 3)


def _p_value(ratio: float, effect: Effect, model: _MixedModel, between: Between) -> float:
    """In a balanced design, the ratio is a function of an F statistic. Its limit, χ², finds too much in few subjects.

    The model assumes equal variances, and equal correlations between levels. So that F is corrected by what the
    subjects' own contrasts show, as in the tests of Welch and of Huynh and Feldt.
    """
    from scipy.stats import f

    n_contrasts = _known_contrasts(~np.isnan(model.means), set(effect) - set(between))
    contrasts = contrasts_of(_completed(model.means, between)[..., None], between, effect)
    contrasts[n_contrasts == 0] = np.nan
    design = design_of(between, effect, np.empty((len(contrasts), 0)), _terms_beside(effect, between))
    for fit in fit_models(contrasts, design):
        found = fit.statistics()
        n_independent = independent_contrasts(fit.residuals(), fit.dof)
        n_known = n_contrasts.sum()
        n_fitted = (len(fit.subjects) - fit.dof) * fit.n_contrasts
        if n_known <= n_fitted:
            break
        error_share = (n_known - n_fitted) / (fit.dof * fit.n_contrasts)
        balanced_f = np.expm1(min(600, ratio / n_known)) * error_share * fit.dof / fit.n_tested
        corrected_f = balanced_f * fit.n_tested * fit.pooled_variance() / found.error
        dof_error = n_independent * found.dof_error * error_share
        return float(f.sf(corrected_f, n_independent * found.dof_effect, dof_error).item())
    return np.nan


def _known_contrasts(has_cell: NDArray[np.bool_], within: set[int]) -> NDArray[np.intp]:
    """How many contrasts of these factors each subject's cells give."""
    n_levels = [has_cell.any(axis=2 - factor).sum(axis=1) for factor in sorted(within)]
    if len(within) == 2:
        return np.asarray(np.maximum(has_cell.sum(axis=(1, 2)) - n_levels[0] - n_levels[1] + 1, 0))
    return np.asarray(n_levels[0] - 1) if within else np.ones(len(has_cell), np.intp)


def _terms_beside(effect: Effect, between: Between) -> Sequence[Effect]:
    """The terms between subjects that the effect's larger model fits to the same contrasts."""
    n_within = len(set(effect) - set(between))
    return [term for term in terms_of(between) if len(term) + n_within <= len(effect)]


def _completed(means: Array, between: Between) -> Array:
    """A missing cell gets its group's mean, plus the subject's mean deviation from the group."""
    groups = cells_of(between, len(means))
    expected = np.array([np.nanmean(means[groups == group], axis=0) for group in range(groups.max() + 1)])[groups]
    offsets = np.nanmean(means - expected, axis=(1, 2), keepdims=True)
    return np.where(np.isnan(means), expected + offsets, means)
