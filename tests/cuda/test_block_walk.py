"""The block search and its host code, against the CPU, whose own tests hold it to brute force."""

import dataclasses

import numpy as np
import pytest

from tecluster.search import cpu, cuda, self_check
from tecluster.search.cuda import blocks, passes
from tests.cuda.test_kernels import assert_walk_equals_cpu
from tests.search.test_blocks import block_batch

no_gpu = pytest.mark.no_gpu


@pytest.fixture
def always(monkeypatch):
    """The number of draws must not decide which code a test covers."""
    monkeypatch.setattr(blocks, "_DRAWS_THAT_PAY_FOR_A_LIST", 0)
    monkeypatch.setattr(blocks, "_MOST_RADII", 10_000)


def test_random_batches_give_the_counts_of_the_cpu(watched_gpu, always):
    for seed in range(25):
        batch = block_batch(seed, n_samples=2 + seed % 9)
        assert blocks.prefers_blocks(batch)
        assert_walk_equals_cpu(batch)


def test_a_thousand_draws_give_the_bits_of_the_cpus_block_search(gpu):
    batch = block_batch(0, 14, 12, 1000, block_size=4, k=4)
    np.testing.assert_array_equal(cuda.search(batch).mean_digamma, cpu.blocks.search_blocks(batch, None).mean_digamma)


@pytest.mark.parametrize(("name", "value"), [("_RADII_TO_SPARE", 1), ("_MOST_IN_XZ", 70)])
def test_draws_whose_lists_are_too_short_are_left_to_the_walk(watched_gpu, always, monkeypatch, name, value):
    monkeypatch.setattr(blocks, name, value)
    assert_walk_equals_cpu(block_batch(0, 14, 20, 9, block_size=4, k=4))


def test_passes_and_steps_may_begin_inside_sources_and_trials(watched_gpu, always, monkeypatch):
    batch = block_batch(0, 7, 9, 13, block_size=3, k=4)
    batch = dataclasses.replace(batch, series=np.concatenate([batch.series, -(batch.series**2), batch.series**3]))
    monkeypatch.setattr(passes, "MOST_TABLE_VALUES", 17 * batch.n_rows)
    monkeypatch.setattr(passes, "most_queries", lambda *_: 25)
    assert_walk_equals_cpu(batch)


@no_gpu
def test_the_lists_leave_few_draws_to_the_walk(machine):
    batch = block_batch(0, 24, 25, 130, block_size=4, k=4)
    cuda.search(batch)
    left = machine.n_columns["walk"]
    machine.n_columns.clear()
    cuda.search(dataclasses.replace(batch, block_size=0))
    assert left < machine.n_columns["walk"] / 100


@no_gpu
def test_the_lists_are_part_of_the_budget(machine):
    machine.capacity = 3_000_000
    assert_walk_equals_cpu(block_batch(0, 8, 12, 130, block_size=4, k=4))
    assert machine.n_refusals == 0
    assert machine.peak > machine.capacity / 4


def test_the_lists_are_made_only_where_they_are_right_and_pay():
    batch = block_batch(0, 8, 12, 130, block_size=4, k=4)
    assert blocks.prefers_blocks(batch)
    assert not blocks.prefers_blocks(block_batch(0, 8, 12, 20, block_size=4, k=4))
    for change in ({"block_size": 0}, {"conditioning_lags": np.array([0])}, {"k": 50}):
        assert not blocks.prefers_blocks(dataclasses.replace(batch, **change))


@no_gpu
@pytest.mark.parametrize(
    "bug",
    [
        ("if (distance_of(entry) < radius)", "if (distance_of(entry) <= radius)"),
        ("column < N_COLUMNS && distance < radius", "column < N_COLUMNS - 1 && distance < radius"),
        ("int apart = TEAM_SIZE / 2", "int apart = TEAM_SIZE / 4"),
    ],
    ids=["block search", "columns beyond the registers", "teams"],
)
def test_the_self_check_covers_each_way_to_walk(machine, bug):
    machine.edit = bug
    assert "neighbour counts differ from the CPU's" in self_check.gpu_problem()
