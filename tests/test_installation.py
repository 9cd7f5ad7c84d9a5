"""What is installed, and what the import needs of the machine."""

import os
import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.helpers import ROOT
from tests.search.test_walk import run_python


@pytest.mark.parametrize("extra", ["cuda12", "cuda13"])
def test_each_gpu_extra_gets_the_cupy_that_is_tested(extra):
    pins = dict(re.findall(r"^(cupy\S+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE))
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    (cupy,) = (Requirement(line) for line in extras[extra] if line.startswith("cupy"))
    major, minor, _ = pins["cupy-cuda13x"].split(".")
    assert pins[cupy.name] == pins["cupy-cuda13x"]
    assert pins[cupy.name] in cupy.specifier
    assert f"{major}.{int(minor) + 1}.0" not in cupy.specifier


@pytest.fixture
def no_home(tmp_path, monkeypatch):
    """Not even root can make a folder under a file."""
    (tmp_path / "file").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "file" / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.delenv("CUPY_CACHE_DIR", raising=False)


def cupy_cache(**environment):
    code = "import os, tecluster; print(os.environ.get('CUPY_CACHE_DIR'))"
    return " ".join(run_python(code, **environment))


@pytest.mark.no_gpu
@pytest.mark.usefixtures("no_home")
def test_a_home_that_cannot_be_written_does_not_break_the_import():
    code = "import sys, tecluster; print('cupy' in sys.modules); tecluster.Study; print('cupy' in sys.modules)"
    assert run_python(code) == ["False", "True"]


@pytest.mark.no_gpu
@pytest.mark.usefixtures("no_home")
def test_cupys_cache_moves_only_if_it_must_and_only_to_a_private_folder(tmp_path):
    assert cupy_cache(HOME=str(tmp_path)) == "None"
    assert cupy_cache(CUPY_CACHE_DIR=str(tmp_path / "chosen")) == str(tmp_path / "chosen")

    usual = tmp_path / f"tecluster-cupy-{os.getuid()}"
    assert cupy_cache() == cupy_cache() == str(usual)
    usual.chmod(0o777)
    for inherited in ({}, {"CUPY_CACHE_DIR": str(usual)}):
        other = Path(cupy_cache(**inherited))
        assert (other.parent, other.stat().st_mode & 0o777) == (tmp_path, 0o700)
