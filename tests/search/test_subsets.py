"""The CPU subset search, against brute force on each subset's trials alone."""

import numpy as np
import pytest

from tecluster.search import cpu
from tecluster.search.batch import fewest_neighbours
from tecluster.search.subsets import SubsetBatch
from tests import reference


def random_pool(seed):
    """Any sizes and shares of the trials. Every third pool takes few values, so it has ties and radii of zero."""
    random = np.random.default_rng(seed)
    n_trials = random.integers(2, 12)
    n_samples = random.integers(2, 25)
    values = random.standard_normal((7, n_trials, n_samples + 6))
    if seed % 3 == 0:
        values = np.round(values * random.choice([0.5, 2]))
    values = values.astype(np.float32)
    n_subsets = random.choice([1, 2, 7, 20, 70])
    members = random.random((n_trials, n_subsets)) < random.random(n_subsets)
    members[:2, members.sum(axis=0) < 2] = True
    theiler = int(random.choice([0, 0, 2, 100]))
    most_k = fewest_neighbours(members.sum(axis=0).min(), n_samples, theiler)
    return SubsetBatch(
        future=values[0, :, 6:],
        fixed=values[1 : random.integers(2, 6), :, 6:],
        series=values[random.integers(5, 7) :],
        first_sample=5,
        source_lags=random.integers(0, 6, random.integers(1, 4, 2)),
        members=members,
        k=int(min(most_k, random.choice([1, 4, 4, 9, 1000]))),
        theiler=theiler,
    )


def assert_exact(batch):
    np.testing.assert_allclose(cpu.search_subsets(batch), reference.subset_means(**vars(batch)), rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_random_pools_equal_brute_force(seed):
    assert_exact(random_pool(seed))
