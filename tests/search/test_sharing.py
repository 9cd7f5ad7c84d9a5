"""Idle threads help with a running search, and change no bit."""

import threading
from unittest import mock

import numpy as np
import pytest
from distributed import get_worker
from distributed.core import Status

import tecluster as tec
from tecluster.clusters.hosts import Host
from tecluster.clusters.local import local_client
from tecluster.search import cpu, sharing
from tecluster.search.cpu import batches, blocks, delays, subsets
from tecluster.search.metering import metering
from tecluster.search.sharing import IdleThreads, borrowing, sum_parts
from tests.search.test_blocks import block_batch
from tests.search.test_delays import shuffled_batch
from tests.search.test_subsets import noise, pool_of, subsets_of
from tests.search.test_walk import random_batch, swept_batch

TIMEOUT = 60


@pytest.fixture(autouse=True)
def help_at_once(monkeypatch):
    monkeypatch.setattr(sharing, "_SECONDS_WORTH_HELP", 0)


@pytest.fixture
def helped(monkeypatch):
    """Holds each search's own thread back until a helper has taken a part. Lists the parts that helpers took."""
    taken = []
    has_helped = threading.Event()
    real_take = sharing._Team._take

    def take(team):
        if threading.current_thread().name != "tecluster-helper":
            assert not team._threads or has_helped.wait(TIMEOUT)
            return real_take(team)
        if (part := real_take(team)) is not None:
            taken.append(part)
        has_helped.set()
        return part

    monkeypatch.setattr(sharing._Team, "_take", take)
    return taken


class Adder:
    def __init__(self, on_part=lambda part: None):
        self.sums = np.zeros(100, np.int64)
        self.on_part = on_part

    def walk(self, part):
        self.on_part(part)
        self.sums[part] += 1


SEARCHES = {
    "chunks": lambda: batches.search_together(random_batch(0, 8, 90, 20), True, None),
    "regrouped": lambda: batches.search_together(shuffled_batch(0, 5, 21, 37), True, None),
    "swept": lambda: batches.search_together(swept_batch(0, 8, 200, 20), True, None),
    "trees": lambda: batches.search_singly(random_batch(0, 4, 20, 9), True, None),
    "delays": lambda: delays.search_delays(shuffled_batch(0, 8, 40, 20), None),
    "blocks": lambda: blocks.search_blocks(block_batch(0, 16, 20, 30), None),
    "subsets": lambda: [cpu.search_subsets(pool_of(noise(4, 600), subsets_of([2] * 40, 4)))],
}


@pytest.mark.parametrize("name", SEARCHES)
def test_helpers_change_no_bit(name, helped, monkeypatch):
    monkeypatch.setattr(subsets, "prefers_trees_for_subsets", lambda batch: False)
    monkeypatch.setattr(batches, "TABLE_BYTES", 1)  # Helpers then join and leave passes at different times.
    alone = SEARCHES[name]()
    assert not helped
    with borrowing(IdleThreads(lambda: 3)):
        together = SEARCHES[name]()
    assert helped
    for ours, theirs in zip(together, alone, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("name", SEARCHES)
def test_the_shares_that_a_search_reports_add_up_to_the_whole(name, helped, monkeypatch):
    monkeypatch.setattr(batches, "TABLE_BYTES", 1)
    shares = []
    with borrowing(IdleThreads(lambda: 1)), metering(shares.append, 1):
        SEARCHES[name]()
    assert len(shares) > 1
    assert sum(shares) == pytest.approx(1)


def test_there_are_as_many_helpers_as_idle_threads():
    idle = IdleThreads(lambda: 2)
    n_helpers = []
    all_have_a_part = threading.Barrier(3, lambda: n_helpers.append(idle.n_helpers), TIMEOUT)

    def new_adder():
        return Adder(lambda part: part < 3 and all_have_a_part.wait())

    with borrowing(idle):
        assert (sum_parts(range(100), new_adder(), new_adder) == 1).all()
    assert n_helpers == [2]
    assert idle.n_helpers == 0


def test_a_helper_leaves_when_a_task_needs_its_core_and_its_work_is_kept(helped):
    with borrowing(IdleThreads(lambda: 0 if helped else 1)):
        assert (sum_parts(range(100), Adder(), Adder) == 1).all()
    assert len(helped) == 1


@pytest.mark.parametrize("fails_in", ["tecluster-helper", "MainThread"])
def test_an_error_in_any_thread_ends_the_search_and_its_helpers(helped, fails_in):
    def fail(part):
        if (threading.current_thread().name == "tecluster-helper") == (fails_in == "tecluster-helper"):
            raise MemoryError

    idle = IdleThreads(lambda: 1)
    with borrowing(idle), pytest.raises(MemoryError):
        sum_parts(range(100), Adder(fail), lambda: Adder(fail))
    assert idle.n_helpers == 0


@pytest.mark.parametrize("lacking", ["threads", "memory"])
def test_a_search_goes_on_alone_if_no_helper_can_start(monkeypatch, lacking):
    has_failed = threading.Event()

    def fail(*_):
        has_failed.set()
        raise RuntimeError if lacking == "threads" else MemoryError

    if lacking == "threads":
        monkeypatch.setattr(threading.Thread, "start", fail)
    idle = IdleThreads(lambda: 1)
    with borrowing(idle):
        assert (sum_parts(range(100), Adder(lambda _: has_failed.wait(TIMEOUT)), fail) == 1).all()
    assert has_failed.is_set()
    assert idle.n_helpers == 0


def test_each_worker_counts_its_own_threads_and_a_paused_one_lends_none():
    def idle_threads():
        return Host.of(get_worker()).idle_threads

    def borrow_all():
        idle = idle_threads()
        return sum(idle.borrow() for _ in range(9))

    def borrow_while_paused():
        idle_threads().give_back()
        with mock.patch.object(get_worker(), "_status", Status.paused):
            return idle_threads().borrow()

    with local_client(3, dashboard=False) as one, local_client(4, dashboard=False) as other:
        assert [client.submit(borrow_all).result() for client in (one, other)] == [2, 3]
        assert not one.submit(borrow_while_paused).result()
        assert one.submit(borrow_all, pure=False).result() == 1


@pytest.mark.parametrize("on_dask", [False, True])
def test_a_single_pair_uses_a_second_thread_only_if_it_has_one(helped, monkeypatch, on_dask):
    if on_dask:
        monkeypatch.setattr("tecluster.jobs.placement._CPU_SECONDS_WORTH_A_DASHBOARD", 0)
    monkeypatch.setattr("tecluster.jobs.batching._TASKS_PER_TEAM", [1 / 2])
    data = np.random.default_rng(0).standard_normal((20, 2, 60))
    settings = {"delays": [1, 2], "pairs": [("0", "1")], "target_dimension": 2, "target_tau": 1, "n_surrogates": 39}
    alone = tec.transfer_entropy(data, sfreq=1, n_jobs=1, progress=False, **settings)
    assert not helped
    together = tec.transfer_entropy(data, sfreq=1, n_jobs=2, progress=False, **settings)
    assert helped
    assert together.equals(alone)
