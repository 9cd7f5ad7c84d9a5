"""The CPU block search, against brute force on each surrogate's own points."""

import dataclasses
import tracemalloc

import numpy as np
import pytest

from tecluster.inference.surrogates import draw_pairings
from tecluster.search import cpu
from tecluster.search.cpu import blocks
from tecluster.search.cpu.cost import prefers_blocks
from tests.search.test_walk import assert_means_are_exact, random_batch, stopping_at_second_call


def block_batch(seed, n_trials=None, n_samples=None, n_draws=None, block_size=None, **changes):
    random = np.random.default_rng([1, seed])
    batch = random_batch(seed, n_trials or int(random.integers(2, 20)), n_samples, n_pairings=1)
    block_size = block_size or int(random.choice([2, 3, 4, 4, 4, 5, 9, 30]))
    n_draws = n_draws or int(random.choice([1, 2, 9, 30]))
    pairings = draw_pairings("blocks", n_draws - 1, len(batch.future), 0, 0, random, block_size)
    changes = {"conditioning_lags": np.empty(0, np.int64), "block_size": block_size} | pairings._asdict() | changes
    return dataclasses.replace(batch, **changes)


def assert_exact(batch, n_checked=12):
    assert_means_are_exact(batch, blocks.search_blocks(batch, None), n_checked)


@pytest.mark.parametrize("seed", range(80))
def test_random_batches_equal_brute_force(seed):
    assert_exact(block_batch(seed))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("n_draws", [2048, 4500])
def test_versions_with_several_panels_of_draws(seed, n_draws):
    assert_exact(block_batch(seed, 14, 9, n_draws, block_size=4))


@pytest.mark.parametrize("n_draws", [511, 512, 513, 1024])
def test_panels_that_are_just_full(n_draws):
    """The last trial is alone in its block, so all draws hold the same version of it."""
    assert_exact(block_batch(0, 5, 9, n_draws, block_size=4))


@pytest.mark.parametrize("k", [1, 2, 3, 5, 8, 63, 64, 65, 256, 257, 479])
def test_ranks_and_counts_of_more_than_one_byte(k):
    assert_exact(block_batch(0, 12, 40, 9, block_size=4, k=k, theiler=0), n_checked=2)


def test_a_constant_source_puts_every_version_in_the_tally():
    batch = block_batch(5, 12, 60, 40, block_size=4, k=4)
    assert_exact(dataclasses.replace(batch, series=0 * batch.series, fixed=0 * batch.fixed), n_checked=2)


def test_constant_signals():
    batch = block_batch(0, 8, 30, 9)
    assert_exact(dataclasses.replace(batch, series=0 * batch.series, fixed=0 * batch.fixed, future=0 * batch.future))


def test_little_memory_splits_the_work_and_changes_no_bit(monkeypatch):
    batch = block_batch(0, 8, 12, 1300, block_size=4)
    whole = blocks.search_blocks(batch, None).mean_digamma
    monkeypatch.setattr(blocks, "_MEMBER_BYTES", 1)
    assert len(list(blocks._in_turns(batch))) == 3
    np.testing.assert_array_equal(blocks.search_blocks(batch, None).mean_digamma, whole)


def test_the_block_search_is_chosen_only_where_it_can_run_and_pays():
    batch = block_batch(0, 40, 50, 1000, block_size=4, k=4)
    assert prefers_blocks(batch)
    assert not prefers_blocks(block_batch(0, 40, 50, 2, block_size=4, k=4))
    assert not prefers_blocks(dataclasses.replace(batch, block_size=0))
    assert not prefers_blocks(dataclasses.replace(batch, conditioning_lags=np.array([0])))
    assert not prefers_blocks(dataclasses.replace(batch, series=np.float32(3e38) * np.sign(batch.series)))


def test_a_broken_promise_never_reaches_the_kernel():
    batch = block_batch(0, 8, 5, 9, block_size=4)
    for change in ({"block_size": 2}, {"block_size": -4}, {"source_shifts": batch.source_shifts + 1}):
        with pytest.raises(ValueError, match="unshifted sources from within blocks"):
            dataclasses.replace(batch, **change)


def test_the_stated_memory_is_enough(monkeypatch):
    batch = block_batch(0, 20, 300, 200, block_size=4, k=4)
    blocks.search_blocks(block_batch(0), None)  # Loading the kernel takes memory too.
    monkeypatch.setattr(blocks, "_MEMBER_BYTES", 2**16)
    tracemalloc.start()
    blocks.search_blocks(batch, None)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < cpu.block_bytes(batch.future.size, len(batch.fixed), 4) < 2 * peak


def test_a_checkpoint_can_stop_the_search_within_a_trial():
    with pytest.raises(InterruptedError):
        blocks.search_blocks(block_batch(0, 1, 200), stopping_at_second_call())
