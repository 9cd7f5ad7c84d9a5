"""The orders that the walks read, against brute force."""

import dataclasses

import numpy as np
import pytest

from tecluster.search import cuda
from tecluster.search.cuda import ordering
from tests.cuda.test_kernels import assert_walk_equals_cpu
from tests.search.test_walk import random_batch

no_gpu = pytest.mark.no_gpu


def every_order(batch, queries):
    """No walk ever finishes here, so each capacity comes. Gives (query, reach, entries) for each slot."""
    for orders in ordering.Ordering(batch, batch.rows(), len(queries)).until_finished(queries):
        entries = orders.entries.get().reshape(orders.n_slots, -1, 4)
        yield from zip(queries.start + orders.query_numbers.get(), orders.reaches.get(), entries, strict=True)
        orders.unfinished.fill(int(orders.capacity < batch.future.size))


@pytest.mark.parametrize("seed", range(10))
def test_an_order_holds_exactly_the_points_within_its_reach(watched_gpu, seed):
    batch = random_batch(seed, 9, 131)
    fixed = batch.fixed.reshape(len(batch.fixed), -1)
    clock, theiler = batch.clock()
    reaches = []
    for query, reach, entries in every_order(batch, range(500, 520)):
        in_z = np.abs(fixed - fixed[:, [query]]).max(axis=0)
        in_fz = np.maximum(in_z, np.abs(batch.future.ravel() - batch.future.flat[query]))
        wanted = np.flatnonzero((in_z < reach) & (np.abs(clock - clock[query]) > theiler))
        listed = entries[: len(wanted)]
        rows = listed[:, 3].view(np.int32)
        np.testing.assert_array_equal(np.sort(rows), batch.rows()[wanted])
        np.testing.assert_array_equal(listed[np.argsort(rows), 1:3], np.c_[in_z, in_fz][wanted])
        assert (listed[:, 0] <= np.minimum.accumulate(listed[::-1, 1])[::-1]).all()
        assert np.isinf(entries[len(wanted) :][:32, :3]).all()
        reaches.append(reach)
    assert np.isinf(reaches).tolist() == [False] * 60 + [True] * 20


@pytest.mark.parametrize("scale", [0, 1e-30, 1e30, 3e38])
def test_any_scale_of_distances(gpu, scale):
    batch = random_batch(0, 6, 50, n_pairings=2)
    scaled = {name: np.float32(scale) * np.tanh(getattr(batch, name)) for name in ("future", "fixed", "series")}
    with np.errstate(over="ignore"):
        assert_walk_equals_cpu(dataclasses.replace(batch, **scaled))


def test_an_outlier_that_pushes_all_other_distances_into_the_first_bin(gpu):
    batch = random_batch(0, 6, 50, n_pairings=2)
    batch.fixed[0, 0, 0] = 1e20
    assert_walk_equals_cpu(batch)


def test_orders_that_are_too_long_for_one_launch(watched_gpu, monkeypatch):
    monkeypatch.setattr(ordering, "_USUAL_CAPACITY", 8)
    assert_walk_equals_cpu(random_batch(3, 6, 50, n_pairings=2))


@no_gpu
def test_the_work_for_an_order_does_not_grow_with_the_points(machine):
    n_columns = []
    for n_samples in (1000, 30_000):
        batch = random_batch(0, 10, n_samples, n_pairings=1, n_sources=1)
        batch = dataclasses.replace(batch, fixed=batch.fixed[:2], theiler=0)
        machine.n_columns.clear()
        next(ordering.Ordering(batch, batch.rows(), 200).until_finished(range(200)))
        n_columns.append(machine.n_columns.total())
    assert n_columns[1] < 1.2 * n_columns[0] < 200 * 2 * 10_000 / 5


@no_gpu
def test_the_first_capacity_follows_what_most_queries_need(machine):
    batch = random_batch(0, 10, 200)
    orderer = ordering.Ordering(batch, batch.rows(), 10)

    def capacities_until(needed):
        tried = []
        for orders in orderer.until_finished(range(10)):
            tried.append(orders.capacity)
            orders.unfinished.fill(int(orders.capacity < needed))
        return tried

    tried = [capacities_until(needed) for needed in (1000, 1000, 50, 50, 50)]
    assert tried == [[64, 256, 1024], [1024], [256], [64], [64]]


@no_gpu
def test_a_walk_that_never_finishes_is_an_error(machine):
    machine.edit = ("radius > reaches[slot]", "radius >= 0 * reaches[slot] || true")
    with pytest.raises(RuntimeError, match="left a walk unfinished"):
        cuda.search(random_batch(0))
