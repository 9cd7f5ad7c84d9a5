"""Run calls on threads of this process: those of a short run, and those that hold data in memory."""

import queue
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from tecluster.clusters.calls import Call, Outcome
from tecluster.clusters.hosts import Host
from tecluster.data.memory import memory_limit


class Threads:
    def __init__(self, n_threads: int) -> None:
        self._pool = ThreadPoolExecutor(n_threads, "tecluster")
        self._host = Host(lambda: max(0, n_threads - len(self._unfinished)), memory_limit())
        self._is_closed = threading.Event()
        self._unfinished: dict[str, Call[Any]] = {}
        self._finished: queue.SimpleQueue[tuple[str, Future[Outcome[Any]]]] = queue.SimpleQueue()

    @property
    def is_done(self) -> bool:
        return not self._unfinished

    def add(self, calls: dict[str, Call[Any]]) -> None:
        # All count before the first starts, or its search would take their threads for idle.
        self._unfinished |= calls
        for key in calls:
            self._start(key)

    def _start(self, key: str) -> None:
        self._pool.submit(self._run, key).add_done_callback(lambda future: self._finished.put((key, future)))

    def _run(self, key: str) -> Outcome[Any]:
        if (call := self._unfinished.get(key)) is None:
            return Outcome(None)
        return self._host.run(key, call.function, lambda: self._is_closed.is_set() or key not in self._unfinished)

    def drop(self, keys: list[str]) -> None:
        for key in keys:
            self._unfinished.pop(key, None)

    def collect(self, seconds: float) -> list[tuple[str, Outcome[Any]]]:
        """The outcomes that are there, after waiting this long at most for the first."""
        finished = []
        with suppress(queue.Empty):
            finished.append(self._finished.get(timeout=seconds))
            finished += [self._finished.get() for _ in range(self._finished.qsize())]
        return [(key, future.result()) for key, future in finished if self._unfinished.pop(key, None)]

    def under_way(self) -> dict[str, float]:
        return {key: n_done for key, (n_done, _) in self._host.heartbeat().items()}

    def close(self) -> None:
        self._is_closed.set()
        self._pool.shutdown(cancel_futures=True)
