"""The lock of a store on a file system, with and without flock."""

import errno
import fcntl
import os
import shutil
from contextlib import ExitStack

import pytest
import xarray as xr
from filelock import FileLock

import tecluster as tec
from tecluster.store import folders, leases
from tecluster.store.folder_lease import FolderLease
from tecluster.store.folders import LOCK, BusyError, LocalFolder
from tests.helpers import analyse, coupled


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "_LOCK_TIMEOUT", 0)
    monkeypatch.setattr(leases, "_RENEWAL_SECONDS", 0.01)
    monkeypatch.setattr(leases, "_LEASE_SECONDS", 120)  # A slow machine must not let a live run's lease lapse.
    (tmp_path / "study.zarr").mkdir()
    return LocalFolder(tmp_path / "study.zarr")


def remove_flock(patch, code=errno.ENOSYS):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    patch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_flock_live_runs_exclude_each_other(folder, monkeypatch, code):
    remove_flock(monkeypatch, code)
    with folder.lock() as is_held:
        with pytest.raises(BusyError), folder.lock():
            pass
        assert is_held()
        assert folder.is_locked()
    assert not folder.is_locked()
    assert folder.names() == []


@pytest.mark.parametrize("has_flock", [False, True], ids=["in place", "moved to a disk with flock"])
def test_a_killed_run_does_not_keep_the_lock(folder, tmp_path, monkeypatch, has_flock):
    with monkeypatch.context() as patch:
        remove_flock(patch)
        with folder.lock():
            left = LocalFolder(shutil.copytree(folder.path, tmp_path / "killed.zarr"))
    if not has_flock:
        remove_flock(monkeypatch)
    assert left.is_locked()
    monkeypatch.setattr(leases, "_LEASE_SECONDS", 0)
    assert not left.is_locked()
    with left.lock() as is_held:
        assert is_held()
    assert left.names() == []


def test_without_flock_a_study_runs_despite_the_marker_of_an_earlier_release(folder, monkeypatch):
    remove_flock(monkeypatch)
    (folder.path / LOCK).write_text("4242\nanother-node\n")
    result = analyse(coupled(), store=folder.path)
    xr.testing.assert_identical(tec.open_result(folder.path).load(), result)
    assert not folder.has(LOCK)


def test_a_silent_run_notices_that_it_lost_the_lease_and_leaves_it_alone(folder, monkeypatch):
    remove_flock(monkeypatch)
    monkeypatch.setattr(leases, "_RENEWAL_SECONDS", 3600)
    monkeypatch.setattr(leases, "_LEASE_SECONDS", 0)
    with ExitStack() as first_run:
        first_holds = first_run.enter_context(folder.lock())
        with folder.lock() as second_holds:
            assert not first_holds()
            first_run.close()
            assert second_holds()


def test_of_two_runs_that_find_the_lease_free_one_gets_it(folder, monkeypatch):
    remove_flock(monkeypatch)
    add_claim, rivals = FolderLease._add_claim, []

    def let_a_rival_in_first(lease):
        monkeypatch.setattr(FolderLease, "_add_claim", add_claim)
        rivals.append(stack.enter_context(folder.lock()))
        add_claim(lease)

    monkeypatch.setattr(FolderLease, "_add_claim", let_a_rival_in_first)
    with ExitStack() as stack:
        with pytest.raises(BusyError), folder.lock():
            pass
        assert rivals[0]()
        assert len((folder / LOCK).names()) == 1


def test_a_run_with_flock_notices_a_run_without(folder, monkeypatch):
    with folder.lock() as first_holds, monkeypatch.context() as patch:
        assert first_holds()
        remove_flock(patch)
        with folder.lock():
            assert not first_holds()


def test_this_release_and_earlier_ones_respect_each_others_flock(folder):
    earlier = FileLock(folder.path / LOCK, timeout=0)
    with earlier:
        assert folder.is_locked()
        with pytest.raises(BusyError), folder.lock():
            pass
    with folder.lock(), pytest.raises(TimeoutError):
        earlier.acquire()
