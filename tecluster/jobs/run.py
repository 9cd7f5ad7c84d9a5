"""Plan or run a study from start to end."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from tecluster.clusters.connection import check_scheduler, dashboard_page, given_client, is_on_this_machine
from tecluster.clusters.crew import Crew
from tecluster.clusters.slurm import Slurm
from tecluster.jobs.calls import Failure
from tecluster.jobs.intake import Intake, error_for
from tecluster.jobs.monitor import Monitor
from tecluster.jobs.placement import engage, foresee
from tecluster.jobs.plan import Plan, make_plan, remaining_seconds
from tecluster.jobs.progress import Observer
from tecluster.jobs.scratch import Scratch
from tecluster.jobs.sources import ReadOnce
from tecluster.jobs.spec import Request
from tecluster.jobs.status import Process
from tecluster.jobs.workers import Workers
from tecluster.jobs.writer import Writer
from tecluster.measures.base import Identity
from tecluster.messages import InputError, RunError, notify
from tecluster.store.cube import open_cube
from tecluster.store.folders import LocalFolder
from tecluster.store.metadata import OverlapError, Store, disk_full_text, is_disk_full, moved_error
from tecluster.store.result import update_result

_PATIENCE_OF_A_DETACHED_JOB = 3600.0  # seconds without a usable worker; no one is there to start it again


def plan_study(request: Request, cluster: Any, observer: Observer) -> Plan:
    intake = Intake(request.spec, request.store, request.options)
    workers = Workers(request.spec.name, request.options.n_threads, Monitor(request, observer))
    with _connected(request, cluster) as (client, slurm), _or_temporary(request.store) as store:
        if client:
            join(request, workers, client)
        check_device(request, workers, slurm)
        intake.check(workers)
        decision = intake.decide()
        placement = foresee(request, workers, slurm, remaining_seconds(intake.recordings(decision, store)))
        plan = make_plan(intake, decision, store, placement, workers)
    for text in (*plan.notices, *plan.failures):
        notify(text)
    return plan


def run_study(request: Request, cluster: Any, observer: Observer) -> xr.Dataset:
    if cluster is None and len(request.spec.sources) == 1:
        request = replace(request, spec=replace(request.spec, sources=[ReadOnce.of(*request.spec.sources)]))
    with _or_temporary(request.store) as store:
        with _connected(request, cluster) as (client, slurm):
            if request.store is None and (slurm or (client and not is_on_this_machine(client))):
                raise InputError(
                    "A remote client needs a store that its workers can reach. Give store, on a shared disk."
                )
            conduct(request, store, Monitor(request, observer), client, slurm)
        identities = [source.identity for source in request.spec.sources]
        result = open_cube(store, only=identities, load="if small" if request.store else "all")
    request.spec.measure._review(result)
    return result


def conduct(
    request: Request,
    store: Store,
    monitor: Monitor,
    client: Client | None,
    slurm: Slurm | None = None,
    *,
    is_detached: bool = False,
) -> None:
    """Bring the store up to date. The end is announced only when the store is free for the next run."""
    run, error = _Run(request, store, monitor, is_detached), None
    try:
        with ExitStack() as stack:
            run.complete(client, slurm, stack)
    except BaseException as raised:
        error = raised
        raise
    finally:
        final = monitor.final_status(error)
        if monitor.scratch:
            is_news = error is not None and (is_detached or (run.has_written and final.state == "failed"))
            monitor.scratch.remove(leaving=final if is_news and not isinstance(error, OverlapError) else None)
        if client:
            monitor.announce(final)


class _Run:
    def __init__(self, request: Request, store: Store, monitor: Monitor, is_detached: bool) -> None:
        self._request, self._store, self._monitor, self._is_detached = request, store, monitor, is_detached
        self.has_written = False

    def complete(self, client: Client | None, slurm: Slurm | None, stack: ExitStack) -> None:
        request, store, monitor = self._request, self._store, self._monitor
        is_new = store.manifest(overwrite=request.options.overwrite) is None
        monitor.process = Process.current()
        with store.writing():
            store.root.check_writable()
        if not is_new:  # A new store gets its lock, a file that stays, only once the input has passed.
            monitor.lock_is_held = stack.enter_context(store.locked())
        intake = Intake(request.spec, store, request.options)
        if request.store or client:
            monitor.scratch = monitor.scratch or Scratch.create(store, monitor.status())
        workers = Workers(request.spec.name, request.options.n_threads, monitor)
        if client:
            monitor.report_to(client)
            join(request, workers, client, _PATIENCE_OF_A_DETACHED_JOB if self._is_detached else None)

        check_device(request, workers, slurm)
        intake.check(workers)
        decision = intake.decide()
        seconds = remaining_seconds(intake.recordings(decision, store))
        placement = engage(request, workers, slurm, seconds, stack)
        if not intake.is_surveyed:
            intake.finish_surveys(workers)
            decision = intake.decide()
        for text in decision.notices:
            notify(text)
        self._report(decision.failures)

        if is_new:
            monitor.lock_is_held = stack.enter_context(store.locked())
        self.has_written = True
        with _explaining_faults_of(store):
            if monitor.scratch:
                monitor.scratch.remove_those_of_earlier_runs()
            failures = decision.failures | Writer(intake, decision, store, workers, placement).complete()
            if request.store and len(failures) < len(request.spec.sources):
                update_result(store, decision.entries.keys())
        if len(failures) == len(request.spec.sources):
            raise error_for(request.spec, failures)
        self._report({key: failures[key] for key in failures.keys() - decision.failures.keys()})

    def _report(self, failures: dict[Identity, Failure]) -> None:
        if not self._is_detached:  # A job's status has them already.
            for text in self._request.spec.merge({key: [failure.message] for key, failure in failures.items()}):
                notify_of_failure(text)


@contextmanager
def _explaining_faults_of(store: Store) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_disk_full(error):
            raise RunError(disk_full_text(store)) from None
        if not store.root.exists():
            raise moved_error(store) from None
        raise RunError(f"The store {store} could not be written ({error}). Fix that, and run again.") from error


def notify_of_failure(text: str) -> None:
    notify(f"Failed, while the other recordings go on: {text}")


def join(request: Request, workers: Workers, client: Client, patience: float | None = None) -> None:
    """Check the workers of the user's cluster, and go on with those that pass."""
    crew = Crew(client, request.demands(workers.monitor.scratch), patience=patience)
    workers.use(client, crew)
    workers.monitor.dashboard = dashboard_page(client)
    crew.muster(workers.show_start)
    if not crew.reports:
        notify("The cluster has no workers yet. The work waits until one joins.")


def check_device(request: Request, workers: Workers, slurm: Slurm | None = None) -> None:
    """GPUs that were asked for and are not there are refused before any data are read."""
    if request.options.device == "cuda":
        foresee(request, workers, slurm, math.inf)


@contextmanager
def _or_temporary(store: Store | None) -> Iterator[Store]:
    if store:
        yield store
        return
    with tempfile.TemporaryDirectory(prefix="tecluster-", ignore_cleanup_errors=True) as folder:
        yield Store(LocalFolder(Path(folder)))


@contextmanager
def _connected(request: Request, cluster: Any) -> Iterator[tuple[Client | None, Slurm | None]]:
    """A standing cluster's client, or what to ask of Slurm, or neither."""
    if cluster is None or isinstance(cluster, Slurm):
        yield None, cluster
        return
    with given_client(cluster, request.options.certificates) as client:
        check_scheduler(client, request.equip_scheduler, needs_same_build=True)
        yield client, None
