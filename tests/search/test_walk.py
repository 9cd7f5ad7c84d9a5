import dataclasses
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.special import digamma

from tecluster.search.batch import ChunkBatch, fewest_neighbours, fixed_point_digamma
from tecluster.search.cpu import batches, search
from tecluster.search.cpu.lags import arrange_lags
from tecluster.search.cpu.lanes import HAS_AVX2
from tests import reference

N_SEEDS = 150
EDGE_SIZES = [(2, 1), (13, 1), (7, 9), (8, 8), (5, 13), (33, 31), (32, 32), (1, 1025)]


def random_batch(seed, n_trials=None, n_samples=None, n_pairings=None, n_sources=None):
    random = np.random.default_rng(seed)
    n_trials, n_samples = n_trials or int(random.integers(2, 9)), n_samples or int(random.integers(2, 30))
    n_pairings, n_sources = n_pairings or int(random.integers(1, 20)), n_sources or int(random.integers(1, 3))
    draw = [
        random.standard_normal,
        lambda shape: random.integers(0, 4, shape),  # ties, and radii of zero
        lambda shape: random.integers(0, 3, shape) + 1e-4 * random.standard_normal(shape),
        random.standard_cauchy,
        lambda shape: random.standard_normal(shape).cumsum(axis=-1) * 1e-6,
    ][seed % 5]
    lags = random.choice(9, (random.integers(1, 4), 1), replace=False) + random.integers(1, 3) * np.arange(
        random.integers(1, 5)
    )
    first = int(lags.max()) + 2
    theiler = int(random.choice([0, 1, 5, 1000] if n_trials > 1 else [0, 1, 5]))
    length = first + n_samples + int(random.integers(0, 4))
    return ChunkBatch(
        future=draw((n_trials, n_samples)).astype(np.float32),
        fixed=draw((random.integers(1, 7), n_trials, n_samples)).astype(np.float32),
        series=draw((n_sources, n_trials, length)).astype(np.float32),
        first_sample=first,
        source_trials=np.array([random.permutation(n_trials) for _ in range(n_pairings)], np.int32),
        source_shifts=(random.integers(0, length, (n_pairings, n_trials)) * random.integers(2)).astype(np.int32),
        source_lags=lags,
        conditioning_lags=np.array([0, 2][: random.integers(3)], np.int64),
        k=min(int(random.choice([1, 2, 4, 4, 7, 20, 50])), fewest_neighbours(n_trials, n_samples, theiler)),
        theiler=theiler,
    )


def expected_counts(batch, source, delay, pairing):
    n_trials, n_samples = batch.future.shape
    x = reference.surrogate_source(batch.series[source], batch.source_trials[pairing], batch.source_shifts[pairing])

    def at(lag):
        return x[:, batch.first_sample - lag : batch.first_sample - lag + n_samples].ravel()

    z = [column.ravel() for column in batch.fixed] + [at(lag) for lag in batch.conditioning_lags]
    past = [at(lag) for lag in batch.source_lags[delay]]
    trial, sample = np.divmod(np.arange(n_trials * n_samples), n_samples)
    future = batch.future.reshape(-1, 1)
    return reference.counts(future, np.array(past).T, np.array(z).T, trial, sample, batch.k, batch.theiler)


def assert_exact(batch):
    """The ordered walk and, for the first pairing, the search of single chunks."""
    result = batches.search_together(batch, True, None)
    first = dataclasses.replace(batch, source_trials=batch.source_trials[:1], source_shifts=batch.source_shifts[:1])
    for singly, together in zip(batches.search_singly(first, True, None), result, strict=True):
        np.testing.assert_array_equal(singly, together[:, :, :1])
    for chunk in np.ndindex(batch.shape):
        expected = expected_counts(batch, *chunk)
        np.testing.assert_array_equal(result.counts[chunk], expected)
        te = digamma(batch.k) + result.mean_digamma[chunk]
        assert te == pytest.approx(reference.te_from_counts(expected, batch.k), abs=1e-12)
    np.testing.assert_array_equal(search(batch).mean_digamma, result.mean_digamma)


@pytest.mark.parametrize("seed", range(N_SEEDS))
def test_counts_equal_brute_force(seed):
    assert_exact(random_batch(seed))


@pytest.mark.parametrize(("n_trials", "n_samples"), EDGE_SIZES)
def test_sizes_around_vector_and_block_edges(n_trials, n_samples):
    assert_exact(random_batch(5 * n_samples, n_trials, n_samples, n_pairings=2, n_sources=1))


@pytest.mark.parametrize("seed", range(10))
def test_chunks_that_are_regrouped_for_each_trial_are_exact(seed):
    batch = random_batch(seed, n_trials=5, n_samples=21, n_pairings=37)
    fixed = batch.fixed if len(batch.fixed) > 1 else np.stack([*batch.fixed, batch.future[::-1]])
    batch = dataclasses.replace(batch, fixed=fixed, source_shifts=0 * batch.source_shifts)
    assert batches._is_worth_regrouping(batch)
    assert_exact(batch)


def assert_means_are_exact(batch, result, n_checked=12):
    """All chunks against the walk with a chunk per lane, bit for bit, and some against brute force."""
    np.testing.assert_array_equal(result.mean_digamma, batches.search_together(batch, False, None).mean_digamma)
    for chunk in map(tuple, np.random.default_rng(0).permutation(list(np.ndindex(batch.shape)))[:n_checked]):
        expected = reference.te_from_counts(expected_counts(batch, *chunk), batch.k)
        assert digamma(batch.k) + result.mean_digamma[chunk] == pytest.approx(expected, abs=1e-12)


def stopping_at_second_call():
    calls = []

    def checkpoint():
        calls.append(1)
        if len(calls) == 2:
            raise InterruptedError

    return checkpoint


def swept_batch(seed, n_trials, n_samples, n_pairings):
    batch = random_batch(seed, n_trials, n_samples, n_pairings)
    columns = {"fixed": batch.fixed[:1], "source_lags": batch.source_lags[:, :1]}
    batch = dataclasses.replace(batch, conditioning_lags=batch.conditioning_lags[-1:], **columns)
    assert batches._sweeps(batch)
    return batch


@pytest.mark.parametrize("seed", range(30))
def test_swept_intervals_are_exact(seed, monkeypatch):
    if seed % 2:  # One group at a time, for a few queries
        monkeypatch.setattr(batches, "_RADIUS_BYTES", 4096)
    n_trials, n_samples = [(1, 63), (2, 32), (5, 13), (4, 64), (1, 257), (7, 43)][seed % 6]
    assert_exact(swept_batch(seed, n_trials, n_samples, n_pairings=1 + seed % 19))


@pytest.mark.parametrize(("tau", "dimension"), [(1, 2), (1, 8), (2, 3), (2, 8), (3, 8)])
def test_delays_that_share_columns_are_exact_in_any_order(tau, dimension):
    batch = random_batch(0, n_trials=4, n_samples=70, n_pairings=2, n_sources=1)
    lags = np.array([7, 3, 9, 4, 5, 12, 6, 8])[:, None] + tau * np.arange(dimension)
    window = {"future": batch.future[:, :30], "fixed": batch.fixed[..., :30], "first_sample": 40}
    batch = dataclasses.replace(batch, source_lags=lags, **window)
    assert not arrange_lags(batch)[0].starts_family.all()
    assert_exact(batch)


@pytest.mark.parametrize("seed", range(5))
def test_a_tree_of_three_levels_is_exact(seed):
    batch = random_batch(seed, n_trials=6, n_samples=700, n_pairings=1, n_sources=1)
    batch = dataclasses.replace(batch, source_lags=batch.source_lags[:1], fixed=batch.fixed[:2])
    expected = expected_counts(batch, 0, 0, 0)
    for engine in (batches.search_together, batches.search_singly):
        np.testing.assert_array_equal(engine(batch, True, None).counts[0, 0, 0], expected)


def test_little_memory_splits_the_work_and_changes_no_bit(monkeypatch):
    batch = random_batch(10, n_trials=8, n_samples=25, n_pairings=41, n_sources=2)
    whole = search(batch, keep_counts=True)
    monkeypatch.setattr(batches, "TABLE_BYTES", 1)
    monkeypatch.setattr(batches, "ORDER_BYTES", 1)
    for ours, theirs in zip(search(batch, keep_counts=True), whole, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("n_points", [5, 2**11 - 1, 2**11, 2**22])
def test_fixed_point_sums_cannot_overflow(n_points):
    table, unit = fixed_point_digamma(n_points)
    largest_term = max(abs(int(table[-1]) - 2 * int(table[0])), abs(int(table[0]) - 2 * int(table[-1])))
    assert largest_term * n_points < 2**63
    assert unit < 1e-9


@pytest.mark.parametrize(
    ("change", "need"),
    [
        ({"k": 10_000}, "k neighbours"),
        ({"first_sample": 0}, "lags from 0"),
        ({"first_sample": 500}, "inside the source series"),
        ({"source_trials": np.full((2, 4), -1, np.int32)}, "source trials that exist"),
        ({"future": np.full((4, 6), np.nan, np.float32)}, "finite"),
        ({"future": np.zeros((4, 6))}, "float32"),
    ],
)
def test_an_inconsistent_batch_never_reaches_the_kernel(change, need):
    with pytest.raises(ValueError, match=need):
        dataclasses.replace(random_batch(0, n_trials=4, n_samples=6, n_pairings=2), **change)


def test_a_checkpoint_can_stop_a_search():
    with pytest.raises(InterruptedError):
        search(random_batch(0, n_trials=8, n_samples=99), checkpoint=stopping_at_second_call())


def test_the_kernel_releases_the_gil(monkeypatch):
    """Only then can this thread see sums that are neither untouched nor final."""
    seen, running, real_walk = set(), [], batches.walk

    monkeypatch.setattr(batches, "_FIRST_GROUPS", 800)
    monkeypatch.setattr(batches, "_slots", lambda n_points, _: n_points)
    monkeypatch.setattr(batches, "_sweeps", lambda _: False)
    monkeypatch.setattr(batches, "_is_worth_regrouping", lambda _: False)
    monkeypatch.setattr(batches, "walk", lambda *given: (running.append(given[-1].sums), real_walk(*given)))
    thread = threading.Thread(target=search, args=[random_batch(0, 20, 100, n_pairings=800, n_sources=1)])
    thread.start()
    while thread.is_alive():
        seen.update(int(sums[0, 0, 0]) for sums in running)
    assert len(seen) > 2


def run_python(code, **environment):
    root = Path(__file__).parents[2]
    finished = subprocess.run(
        [sys.executable, "-c", code], cwd=root, env=os.environ | environment, capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.split()


@pytest.mark.slow
@pytest.mark.parametrize("features", ["", "+avx,+avx2"], ids=["generic", "AVX2"])
def test_other_cpus_are_exact_too_and_a_second_process_loads_the_kernel_from_disk(tmp_path, features):
    if features and not HAS_AVX2:
        pytest.skip("needs AVX2")
    code = (
        "from tests.search.test_walk import *\n"
        "from tecluster.search.cpu.lanes import LANES\n"
        "from tests.search import test_subsets as pools\n"
        "from tests.search import test_blocks as blocks\n"
        "from tests.search import test_delays as lanes\n"
        "pools.subsets.prefers_trees_for_subsets = lambda batch: False\n"
        "for seed in range({0}): assert_exact(random_batch(seed)); assert_exact(swept_batch(seed, 4, 40, 3))\n"
        "for seed in range({0}): pools.assert_exact(pools.random_pool(seed))\n"
        "for seed in range({0}): blocks.assert_exact(blocks.block_batch(seed))\n"
        "for seed in range({0}): lanes.assert_exact(lanes.shuffled_batch(seed))\n"
        "print(LANES, len(batches.walk.stats.cache_misses), len(batches.walk.stats.cache_hits))"
    )
    environment = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    assert run_python(code.format(25), **environment) == ["8", "1", "0"]
    assert run_python(code.format(1), **environment) == ["8", "0", "1"]
