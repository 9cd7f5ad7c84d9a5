"""Run a stage's calls, on the cluster or in this process, and keep the monitor told."""

import time
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass

from distributed import Client

from tecluster.clusters.calls import Call, Outcome, Value
from tecluster.clusters.dispatch import Dispatcher
from tecluster.clusters.pool import WorkerPool
from tecluster.jobs.batching import elapsed_seconds
from tecluster.jobs.monitor import Monitor
from tecluster.monitoring.progress import Progress

_TICK_SECONDS = 0.5


@dataclass
class Executor:
    name: str
    local_threads: int
    monitor: Monitor
    client: Client | None = None
    pool: WorkerPool | None = None  # None where all workers are threads of this process

    def use(self, client: Client, pool: WorkerPool | None) -> None:
        self.client = client
        self.pool = self.monitor.pool = pool

    def n_searchers(self) -> int:
        """How many searches run at once."""
        return max(1, sum(self.pool.capacities(is_search=True).values())) if self.pool else self.local_threads

    def threads_per_worker(self) -> int:
        """Of the smallest worker that searches."""
        return min(self.pool.capacities(is_search=True).values(), default=1) if self.pool else self.local_threads

    def show_start(self, waits_for: str) -> None:
        self.monitor.show(Progress(self.name, "start", "workers", 0, 0, note=f"waiting for {waits_for}"))

    def run(
        self, stage: str, unit: str, calls: Sequence[Call[Value]], already_done: int = 0, n_teams: int | None = None
    ) -> Generator[tuple[int, Outcome[Value]], None, None]:
        """Each call's place and outcome, as they finish. Leaving early cancels the rest."""
        if not calls:
            return
        left = dict(enumerate(calls))
        progress = Progress(self.name, stage, unit, already_done, already_done + sum(call.size for call in calls))
        is_timed = stage == "search" and not (self.pool and self.pool.searches_on_gpus)
        clock, conditions = None, None
        with closing(Dispatcher(self.name, stage, calls, self.local_threads, self.client, self.pool)) as dispatch:
            while not dispatch.is_done:
                waits_for = dispatch.top_up(self.monitor.priority)
                # The pace so far says little once workers have come or gone.
                if clock is None or conditions != (self.n_searchers(), waits_for):
                    conditions = self.n_searchers(), waits_for
                    planned = [call.seconds for call in left.values()]
                    clock = _Clock(planned, self.n_searchers(), timed=is_timed, n_teams=n_teams)
                self._show(progress, clock, waits_for)
                for index, outcome in dispatch.collect(_TICK_SECONDS):
                    size = 0 if outcome.failure else calls[index].size
                    progress = progress._replace(done=progress.done + size)
                    clock.finish(left.pop(index).seconds, size)
                    yield index, outcome
                    self._show(progress, clock, waits_for)
        self.monitor.show(progress._replace(seconds_left=0.0, is_last=True))

    def _show(self, progress: Progress, clock: "_Clock", waits_for: str | None) -> None:
        if waits_for:
            self.monitor.show(progress._replace(note=f"waiting for {waits_for}"))
        else:
            self.monitor.show(progress._replace(seconds_left=clock.seconds_left(), per_second=clock.per_second))


class _Clock:
    """The time left: from the plan at first, then from the pace so far."""

    def __init__(self, planned: list[float], n_threads: int, timed: bool, n_teams: int | None = None) -> None:
        self._start, self._planned_done, self._planned = time.monotonic(), 0.0, sum(planned)
        self._n_left, self._n_threads, self._size_done = len(planned), n_threads, 0
        n_teams = min(n_threads, n_teams or n_threads)  # Workers may have gone.
        self._end = self._start + elapsed_seconds(planned, n_threads, n_teams) if timed else None
        self.per_second: float | None = None

    def finish(self, planned: float, size: int) -> None:
        self._planned_done, self._n_left = self._planned_done + planned, self._n_left - 1
        self._size_done += size
        # The other threads are on average halfway through a task.
        halfway = (
            min(self._n_threads - 1, self._n_left) * (self._planned - self._planned_done) / max(1, self._n_left) / 2
        )
        seconds_per_planned_second = max(1e-6, time.monotonic() - self._start) / (self._planned_done + halfway)
        self._end = self._start + seconds_per_planned_second * self._planned
        self.per_second = self._size_done / (seconds_per_planned_second * self._planned_done)

    def seconds_left(self) -> float | None:
        return None if self._end is None else max(0.0, self._end - time.monotonic())
