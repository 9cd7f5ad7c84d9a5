"""A piece of work, and its outcome with the notices and the error that it gave."""

import threading
import traceback
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from distributed import Worker, get_worker
from distributed.core import Status

from tecluster.messages import InputError, RunError, collecting
from tecluster.search.sharing import IdleThreads
from tecluster.store.metadata import is_disk_full

Value = TypeVar("Value")

_this_thread = threading.local()
_of_workers: weakref.WeakKeyDictionary[Worker, IdleThreads] = weakref.WeakKeyDictionary()


class Failure(NamedTuple):
    message: str
    is_bad_input: bool
    trace: str = ""
    worker: str | None = None  # where an error arose that is no fault of the input
    is_disk_full: bool = False


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    value: Value | None
    failure: Failure | None = None
    notices: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Call(Generic[Value]):
    function: Callable[[], Value]
    stays_here: bool = False  # It holds data in memory, which must not travel inside the graph.
    seconds: float = 1.0  # on one core
    size: int = 1


def attempt(function: Callable[[], Value]) -> Outcome[Value]:
    with collecting() as notices:
        try:
            return Outcome(function(), None, notices)
        except Exception as error:
            return Outcome(None, failure_of(error), notices)


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, InputError):
        return Failure(str(error), is_bad_input=True)
    failure = Failure(str(error), False, is_disk_full=is_disk_full(error))
    if not isinstance(error, RunError):
        trace = "".join(traceback.format_exception(error))
        failure = failure._replace(message=f"{type(error).__name__}: {error}", trace=trace)
    with suppress(ValueError):  # This is no worker.
        return failure._replace(worker=get_worker().address)
    return failure


def equip_thread(is_cancelled: threading.Event, idle_threads: IdleThreads) -> None:
    """For a thread that runs calls without Dask."""
    _this_thread.is_cancelled = is_cancelled.is_set
    _this_thread.idle_threads = idle_threads


def idle_threads() -> IdleThreads:
    """Those beside this call's thread."""
    idle: IdleThreads | None = getattr(_this_thread, "idle_threads", None)
    if idle is None:
        worker = get_worker()
        idle = _of_workers.setdefault(worker, IdleThreads(partial(_count_idle_threads, weakref.proxy(worker))))
    return idle


def _count_idle_threads(worker: Worker) -> int:
    # A worker that is paused for memory must not fill its free threads with helpers.
    is_running = worker.status == Status.running
    return max(0, worker.state.nthreads - worker.state.executing_count) if is_running else 0


def cancellation_check() -> Callable[[], None]:
    """Nothing can stop a running call, so a long one asks whether it is still wanted."""
    is_cancelled = getattr(_this_thread, "is_cancelled", None) or _is_cancelled_by_dask()

    def check() -> None:
        if is_cancelled():
            raise RunError("The run was cancelled.")

    return check


def _is_cancelled_by_dask() -> Callable[[], bool]:
    worker = get_worker()
    key = worker.get_current_task()

    def is_cancelled() -> bool:
        task = worker.state.tasks.get(key)
        is_ending = worker.status in (Status.closing, Status.closed, Status.failed)
        return task is None or task.state == "cancelled" or is_ending

    return is_cancelled
