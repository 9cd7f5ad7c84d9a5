"""Hand one stage's calls to Dask, and bring back their outcomes.

On a shared cluster a task may run only on workers that have passed their checks. Dask sends a task with such a
restriction to a worker at once, past its queue, where neither a late worker nor an urgent study could have it. So
calls are handed over a few at a time. The others stand in the graph as placeholders, from which Dask's progress bars
and adaptive clusters see the whole work.
"""

import queue
import threading
import uuid
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, Generic, NamedTuple

from distributed import Client, Future, KilledWorker

from tecluster.clusters.calls import Call, Failure, Outcome, Value, attempt, equip_thread, failure_of
from tecluster.clusters.checks import GPU_RESOURCE
from tecluster.clusters.connection import talking_to
from tecluster.clusters.pool import WorkerId, WorkerPool
from tecluster.messages import RunError
from tecluster.search.sharing import IdleThreads
from tecluster.store.metadata import slug

_TASKS_PER_THREAD = 2  # one that runs, and one that hides the round trip
# A task that was on several workers when they died is tried alone, because another one may have been the cause.
_LOSSES_OF_A_SUSPECT, _MOST_LOSSES = 2, 4
_FETCH_TIMEOUT = 5.0  # seconds
_ABOVE_EVERY_STUDY = 1001
_AT_ONCE = ("check", "calibrate")  # These stages do not wait their turn, because someone is waiting for the answer.
_NO_WORKER_HAS_THIS = {"tecluster_turn": 1}


class _Sent(NamedTuple):
    future: Any
    allowed: frozenset[WorkerId] | None  # where it may run; None is anywhere


class Dispatcher(Generic[Value]):
    def __init__(
        self,
        name: str,
        stage: str,
        calls: Sequence[Call[Value]],
        n_threads: int,
        client: Client | None,
        pool: WorkerPool | None,
    ) -> None:
        self._calls, self._client, self._worker_pool, self._stage = calls, client, pool, stage
        # Dask's progress bars show what stands before the first hyphen.
        self._prefix = f"{stage}_{slug(name)}-{uuid.uuid4().hex}"
        self._n_keys = 0
        self._is_closed = threading.Event()
        equipment = self._is_closed, IdleThreads(lambda: max(0, n_threads - len(self._sent)))
        self._threads = ThreadPoolExecutor(n_threads, "tecluster", equip_thread, equipment)
        self._finished: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        self._sent: dict[int, _Sent] = {}
        self._waiting: deque[int] = deque()
        self._suspects: list[int] = []
        self._placeholders: dict[int, Future[Any]] | None = None
        # Dask's bars count only the tasks that someone holds. It also repeats them when their worker goes, but a
        # search that is repeated finds its work done.
        self._succeeded: list[Any] = []
        self._losses: Counter[int] = Counter()
        for index, call in enumerate(calls):
            if call.stays_here or client is None:
                self._watch(index, self._threads.submit(attempt, call.function), None)
            else:
                self._waiting.append(index)

    @property
    def is_done(self) -> bool:
        return not self._sent and not self._waiting and not self._suspects

    def _watch(self, index: int, future: Any, allowed: frozenset[WorkerId] | None) -> None:
        self._sent[index] = _Sent(future, allowed)
        future.add_done_callback(partial(lambda *which: self._finished.put(which), index))

    def _keys(self, number: int) -> list[str]:
        self._n_keys += number
        return [f"{self._prefix}-{serial:07}" for serial in range(self._n_keys - number, self._n_keys)]

    def top_up(self, priority: int) -> str | None:
        """Hand over what the workers have room for. Returns what the stage is waiting for, if it is held up."""
        if self._client is None:
            return None
        with talking_to(self._client):
            if self._worker_pool is None:
                self._send(self._client, self._next(len(self._waiting)), None, priority)
                return None
            return self._feed(self._client, self._worker_pool, priority)

    def _feed(self, client: Client, pool: WorkerPool, priority: int) -> str | None:
        is_search = self._stage == "search"
        pool.look()
        usable, barred = pool.capacities(is_search), pool.barred_workers(is_search)
        for index, sent in list(self._sent.items()):
            if sent.allowed is not None and (sent.allowed.isdisjoint(usable) or not sent.allowed.isdisjoint(barred)):
                client.cancel([sent.future])
                self._retry(index, is_loss=sent.allowed.isdisjoint(barred))
        free = {
            worker: n for worker, n in usable.items() if self._stage in _AT_ONCE or worker.address not in pool.claimed
        }
        is_outranked, n_sent = not free, 0
        for index, sent in self._sent.items():
            if sent.allowed and self._losses[index] >= _LOSSES_OF_A_SUSPECT:
                free.pop(min(sent.allowed), None)
            elif sent.allowed:
                n_sent += 1
        while self._suspects and free:
            self._send(client, [self._suspects.pop()], frozenset([free.popitem()[0]]), priority)
        self._send(client, self._next(_TASKS_PER_THREAD * sum(free.values()) - n_sent), frozenset(free), priority)
        if self._placeholders is None:
            self._placeholders = dict(zip(self._waiting, self._hold(client, len(self._waiting)), strict=True))
        pool.claims = [worker.address for worker in usable] if self._waiting else []
        if usable or not (self._waiting or self._suspects):
            pool.note_supply()
            return "studies of a higher priority" if self._waiting and is_outranked else None
        return pool.note_lack(is_search)

    def _hold(self, client: Client, number: int) -> list[Future[Any]]:
        """Tasks that never run. Only the first lacks a worker, so that Dask shows the others as merely waiting."""
        if not number:
            return []
        first_key, *keys = self._keys(number)
        first = client.submit(int, key=first_key, resources=_NO_WORKER_HAS_THIS)
        return [*(client.map(int, [first] * len(keys), key=keys) if keys else ()), first]

    def _next(self, most: int) -> list[int]:
        return [self._waiting.popleft() for _ in range(min(most, len(self._waiting)))]

    def _send(self, client: Client, indices: list[int], allowed: frozenset[WorkerId] | None, priority: int) -> None:
        if not indices:
            return
        on_gpus = self._stage == "search" and self._worker_pool is not None and self._worker_pool.searches_on_gpus
        futures = client.map(
            attempt,
            [self._calls[index].function for index in indices],
            key=self._keys(len(indices)),
            priority=_ABOVE_EVERY_STUDY if self._stage in _AT_ONCE else priority,
            workers=None if allowed is None else [worker.address for worker in allowed],
            resources={GPU_RESOURCE: 1} if on_gpus else None,
        )
        for index, future in zip(indices, futures, strict=True):
            (self._placeholders or {}).pop(index, None)
            self._watch(index, future, allowed)

    def _retry(self, index: int, *, is_loss: bool) -> None:
        self._losses[index] += is_loss
        del self._sent[index]
        if self._losses[index] >= _MOST_LOSSES:
            self._watch(index, self._threads.submit(attempt, _give_up), None)
        elif self._losses[index] >= _LOSSES_OF_A_SUSPECT and self._worker_pool:
            self._suspects.append(index)
        else:
            self._waiting.appendleft(index)

    def collect(self, seconds: float) -> Iterator[tuple[int, Outcome[Value]]]:
        """The outcomes that are there, after waiting this long at most for the first."""
        finished = []
        with suppress(queue.Empty):
            finished.append(self._finished.get(timeout=seconds))
            finished += [self._finished.get() for _ in range(self._finished.qsize())]
        for index, future in finished:
            is_current = index in self._sent and self._sent[index].future is future
            if is_current and (outcome := self._outcome(index, future)):
                del self._sent[index]
                if outcome.failure is None and self._stage == "search":
                    self._succeeded.append(future)
                yield index, outcome

    def _outcome(self, index: int, future: Any) -> Outcome[Value] | None:
        try:
            outcome: Outcome[Value] = future.result(_FETCH_TIMEOUT)
        except TimeoutError:  # Its worker is slow to answer, or has died with the outcome.
            self._finished.put((index, future))
            return None
        except (CancelledError, OSError, KilledWorker):  # If the scheduler has gone, the next word to it says so.
            self._retry(index, is_loss=True)
            return None
        except Exception as error:
            return Outcome(None, failure_of(error))
        if self._is_the_workers_fault(outcome.failure):
            self._retry(index, is_loss=False)
            return None
        return outcome

    def _is_the_workers_fault(self, failure: Failure | None) -> bool:
        if not (self._worker_pool and failure and failure.worker) or failure.is_disk_full:
            return False
        return self._worker_pool.is_to_blame(failure.worker, is_search=self._stage == "search")

    def close(self) -> None:
        """Cancel whatever is unfinished."""
        if self._worker_pool:
            self._worker_pool.claims = []
        self._is_closed.set()
        self._threads.shutdown(cancel_futures=True)
        unfinished = [sent.future for sent in self._sent.values() if isinstance(sent.future, Future)]
        held = [*unfinished, *(self._placeholders or {}).values(), *self._succeeded]
        if self._client and unfinished:
            with suppress(RunError), talking_to(self._client):
                self._client.cancel(unfinished)
        for future in held:  # A traceback could keep them, and with them their tasks.
            if isinstance(future, Future):
                future.release()


def _give_up() -> Any:
    raise RunError(
        "Several workers died on one of its tasks. Look for the cause, such as a lack of memory, in their logs."
    )
