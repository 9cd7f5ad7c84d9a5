"""The effects of a factorial design, each as a linear model of the subjects' contrasts.

`values` is shaped (subject, a level for each factor, feature). A factor that varies between subjects has an axis of
length 1, and its entry in `between` gives each subject's level.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from tecluster.inference.linear_model import Design
from tecluster.inference.permutations import Array

Effect = tuple[int, ...]  # its factors, counted from 0
Between = Mapping[int, NDArray[np.intp]]


def terms_of(factors: Iterable[int]) -> list[Effect]:
    """The constant, the main effects, and then the interactions."""
    ordered = sorted(factors)
    return [term for size in range(len(ordered) + 1) for term in combinations(ordered, size)]


def term_columns(levels: Between, term: Effect, n_rows: int) -> Array:
    """The effect coding of a constant, a factor or an interaction. Levels are counted from 0."""
    columns = np.ones((n_rows, 1))
    for factor in term:
        codes = np.vstack([np.eye(n := levels[factor].max()), -np.ones(n)])[levels[factor]]
        columns = (columns[:, :, None] * codes[:, None, :]).reshape(n_rows, -1)
    return columns


def contrasts_of(values: Array, between: Between, effect: Effect) -> Array:
    """Orthonormal contrasts of the effect's factors within subjects, shaped (subject, contrast, feature)."""
    from scipy.linalg import helmert

    # Values that are all equal must give exact zeros.
    contrasts = values - np.nanmin(values, axis=tuple(range(values.ndim - 1)), initial=np.inf)
    for factor in range(values.ndim - 2):
        axis = 1 + factor
        if factor in effect and factor not in between:
            centred = contrasts - contrasts.take([0], axis)
            contrasts = np.moveaxis(np.tensordot(helmert(values.shape[axis]), centred, (1, axis)), 0, axis)
        else:
            contrasts = contrasts.mean(axis=axis, keepdims=True)
    return np.asarray(contrasts.reshape(len(values), -1, values.shape[-1]))


def cells_of(between: Between, n_subjects: int) -> NDArray[np.intp]:
    """Each subject's combination of the levels between subjects, counted from 0."""
    return np.unique([np.zeros(n_subjects), *between.values()], axis=1, return_inverse=True)[1].ravel()


def design_of(between: Between, effect: Effect, covariates: Array, terms: Sequence[Effect] | None = None) -> Design:
    """The model holds these `terms` of the factors between subjects. By default it holds all, which is type III."""
    n_subjects = len(covariates)
    tested = tuple(factor for factor in effect if factor in between)
    others = [term for term in (terms_of(between) if terms is None else terms) if term != tested]
    columns = [np.empty((n_subjects, 0)), *(term_columns(between, term, n_subjects) for term in others)]
    return Design(
        term_columns(between, tested, n_subjects), np.hstack(columns), covariates, cells_of(between, n_subjects)
    )
