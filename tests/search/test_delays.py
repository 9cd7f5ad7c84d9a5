"""The walk with a delay in each lane, against brute force on each surrogate's own points."""

import dataclasses
import tracemalloc

import numpy as np
import pytest

from tecluster.search import cpu, self_check
from tecluster.search.cpu import cost, delays
from tecluster.search.cpu.lanes import LANES
from tests.search.test_walk import assert_means_are_exact, random_batch, stopping_at_second_call


def shuffled_batch(seed, *sizes, **changes):
    batch = random_batch(seed, *sizes)
    plain = {"conditioning_lags": np.empty(0, np.int64), "source_shifts": 0 * batch.source_shifts}
    return dataclasses.replace(batch, **plain | changes)


def with_lags(batch, lags):
    """The window's first samples become history."""
    late = {"future": batch.future[:, 45:], "fixed": batch.fixed[..., 45:], "first_sample": 45}
    return dataclasses.replace(batch, source_lags=np.array(lags), k=4, theiler=1, **late)


def assert_exact(batch):
    assert_means_are_exact(batch, delays.search_delays(batch, None), n_checked=4)


@pytest.mark.parametrize("seed", range(50))
def test_random_batches_equal_brute_force(seed):
    assert_exact(shuffled_batch(seed))


@pytest.mark.parametrize(("n_sources", "n_delays"), [(1, 8), (1, 9), (2, 16), (1, 33), (17, 1), (7, 3)])
def test_every_source_and_delay_gets_its_own_lane(n_sources, n_delays):
    lags = np.random.default_rng(0).permutation(36)[:n_delays, None] + [4, 0, 9]
    assert_exact(with_lags(shuffled_batch(0, 4, 62, 3, n_sources), lags))


def test_pairings_that_are_no_permutations():
    batch = shuffled_batch(0, 6, 20, 5)
    assert_exact(dataclasses.replace(batch, source_trials=batch.source_trials // 2))


def test_the_longest_trials_whose_offsets_fit():
    n_samples = 2**16 // LANES
    batch = shuffled_batch(0, 2, n_samples, 2, 1, k=4)
    batch = dataclasses.replace(batch, source_lags=batch.source_lags[:1, :1], fixed=batch.fixed[:2])
    assert_means_are_exact(batch, delays.search_delays(batch, None), n_checked=0)


def test_constant_signals():
    batch = shuffled_batch(0, 8, 30)
    assert_exact(dataclasses.replace(batch, series=0 * batch.series, fixed=0 * batch.fixed, future=0 * batch.future))


@pytest.mark.filterwarnings("ignore:overflow")
def test_distances_that_overflow():
    batch = shuffled_batch(0, 4, 9)
    huge = {name: np.float32(3e38) * np.sign(getattr(batch, name)) for name in ("future", "fixed", "series")}
    assert_exact(dataclasses.replace(batch, **huge))


@pytest.mark.parametrize("n_slots", [1, 3])
def test_little_memory_and_short_steps_change_no_bit(monkeypatch, n_slots):
    monkeypatch.setattr(delays, "trials_at_once", lambda *_: n_slots)
    monkeypatch.setattr(delays, "_FIRST_VISITS", 1)
    assert_exact(shuffled_batch(5, 8, 12, 9, 2))


def test_it_is_chosen_only_where_it_can_run_and_pays():
    lags = np.arange(LANES)[:, None] + np.arange(6)
    batch = with_lags(shuffled_batch(0, 40, 95, 500, 1), lags)
    assert cost.prefers_delay_lanes(batch)
    for change in (
        {"source_shifts": batch.source_shifts + 1},
        {"conditioning_lags": np.array([0])},
        {"source_lags": np.vstack([lags[1:], 2 * lags[:1]])},
        {"source_lags": lags[:1]},
        {"source_trials": batch.source_trials[:1], "source_shifts": batch.source_shifts[:1]},
    ):
        assert not cost.prefers_delay_lanes(dataclasses.replace(batch, **change))
    assert not cost.prefers_delay_lanes(with_lags(shuffled_batch(0, 2, 46 + 2**16 // LANES, 5000, 1), lags))


@pytest.mark.parametrize(("n_trials", "n_draws"), [(60, 500), (400, 9)])
def test_the_stated_memory_is_enough(n_trials, n_draws):
    batch = shuffled_batch(0, n_trials, 16, n_draws, 1)
    delays.search_delays(shuffled_batch(0), None)  # Loading the kernel takes memory too.
    tracemalloc.start()
    delays.search_delays(batch, None)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < cpu.working_bytes(batch.future.size, batch.n_rows, len(batch.fixed), n_draws)


def test_a_checkpoint_can_stop_the_search():
    with pytest.raises(InterruptedError):
        delays.search_delays(shuffled_batch(0, 4, 20), stopping_at_second_call())


@pytest.mark.parametrize(("name", "words"), [("search_delays", "walk by delays"), ("search_blocks", "block search")])
def test_the_self_check_of_a_cpu_covers_the_quicker_searches(monkeypatch, name, words):
    assert self_check.cpu_problem() is None
    real = getattr(self_check, name)
    monkeypatch.setattr(self_check, name, lambda batch, _: real(dataclasses.replace(batch, k=3), None))
    assert words in self_check.cpu_problem()
