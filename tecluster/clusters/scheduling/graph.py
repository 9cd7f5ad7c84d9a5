"""The scheduler's record of the tasks that one run has sent."""

import asyncio
import time
from collections.abc import Iterable
from typing import Any

from distributed.scheduler import TaskState, WorkerState

from tecluster.clusters.on_worker import Parcel

URGENT_KINDS = ("check", "calibrate", "assemble")  # They are short, and someone is waiting for them.

_ABOVE_EVERY_STUDY = 1001
_GENERATION = 2**40  # Dask's second rank is the age of a graph. At equal priority, other Dask work goes first.
_SILENCE_OF_AN_ABSENT_RUN = 15.0  # seconds
_LONGEST_HOLD = 60.0  # seconds for which one run's check may keep a worker from everyone

Verdicts = dict[tuple[str, str], str]  # by a worker's address and folder: it may run "all", "no searches" or "nothing"


def parcel_of(task: TaskState) -> Parcel | None:
    """None for other people's tasks."""
    first = next(iter(getattr(task.run_spec, "args", ())), None)
    return first if isinstance(first, Parcel) else None


class Graph:
    def __init__(self, name: str, client: str) -> None:
        self.name = name  # also that of the Dask client that stands for it, and holds its tasks
        self.client = client  # whose leaving ends it
        self.priority = 0
        self.verdicts: Verdicts | None = None  # None if its workers need no check
        self.parcels: dict[TaskState, Parcel] = {}
        self.unfinished: set[TaskState] = set()
        self.finished: list[TaskState] = []  # since the run last asked, like the next two
        self.outcomes: list[dict[str, Any]] = []
        self.notices: list[str] = []
        self.n_messages = 0  # in which tasks have arrived
        self.has_news = asyncio.Event()
        self.heard_at = time.monotonic()
        self.turn = 0.0  # of the search that started last
        self._next_turn = 0.0
        self._checking_since: dict[tuple[str, str], float] = {}

    def admits(self, worker: WorkerState, *, is_search: bool) -> bool:
        if self.verdicts is None:
            return True
        verdict = self.verdicts.get((worker.address, worker.local_directory))
        return verdict == "all" or (verdict == "no searches" and not is_search)

    def is_checking(self, worker: WorkerState) -> bool:
        """And may still keep it from other work. A sleeping laptop or a dead mount must hold up no one."""
        life = worker.address, worker.local_directory
        if self.verdicts is None or life in self.verdicts:
            return False
        now = time.monotonic()
        is_recent = now - self._checking_since.setdefault(life, now) < _LONGEST_HOLD
        return is_recent and now - self.heard_at < _SILENCE_OF_AN_ABSENT_RUN

    def start_at(self, turn: float) -> None:
        self.turn = self._next_turn = turn

    def rank(self, tasks: Iterable[TaskState]) -> None:
        """Give tasks their place in Dask's queue.

        A search's turn is the work that comes before it, so that studies of equal priority share the workers. Other
        tasks go ahead of the searches, because Dask's adaptive scaling counts only tasks that are ready.
        """
        for task in sorted(tasks, key=lambda task: self.parcels[task].serial):
            parcel = self.parcels[task]
            priority = _ABOVE_EVERY_STUDY if parcel.kind in URGENT_KINDS else self.priority
            self._next_turn += parcel.seconds
            turn = self._next_turn if parcel.kind == "search" else self.turn
            task.priority = (-priority, _GENERATION, turn, parcel.serial)

    def note_start(self, task: TaskState) -> None:
        assert task.priority
        self.turn = max(self.turn, task.priority[2])

    def note_outcome(self, task: TaskState, outcome: dict[str, Any]) -> None:
        self.unfinished.discard(task)
        self.outcomes.append({"key": task.key, **outcome})
        # Searches that succeed are reported together, which costs the scheduler less.
        if not self.unfinished or self.parcels[task].kind != "search" or "exception" in outcome:
            self.has_news.set()
