"""What is quick to ask for does not wait for what it does not need."""

import threading

import pytest

import tecluster as tec
from tecluster.jobs import monitor, placement
from tecluster.measures import MEASURES
from tecluster.search import cpu
from tests.helpers import FIXED, analyse, coupled, wait_until
from tests.search.test_walk import run_python


def test_neither_the_import_nor_the_help_loads_a_heavy_package():
    code = (
        "import contextlib, sys, tecluster.cli\n"
        "with contextlib.suppress(SystemExit), contextlib.redirect_stdout(None): tecluster.cli.main(['--help'])\n"
        "print(*{'numpy', 'pandas', 'distributed', 'numba', 'typer'} & set(sys.modules))"
    )
    assert run_python(code) == ["typer"]


def test_every_public_name_can_be_loaded_and_listed():
    assert {"transfer_entropy", "group", "__version__"} <= set(tec.__all__) <= set(dir(tec))
    assert all(getattr(tec, name) for name in tec.__all__)


def test_the_help_names_every_measure(command):
    assert ", ".join(MEASURES) in " ".join(command("analyze", "--help")[1].split())


def test_a_small_call_starts_no_cluster(monkeypatch):
    monkeypatch.setattr(placement, "local_client", lambda *_, **__: pytest.fail("a cluster was started"))
    assert analyse(coupled(), **FIXED)["robust"].any()


def test_an_interruption_stops_a_search_that_runs_without_a_cluster(monkeypatch):
    is_searching = threading.Event()
    causes = []

    def endless_search(batch, checkpoint, **_):
        is_searching.set()
        try:
            wait_until(checkpoint)
        except tec.RunError as error:
            causes.append(str(error))
            raise

    def show(*_):
        if is_searching.is_set():
            raise KeyboardInterrupt

    monkeypatch.setattr(cpu, "search", endless_search)
    monkeypatch.setattr(monitor.Monitor, "show", show)
    with pytest.raises(KeyboardInterrupt):
        analyse(coupled(), n_jobs=1, **FIXED)
    assert causes == ["The run was cancelled."]
