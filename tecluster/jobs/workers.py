"""Run calls on the cluster or in this process, and bring back their notices and errors with their values."""

import queue
import time
import traceback
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import Any, Generic, NamedTuple, TypeVar

from distributed import Client, Future, get_worker

from tecluster.jobs.blocks import elapsed_seconds
from tecluster.jobs.gpu_workers import GPU_RESOURCE, GpuWorkers
from tecluster.jobs.progress import Observer, Progress
from tecluster.jobs.store import slug
from tecluster.messages import InputError, RunError, collecting

Value = TypeVar("Value")

_TICK_SECONDS = 0.5


class Failure(NamedTuple):
    message: str
    is_bad_input: bool
    trace: str = ""
    worker: str | None = None  # where an unexpected error arose


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    value: Value | None
    failure: Failure | None = None
    notices: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Call(Generic[Value]):
    function: Callable[[], Value]
    group: Any = None  # Earlier groups go first.
    stays_here: bool = False  # It holds data in memory, which must not travel inside the graph.
    is_search: bool = False
    seconds: float = 1.0  # on one core
    size: int = 1


def attempt(function: Callable[[], Value]) -> Outcome[Value]:
    with collecting() as notices:
        try:
            return Outcome(function(), None, notices)
        except Exception as error:
            return Outcome(None, _failure(error), notices)


def _failure(error: BaseException) -> Failure:
    if isinstance(error, InputError | RunError):
        return Failure(str(error), isinstance(error, InputError))
    failure = Failure(f"{type(error).__name__}: {error}", False, "".join(traceback.format_exception(error)))
    with suppress(ValueError):  # This is no worker.
        return failure._replace(worker=get_worker().address)
    return failure


def _outcome(future: Any) -> Outcome[Any]:
    try:
        outcome: Outcome[Any] = future.result()
    except Exception as error:  # The task was lost with its workers or the scheduler.
        return Outcome(None, _failure(error))
    return outcome


@dataclass
class Workers:
    name: str
    local_threads: int
    observer: Observer
    client: Client | None = None
    dashboard: str | None = None
    device: str | None = None
    gpus: GpuWorkers | None = None
    n_planned_gpus: int = 0  # for a plan, which starts no workers

    def n_searchers(self) -> int:
        """How many searches run at once."""
        return max(1, len(self.gpus.working)) if self.gpus else self.n_planned_gpus or self._n_threads()

    def _n_threads(self) -> int:
        return max(1, sum(self.client.nthreads().values())) if self.client else self.local_threads

    def run(
        self, stage: str, unit: str, calls: Sequence[Call[Value]], already_done: int = 0
    ) -> Generator[tuple[int, Outcome[Value]], None, None]:
        """Each call's place and outcome, as they finish. Leaving early cancels the rest."""
        if not calls:
            return
        gpus = self.gpus if calls[0].is_search else None
        n_at_once = self.n_searchers() if calls[0].is_search else self._n_threads()
        clock = _Clock([call.seconds for call in calls], n_at_once, timed=calls[0].is_search and not gpus)
        total = already_done + sum(call.size for call in calls)
        progress = Progress(self.name, stage, unit, already_done, total, None, self.dashboard, self.device)
        finished: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        pool = ThreadPoolExecutor(self.local_threads, thread_name_prefix="tecluster")
        futures: dict[int, Any] = {}

        def submit(places: list[int]) -> None:
            for place, future in self._submit(stage, calls, places, pool):
                futures[place] = future
                future.add_done_callback(partial(lambda *which: finished.put(which), place))

        try:
            submit(list(range(len(calls))))
            while futures:
                self.observer(progress._replace(seconds_left=clock.seconds_left()))
                if gpus and gpus.watch():
                    self._cancel(futures.values())
                    submit(sorted(futures))
                try:
                    place, future = finished.get(timeout=_TICK_SECONDS)
                except queue.Empty:
                    continue
                if futures.get(place) is not future:  # It has been submitted again.
                    continue
                outcome = _outcome(future)
                if gpus and outcome.failure and gpus.is_to_blame(outcome.failure.worker):
                    continue
                del futures[place]
                progress = progress._replace(done=progress.done + (0 if outcome.failure else calls[place].size))
                clock.finish(calls[place].seconds)
                yield place, outcome
            self.observer(progress._replace(seconds_left=0.0, is_last=True))
        finally:
            pool.shutdown(cancel_futures=True)
            self._cancel(futures.values())

    def _cancel(self, futures: Iterable[Any]) -> None:
        on_cluster = [future for future in futures if isinstance(future, Future)]
        if on_cluster and self.client and self.client.status == "running":
            self.client.cancel(on_cluster)

    def _submit(
        self, stage: str, calls: Sequence[Call[Value]], which: list[int], pool: ThreadPoolExecutor
    ) -> Iterator[tuple[int, Any]]:
        # Dask's progress bars show what stands before the first hyphen.
        prefix = f"{stage}_{slug(self.name)}-{uuid.uuid4().hex}"
        groups = groupby(which, lambda place: (calls[place].group, calls[place].stays_here))
        for rank, ((_, stays_here), members) in enumerate(groups):
            places = list(members)
            functions = [calls[place].function for place in places]
            futures: list[Any]
            if stays_here or self.client is None:
                futures = [pool.submit(attempt, function) for function in functions]
            else:
                keys = [f"{prefix}-{place}" for place in places]
                needs = {GPU_RESOURCE: 1} if self.gpus and calls[places[0]].is_search else None
                futures = self.client.map(attempt, functions, key=keys, pure=False, priority=-rank, resources=needs)
            yield from zip(places, futures, strict=True)


class _Clock:
    """The time left: from the plan at first, then from the pace so far."""

    def __init__(self, planned: list[float], n_threads: int, timed: bool) -> None:
        self._start, self._planned_done, self._planned = time.monotonic(), 0.0, sum(planned)
        self._n_left, self._n_threads = len(planned), n_threads
        self._end = self._start + elapsed_seconds(planned, n_threads) if timed else None

    def finish(self, planned: float) -> None:
        self._planned_done, self._n_left = self._planned_done + planned, self._n_left - 1
        # The other threads are on average halfway through a task.
        halfway = (
            min(self._n_threads - 1, self._n_left) * (self._planned - self._planned_done) / max(1, self._n_left) / 2
        )
        self._end = self._start + (time.monotonic() - self._start) * self._planned / (self._planned_done + halfway)

    def seconds_left(self) -> float | None:
        return None if self._end is None else max(0.0, self._end - time.monotonic())
