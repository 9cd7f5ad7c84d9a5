"""A queue for the graphs that may not use every worker.

Dask sends a task with a restriction to a worker at once, past its own queue. A whole study would then fill that
worker, and an urgent one would wait until it had ended. So these tasks wait in Dask's state "no-worker", where adaptive
scaling counts them, and get a worker as one has room.
"""

import heapq
import time
from dataclasses import dataclass, field
from itertools import count

from distributed import Scheduler
from distributed.scheduler import TaskState, WorkerState

from tecluster.clusters.scheduling.graph import Graph

# Dask blames a worker's death on all of its tasks. One that has been blamed this often is tried alone.
_DEATHS_OF_A_SUSPECT = 2
_NOWHERE = "tecluster://waiting-in-the-queue"


def is_suspect(task: TaskState) -> bool:
    return task.suspicious >= _DEATHS_OF_A_SUSPECT


@dataclass
class _Lane:
    is_search: bool
    is_for_suspects: bool
    workers: set[str] = field(default_factory=set)  # those that may steal its tasks
    heap: list[tuple[tuple[float, ...], int, TaskState]] = field(default_factory=list)

    def first(self) -> TaskState | None:
        while self.heap and self.heap[0][-1].state != "no-worker":
            heapq.heappop(self.heap)
        return self.heap[0][-1] if self.heap else None


class RestrictedQueue:
    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._lanes: dict[Graph, dict[tuple[bool, bool], _Lane]] = {}
        self._arrivals = count()
        self._is_feeding_due = False

    def __contains__(self, graph: Graph) -> bool:
        return graph in self._lanes

    def take_over(self, graph: Graph) -> None:
        """Its tasks leave Dask's queue, and any worker that may no longer run them."""
        released = []
        if graph not in self._lanes:
            self._lanes[graph] = {}
            self.reorder(graph)
            for task in graph.parcels:
                task.worker_restrictions = self._lane(graph, task).workers if task.processing_on else {_NOWHERE}
            released = [task.key for task in self._scheduler.queued if task in graph.parcels]
        for worker in self._scheduler.workers.values():
            own = (task for task in worker.processing if task in graph.parcels)
            released += [task.key for task in own if not graph.admits(worker, is_search=_is_search(graph, task))]
        for lane in self._lanes[graph].values():
            self._update_workers(graph, lane)
        self._scheduler.transitions(dict.fromkeys(released, "released"), _stimulus())
        self.feed_soon()

    def forget(self, graph: Graph) -> None:
        self._lanes.pop(graph, None)

    def reorder(self, graph: Graph) -> None:
        for lane in self._lanes[graph].values():
            lane.heap.clear()
        for task in self._scheduler.unrunnable:
            if task in graph.parcels:
                self.push(graph, task)

    def keep_back(self, task: TaskState) -> None:
        task.worker_restrictions = {_NOWHERE}

    def push(self, graph: Graph, task: TaskState) -> None:
        heapq.heappush(self._lane(graph, task).heap, (_rank(task), next(self._arrivals), task))

    def _lane(self, graph: Graph, task: TaskState) -> _Lane:
        key = _is_search(graph, task), is_suspect(task)
        if key not in self._lanes[graph]:
            self._lanes[graph][key] = _Lane(*key)
            self._update_workers(graph, self._lanes[graph][key])
        return self._lanes[graph][key]

    def _update_workers(self, graph: Graph, lane: _Lane) -> None:
        """In place, because this very set is the restriction of its tasks. To Dask, an empty one is none."""
        workers = () if lane.is_for_suspects else self._scheduler.workers.values()
        admitted = [worker.address for worker in workers if graph.admits(worker, is_search=lane.is_search)]
        lane.workers.clear()
        lane.workers.update([_NOWHERE, *admitted])

    def first_tasks(self) -> list[TaskState]:
        return [task for lanes in self._lanes.values() for lane in lanes.values() if (task := lane.first())]

    def renew_waits(self) -> None:
        """Dask can be set to fail a task that has had no worker for long, but these are only queueing."""
        unrunnable = self._scheduler.unrunnable
        if self._scheduler.no_workers_timeout:
            for task in [task for task in unrunnable if task.worker_restrictions == {_NOWHERE}]:
                del unrunnable[task]  # Dask expects the oldest first.
                unrunnable[task] = time.monotonic()

    def feed_soon(self) -> None:
        """Not in the middle of Dask's own transitions."""
        if self._lanes and not self._is_feeding_due:
            self._is_feeding_due = True
            self._scheduler.loop.add_callback(self._feed)

    def _feed(self) -> None:
        self._is_feeding_due = False
        workers = list(self._scheduler.running)
        while workers:  # One task each, so that a few tasks spread over all workers.
            workers.sort(key=lambda worker: len(worker.processing) / worker.nthreads)
            workers = [worker for worker in workers if self._give_a_task(worker)]

    def _give_a_task(self, worker: WorkerState) -> bool:
        if any(task.worker_restrictions and is_suspect(task) for task in worker.processing):
            return False
        offers = [offer for graph in self._lanes for offer in self._offers(graph, worker)]
        if not offers:
            return False
        task, lane = min(offers, key=lambda offer: _rank(offer[0]))
        if self._scheduler.queued and _rank(self._scheduler.queued.peek()) < _rank(task):
            return False
        # One task more than threads hides the round trip. A worker starts the task of the highest priority first.
        restricted = (other for other in worker.processing if other.worker_restrictions)
        if sum(_rank(other)[0] <= _rank(task)[0] for other in restricted) > worker.nthreads:
            return False
        task.worker_restrictions = {worker.address}
        self._scheduler.transitions({task.key: "processing"}, _stimulus())
        task.worker_restrictions = lane.workers
        return task.state == "processing"

    def _offers(self, graph: Graph, worker: WorkerState) -> list[tuple[TaskState, _Lane]]:
        firsts = [(task, lane) for lane in self._lanes[graph].values() if (task := lane.first())]
        offers = [(task, lane) for task, lane in firsts if graph.admits(worker, is_search=lane.is_search)]
        if suspects := [(task, lane) for task, lane in offers if lane.is_for_suspects]:
            return [] if any(task in graph.parcels for task in worker.processing) else suspects
        return offers


def _is_search(graph: Graph, task: TaskState) -> bool:
    return graph.parcels[task].kind == "search"


def _rank(task: TaskState) -> tuple[float, ...]:
    return task.priority or (0,)


def _stimulus() -> str:
    return f"tecluster-queue-{time.time()}"
