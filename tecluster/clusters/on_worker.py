"""A call in the form of a Dask task.

Its outcome reaches the scheduler inside the worker's message that the task has finished. So nothing needs to be
fetched, from a worker that may have hung since.
"""

import pickle
from dataclasses import dataclass, field
from functools import partial

from distributed import Reschedule, Worker, get_worker
from distributed.core import Status

from tecluster.clusters.calls import Failure, Kind, Outcome
from tecluster.clusters.hosts import Host

NAME = "tecluster_tasks"  # of the scheduler's plugin, of the part of a heartbeat that it gets, and of the outcome


@dataclass(frozen=True)
class Parcel:
    graph: str
    serial: int
    kind: Kind
    seconds: float
    may_retry: bool
    function: bytes = field(repr=False)  # The scheduler passes it on unread.


class AttemptError(Exception):
    """Raised with a Failure that another attempt may not meet, so that Dask retries the task."""


def run_parcel(parcel: Parcel, earlier_failure: Failure | None = None) -> Failure | None:
    """The result tells the tasks that depend on this one whether it has failed."""
    worker = get_worker()
    key = str(worker.get_current_task())
    host = Host.of(worker)
    if NAME not in worker.extensions:
        worker.loop.add_callback(worker.extensions.setdefault, NAME, host)
    was_cancelled = False

    def is_cancelled() -> bool:
        nonlocal was_cancelled
        was_cancelled |= _is_unwanted(worker, key)
        return was_cancelled

    outcome = Outcome[object](None, earlier_failure)
    if earlier_failure is None:
        outcome = host.run(key, partial(_call, parcel.function), is_cancelled, is_search=parcel.kind == "search")
    failure = outcome.failure
    if failure and was_cancelled:  # Dask may have given the task to this worker again.
        raise Reschedule
    if failure and parcel.may_retry and not (earlier_failure or failure.is_bad_input or failure.is_disk_full):
        raise AttemptError(failure)
    if task := worker.state.tasks.get(key):
        task.metadata[NAME] = pickle.dumps(outcome)
    return failure


def _call(function: bytes) -> object:
    return pickle.loads(function)()


def _is_unwanted(worker: Worker, key: str) -> bool:
    task = worker.state.tasks.get(key)
    is_ending = worker.status in (Status.closing, Status.closed, Status.failed)
    return task is None or task.state == "cancelled" or is_ending
