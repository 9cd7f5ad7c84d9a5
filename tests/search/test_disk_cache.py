"""A kernel's cache can save time, but can neither end a run nor give it the wrong code."""

import itertools
import shutil
import struct

import numba
import pytest
from numba.core.codegen import JITCPUCodegen

from tecluster.search.cpu.compiling import kernel

CONSTANT = 1234.5678


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def fresh_kernel():
    """As a new process would have it."""

    def add(x):
        return x + CONSTANT

    return kernel(add)


def is_loaded():
    add = fresh_kernel()
    assert add(1.0) == 1 + CONSTANT
    return bool(add.stats.cache_hits)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(struct.pack("d", CONSTANT), struct.pack("d", 1.5)),
    ],
    ids=["empty", "cut short", "other machine code"],
)
def test_a_damaged_file_is_compiled_and_written_again(folder, damage):
    assert not is_loaded()
    for path, content in contents(folder).items():
        path.write_bytes(damage(content))
    assert not is_loaded()
    assert is_loaded()


def test_a_kernel_runs_where_its_folder_has_become_unusable(folder):
    add = fresh_kernel()
    shutil.rmtree(folder)
    folder.touch()
    assert add(1.0) == 1 + CONSTANT


def test_a_file_that_cannot_be_replaced_leaves_no_draft(folder):
    assert not is_loaded()
    for path in contents(folder):
        path.unlink()
        path.mkdir()
    assert not is_loaded()
    assert not contents(folder)


def test_machines_that_write_at_once_never_load_each_others_code(folder, monkeypatch):
    def become(cpu):
        monkeypatch.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("triple", cpu, "features"))
        monkeypatch.setitem(globals(), "CONSTANT", {"old": 1.0, "new": 2.0}[cpu])  # It marks that machine's code.

    written = {}
    for cpu in ("old", "new"):  # Each finds the folder empty.
        become(cpu)
        assert not is_loaded()
        written[cpu] = contents(folder)
        for path in written[cpu]:
            path.unlink()

    # Of the two writes to one name, either may come last.
    paths = sorted(written["old"] | written["new"])
    for outcome in itertools.product(*([own[path] for own in written.values() if path in own] for path in paths)):
        for cpu in written:
            for path, content in zip(paths, outcome, strict=True):
                path.write_bytes(content)
            become(cpu)
            assert is_loaded()
