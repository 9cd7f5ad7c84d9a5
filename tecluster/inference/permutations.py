"""Permutation tests over subjects, of many features at once. NaN marks a value that a subject lacks.

A permutation is drawn as two uniform keys per subject. Their order flips a sign, and sorting the first ones shuffles
the subjects. All features share the keys, which keeps their dependence for the correction. Each feature uses only the
keys of its own subjects, so missing values cost no exactness.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.inference.clusters import Joints, find_clusters
from tecluster.inference.significance import corrected_over_tested

Array = NDArray[np.float64]
Draw = Callable[[tuple[int, int, int]], Array]  # gives the next keys, in this shape
Statistic = Callable[[Array], Array]  # from keys (permutation, subject, key) to (permutation, feature)
Tail = Literal["two-sided", "greater", "less"]

_NUMBERS_AT_ONCE = 2**19
_ROUNDING = 1e-9


class Part(NamedTuple):
    """Features that have the same subjects."""

    features: NDArray[np.intp]
    #: Ways of permuting, by name. They rest on different assumptions, and the largest p-value counts, so one assumption
    #: is enough. The first also gives the data's own statistic, which is a t if dof[0] is 1, and otherwise an F.
    schemes: Mapping[str, Statistic]
    dof: tuple[int, int]
    n_for_single_tests: int = 1  # Uncorrected p-values use only the first schemes. The others guard the far tail.

    def tail_area(self, extremeness: Array) -> Array:
        from scipy.stats import f, t

        return np.asarray(t.sf(extremeness, self.dof[1]) if self.dof[0] == 1 else f.sf(extremeness, *self.dof))

    def threshold(self, alpha: float, tail: Tail) -> float:
        from scipy.stats import f, t

        if self.dof[0] > 1:
            return float(f.isf(alpha, *self.dof))
        return float(t.isf(alpha / 2 if tail == "two-sided" else alpha, self.dof[1]))


class Permutations(NamedTuple):
    n_subjects: int
    n_permutations: int  # without the observed one
    draw: Draw


class Clustering(NamedTuple):
    joints: Joints
    alpha: float  # A feature can join a cluster if its parametric p-value is below this.
    by_sign: bool = True  # whether positive and negative features are kept apart


class Outcome(NamedTuple):
    p_value: Array
    p_corrected: Array
    schemes: tuple[str, ...]  # the names of those that were used
    cluster: NDArray[np.intp] | None = None  # counted from 1, the heaviest first; 0 outside the clusters
    cluster_mass: Array | None = None


def patterns(is_present: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """From flags shaped (subject, feature): each set of subjects, and the features that have just those."""
    distinct, which = np.unique(is_present.T, axis=0, return_inverse=True)
    for number, pattern in enumerate(distinct):
        yield np.flatnonzero(pattern), np.flatnonzero(which.ravel() == number)


def signs_of(keys: Array) -> Array:
    return np.where(keys[..., 0] < keys[..., 1], 1.0, -1.0)


def every_flip(n_subjects: int) -> Permutations:
    """All sign flips but the observed one, for an exact test."""
    numbers = count(1)

    def draw(shape: tuple[int, int, int]) -> Array:
        flips = np.fromiter(numbers, np.int64, shape[0])[:, None] >> np.arange(n_subjects) & 1
        return np.stack([flips, 1 - flips], axis=-1).astype(float)

    return Permutations(n_subjects, 2**n_subjects - 1, draw)


def permutation_test(
    parts: Sequence[Part],
    n_features: int,
    permutations: Permutations,
    correction: str | Clustering,
    tail: Tail = "two-sided",
    numbers_per_feature: int = 1,
) -> Outcome:
    """`numbers_per_feature` is how many values a subject has per feature. It only bounds the memory."""
    n_subjects, n_permutations, draw = permutations

    def statistics(keys: Array, functions: Sequence[Statistic]) -> Array:
        values = np.full((len(keys), n_features), np.nan)
        for part, function in zip(parts, functions, strict=True):
            values[:, part.features] = function(keys)
        return values

    is_of_family = correction == "max" or isinstance(correction, Clustering)
    used = [list(part.schemes.items())[: None if is_of_family else part.n_for_single_tests] for part in parts]
    names = tuple(dict.fromkeys(name for own in used for name, _ in own))
    # A part with fewer schemes repeats its last.
    schemes = [[own[min(index, len(own) - 1)][1] for own in used] for index in range(max(map(len, used)))]
    clusters = _Clusters(parts, n_features, correction, tail) if isinstance(correction, Clustering) else None
    observed = statistics(np.arange(2.0 * n_subjects).reshape(1, n_subjects, 2), schemes[0])[0]
    to_reach = _less_rounding(_extremeness(observed, tail))
    n_reaching = np.ones((len(schemes), n_features))
    maxima = np.zeros((len(schemes), n_permutations))
    step = max(1, _NUMBERS_AT_ONCE // (n_subjects * numbers_per_feature * n_features))
    for first in range(0, n_permutations, step):
        keys = draw((min(step, n_permutations - first), n_subjects, 2))
        for index, scheme in enumerate(schemes):
            permuted = statistics(keys, scheme)
            extremeness = _extremeness(permuted, tail)
            n_reaching[index] += (extremeness >= to_reach).sum(axis=0)
            if clusters:
                maxima[index, first : first + step] = clusters.masses(permuted)[1].max(axis=1)
            elif correction == "max":
                # Features with few subjects have long tails, and would take the maximum from all the others.
                areas = [part.tail_area(extremeness[:, part.features].max(axis=1)) for part in parts]
                maxima[index, first : first + step] = -np.min(areas, axis=0)

    for part in parts:
        n_reaching[part.n_for_single_tests :, part.features] = 0
    is_tested = ~np.isnan(observed)
    p_value = np.where(is_tested, n_reaching.max(axis=0) / (1 + n_permutations), np.nan)
    corrected = np.full(n_features, np.nan)
    if clusters:
        cluster, mass = clusters.numbered(observed)
        corrected[is_tested] = _share_reaching(maxima, _less_rounding(np.abs(mass[is_tested])))
        return Outcome(p_value, corrected, names, cluster, np.where(cluster > 0, mass, np.nan))
    if correction == "max":
        for part in parts:
            corrected[part.features] = _share_reaching(maxima, -part.tail_area(to_reach[part.features]))
    else:
        corrected = corrected_over_tested(p_value, str(correction))
    return Outcome(p_value, corrected, names)


def _extremeness(statistic: Array, tail: Tail) -> Array:
    return np.abs(statistic) if tail == "two-sided" else statistic if tail == "greater" else -statistic


def _less_rounding(values: Array) -> Array:
    """A permutation that ties with the data must count, whatever the order of its sums."""
    return np.asarray(values - _ROUNDING * (1 + np.abs(values)))


def _share_reaching(maxima: Array, observed: Array) -> Array:
    """In the scheme of permutations where it is largest."""
    n_below = np.min([np.searchsorted(np.sort(row), observed, "left") for row in maxima], axis=0)
    return np.asarray((1 + maxima.shape[1] - n_below) / (1 + maxima.shape[1]))


class _Clusters:
    def __init__(self, parts: Sequence[Part], n_features: int, clustering: Clustering, tail: Tail) -> None:
        self._joints = clustering.joints
        self._by_sign = clustering.by_sign
        self._tail = tail
        self._thresholds = np.full(n_features, np.inf)
        for part in parts:
            self._thresholds[part.features] = part.threshold(clustering.alpha, tail)

    def masses(self, statistics: Array) -> tuple[NDArray[np.intp], Array]:
        passes = _extremeness(statistics, self._tail) > self._thresholds
        return find_clusters(np.where(passes, statistics if self._by_sign else np.abs(statistics), 0), self._joints)

    def numbered(self, observed: Array) -> tuple[NDArray[np.intp], Array]:
        (label,), (mass,) = self.masses(observed[None])
        labels, first = np.unique(label, return_index=True)
        numbers = np.empty(len(labels), np.intp)
        numbers[np.lexsort((first, -mass[first]))] = 1 + np.arange(len(labels))
        signed = np.copysign(mass, observed) if self._by_sign else mass
        return np.where(mass > 0, numbers[np.searchsorted(labels, label)], 0), signed
