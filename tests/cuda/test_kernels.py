"""The kernels and their host code against the CPU, whose own tests hold it to brute force."""

import dataclasses

import numpy as np
import pytest

import tecluster as tec
from tecluster.search import cpu, cuda, self_check
from tecluster.search.cuda import batches, device, general, ordering, passes
from tecluster.search.devices import BACK_ENDS
from tecluster.search.point_sets import PointSets
from tests.cuda.stand_in.cupy._machine import PLANTED_BUG
from tests.cuda.stand_in.cupy._runner import KernelError, Runner
from tests.helpers import FIXED, assert_same_numbers, coupled, measure
from tests.search.test_general import random_sets
from tests.search.test_walk import EDGE_SIZES, N_SEEDS, random_batch

no_gpu = pytest.mark.no_gpu


def assert_walk_equals_cpu(batch):
    found, expected = (back_end.search(batch, keep_counts=True) for back_end in (cuda, cpu))
    np.testing.assert_array_equal(found.counts, expected.counts)
    np.testing.assert_array_equal(found.mean_digamma, expected.mean_digamma)


def assert_general_equals_cpu(sets, k):
    expected = cpu.nearest(sets, k)
    for found, wanted in zip(cuda.nearest(sets, k), expected, strict=True):
        np.testing.assert_array_equal(found, wanted)
    radii = expected.distances[:, -1].copy()
    radii[::5], radii[1::5] = 0, 2 * radii[1::5]
    np.testing.assert_array_equal(cuda.count_within(sets, radii), cpu.count_within(sets, radii))


@pytest.mark.parametrize("first_seed", range(0, N_SEEDS, 15))
def test_the_walk_gives_the_counts_of_the_cpu(watched_gpu, first_seed):
    for seed in range(first_seed, first_seed + 15):
        assert_walk_equals_cpu(random_batch(seed))


def test_sizes_around_warp_and_block_edges(watched_gpu):
    for n_trials, n_samples in EDGE_SIZES:
        assert_walk_equals_cpu(random_batch(5 * n_samples, n_trials, n_samples, n_pairings=2, n_sources=1))
    for n_pairings in (1, 16, 31, 32, 33, 129):
        assert_walk_equals_cpu(random_batch(n_pairings, 4, 9, n_pairings, n_sources=1))
    for k in (3, 4, 5, 15, 16, 17):
        assert_walk_equals_cpu(dataclasses.replace(random_batch(0, 6, 12, 3), k=k))


def test_small_grids_steps_and_tables_split_the_work_and_change_nothing(watched_gpu, monkeypatch):
    monkeypatch.setattr(device, "MOST_BLOCKS", 2)
    monkeypatch.setattr(passes, "_MOST_BLOCKS_WITH_SPARE", 2)
    monkeypatch.setattr(ordering, "_MOST_STEP_BYTES", 120_000)
    monkeypatch.setattr(passes, "MOST_TABLE_VALUES", 4000)
    monkeypatch.setattr(passes, "_FIRST_LAUNCH_LOADS", 1)
    for k in (4, 20):
        batch = dataclasses.replace(random_batch(10, 6, 12, n_pairings=25, n_sources=3), k=k)
        assert_walk_equals_cpu(batch)
        np.testing.assert_array_equal(cuda.search(batch).mean_digamma, cpu.search(batch).mean_digamma)


@pytest.mark.parametrize("most_values", [2**30, 12_000], ids=["one pass", "several"])
def test_chunks_that_are_regrouped_for_each_trial_keep_their_counts(watched_gpu, monkeypatch, most_values):
    monkeypatch.setattr(batches, "_THREADS_THAT_FILL_A_GPU", 1)
    monkeypatch.setattr(passes, "MOST_TABLE_VALUES", most_values)
    batch = random_batch(0, 3, 35, n_pairings=70, n_sources=2)
    batch = dataclasses.replace(batch, source_shifts=0 * batch.source_shifts, source_lags=batch.source_lags[:1])
    orders = [order.tolist() for _, order in batches._arrangements(batch, range(140))]
    assert len(orders) == 3
    assert orders[0] != orders[1] != sorted(orders[1])
    assert_walk_equals_cpu(batch)


@pytest.mark.parametrize("source_dimension", [8, 9, 12])
def test_columns_beyond_those_in_registers(gpu, source_dimension):
    batch = random_batch(0, 5, 30, n_pairings=3)
    lags = np.array([[0], [2]]) + np.arange(source_dimension)
    series = np.random.default_rng(0).standard_normal((1, 5, 45), np.float32)
    assert_walk_equals_cpu(dataclasses.replace(batch, series=series, first_sample=15, source_lags=lags))


@pytest.mark.parametrize(("seed", "k"), [(0, 4), (1, 1), (2, 16), (3, 40)])
def test_a_warp_that_walks_for_one_estimate_gives_the_same_counts(watched_gpu, seed, k):
    batch = random_batch(seed, 3, 25, n_pairings=1, n_sources=1)
    batch = dataclasses.replace(batch, source_lags=batch.source_lags[:1], k=k, theiler=2)
    found = batches.search_in_teams(batch, device.WARP_SIZE, True, None)
    for own, expected in zip(found, cpu.search(batch, keep_counts=True), strict=True):
        np.testing.assert_array_equal(own, expected)


def test_warps_walk_only_for_few_estimates_of_many_points(monkeypatch):
    monkeypatch.setattr(batches, "search_in_teams", lambda batch, team_size, *_: team_size)
    sizes = [(50, 1), (50, 32), (5, 1)]
    found = [cuda.search(random_batch(0, n_trials, 50, n_pairings, n_sources=1)) for n_trials, n_pairings in sizes]
    assert found == [device.WARP_SIZE, 1, 1]


def test_the_general_search_equals_that_of_the_cpu(watched_gpu):
    for seed in range(20):
        assert_general_equals_cpu(*random_sets(seed))


def test_the_general_search_carries_on_across_short_launches(watched_gpu, monkeypatch):
    monkeypatch.setattr(general, "_MOST_BLOCKS", 2)
    for seed in (2, 3):
        sets, k = random_sets(seed)
        monkeypatch.setattr(general, "_MOST_STEPS", 2 * device.BLOCK_SIZE * max(len(sets.columns), k) * 45)
        assert_general_equals_cpu(sets, k)


def test_the_public_searches_and_the_self_check(gpu):
    chunks = [np.random.default_rng(size).standard_normal((size, size % 7 + 1)) for size in (9, 130, 41)]
    found, expected = (tec.neighbors.knn(chunks, 3, theiler=2, device=name) for name in ("cuda", "cpu"))
    np.testing.assert_array_equal(np.concatenate(found.indices), np.concatenate(expected.indices))
    radii = [distances[:, -1] for distances in found.distances]
    assert (np.concatenate(tec.neighbors.range_count(chunks, radii, theiler=2, device="cuda")) == 2).all()
    assert self_check.gpu_problem() is None


@pytest.mark.gpu
def test_a_batch_of_the_papers_size_on_a_real_gpu(real_gpu):
    """Too slow for the stand-in. It needs several steps and launches, and must repeat bit for bit."""
    batch = random_batch(0, n_trials=137, n_samples=64, n_pairings=501, n_sources=2)
    expected = cpu.search(batch).mean_digamma
    for _ in range(2):
        np.testing.assert_array_equal(cuda.search(batch).mean_digamma, expected)


@no_gpu
def test_offsets_up_to_two_to_the_31(machine, monkeypatch):
    """The walk reads the end of a table of nearly 2**31 values, whose other rows are an untouched gap."""
    batch = dataclasses.replace(random_batch(0, 1, 40, n_pairings=32, n_sources=1), k=4, theiler=0)
    skipped_rows = 2**31 // 32 - 1 - batch.n_rows
    table_place = -4
    launch = Runner.launch

    def launch_far_away(runner, kernel, n_blocks, block_size, arguments):
        gaps = {len(arguments) + table_place: 4 * 32 * skipped_rows} if kernel == "walk" else None
        assert not gaps or arguments[table_place].shape == (batch.n_rows, 32)
        return launch(runner, kernel, n_blocks, block_size, arguments, gaps)

    monkeypatch.setattr(Runner, "launch", launch_far_away)
    monkeypatch.setattr(batches, "Ordering", lambda batch, rows, n: ordering.Ordering(batch, rows + skipped_rows, n))
    assert_walk_equals_cpu(batch)


@no_gpu
def test_a_batch_takes_one_pass_where_it_fits_and_its_data_are_copied_once(machine, monkeypatch):
    batch = random_batch(0, 8, 20, n_pairings=101, n_sources=2)
    cuda.search(batch)
    assert [kernel for kernel, _ in machine.launches].count("pack_table") == 1
    *unfinished_queries, sums = machine.downloads
    assert set(unfinished_queries) == {4 * batch.future.size}
    assert (sums, machine.used) == (8 * np.prod(batch.shape), 0)

    n_uploaded = sum(machine.uploads)
    n_launches = len(machine.launches)
    machine.__init__()
    monkeypatch.setattr(passes, "_FIRST_LAUNCH_LOADS", 1)
    cuda.search(batch)
    assert len(machine.launches) > 2 * n_launches
    assert sum(machine.uploads) <= n_uploaded


@no_gpu
@pytest.mark.parametrize("limit", ["capacity", "pool_limit"])
@pytest.mark.parametrize("k", [4, 30])
def test_batches_are_sized_from_the_free_memory(machine, limit, k):
    setattr(machine, limit, 160_000)
    assert_walk_equals_cpu(dataclasses.replace(random_batch(0, 6, 10, n_pairings=40, n_sources=2), k=k))
    assert [kernel for kernel, _ in machine.launches].count("pack_table") > 1
    assert machine.n_refusals == 0


@no_gpu
def test_batches_halve_when_memory_runs_out_all_the_same(machine):
    machine.unreported = machine.capacity - 60_000
    assert_walk_equals_cpu(random_batch(0, 6, 10, n_pairings=40, n_sources=2))
    assert machine.n_refusals > 0


@no_gpu
@pytest.mark.parametrize("is_reported", [True, False])
def test_the_general_search_splits_to_fit(machine, is_reported):
    columns, room = np.random.default_rng(0).standard_normal((3, 500), np.float32), 16_000
    sets = PointSets(columns, np.array([0, 20, 320, 500]), np.arange(500), 2, np.arange(500))
    machine.capacity, machine.unreported = (room, 0) if is_reported else (machine.capacity, machine.capacity - room)
    assert_general_equals_cpu(sets, 12)
    assert len(machine.launches) > 2
    assert is_reported or machine.n_refusals > 0


@no_gpu
def test_a_device_too_small_for_one_chunk_says_so(machine):
    machine.capacity = 3000
    for search in (lambda: cuda.search(random_batch(0, 8, 29)), lambda: cuda.nearest(random_sets(2)[0], 1)):
        with pytest.raises(MemoryError, match=r"too little free memory for .*chunk of \d+ points.*device='cpu'"):
            search()


@no_gpu
@pytest.mark.parametrize(
    ("bug", "sanitizer", "error", "message"),
    [
        (PLANTED_BUG, "", AssertionError, "Mismatched elements"),
        (("if (lane >= n_chunks) continue;", ""), "address", KernelError, "heap-buffer-overflow"),
        (("atomicAdd(sum, (unsigned long long)", "*sum += ("), "thread", KernelError, "data race"),
        (("__syncthreads();  // This tile has been written.", ""), "thread", KernelError, "data race"),
    ],
    ids=["comparison", "bounds check", "atomic", "barrier"],
)
def test_a_planted_bug_fails_these_tests(machine, bug, sanitizer, error, message):
    machine.edit, machine.sanitizer = bug, sanitizer
    with pytest.raises(error, match=message):  # noqa: PT012
        for n_pairings in (33, 1):  # Spare lanes, and then many threads for each sum
            assert_walk_equals_cpu(dataclasses.replace(random_batch(0, 4, 9, n_pairings, n_sources=1), k=4))
        assert_general_equals_cpu(*random_sets(2))


@no_gpu
def test_a_gpu_that_counts_wrongly_is_refused(machine):
    machine.edit = PLANTED_BUG
    with pytest.raises(tec.InputError, match="neighbour counts differ from the CPU's"):
        tec.neighbors.knn(np.eye(9), device="cuda")


@pytest.mark.parametrize(
    ("function", "settings"),
    [
        (
            tec.transfer_entropy,
            {"delays": [2], "pairs": [("0", "1")], "condition_on": {"2": 3}, "local": True, "per_trial": True},
        ),
        (tec.information_storage, {"picks": [1]}),
        (tec.entropy, {"dimension": 2}),
    ],
)
def test_every_measure_that_searches_gets_the_cpus_numbers(gpu, monkeypatch, function, settings):
    settings = (
        settings | {"n_jobs": 1, "device": "cpu"} | ({} if function is tec.entropy else {"n_surrogates": 2, **FIXED})
    )
    expected = measure(function, coupled(8, 3, 20), **settings)
    monkeypatch.setitem(BACK_ENDS, "cpu", cuda)
    assert_same_numbers(measure(function, coupled(8, 3, 20), **settings), expected)
