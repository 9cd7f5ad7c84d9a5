import numpy as np
import pytest

from tecluster.search.batch import theiler_clock
from tecluster.search.cpu import nearest_neighbours
from tests import reference


@pytest.mark.parametrize("seed", range(40))
def test_neighbours_equal_brute_force_even_among_ties(seed):
    random = np.random.default_rng(seed)
    n_trials, samples = int(random.integers(3, 9)), np.sort(random.choice(60, random.integers(5, 40), replace=False))
    points = random.standard_normal((random.integers(1, 9), n_trials * len(samples))).astype(np.float32)
    points = np.round(points) if seed % 2 else points
    k, theiler = int(random.integers(1, 10)), int(random.choice([0, 3, 500]))
    queries = random.choice(points.shape[1], 15, replace=False)
    clock, gap = theiler_clock(n_trials, samples, theiler)

    found = nearest_neighbours(points, queries, k=k, clock=clock, theiler=gap)

    left_out = reference.excluded(np.repeat(np.arange(n_trials), len(samples)), np.tile(samples, n_trials), theiler)
    apart = np.where(left_out, np.inf, reference.distances(points.T))
    np.testing.assert_array_equal(found, np.argsort(apart, axis=1, kind="stable")[queries, :k])


def test_too_few_neighbours_are_refused():
    with pytest.raises(ValueError, match="fewer than 4 neighbours"):
        nearest_neighbours(np.ones((1, 5), np.float32), np.array([2]), k=4, clock=np.arange(5), theiler=1)
