"""Keep a run's status, and pass it on: to the progress display, the store, and the scheduler's registry."""

import math
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from distributed import Client

from tecluster.clusters.calls import failure_of
from tecluster.clusters.pool import WorkerPool
from tecluster.jobs.spec import Request
from tecluster.measures.base import Identity
from tecluster.messages import InputError, RunError, counted
from tecluster.monitoring import registry
from tecluster.monitoring.progress import STAGES, Observer, Progress
from tecluster.monitoring.scratch import Scratch
from tecluster.monitoring.status import Process, RecordingStatus, Status, WorkerStatus, final_state, recording_status
from tecluster.store.metadata import busy_error, moved_error
from tecluster.store.recording import StoredRecording
from tecluster.store.rounds import Chunks

_SECONDS_BETWEEN_REPORTS = 0.5
_SECONDS_BETWEEN_WRITES = 2.0
_LARGEST_SHARE_OF_TIME = 0.05


class CancelledError(RunError):
    """Someone has cancelled the job."""


class Monitor:
    def __init__(self, request: Request, observer: Observer, notices: Sequence[str] | None = None) -> None:
        """Only a detached job has a list of notices: those of other runs go straight to their users."""
        self.run, self.priority = uuid.uuid4().hex, request.options.priority
        self.scratch: Scratch | None = None
        self.process: Process | None = None  # None in a client that only submits the job
        self.pool: WorkerPool | None = None
        self.dashboard: str | None = None
        self.device: str | None = None  # which, and why
        self.lock_is_held: Callable[[], bool] = lambda: True
        self._request, self._observer, self._notices = request, observer, notices
        self._store = request.store_address or f"(temporary {self.run[:8]})"
        self._registry: Client | None = None
        self._progress: Progress | None = None
        self._work: dict[Identity, StoredRecording | None] = {source.identity: None for source in request.spec.sources}
        self._failures: dict[Identity, str] = {}
        self._tallies: dict[Identity, RecordingStatus] = {}
        self._next_report, self._next_write = -math.inf, time.monotonic() + _SECONDS_BETWEEN_WRITES

    def report_to(self, client: Client) -> None:
        self._registry = client
        self._report(self.status())

    def track(self, identity: Identity, recording: StoredRecording) -> None:
        self._work[identity] = recording
        self._tallies.pop(identity, None)

    def finish(self, identity: Identity, all_chunks: Iterable[Chunks]) -> None:
        if recording := self._work[identity]:
            for name, rows, columns in all_chunks:
                recording.stored_rounds[name].present[rows.start : rows.stop, columns.start : columns.stop] = True
        self._tallies.pop(identity, None)

    def fail(self, identity: Identity, cause: str) -> None:
        self._failures[identity] = cause
        self._tallies.pop(identity, None)

    def show(self, progress: Progress) -> None:
        """Every loop of a run comes through here, so this is also where a run learns that it must stop."""
        self._progress = progress
        self._observer(progress._replace(dashboard=self.dashboard, device=self.device))
        if not self.lock_is_held():
            if self._request.store is None or not self._request.store.root.exists():
                raise moved_error(self._store)
            raise RunError(f"Another run has taken over the store {self._store}, after this one had been silent.")
        if (now := time.monotonic()) < self._next_report or not (self._registry or self.scratch):
            return
        status = self.status()
        tallying_seconds = time.monotonic() - now
        self._report(status)
        if self.scratch and now >= self._next_write:
            with suppress(OSError):  # The work itself finds out what is wrong with the store.
                self.scratch.write_status(status)
            self._next_write = time.monotonic() + _SECONDS_BETWEEN_WRITES
        pause = max(_SECONDS_BETWEEN_REPORTS, tallying_seconds / _LARGEST_SHARE_OF_TIME)
        self._next_report = time.monotonic() + pause

    def _report(self, status: Status) -> None:
        if self._registry is None:
            return
        claims = self.pool.claims if self.pool and status.state == "running" else []
        settings, is_detached = self._request.spec.settings_digest, self._notices is not None
        orders = registry.report(self._registry, self.run, status, settings, claims, is_detached=is_detached)
        if orders.is_refused and self._request.store:
            raise busy_error(self._request.store)
        if orders.is_cancelled:
            raise CancelledError(f"The job {status.name!r} was cancelled. Run or submit it again to resume.")
        self.priority = orders.priority
        if self.pool:
            self.pool.claimed = set(orders.claimed)

    def announce(self, final: Status) -> None:
        with suppress(InputError, RunError):
            self._report(final)

    def final_status(self, error: BaseException | None) -> Status:
        status = self.status()
        if error is None:
            return status.ended(final_state(status.recordings))
        if isinstance(error, CancelledError) or not isinstance(error, Exception):
            return status.ended("cancelled")
        failure = failure_of(error)
        return status.ended("failed", failure.message, failure.is_bad_input)

    def status(self) -> Status:
        for identity in self._work.keys() - self._tallies.keys():
            self._tallies[identity] = recording_status(identity, self._work[identity], self._failures.get(identity))
        search = self._progress if self._progress and self._progress.stage == "search" else None
        return Status(
            name=self._request.spec.name,
            store=self._store,
            state="running",
            activity=self._activity(),
            priority=self.priority,
            chunks_per_second=search.per_second if search else None,
            seconds_left=search.seconds_left if search else None,
            recordings=tuple(self._tallies[identity] for identity in self._work),
            workers=self._workers(),
            notices=tuple(self._notices or ()),
            dashboard=self.dashboard,
            process=self.process,
            updated=time.time(),
        )

    def _activity(self) -> str:
        if (progress := self._progress) is None:
            return "starting"
        if progress.note:
            return progress.note
        count = "" if progress.stage == "search" else f", {progress.done} of {progress.total} {progress.unit}"
        return STAGES[progress.stage] + count

    def _workers(self) -> tuple[WorkerStatus, ...]:
        if self.pool is None:
            local = WorkerStatus(address="local", device=_cpu(self._request.options.n_threads))
            return (local,) if self._progress else ()
        return tuple(
            WorkerStatus(
                address=address,
                device=_cpu(report.n_threads) if report.device == "cpu" else report.hardware,
                problem=report.obstacle or report.problem,
            )
            for address, report in sorted(self.pool.reports.items())
        )


def _cpu(n_threads: int) -> str:
    return f"CPU, {counted(n_threads, 'thread')}"
