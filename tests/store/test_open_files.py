"""A store on Windows, where a file that a reader has open refuses other uses."""

import errno
import itertools
import os
from pathlib import Path

import pytest

from tecluster.store import open_files
from tecluster.store.folders import LocalFolder


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(open_files, "_IS_WINDOWS", True)
    monkeypatch.setattr(open_files, "_PAUSES", [0] * 5)
    (tmp_path / "zarr.json").write_bytes(b"old")
    return LocalFolder(tmp_path)


def refuse(patch, owner, name, n_times):
    real, calls = getattr(owner, name), itertools.count()

    def step(*arguments, **keywords):
        if next(calls) < n_times:
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(*arguments, **keywords)

    patch.setattr(owner, name, step)


def test_a_write_and_a_read_wait_for_each_other(folder, monkeypatch):
    refuse(monkeypatch, os, "replace", 3)
    refuse(monkeypatch, Path, "read_bytes", 3)
    folder.write("zarr.json", b"new")
    assert (folder.read("zarr.json"), folder.names()) == (b"new", ["zarr.json"])


@pytest.mark.parametrize("delete", [lambda folder: folder.delete("zarr.json"), LocalFolder.delete_all])
def test_deleting_waits_for_a_reader(folder, monkeypatch, delete):
    refuse(monkeypatch, os, "unlink", 3)
    delete(folder)
    assert folder.names() == []


@pytest.mark.parametrize(("is_windows", "n_refusals"), [(True, 6), (False, 1)])
def test_a_lasting_refusal_is_raised_and_leaves_the_old_file(folder, monkeypatch, is_windows, n_refusals):
    monkeypatch.setattr(open_files, "_IS_WINDOWS", is_windows)
    refuse(monkeypatch, os, "replace", n_refusals)
    with pytest.raises(PermissionError):
        folder.write("zarr.json", b"new")
    assert (folder.read("zarr.json"), folder.names()) == (b"old", ["zarr.json"])
