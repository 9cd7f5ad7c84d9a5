"""The two-factor ANOVA with restricted permutations (Wollstadt 2018, section 4.4.5).

`values` is shaped (subject, level of A, level of B, feature). A factor that varies between subjects has an axis of
length 1, and its entry in `between` gives each subject's level. The F ratios are the usual ones, of type III.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from tecluster.inference.permutations import Array, Part, patterns, ratio

Effect = tuple[int, ...]  # its factors, as 0 and 1
Between = Mapping[int, NDArray[np.intp]]

EFFECTS: tuple[Effect, ...] = ((0,), (1,), (0, 1))


def term_columns(levels: Between, term: Effect, n_rows: int) -> Array:
    """The effect coding of a constant, a factor or an interaction. Levels are counted from 0."""
    columns = np.ones((n_rows, 1))
    for factor in term:
        codes = np.vstack([np.eye(n := levels[factor].max()), -np.ones(n)])[levels[factor]]
        columns = (columns[:, :, None] * codes[:, None, :]).reshape(n_rows, -1)
    return columns


def n_keys(values: Array) -> int:
    """One for the subject, and one for each level of each factor."""
    return int(1 + values.shape[1] + values.shape[2])


def anova_parts(values: Array, between: Between, effect: Effect) -> Iterator[Part]:
    """A subject counts for a feature if it has all the levels that vary within subjects."""
    terms = [term for size in range(len(between) + 1) for term in combinations(sorted(between), size)]
    tested = tuple(factor for factor in effect if factor in between)
    coded = [term_columns(between, term, len(values)) for term in (*(t for t in terms if t != tested), tested)]
    within = [factor for factor in effect if factor not in between]
    contrasts = values - np.nanmin(values, axis=(0, 1, 2), initial=np.inf)
    for factor in (0, 1):
        mean = contrasts.mean(axis=1 + factor, keepdims=True)
        contrasts = contrasts - mean if factor in within else mean
    n_contrasts = int(np.prod([values.shape[1 + factor] - 1 for factor in within]))
    first_keys = {factor: 1 + factor * values.shape[1] for factor in within}
    others = [levels for factor, levels in between.items() if factor not in effect]

    for subjects, features in patterns(~np.isnan(values.sum(axis=(1, 2)))):
        design, n_tested = np.hstack(coded)[subjects], coded[-1].shape[1]
        if len(subjects) <= design.shape[1] or np.linalg.matrix_rank(design) < design.shape[1]:
            continue
        basis, own = np.linalg.qr(design)[0], contrasts[subjects][..., features]
        if len(tested) == 2:  # No permutation keeps both main effects, so they are taken out first.
            own = own - np.tensordot(basis[:, :-n_tested] @ basis[:, :-n_tested].T, own, 1)
        if tested:
            shuffle = _among_subjects(own, subjects, others[0][subjects] if others else np.zeros_like(subjects))
        else:
            shuffle = _within_subjects(own, subjects, first_keys)
        dof = n_tested * n_contrasts, (len(subjects) - design.shape[1]) * n_contrasts
        yield Part(features, _f_ratio(shuffle, (own**2).sum(axis=(0, 1, 2)), basis, n_tested, dof), dof)


def _among_subjects(values: Array, subjects: NDArray[np.intp], strata: NDArray[np.intp]) -> Callable[[Array], Array]:
    def shuffle(keys: Array) -> Array:
        order = np.empty((len(keys), len(subjects)), np.intp)
        for stratum in np.unique(strata):
            members = np.flatnonzero(strata == stratum)
            order[:, members] = members[np.argsort(keys[:, subjects[members], 0], axis=1)]
        return values[order]

    return shuffle


def _within_subjects(
    values: Array, subjects: NDArray[np.intp], first_keys: Mapping[int, int]
) -> Callable[[Array], Array]:
    def shuffle(keys: Array) -> Array:
        orders = [np.zeros((len(keys), len(subjects), 1), np.intp)] * 2
        for factor, first in first_keys.items():
            orders[factor] = np.argsort(keys[:, subjects, first : first + values.shape[1 + factor]], axis=-1)
        return values[np.arange(len(subjects))[:, None, None], orders[0][..., None], orders[1][..., None, :]]

    return shuffle


def _f_ratio(
    shuffle: Callable[[Array], Array], total: Array, basis: Array, n_tested: int, dof: tuple[int, int]
) -> Callable[[Array], Array]:
    def statistic(keys: Array) -> Array:
        explained = (np.tensordot(basis, shuffle(keys), (0, 1)) ** 2).sum(axis=(2, 3))
        return ratio(explained[-n_tested:].sum(axis=0), total - explained.sum(axis=0), total) * dof[1] / dof[0]

    return statistic
