"""The CPU subset search, against brute force on each subset's trials alone."""

import dataclasses
import threading
import tracemalloc

import numpy as np
import pytest
from scipy.special import digamma

from tecluster.search import cpu
from tecluster.search.batch import fewest_neighbours
from tecluster.search.cpu import lag_tables, subsets
from tecluster.search.cpu.cost import prefers_trees_for_subsets
from tecluster.search.sharing import Stretch
from tecluster.search.subsets import SubsetBatch
from tests import reference
from tests.search.test_walk import stopping_at_second_call

HISTORY = 5


@pytest.fixture(autouse=True)
def together(monkeypatch):
    """The model of the cost must not decide which code a test covers."""
    monkeypatch.setattr(subsets, "prefers_trees_for_subsets", lambda batch: False)


def pool_of(values, members, k=4, theiler=0, n_fixed=1, source_lags=((1,), (3,))):
    """`values` is (channel, trial, sample): the future, the fixed columns, and then the sources."""
    values = values.astype(np.float32)
    predicted = values[..., HISTORY:-1]
    return SubsetBatch(
        future=predicted[0],
        fixed=predicted[1 : 1 + n_fixed],
        series=values[1 + n_fixed :],
        first_sample=HISTORY,
        source_lags=np.array(source_lags),
        members=members,
        k=k,
        theiler=theiler,
    )


def noise(n_trials, n_samples, n_channels=3):
    return np.random.default_rng(0).standard_normal((n_channels, n_trials, HISTORY + n_samples + 1))


def subsets_of(sizes, n_trials):
    random = np.random.default_rng(1)
    return np.stack([random.permutation(n_trials) < size for size in sizes], axis=1)


def random_pool(seed):
    random = np.random.default_rng(seed)
    draw = [
        random.standard_normal,
        lambda shape: random.integers(0, 3, shape),  # ties, and radii of zero
        lambda shape: random.integers(0, 3, shape) + 1e-4 * random.standard_normal(shape),
        random.standard_cauchy,
        lambda shape: random.standard_normal(shape).cumsum(axis=-1) * 1e-6,
    ][seed % 5]
    n_trials = random.integers(2, 12)
    n_samples = random.integers(1, 25)
    n_fixed = random.integers(1, 5)
    n_subsets = random.choice([1, 2, 7, 20, 70])
    members = random.random((n_trials, n_subsets)) < random.random(n_subsets)
    members[:2, members.sum(axis=0) < 2] = True
    theiler = int(random.choice([0, 0, 2, 100]))
    most_k = fewest_neighbours(members.sum(axis=0).min(), n_samples, theiler)
    return pool_of(
        draw((n_fixed + random.integers(2, 4), n_trials, HISTORY + n_samples + 1)),
        members,
        k=int(min(most_k, random.choice([1, 4, 4, 9, 1000]))),
        theiler=theiler,
        n_fixed=n_fixed,
        source_lags=random.integers(0, HISTORY + 1, random.integers(1, 4, 2)),
    )


def assert_exact(batch):
    np.testing.assert_allclose(cpu.search_subsets(batch), reference.subset_means(**vars(batch)), rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(60))
def test_random_pools_equal_brute_force(seed):
    assert_exact(random_pool(seed))


@pytest.mark.parametrize("seed", range(5))
def test_trees_for_each_subset_give_the_same_bits(seed, monkeypatch):
    batch = random_pool(seed)
    batch = dataclasses.replace(batch, members=batch.members[:, :4])
    expected = cpu.search_subsets(batch)
    monkeypatch.setattr(subsets, "prefers_trees_for_subsets", lambda batch: True)
    np.testing.assert_array_equal(cpu.search_subsets(batch), expected)


@pytest.mark.parametrize(
    ("n_trials", "n_samples", "sizes", "k"),
    [
        pytest.param(60, 10, [3, 57, 3, 60, 1], 4, id="very unequal subsets"),
        pytest.param(60, 10, [2, 3], 4, id="trials that no subset holds"),
        pytest.param(8, 2, [4] * 1500, 4, id="thousands of subsets"),
        pytest.param(5, 5, [5] * 1024, 4, id="full panels"),
        pytest.param(300, 1, [150, 20] * 40, 4, id="many short trials"),
        *(pytest.param(12, 50, [12, 7, 9], k, id=f"k of {k}") for k in (126, 127, 128, 255, 256, 349)),
    ],
)
def test_extreme_sizes_equal_brute_force(n_trials, n_samples, sizes, k):
    assert_exact(pool_of(noise(n_trials, n_samples), subsets_of(sizes, n_trials), k=k))


@pytest.mark.parametrize("n_stretches", [1, 2, 9])
@pytest.mark.parametrize("seed", range(5))
def test_points_beyond_the_running_counts_are_tallied(monkeypatch, n_stretches, seed):
    monkeypatch.setattr(subsets, "_RUNNING_BYTES", n_stretches * 15 * 64)
    assert_exact(random_pool(seed))


def test_a_panel_in_which_no_subset_holds_the_query():
    members = np.zeros((60, 1100), bool)
    members[:30, :512] = subsets_of([9] * 512, 30)
    members[30:, 512:] = subsets_of([9] * 588, 30)
    assert_exact(pool_of(noise(60, 1), members, source_lags=[[1]]))


def test_counts_above_65535():
    """Points come in equal fives, so their radii and counts are zero. The last one lies far off in the future alone."""
    n_points = 70_001
    values = np.zeros((3, 1, HISTORY + n_points + 1))
    values[:, 0, HISTORY:-1] = np.arange(n_points) // 5
    values[0, 0, -2] = 1e6
    values[2, 0, HISTORY : HISTORY + 1000] = 1e7  # These are outside its radius in XZ, or n_XZ would cancel n_Z.
    expected = (digamma(n_points) - digamma(1) - digamma(n_points - 1000) - (n_points - 1) * digamma(1)) / n_points
    means = cpu.search_subsets(pool_of(values, np.ones((1, 2), bool), source_lags=[[0]]))
    np.testing.assert_allclose(means, expected, rtol=0, atol=1e-11)


def test_constant_signals():
    assert_exact(pool_of(0 * noise(4, 50), subsets_of([2, 3], 4)))


@pytest.mark.filterwarnings("ignore:overflow")
def test_distances_that_overflow():
    assert_exact(pool_of(3e38 * np.sign(noise(4, 5)), subsets_of([2, 3], 4)))


def test_trees_are_chosen_only_for_few_subsets_of_many_points():
    long_trials = noise(80, 5000)
    assert prefers_trees_for_subsets(pool_of(long_trials, subsets_of([40] * 20, 80)))
    assert not prefers_trees_for_subsets(pool_of(long_trials, subsets_of([40] * 500, 80)))
    assert not prefers_trees_for_subsets(pool_of(noise(80, 50), subsets_of([40] * 20, 80)))


@pytest.mark.parametrize("bytes_per_point", [0, 32, 1000], ids=["gathers", "both", "tables"])
def test_lags_from_tables_and_from_gathers_give_the_same_sums(monkeypatch, bytes_per_point):
    monkeypatch.setattr(lag_tables, "BYTES_PER_POINT", bytes_per_point)
    lags = np.array([0, 1, 2, 7, 19])[:, None] + 3 * np.arange(6)
    batch = pool_of(noise(8, 70, n_channels=4), subsets_of([3, 4, 8], 8))
    batch = dataclasses.replace(
        batch, future=batch.future[:, 30:], fixed=batch.fixed[..., 30:], first_sample=HISTORY + 30, source_lags=lags
    )
    assert (len(lag_tables.empty_lag_table(lags, batch.future.size).values) > 0) == (bytes_per_point > 0)
    np.testing.assert_allclose(cpu.search_subsets(batch), reference.subset_means(**vars(batch)), rtol=0, atol=1e-12)


@pytest.mark.parametrize(("n_trials", "n_samples", "n_subsets"), [(20, 300, 3), (20, 100, 2000), (400, 1, 200)])
def test_the_stated_memory_is_enough_and_not_far_more(n_trials, n_samples, n_subsets):
    batch = pool_of(noise(n_trials, n_samples), subsets_of([n_trials // 2] * n_subsets, n_trials))
    cpu.search_subsets(random_pool(0))  # Loading the kernel takes memory too.
    tracemalloc.start()
    cpu.search_subsets(batch)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < cpu.subset_bytes(batch.future.size, 1, n_trials, n_subsets) < 2 * peak


@pytest.mark.parametrize("singly", [False, True])
def test_a_checkpoint_can_stop_the_search_within_a_trial(singly, monkeypatch):
    monkeypatch.setattr(subsets, "prefers_trees_for_subsets", lambda batch: singly)
    with pytest.raises(InterruptedError):
        cpu.search_subsets(pool_of(noise(1, 200), np.ones((1, 1), bool)), checkpoint=stopping_at_second_call())


def test_the_kernel_releases_the_gil(monkeypatch):
    """Only then can this thread see sums that are neither untouched nor final."""
    seen = set()
    running = []
    real_walk = subsets.walk_subsets

    def walk(queries, pool, held, work):
        running.append(held.sums)
        real_walk(queries, pool, held, work)

    monkeypatch.setattr(subsets, "stretches", lambda *_: [Stretch(0, slice(None))])
    monkeypatch.setattr(subsets, "FIRST_QUERIES", 3000)
    monkeypatch.setattr(subsets, "walk_subsets", walk)
    thread = threading.Thread(target=cpu.search_subsets, args=[pool_of(noise(1, 3000), np.ones((1, 500), bool))])
    thread.start()
    while thread.is_alive():
        seen.update(int(sums[0, 0, 0]) for sums in running)
    assert len(seen) > 2
