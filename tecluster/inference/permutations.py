"""Permutation tests over subjects, of many features at once. NaN marks a value that a subject lacks.

Every permutation is the sorting of some uniform keys. All features share the keys, which keeps their dependence for the
correction. Each sorts only the keys of its own subjects, so missing values cost no exactness.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.inference.significance import adjusted_p_values

Array = NDArray[np.float64]
Draw = Callable[[tuple[int, int, int]], Array]  # gives the next keys, in this shape

_NUMBERS_AT_ONCE = 2**21
_TIE = 1 - 1e-9


class Part(NamedTuple):
    """Features that have the same subjects."""

    features: NDArray[np.intp]
    statistic: Callable[[Array], Array]  # an F ratio, from keys (permutation, subject, key) to (permutation, feature)
    dof: tuple[int, int]


class Outcome(NamedTuple):
    statistic: Array
    p_value: Array
    p_corrected: Array


def patterns(is_present: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """From flags shaped (subject, feature): each set of subjects, and the features that have just those."""
    distinct, which = np.unique(is_present.T, axis=0, return_inverse=True)
    for number, pattern in enumerate(distinct):
        yield np.flatnonzero(pattern), np.flatnonzero(which.ravel() == number)


def ratio(effect: Array, error: Array, total: Array) -> Array:
    """Of sums of squares. An error that rounding alone could give counts as tiny, and 0 / 0 as no effect."""
    quotient: Array = effect / np.maximum(error, 1e-13 * total + 1e-300)
    return quotient


def permutation_test(
    parts: Sequence[Part],
    shape: tuple[int, int, int],
    n_permutations: int,
    correction: str,
    draw: Draw,
) -> Outcome:
    """`shape` gives the numbers of subjects, of keys for each, and of features."""
    from scipy.stats import f

    n_subjects, n_keys, n_features = shape
    as_observed = np.arange(n_subjects * n_keys, dtype=float).reshape(1, n_subjects, n_keys)
    observed, n_reaching, least_tails = np.full(n_features, np.nan), np.ones(n_features), np.ones(n_permutations)
    for part in parts:
        observed[part.features] = part.statistic(as_observed)[0]
    step = max(1, _NUMBERS_AT_ONCE // (n_subjects * n_keys * n_features))
    for first in range(0, n_permutations, step):
        own = least_tails[first : first + step]
        keys = draw((len(own), n_subjects, n_keys))
        for part in parts:
            permuted = part.statistic(keys)
            n_reaching[part.features] += (permuted >= _TIE * observed[part.features]).sum(axis=0)
            # Features with few subjects have long tails, and would take the maximum from all the others.
            np.minimum(own, f.sf(permuted.max(axis=1), *part.dof), out=own)

    is_tested = ~np.isnan(observed)
    p_value, corrected = np.where(is_tested, n_reaching / (1 + n_permutations), np.nan), np.full(n_features, np.nan)
    if correction == "max":
        for part in parts:
            tails = f.sf(_TIE * observed[part.features], *part.dof)
            corrected[part.features] = (1 + np.searchsorted(np.sort(least_tails), tails, "right")) / (
                1 + n_permutations
            )
    elif is_tested.any():
        corrected[is_tested] = adjusted_p_values(p_value[is_tested], correction)
    return Outcome(observed, p_value, corrected)


def every_swap(n_subjects: int) -> Draw:
    """The keys of all paired permutations but the observed one, for an exact test."""
    numbers = count(1)

    def draw(shape: tuple[int, int, int]) -> Array:
        swaps = np.fromiter(numbers, np.int64, shape[0])[:, None] >> np.arange(n_subjects) & 1
        return np.stack([swaps, 1 - swaps], axis=-1).astype(float)

    return draw


def paired_parts(differences: Array) -> Iterator[Part]:
    """The square of Student's t, under swaps of each subject's two values. It needs two keys for each."""
    for subjects, features in patterns(~np.isnan(differences)):
        if (n := len(subjects)) > 1:
            yield Part(features, _paired_statistic(differences[np.ix_(subjects, features)], subjects), (1, n - 1))


def _paired_statistic(differences: Array, subjects: NDArray[np.intp]) -> Callable[[Array], Array]:
    total, n = (differences**2).sum(axis=0), len(subjects)

    def statistic(keys: Array) -> Array:
        effect = (np.where(keys[:, subjects, 0] < keys[:, subjects, 1], 1.0, -1.0) @ differences) ** 2 / n
        return ratio(effect, total - effect, total) * (n - 1)

    return statistic


def independent_parts(values: Array, is_first: NDArray[np.bool_]) -> Iterator[Part]:
    """The square of Welch's t, which also copes with unequal variances, under permutations of the subjects."""
    for subjects, features in patterns(~np.isnan(values)):
        if 1 < is_first[subjects].sum() < len(subjects) - 1:
            own = values[np.ix_(subjects, features)]
            yield Part(features, _welch_statistic(own, subjects, is_first[subjects]), (1, len(subjects) - 2))


def _welch_statistic(
    values: Array, subjects: NDArray[np.intp], is_first: NDArray[np.bool_]
) -> Callable[[Array], Array]:
    centred = values - values.mean(axis=0)

    def statistic(keys: Array) -> Array:
        members, means, errors = is_first[np.argsort(keys[:, subjects, 0], axis=1)], [], []
        for side in (members, ~members):
            n = side[0].sum()
            means.append(side @ centred / n)
            errors.append((side @ centred**2 / n - means[-1] ** 2) / (n - 1))
        return ratio((means[0] - means[1]) ** 2, errors[0] + errors[1], (centred**2).mean(axis=0))

    return statistic
