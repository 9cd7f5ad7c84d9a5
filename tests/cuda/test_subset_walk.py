"""The subset walk and its host code, against the CPU's subset search and brute force."""

import dataclasses

import numpy as np
import pytest

from tecluster.search import cpu, cuda, self_check
from tecluster.search.cuda import device, passes
from tecluster.search.subsets import SubsetBatch
from tests import reference
from tests.cuda.stand_in.cupy._runner import KernelError
from tests.search.test_subsets import random_pool

no_gpu = pytest.mark.no_gpu


def pool_of(members, n_samples=5, n_sources=2, k=4):
    """Rounded values, so that distances tie."""
    random = np.random.default_rng(members.shape)
    values = random.standard_normal((3 + n_sources, len(members), n_samples + 6)).round(1).astype(np.float32)
    return SubsetBatch(
        future=values[0, :, 6:],
        fixed=values[1:3, :, 6:],
        series=values[3:],
        first_sample=5,
        source_lags=np.array([[1, 2], [4, 3]]),
        members=members,
        k=k,
        theiler=1,
    )


def one_version_each(n_trials, n_subsets, n_versions=2):
    """Members as in a reversal test, or with more versions as in block surrogates."""
    chosen = np.random.default_rng(n_subsets).integers(n_versions, size=(n_trials, n_subsets))
    return np.concatenate([chosen == version for version in range(n_versions)])


def assert_equals_cpu(pool):
    np.testing.assert_array_equal(cuda.search_subsets(pool), cpu.search_subsets(pool))


def kernels_launched(machine):
    return [kernel for kernel, _ in machine.launches]


def test_random_pools_give_the_bits_of_the_cpu(watched_gpu):
    for seed in range(40):
        assert_equals_cpu(random_pool(seed))


def test_random_pools_equal_brute_force(gpu):
    for seed in range(40, 52):
        pool = random_pool(seed)
        np.testing.assert_allclose(cuda.search_subsets(pool), reference.subset_means(**vars(pool)), rtol=0, atol=1e-12)


@pytest.mark.parametrize("k", [4, 5, 16, 17])
def test_trials_with_any_number_of_holders_from_none_to_several_groups(watched_gpu, k):
    n_holders = np.array([0, *range(18), 0, 33, 33, 33, 33, 0])
    assert_equals_cpu(pool_of(np.arange(33) < n_holders[:, None], k=k))


def test_reversals_contrasts_blocks_and_thousands_of_subsets(gpu):
    dealt = np.random.default_rng(0).permuted(np.tile(np.arange(12) < 3, (40, 1)), axis=1).T
    for members in (one_version_each(6, 500), np.hstack([dealt, ~dealt]), one_version_each(4, 3000, n_versions=4)):
        assert_equals_cpu(pool_of(members))


@pytest.mark.parametrize("k", [4, 20])
@pytest.mark.parametrize(("n_samples", "n_queries"), [(1, 7), (3, 8), (9, 4)])
def test_launches_may_begin_and_end_inside_trials(watched_gpu, monkeypatch, k, n_samples, n_queries):
    pool = pool_of(one_version_each(27 // n_samples, 40), n_samples, k=k)
    monkeypatch.setattr(device, "MOST_BLOCKS", 1)
    monkeypatch.setattr(passes, "_MOST_BLOCKS_WITH_SPARE", 1)
    monkeypatch.setattr(passes, "most_queries", lambda *_: n_queries)
    assert_equals_cpu(pool)


@pytest.mark.gpu
def test_a_reversal_test_of_the_papers_size_on_a_real_gpu(real_gpu):
    """Too slow for the stand-in."""
    assert_equals_cpu(pool_of(one_version_each(137, 501), n_samples=64))


@no_gpu
def test_one_order_serves_all_estimates_and_only_holders_get_threads(machine):
    pool = pool_of(np.tile(np.eye(2, dtype=bool), (4, 64)), n_samples=4)
    cuda.search_subsets(pool)
    assert kernels_launched(machine).count("fill_orders") == kernels_launched(machine).count("walk_subsets") == 1
    n_threads = pool.future.size * np.prod(pool.shape) // 2 // device.subsets_per_thread(pool.k)
    assert machine.launches[-1][1] * device.BLOCK_SIZE == n_threads
    assert machine.downloads == [4 * pool.future.size, 8 * np.prod(pool.shape)]
    assert machine.used == 0


@no_gpu
def test_a_checkpoint_stops_the_search_between_launches(machine, monkeypatch):
    def checkpoint():
        if machine.launches:
            raise InterruptedError

    monkeypatch.setattr(passes, "_FIRST_LAUNCH_LOADS", 1)
    with pytest.raises(InterruptedError):
        cuda.search_subsets(pool_of(one_version_each(4, 9)), checkpoint=checkpoint)
    assert kernels_launched(machine).count("walk_subsets") == 1


@no_gpu
@pytest.mark.parametrize(("k", "capacity"), [(4, 120_000), (20, 400_000)])
def test_passes_are_sized_from_the_free_memory(machine, k, capacity):
    machine.capacity = capacity
    assert_equals_cpu(pool_of(one_version_each(5, 400), n_sources=capacity // 12_000, k=k))
    assert kernels_launched(machine).count("pack_members") > 1
    assert machine.n_refusals == 0


@no_gpu
def test_the_table_of_members_is_part_of_the_budget(machine):
    """With one sample in each trial and many subsets, it is larger than the orders."""
    machine.capacity = 400_000
    assert_equals_cpu(pool_of(one_version_each(20, 1500), n_samples=1))
    assert machine.n_refusals == 0


@no_gpu
def test_passes_halve_when_memory_runs_out_all_the_same_until_nothing_fits(machine):
    pool = pool_of(one_version_each(5, 100), n_sources=5)
    machine.unreported = machine.capacity - 25_000
    assert_equals_cpu(pool)
    assert machine.n_refusals > 0
    machine.unreported = machine.capacity - 3000
    with pytest.raises(MemoryError, match=r"too little free memory for 100 subsets of a pool of 50 points.*'cpu'"):
        cuda.search_subsets(pool)


@no_gpu
@pytest.mark.parametrize(
    "bug",
    [
        ("distance < limit", "distance <= limit"),
        ("if (holder < own.size) {", "if (holder < own.size - (REGISTER_NEIGHBOURS == 16)) {"),
        ("thread_count() * k * bit", "0"),
    ],
    ids=["ties", "only with 16 neighbours in registers", "only with neighbours in memory"],
)
def test_a_gpu_whose_subset_walk_is_wrong_is_refused(machine, bug):
    machine.edit = bug
    assert "sums over subsets of trials differ from the CPU's" in self_check.gpu_problem()


@no_gpu
def test_a_read_past_the_last_holder_fails_these_tests(machine):
    machine.edit = ("holder < own.size ? holder : own.size - 1", "holder")
    machine.sanitizer = "address"
    with pytest.raises(KernelError, match="heap-buffer-overflow"):
        cuda.search_subsets(pool_of(np.ones((3, 1), bool)))


def test_a_cpu_whose_subset_search_is_wrong_fails_its_self_check(monkeypatch):
    assert self_check.cpu_problem() is None
    search = cpu.search_subsets
    monkeypatch.setattr(cpu, "search_subsets", lambda pool: search(dataclasses.replace(pool, theiler=0)))
    assert self_check.cpu_problem() == "the subset search and the general search give different sums"
