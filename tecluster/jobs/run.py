"""Plan or run a study from start to end."""

import math
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from tecluster.jobs import tasks
from tecluster.jobs.blocks import Remaining, plan_tasks
from tecluster.jobs.cluster import given_client, is_on_this_machine
from tecluster.jobs.cube import open_cube
from tecluster.jobs.intake import Decision, Intake, error_for
from tecluster.jobs.placement import Placement, engage
from tecluster.jobs.plan import Plan, make_plan
from tecluster.jobs.progress import Observer
from tecluster.jobs.spec import RunOptions, StudySpec
from tecluster.jobs.store import Store
from tecluster.jobs.workers import Call, Failure, Workers
from tecluster.measures.base import Identity
from tecluster.messages import InputError, RunError, notify

_SECONDS_WORTH_A_DASHBOARD = 3.0  # It takes a second to start.
_LIBRARIES = ("tecluster", "numpy", "scipy", "numba", "dask", "zarr", "xarray")


def plan_study(spec: StudySpec, store: Store | None, client: Any, options: RunOptions, observer: Observer) -> Plan:
    intake = Intake(spec, store, options)
    with _workers(spec, client, options, observer) as workers, _or_temporary(store) as store:
        decision, placement = _check_and_place(intake, store, workers, stack=None)
        plan = make_plan(intake, decision, store, workers.n_searchers(), placement)
    for text in (*plan.notices, *plan.failures):
        notify(text)
    return plan


def run_study(spec: StudySpec, store: Store | None, client: Any, options: RunOptions, observer: Observer) -> xr.Dataset:
    is_kept = store is not None
    with ExitStack() as stack:
        store = stack.enter_context(_or_temporary(store))
        is_new = store.manifest() is None
        store.check_writable()
        if not is_new:  # A new store's folder is made only once the input has passed.
            stack.enter_context(store.locked())
        intake = Intake(spec, store, options)
        workers = stack.enter_context(_workers(spec, client, options, observer))
        if workers.client and not is_kept and not is_on_this_machine(workers.client):
            raise InputError("A remote client needs a store that its workers can reach. Give store, on a shared disk.")
        decision, placement = _check_and_place(intake, store, workers, stack)
        if not intake.is_surveyed:
            intake.finish_surveys(workers)
            decision = intake.decide()
        for text in decision.notices:
            notify(text)
        _report(spec, decision.failures)

        if is_new:
            stack.enter_context(store.locked())
        try:
            failures = _Run(intake, decision, store, workers, placement.device).complete()
        except OSError as error:
            raise RunError(
                f"The store {store.path} could not be written ({error}). Mend that, and run again."
            ) from error
        if len(decision.failures) + len(failures) == len(spec.sources):
            raise error_for(spec, decision.failures | failures)
        _report(spec, failures)
        result = open_cube(store, only=list(decision.entries), load="if small" if is_kept else "all")
    spec.measure._review(result)
    return result


def _check_and_place(
    intake: Intake, store: Store, workers: Workers, stack: ExitStack | None
) -> tuple[Decision, Placement]:
    """GPUs that were asked for are honoured or refused before any data are read. Other choices depend on the data."""
    asked = intake.options.device
    placement = engage(workers, asked, math.inf, True, stack) if asked == "cuda" else None
    intake.check(workers)
    decision = intake.decide()
    if placement is None:
        seconds = make_plan(intake, decision, store, workers.n_searchers(), Placement("cpu", "")).seconds or 0.0
        dashboard = not intake.spec.single or seconds > _SECONDS_WORTH_A_DASHBOARD
        placement = engage(workers, asked, seconds, dashboard, stack)
    return decision, placement


@contextmanager
def _or_temporary(store: Store | None) -> Iterator[Store]:
    if store:
        yield store
        return
    with tempfile.TemporaryDirectory(prefix="tecluster-", ignore_cleanup_errors=True) as folder:
        yield Store(Path(folder))


@contextmanager
def _workers(spec: StudySpec, client: Any, options: RunOptions, observer: Observer) -> Iterator[Workers]:
    if client is None:
        yield Workers(spec.name, options.n_threads, observer)
        return
    with given_client(client) as connected:
        if not connected.nthreads():
            notify("The cluster has no workers yet. The work waits until one joins.")
        yield Workers(spec.name, options.n_threads, observer, connected, connected.dashboard_link)


def _report(spec: StudySpec, failures: dict[Identity, Failure]) -> None:
    for text in spec.merge({identity: [failure.message] for identity, failure in failures.items()}):
        notify(f"Failed, while the other recordings go on: {text}")


class _Run:
    """The part of a run that writes. It needs the store's lock."""

    def __init__(self, intake: Intake, decision: Decision, store: Store, workers: Workers, device: str) -> None:
        self._intake, self._manifest, self._entries = intake, decision.manifest, dict(decision.entries)
        self._store, self._workers, self._device = store, workers, device
        self._recordings = intake.recordings(decision, store)
        self._failures: dict[Identity, Failure] = {}

    def complete(self) -> dict[Identity, Failure]:
        self._register()
        self._search(self._prepare())
        return self._failures

    def _register(self) -> None:
        store, found = self._store, self._store.manifest()
        if found != self._intake.found:
            raise InputError(f"Another run wrote to the store {store.path} while this one was starting. Run again.")
        if found != self._manifest or not (store.path / "recordings" / "zarr.json").exists():
            store.write_manifest(self._manifest)
        for identity, entry in self._entries.items():
            if entry != store.entry(identity):
                store.write_entry(entry)
        store.sweep(self._manifest, only=self._entries if self._intake.options.overwrite else None)

    def _prepare(self) -> dict[Identity, Remaining]:
        identities, calls, finished = list(self._recordings), [], {}
        for identity, recording in self._recordings.items():
            source, options = self._intake.accepted[identity].source, self._intake.spec.read_options
            function = partial(tasks.prepare, self._store, source, recording.work.generation, options)
            calls.append(Call(function, stays_here=source.path is None))
        with closing(self._workers.run("prepare", "recordings", calls)) as outcomes:
            for place, outcome in outcomes:
                if outcome.failure:
                    self._fail(identities[place], outcome.failure)
                finished[identities[place]] = outcome.value or set()
        return {
            identity: Remaining(recording.grid, recording.work.delays_per_chunk, finished[identity])
            for identity, recording in self._recordings.items()
            if identity not in self._failures
        }

    def _search(self, remaining: dict[Identity, Remaining]) -> None:
        planned = plan_tasks(remaining, self._workers.n_searchers(), self._intake.options.task_seconds, self._device)
        calls, tools = [], {"device": self._device} | {name: sys.modules[name].__version__ for name in _LIBRARIES}
        for task in planned:
            if tools not in (earlier := self._entries[task.identity].computed_with):
                self._update(task.identity, computed_with=(*earlier, tools))
            generation = self._recordings[task.identity].work.generation
            function = partial(tasks.search, self._store, task.identity, generation, task.blocks, self._device)
            calls.append(Call(function, group=task.identity, is_search=True, seconds=task.seconds, size=task.n_chunks))
        already_done = sum(work.grid.n_chunks for work in remaining.values()) - sum(task.n_chunks for task in planned)
        with closing(self._workers.run("search", "chunks", calls, already_done)) as outcomes:
            for place, outcome in outcomes:
                if outcome.failure:
                    self._fail(planned[place].identity, outcome.failure)

    def _fail(self, identity: Identity, failure: Failure) -> None:
        if identity not in self._failures:
            self._failures[identity] = failure
            self._update(identity, failure=failure.message)

    def _update(self, identity: Identity, **changes: Any) -> None:
        self._entries[identity] = self._entries[identity].model_copy(update=changes)
        self._store.write_entry(self._entries[identity])
