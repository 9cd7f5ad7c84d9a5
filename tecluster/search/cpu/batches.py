"""Run the ordered walk over a batch of chunks within a fixed amount of memory."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch, SearchResult, fixed_point_digamma, gather_result
from tecluster.search.cpu.cost import is_few
from tecluster.search.cpu.lags import arrange_lags
from tecluster.search.cpu.lanes import LANES
from tecluster.search.cpu.order import Points, empty_orders, empty_space
from tecluster.search.cpu.singly import search_singly, time_singly
from tecluster.search.cpu.tables import unwrap_sources
from tecluster.search.cpu.tree import build_tree
from tecluster.search.cpu.walk import Step, Totals, Workspace, walk
from tecluster.search.pacing import paced

TABLE_BYTES = 128 * 2**20
_ORDER_BYTES = 64 * 2**20
_MOST_SLOTS = 128
_BYTES_A_RANK = 24  # three numbers in each of two orders
_ROWS_THAT_A_WALK_PAYS_FOR = 40  # to pack, where tables are packed again for each block of queries
_TIMED_BLOCKS, _TIMED_QUERIES, _TIMED_GROUPS = 6, 64, 4
_FIRST_GROUPS = 8  # before the clock has set the pace


class _Pass(NamedTuple):
    chunks: NDArray[np.int64]  # LANES at a time make a group
    queries: NDArray[np.intp]


def search(
    batch: ChunkBatch, *, keep_counts: bool = False, checkpoint: Callable[[], None] | None = None
) -> SearchResult:
    """Search every chunk of the batch exactly."""
    singly = is_few(math.prod(batch.shape), len(batch.fixed), batch.source_lags.shape[1])
    return (search_singly if singly else search_together)(batch, keep_counts, checkpoint)


def search_together(batch: ChunkBatch, keep_counts: bool, checkpoint: Callable[[], None] | None) -> SearchResult:
    walker, (n_sources, n_delays, n_pairings) = _Walker(batch, keep_counts), batch.shape
    sums = np.zeros((n_sources * n_pairings, n_delays), np.int64)
    for chunks, queries in walker.passes():
        groups, totals = walker.start(chunks)
        for number, block in enumerate(walker.blocks(queries)):
            for first, stop in paced(len(groups), _FIRST_GROUPS, len(groups), checkpoint):
                walker.walk(Step(block, groups, first, stop, walker.regroups or number == 0, first == 0), totals)
        sums[chunks] += totals.sums.transpose(0, 2, 1).reshape(-1, n_delays)[: len(chunks)]
    delays = np.argsort(walker.arranged)
    counts = walker.counts[:, np.argsort(walker.placed)][:, :, delays].swapaxes(1, 2) if keep_counts else None
    return gather_result(batch, sums[:, delays], walker.unit, counts)


def time_search(batch: ChunkBatch) -> tuple[float, float]:
    """The seconds that ordering the points would take, and those for each chunk, from walks for a sample of both."""
    if is_few(math.prod(batch.shape), len(batch.fixed), batch.source_lags.shape[1]):
        return 0.0, time_singly(batch)
    walker, random = _Walker(batch, keep_counts=False), np.random.default_rng(0)
    passes, seconds, n_queries = list(islice(walker.passes(), 64)), np.zeros(2), 0
    for number in range(_TIMED_BLOCKS):
        chunks, queries = passes[random.integers(len(passes))] if walker.regroups else passes[0]
        groups, totals = walker.start(chunks[: _TIMED_GROUPS * LANES])
        blocks = walker.blocks(queries)
        block = blocks[random.integers(len(blocks))][:_TIMED_QUERIES]
        if number == 0:  # The kernel is loaded, and memory touched, outside the measurement.
            walker.walk(Step(block[:1], groups, 0, len(groups), packs=True, orders=True), totals)
        began = time.perf_counter()
        walker.walk(Step(block, groups, 0, len(groups), walker.regroups, orders=True), totals)
        ordered = time.perf_counter()
        walker.walk(Step(block, groups, 0, len(groups), walker.regroups, orders=False), totals)
        walking = time.perf_counter() - ordered
        seconds += max(0.0, ordered - began - walking), walking / groups.size / batch.shape[1]
        n_queries += len(block)
    ordering, each_chunk = seconds * batch.future.size / n_queries
    return float(ordering), float(each_chunk)


class _Walker:
    """A batch in the form that the kernel takes."""

    def __init__(self, batch: ChunkBatch, keep_counts: bool) -> None:
        n_sources, n_delays, n_pairings = batch.shape
        self._batch, self._sources, self.regroups = batch, unwrap_sources(batch), _is_worth_regrouping(batch)
        (self._points, self.placed), (self._lags, self.arranged) = _shared_points(batch), arrange_lags(batch)
        self._work = _workspace(batch, 1 if self.regroups else _groups_a_pass(batch.n_rows, n_sources * n_pairings))
        self._digamma, self.unit = fixed_point_digamma(batch.future.size)
        self.counts = np.empty((n_sources * n_pairings * keep_counts, batch.future.size, n_delays, 3), np.int32)

    def passes(self) -> Iterator[_Pass]:
        if self.regroups:
            return _passes_by_trial(self._batch, self.placed)
        return _passes_by_memory(self._batch, len(self._work.tables))

    def start(self, chunks: NDArray[np.int64]) -> tuple[NDArray[np.int64], Totals]:
        """The chunks in groups, and empty totals for them. Spare lanes repeat a chunk, so they lengthen no walk."""
        groups = np.pad(chunks, (0, -len(chunks) % LANES), "edge").reshape(-1, LANES)
        return groups, Totals(self._digamma, np.zeros((len(groups), len(self.arranged), LANES), np.int64), self.counts)

    def blocks(self, queries: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        return np.array_split(queries, math.ceil(len(queries) / len(self._work.orders.covered)))

    def walk(self, step: Step, totals: Totals) -> None:
        walk(step, self._sources, self._points, self._lags, self._work, totals)


def _is_worth_regrouping(batch: ChunkBatch) -> bool:
    """Whether enough chunks pair a trial with the same source trial, and packing for each trial costs little."""
    (n_trials, n_samples), n_pairings = batch.future.shape, len(batch.source_trials)
    n_queries = min(n_samples, _slots(batch.future.size))
    is_cheap = batch.n_rows <= _ROWS_THAT_A_WALK_PAYS_FOR * n_queries * len(batch.source_lags)
    return is_cheap and n_pairings >= max(2 * n_trials, 2 * LANES) and not batch.source_shifts.any()


def _passes_by_trial(batch: ChunkBatch, placed: NDArray[np.intp]) -> Iterator[_Pass]:
    """All lanes walk as far as the largest radius, and a radius is large where the query's source is unusual.

    So for the queries of each trial, the chunks that give them the same source trial share their groups.
    """
    n_sources, _, n_pairings = batch.shape
    by_trial = np.argsort(placed // batch.future.shape[1], kind="stable").reshape(batch.future.shape)
    for trial, queries in enumerate(by_trial):
        pairings = np.argsort(batch.source_trials[:, trial], kind="stable")
        yield _Pass((np.arange(n_sources)[:, None] * n_pairings + pairings).ravel(), queries)


def _passes_by_memory(batch: ChunkBatch, n_groups: int) -> Iterator[_Pass]:
    chunks, queries = np.arange(batch.shape[0] * batch.shape[2]), np.arange(batch.future.size)
    for first in range(0, len(chunks), n_groups * LANES):
        yield _Pass(chunks[first : first + n_groups * LANES], queries)


def working_bytes(n_points: int, n_rows: int, n_columns: int, n_chunks: int) -> int:
    """The most memory that one search takes beside its batch. Rows are source samples, with their history."""
    tables = _groups_a_pass(n_rows, n_chunks) * n_rows * LANES * 4
    return tables + n_points * (_slots(n_points) * _BYTES_A_RANK + 24 * n_columns + 100)


def _groups_a_pass(n_rows: int, n_chunks: int) -> int:
    n_groups, most = math.ceil(n_chunks / LANES), max(1, TABLE_BYTES // (n_rows * LANES * 4))
    return math.ceil(n_groups / math.ceil(n_groups / most))


def _slots(n_points: int) -> int:
    return max(1, min(_MOST_SLOTS, _ORDER_BYTES // (n_points * _BYTES_A_RANK)))


def _aligned(shape: tuple[int, ...]) -> NDArray[np.float32]:
    """An empty array in which no vector straddles two cache lines."""
    size = math.prod(shape)
    memory = np.empty(size + LANES, np.float32)
    skip = -memory.ctypes.data % (LANES * 4) // 4
    return memory[skip : skip + size].reshape(shape)


def _shared_points(batch: ChunkBatch) -> tuple[Points, NDArray[np.intp]]:
    tree, placed = build_tree(batch.fixed.reshape(len(batch.fixed), -1))
    future, places = np.pad(batch.future.ravel()[placed], (0, LANES)), batch.rows()[placed] * LANES
    clock, theiler = batch.clock()
    diameter = max(float(np.ptp(column)) for column in (*batch.fixed, batch.future))
    return Points(tree, future, places.astype(np.int32), clock[placed], theiler, diameter), placed


def _workspace(batch: ChunkBatch, n_tables: int) -> Workspace:
    n_points, n_delays = batch.future.size, len(batch.source_lags)
    return Workspace(
        _aligned((n_tables, batch.n_rows, LANES)),
        empty_orders(_slots(n_points), n_points),
        empty_space(len(batch.fixed), n_points),
        nearest=_aligned((n_delays, batch.k, LANES)),
        counts=_aligned((n_delays, 3, LANES)),
        spare=np.empty((3, LANES), np.int32),
        reach=np.zeros(1, np.float32),
    )
