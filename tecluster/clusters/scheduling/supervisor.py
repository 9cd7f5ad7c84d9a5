"""The scheduler's plugin that holds each run's graph, and tells the run what has become of its tasks."""

import asyncio
import time
from contextlib import suppress
from typing import Any

from distributed import Scheduler
from distributed.core import Status
from distributed.diagnostics.plugin import SchedulerPlugin
from distributed.scheduler import TaskState, WorkerState
from tornado.ioloop import PeriodicCallback

from tecluster.clusters.on_worker import NAME
from tecluster.clusters.scheduling.graph import Graph, parcel_of
from tecluster.clusters.scheduling.restricted import RestrictedQueue, is_suspect
from tecluster.clusters.scheduling.watchdog import SECONDS_PER_TICK, Watchdog

RETRIES = 2


def install(dask_scheduler: Scheduler) -> None:
    if NAME not in dask_scheduler.plugins:
        dask_scheduler.add_plugin(Supervisor(dask_scheduler))


class Supervisor(SchedulerPlugin):
    name = NAME

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._graphs: dict[str, Graph] = {}
        self._by_key: dict[Any, Graph] = {}
        self._held: set[str] = set()  # workers that Dask takes for paused while they are being checked
        self._restricted = RestrictedQueue(scheduler)
        self._watchdog = Watchdog(scheduler, lambda task: self._by_key.get(task.key))
        scheduler.extensions[NAME] = self
        scheduler.stream_handlers["worker-status-change"] = self._change_status
        scheduler.handlers.update(
            tecluster_workers=self._list_workers,
            restart=self._restart_cluster,
            tecluster_restart_worker=self._restart_worker,
            tecluster_open=self._open,
            tecluster_news=self._news,
            tecluster_retry=self._retry,
            tecluster_drop=self._drop,
            tecluster_close=self._close,
        )
        scheduler.periodic_callbacks[NAME] = ticks = PeriodicCallback(self._tick, 1000 * SECONDS_PER_TICK)
        ticks.start()

    # What runs ask for

    def _list_workers(self) -> list[dict[str, Any]]:
        return [
            {
                "address": address,
                "folder": worker.local_directory,
                "name": worker.name,
                "is_paused": worker.status == Status.paused and address not in self._held,
                "silence": self._watchdog.silence(worker),
                "memory_limit": worker.memory_limit,
                "memory_in_use": worker.metrics.get("memory", 0),
                "symptom": self._watchdog.symptom(worker),
                "is_working": bool(worker.executing),
                "has_nanny": bool(worker.nanny),
            }
            for address, worker in self._scheduler.workers.items()
            if worker.status in (Status.running, Status.paused)
        ]

    def _restart_worker(self, address: str) -> None:
        self._watchdog.restart_worker(address)

    async def _restart_cluster(self, **options: Any) -> Any:
        """Dask expects no task to be left once the clients have let go. The runs then send theirs again."""
        for name in list(self._graphs):
            self._close(name)
        return await self._scheduler.restart(**options)

    def _open(self, name: str, client: str, priority: int, verdicts: list[list[str]] | None) -> None:
        self._graphs[name] = graph = Graph(name, client)
        self._scheduler.client_desires_keys([], name)
        self._follow(graph, priority, verdicts)

    async def _news(self, name: str, priority: int, verdicts: list[list[str]] | None, wait: float) -> Any:
        if (graph := self._graphs.get(name)) is None:
            return None
        self._follow(graph, priority, verdicts)
        with suppress(TimeoutError):
            async with asyncio.timeout(wait):
                await graph.has_news.wait()
        if self._graphs.get(name) is not graph:
            return None
        graph.has_news.clear()
        self._release_finished(graph)
        outcomes, graph.outcomes = graph.outcomes, []
        notices, graph.notices = graph.notices, []
        return {
            "outcomes": outcomes,
            "notices": notices,
            "n_messages": graph.n_messages,
            "under_way": self._under_way(graph),
            "is_outranked": self._is_outranked(graph),
        }

    def _retry(self, name: str, key: str, priority: int, verdicts: list[list[str]] | None) -> None:
        task = self._scheduler.tasks.get(key)
        if (graph := self._graphs.get(name)) and task and task.state == "erred":
            self._follow(graph, priority, verdicts)
            task.retries = RETRIES
            graph.unfinished.add(task)
            self._scheduler.stimulus_retry([key])

    def _drop(self, name: str, keys: list[str]) -> None:
        if graph := self._graphs.get(name):
            graph.unfinished.difference_update(map(self._scheduler.tasks.get, keys))
            self._scheduler.client_releases_keys(keys, graph.name)

    def _close(self, name: str) -> None:
        if graph := self._graphs.pop(name, None):
            graph.has_news.set()
            self._restricted.forget(graph)
            keys = [task.key for task in graph.parcels]
            for key in keys:
                del self._by_key[key]
            self._scheduler.client_desires_keys(keys, name)  # Dask forgets a task only when a client lets go of it.
            self._scheduler.remove_client(name)
            self._scheduler.stimulus_queue_slots_maybe_opened(stimulus_id=f"tecluster-close-{time.time()}")
            self._admit()

    def _follow(self, graph: Graph, priority: int, verdicts: list[list[str]] | None) -> None:
        graph.heard_at = time.monotonic()
        if priority != graph.priority:
            self._change_priority(graph, priority)
        by_worker = None if verdicts is None else {(address, folder): verdict for address, folder, verdict in verdicts}
        if by_worker != graph.verdicts:
            graph.verdicts = by_worker
            self._admit()

    def _change_priority(self, graph: Graph, priority: int) -> None:
        """Dask fixes a task's priority when it arrives."""
        graph.priority = priority
        graph.start_at(self._turn_among_equals(graph))
        graph.rank(graph.unfinished)
        queued = list(self._scheduler.queued)
        self._scheduler.queued.clear()
        for task in queued:
            self._scheduler.queued.add(task)
        if graph in self._restricted:
            self._restricted.reorder(graph)

    def _turn_among_equals(self, graph: Graph) -> float:
        others = (other for other in self._graphs.values() if other is not graph and other.unfinished)
        return min((other.turn for other in others if other.priority == graph.priority), default=graph.turn)

    def _release_finished(self, graph: Graph) -> None:
        """They stay in Dask's progress bars. A task that a client still held would be repeated if its worker went."""
        client = self._scheduler.clients.get(graph.name)
        finished, graph.finished = graph.finished, []
        for task in finished:
            if client and task.who_wants:
                client.wants_what.discard(task)
                task.who_wants.discard(client)
        unneeded = (task.key for task in finished if task in graph.parcels and not task.waiters)
        self._scheduler.transitions(dict.fromkeys(unneeded, "released"), f"tecluster-finished-{time.time()}")

    def _under_way(self, graph: Graph) -> dict[str, float]:
        return {
            key: n_done
            for address, beats in self._watchdog.beats.items()
            for key, (n_done, _) in beats.items()
            if self._by_key.get(key) is graph
            and self._scheduler.tasks[key].processing_on is self._scheduler.workers.get(address)
        }

    def _is_outranked(self, graph: Graph) -> bool:
        waiting = self._restricted.first_tasks()
        if self._scheduler.queued:
            waiting.append(self._scheduler.queued.peek())
        ahead = [other for other in self._graphs.values() if other.priority > graph.priority]
        if any(self._by_key.get(task.key) in ahead for task in waiting):
            return any(not task.processing_on for task in graph.unfinished)
        return any(map(self._under_way, ahead)) and not self._under_way(graph)

    # Which workers get tasks

    def _change_status(self, status: str, worker: str, stimulus_id: str) -> None:
        """Dask would give tasks to a new worker before anyone could check it."""
        self._held.discard(worker)
        if status == "running" and worker in self._scheduler.workers:
            self._held.add(worker)
        self._scheduler.handle_worker_status_change("paused" if worker in self._held else status, worker, stimulus_id)
        self._admit()

    def _admit(self) -> None:
        """Hold back the workers that are being checked, and restrict the graphs that may not use all the others."""
        scheduler, stimulus = self._scheduler, f"tecluster-admit-{time.time()}"
        self._held = {address for address in self._held if scheduler.workers[address].status == Status.paused}
        available = [*scheduler.running, *(scheduler.workers[address] for address in self._held)]
        unchecked = {worker for worker in available if any(g.is_checking(worker) for g in self._graphs.values())}
        for worker in unchecked:
            self._held.add(worker.address)
            scheduler.handle_worker_status_change("paused", worker, stimulus)
        checked = [worker for worker in available if worker not in unchecked]
        for graph in self._graphs.values():
            if graph in self._restricted or not all(graph.admits(worker, is_search=True) for worker in checked):
                self._restricted.take_over(graph)
        for worker in checked:
            self._held.discard(worker.address)
            scheduler.handle_worker_status_change("running", worker, stimulus)

    def _restrict(self, graph: Graph) -> None:
        if graph.name in self._graphs:
            self._restricted.take_over(graph)

    def _tick(self) -> None:
        self._watchdog.tick()
        if self._held:
            self._admit()
        self._restricted.renew_waits()
        self._restricted.feed_soon()

    # What Dask tells

    def heartbeat(self, worker: WorkerState, beats: dict[str, tuple[float, float]]) -> None:
        self._watchdog.beats[worker.address] = beats

    def update_graph(self, scheduler: Scheduler, *, client: str, tasks: list[Any], **_: Any) -> None:
        """The graph takes the tasks over from their client, which then needs no message about each."""
        parcels = {task: parcel for task in map(scheduler.tasks.__getitem__, tasks) if (parcel := parcel_of(task))}
        if not parcels:
            return
        scheduler.loop.add_callback(self._release_client, [task.key for task in parcels], client)
        if graph := self._graphs.get(next(iter(parcels.values())).graph):
            new = {task: parcel for task, parcel in parcels.items() if task not in graph.parcels}
            if not graph.unfinished:
                graph.start_at(self._turn_among_equals(graph))
            graph.n_messages += 1
            graph.parcels |= new
            graph.unfinished |= new.keys()
            graph.rank(new)
            self._by_key |= {task.key: graph for task in new}
            scheduler.client_desires_keys([task.key for task in new], graph.name)

    def _release_client(self, keys: list[Any], client: str) -> None:
        if client in self._scheduler.clients:
            self._scheduler.client_releases_keys(keys, client)

    def transition(self, key: Any, start: str, finish: str, *_: Any, **facts: Any) -> None:
        if start == "processing" or finish == "no-worker":
            self._restricted.feed_soon()
        if (graph := self._by_key.get(key)) is None:
            return
        task: TaskState = self._scheduler.tasks[key]
        if finish == "waiting" and (graph in self._restricted or is_suspect(task)):
            self._restricted.keep_back(task)
            if graph not in self._restricted:
                self._scheduler.loop.add_callback(self._restrict, graph)
        elif finish == "no-worker" and graph in self._restricted:
            self._restricted.push(graph, task)
        elif finish == "processing":
            graph.note_start(task)
        elif finish == "memory" and task.metadata:
            graph.finished.append(task)
            graph.note_outcome(task, {"outcome": task.metadata.pop(NAME)})
        elif finish == "erred" and task.exception_blame is task:
            graph.note_outcome(task, {"exception": task.exception})
        elif finish == "forgotten":
            del self._by_key[key], graph.parcels[task]
            if task in graph.unfinished:  # Someone else has cancelled it. The run then sends its tasks again.
                graph.unfinished.remove(task)
                self._scheduler.loop.add_callback(self._close, graph.name)

    def remove_worker(self, scheduler: Scheduler, worker: str, **_: Any) -> None:
        self._held.discard(worker)
        self._watchdog.forget(worker)

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        for graph in [graph for graph in self._graphs.values() if graph.client == client]:
            self._close(graph.name)
