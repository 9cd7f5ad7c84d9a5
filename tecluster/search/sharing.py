"""Let idle threads help with a running search.

A search adds up integers over its queries, so threads can share the queries without repeating work or changing a bit.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from tecluster.search.metering import current_meter

MOST_THREADS = 8  # per search. More would mostly wait for each other's Python code.
_SECONDS_WORTH_HELP = 0.01  # Preparing a helper would only slow a shorter search down.
_QUERIES_PER_STRETCH = 256

Part = TypeVar("Part")
AnyPart = TypeVar("AnyPart", contravariant=True)


class IdleThreads:
    """The threads of one worker that have no task, and the helpers that run in their place."""

    def __init__(self, count: Callable[[], int]) -> None:
        self._count = count
        self._lock = threading.Lock()
        self.n_helpers = 0

    def borrow(self) -> bool:
        with self._lock:
            is_free = self.n_helpers < self._count()
            self.n_helpers += is_free
            return is_free

    def give_back(self) -> None:
        with self._lock:
            self.n_helpers -= 1

    def are_needed(self) -> bool:
        """Whether a new task needs a helper's core."""
        return self.n_helpers > self._count()


_idle_threads: ContextVar[IdleThreads | None] = ContextVar("idle_threads", default=None)


class Stretch(NamedTuple):
    """Some queries of one trial."""

    trial: int
    samples: slice


def stretches(trials: Iterable[int], n_samples: int) -> Iterator[Stretch]:
    """Parts that are small enough for all threads to finish at about the same time."""
    for trial in trials:
        for first in range(0, n_samples, _QUERIES_PER_STRETCH):
            yield Stretch(trial, slice(first, first + _QUERIES_PER_STRETCH))


class Walker(Protocol[AnyPart]):
    """One thread's share of a search."""

    sums: NDArray[np.int64]

    def walk(self, part: AnyPart, /) -> None: ...


@contextmanager
def borrowing(idle_threads: IdleThreads | None) -> Iterator[None]:
    """Searches in this context may start helpers."""
    token = _idle_threads.set(idle_threads)
    try:
        yield
    finally:
        _idle_threads.reset(token)


def sum_parts(
    parts: Iterable[Part],
    walker: Walker[Part],
    new_walker: Callable[[], Walker[Part]],
    share_of: Callable[[Part], float] | None = None,
) -> NDArray[np.int64]:
    """Walk every part once, with `walker` or with a helper's, and add up the sums.

    `share_of` gives a part's share of the search. Without it, the parts are listed first, and count equally.
    """
    if share_of:
        return _Team(iter(parts), new_walker, share_of).lead(walker)
    listed = list(parts)
    return _Team(iter(listed), new_walker, lambda _: 1 / len(listed)).lead(walker)


class _Team(Generic[Part]):
    def __init__(
        self, parts: Iterator[Part], new_walker: Callable[[], Walker[Part]], share_of: Callable[[Part], float]
    ) -> None:
        self._parts = parts
        self._share_of = share_of
        self._meter = current_meter()
        self._new_walker = new_walker
        self._idle_threads = _idle_threads.get()
        self._lock = threading.Lock()
        self._is_over = threading.Event()
        self._threads: list[threading.Thread] = []
        self._sums: NDArray[np.int64] | int = 0
        self._errors: list[BaseException] = []

    def lead(self, walker: Walker[Part]) -> NDArray[np.int64]:
        try:
            while (part := self._take()) is not None:
                self._start_helpers()
                self._walk(walker, part)
        finally:
            self._is_over.set()
            for thread in self._threads:
                thread.join()
        if self._errors:
            raise self._errors[0]
        return walker.sums + self._sums

    def _walk(self, walker: Walker[Part], part: Part) -> None:
        walker.walk(part)
        with self._lock:
            self._meter(self._share_of(part))

    def _take(self) -> Part | None:
        with self._lock:
            return None if self._is_over.is_set() else next(self._parts, None)

    def _start_helpers(self) -> None:
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        while (idle := self._idle_threads) and len(self._threads) + 1 < MOST_THREADS and idle.borrow():
            thread = threading.Thread(target=self._help, args=[idle], name="tecluster-helper", daemon=True)
            try:
                thread.start()
            except RuntimeError:  # The process may have no more threads, and the search needs none.
                idle.give_back()
                self._idle_threads = None
            else:
                self._threads.append(thread)

    def _help(self, idle: IdleThreads) -> None:
        try:
            if self._is_over.wait(_SECONDS_WORTH_HELP) or idle.are_needed():
                return
            try:
                walker = self._new_walker()
            except MemoryError:
                self._idle_threads = None
                return
            while not idle.are_needed() and (part := self._take()) is not None:
                self._walk(walker, part)
            with self._lock:
                self._sums = self._sums + walker.sums
        except BaseException as error:
            self._errors.append(error)
            self._is_over.set()
        finally:
            idle.give_back()
