"""Run the ordered walk over a batch of chunks within a fixed amount of memory."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch, SearchResult, fixed_point_digamma, gather_result
from tecluster.search.cpu.blocks import search_blocks, time_blocks
from tecluster.search.cpu.cost import FEWEST_SAMPLES, prefers_blocks, prefers_delay_lanes, prefers_trees
from tecluster.search.cpu.delays import search_delays, time_delays
from tecluster.search.cpu.lags import arrange_lags
from tecluster.search.cpu.lanes import LANES, aligned
from tecluster.search.cpu.order import ORDER_BYTES, empty_orders, empty_space, make_points, order_bytes
from tecluster.search.cpu.singly import search_singly, time_singly
from tecluster.search.cpu.sweep import can_sweep, empty_room, line_up, sweep
from tecluster.search.cpu.tables import empty_tables, unwrap_sources
from tecluster.search.cpu.walk import Step, Totals, Workspace, walk
from tecluster.search.pacing import Pace
from tecluster.search.regrouping import chunks_by_likeness, is_worth_regrouping
from tecluster.search.sharing import sum_parts

TABLE_BYTES = 128 * 2**20
_MOST_SLOTS, _MOST_SLOTS_OF_A_SWEEP = 128, 512
_RADIUS_BYTES = 8 * 2**20  # that a walk leaves for a sweep
_TIMED_BLOCKS, _TIMED_QUERIES, _TIMED_GROUPS = 6, 64, 4
_FIRST_GROUPS = 8  # before the clock has set the pace
_NO_COUNTS = np.empty((0, 0, 0, 3), np.int32)


class _Pass(NamedTuple):
    chunks: NDArray[np.int64]  # LANES at a time make a group
    queries: NDArray[np.intp]


class _Part(NamedTuple):
    chunks: NDArray[np.int64]  # of its pass
    queries: NDArray[np.intp]  # one for each slot, at most


def search(
    batch: ChunkBatch, *, keep_counts: bool = False, checkpoint: Callable[[], None] | None = None
) -> SearchResult:
    """Search every chunk of the batch exactly."""
    if not keep_counts and prefers_blocks(batch):
        return search_blocks(batch, checkpoint)
    if not keep_counts and prefers_delay_lanes(batch):
        return search_delays(batch, checkpoint)
    return (search_singly if prefers_trees(batch) else search_together)(batch, keep_counts, checkpoint)


def search_together(batch: ChunkBatch, keep_counts: bool, checkpoint: Callable[[], None] | None) -> SearchResult:
    n_sources, n_delays, n_pairings = batch.shape
    counts = np.empty((n_sources * n_pairings * keep_counts, batch.future.size, n_delays, 3), np.int32)
    new_walker = partial(Walker, batch, counts, checkpoint)
    walker = new_walker()
    parts = (_Part(chunks, block) for chunks, queries in walker.passes() for block in walker.blocks(queries))
    n_walks = n_sources * n_pairings * batch.future.size
    sums = sum_parts(parts, walker, new_walker, lambda part: len(part.chunks) * len(part.queries) / n_walks)
    delays = np.argsort(walker.arranged)
    in_order = counts[:, np.argsort(walker.placed)][:, :, delays].swapaxes(1, 2) if keep_counts else None
    return gather_result(batch, sums[:, delays], walker.unit, in_order)


def time_search(batch: ChunkBatch) -> tuple[float, float]:
    """The seconds that ordering the points would take, and those for each chunk, from walks for a sample of both."""
    if prefers_blocks(batch):
        return time_blocks(batch)
    if prefers_delay_lanes(batch):
        return time_delays(batch)
    if prefers_trees(batch):
        return 0.0, time_singly(batch)
    walker, random = Walker(batch), np.random.default_rng(0)
    passes, seconds, n_queries = list(islice(walker.passes(), 64)), np.zeros(2), 0
    for number in range(_TIMED_BLOCKS):
        chunks, queries = passes[random.integers(len(passes))] if walker.regroups else passes[0]
        # Where chunks are regrouped, some groups walk much further than others.
        timed = random.permutation(math.ceil(len(chunks) / LANES))[:_TIMED_GROUPS]
        groups, totals = walker.start(chunks[np.isin(np.arange(len(chunks)) // LANES, timed)])
        blocks = walker.blocks(queries)
        block = blocks[random.integers(len(blocks))][: None if walker.sweeps else _TIMED_QUERIES]
        if number == 0:  # The kernel is loaded, and memory touched, outside the measurement.
            walker.take(Step(block[:1], groups, 0, len(groups), packs=True, orders=True), totals)
        began = time.perf_counter()
        walker.take(Step(block, groups, 0, len(groups), walker.regroups, orders=True), totals)
        ordered = time.perf_counter()
        walker.take(Step(block, groups, 0, len(groups), walker.regroups, orders=False), totals)
        walking = time.perf_counter() - ordered
        seconds += max(0.0, ordered - began - walking), walking / groups.size / batch.shape[1]
        n_queries += len(block)
    ordering, each_chunk = seconds * batch.future.size / n_queries
    return float(ordering), float(each_chunk)


class Walker:
    """A batch in the form that the kernel takes."""

    def __init__(
        self, batch: ChunkBatch, counts: NDArray[np.int32] = _NO_COUNTS, checkpoint: Callable[[], None] | None = None
    ) -> None:
        n_sources, n_delays, n_pairings = batch.shape
        self._batch, self._sources, self.regroups = batch, unwrap_sources(batch), _is_worth_regrouping(batch)
        self._points, self.placed = make_points(batch, batch.rows() * LANES)
        self._lags, self.arranged = arrange_lags(batch)
        self._work = _workspace(batch, 1 if self.regroups else _groups_per_pass(batch.n_rows, n_sources * n_pairings))
        self.sweeps, self._sweeping = _sweeps(batch), None
        if self.sweeps:
            self._sweeping = line_up(batch, self.placed), empty_room(batch.future.size, n_delays, _slots_of(batch))
        self._digamma, self.unit = fixed_point_digamma(batch.future.size)
        self._counts = counts
        self._pace = Pace(_FIRST_GROUPS, n_sources * n_pairings, checkpoint)
        self._packed: NDArray[np.int64] | None = None  # the chunks that the tables hold
        self.sums = np.zeros((n_sources * n_pairings, n_delays), np.int64)

    def passes(self) -> Iterator[_Pass]:
        if self.regroups:
            return _passes_by_trial(self._batch, self.placed)
        return _passes_by_memory(self._batch, len(self._work.tables))

    def start(self, chunks: NDArray[np.int64]) -> tuple[NDArray[np.int64], Totals]:
        """The chunks in groups, and empty totals for them. Spare lanes repeat a chunk, so they lengthen no walk."""
        groups = np.pad(chunks, (0, -len(chunks) % LANES), "edge").reshape(-1, LANES)
        return groups, Totals(self._digamma, np.zeros((len(groups), len(self.arranged), LANES), np.int64), self._counts)

    def blocks(self, queries: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        blocks = np.array_split(queries, math.ceil(len(queries) / len(self._work.orders.covered)))
        if not self._sweeping:
            return blocks
        # A block is a thin slice of the target's past, so queries with a similar future read the same rows of a table.
        return [block[np.argsort(self._points.future[block])] for block in blocks]

    def walk(self, part: _Part) -> None:
        groups, totals = self.start(part.chunks)
        packs = self.regroups or part.chunks is not self._packed
        self._packed = part.chunks
        for first, stop in self._pace.steps(len(groups)):
            self.take(Step(part.queries, groups, first, stop, packs, orders=first == 0), totals)
        self.sums[part.chunks] += totals.sums.transpose(0, 2, 1).reshape(-1, len(self.arranged))[: len(part.chunks)]

    def take(self, step: Step, totals: Totals) -> None:
        if not self._sweeping:
            walk(step, self._sources, self._points, self._lags, self._work, totals)
            return
        (line, room), radii = self._sweeping, self._work.radii
        for first in range(step.first_group, step.stop_group, len(radii)):
            stop, orders = min(first + len(radii), step.stop_group), step.orders and first == step.first_group
            part = step._replace(first_group=first, stop_group=stop, orders=orders)
            walk(part, self._sources, self._points, self._lags, self._work, totals)
            sweep(part, self._sources, line, self._lags, radii, room, totals)


def _is_worth_regrouping(batch: ChunkBatch) -> bool:
    n_queries = min(batch.future.shape[1], _slots_of(batch))
    return not _sweeps(batch) and is_worth_regrouping(batch, n_queries, LANES)  # A sweep needs queries that lie close.


def _passes_by_trial(batch: ChunkBatch, placed: NDArray[np.intp]) -> Iterator[_Pass]:
    by_trial = np.argsort(placed // batch.future.shape[1], kind="stable").reshape(batch.future.shape)
    return map(_Pass, chunks_by_likeness(batch), by_trial)


def _passes_by_memory(batch: ChunkBatch, n_groups: int) -> Iterator[_Pass]:
    chunks, queries = np.arange(batch.shape[0] * batch.shape[2]), np.arange(batch.future.size)
    for first in range(0, len(chunks), n_groups * LANES):
        yield _Pass(chunks[first : first + n_groups * LANES], queries)


def working_bytes(n_points: int, n_rows: int, n_columns: int, n_chunks: int) -> int:
    """The most memory that one search takes beside its batch. Rows are source samples, with their history."""
    tables = _groups_per_pass(n_rows, n_chunks) * n_rows * LANES * 4
    by_chunks = max(_slots(n_points, sweeps) * order_bytes(n_points, not sweeps) for sweeps in (False, True))
    by_delays = min(ORDER_BYTES, n_points // FEWEST_SAMPLES * order_bytes(n_points, with_strays=True))
    orders = max(by_chunks, by_delays)
    return tables + orders + n_points * (24 * n_columns + 100) + 3 * _RADIUS_BYTES


def _groups_per_pass(n_rows: int, n_chunks: int) -> int:
    n_groups, most = math.ceil(n_chunks / LANES), max(1, TABLE_BYTES // (n_rows * LANES * 4))
    return math.ceil(n_groups / math.ceil(n_groups / most))


def _sweeps(batch: ChunkBatch) -> bool:
    return can_sweep(len(batch.fixed), batch.source_lags.shape[1], len(batch.conditioning_lags))


def _slots(n_points: int, sweeps: bool) -> int:
    """How many queries keep their orders at once. A sweep shares more work among them than a walk does."""
    most = _MOST_SLOTS_OF_A_SWEEP if sweeps else _MOST_SLOTS
    return max(1, min(most, ORDER_BYTES // order_bytes(n_points, not sweeps)))


def _slots_of(batch: ChunkBatch) -> int:
    n_slots = _slots(batch.future.size, _sweeps(batch))
    return max(1, min(n_slots, _RADIUS_BYTES // (len(batch.source_lags) * LANES * 4))) if _sweeps(batch) else n_slots


def _workspace(batch: ChunkBatch, n_tables: int) -> Workspace:
    n_points, n_delays, n_slots = batch.future.size, len(batch.source_lags), _slots_of(batch)
    n_swept_groups = max(1, _RADIUS_BYTES // (n_delays * n_slots * LANES * 4)) if _sweeps(batch) else 0
    return Workspace(
        empty_tables(n_tables, batch.n_rows),
        empty_orders(n_slots, n_points, with_strays=not n_swept_groups),
        empty_space(len(batch.fixed), n_points),
        nearest=aligned((n_delays, batch.k, LANES)),
        counts=aligned((n_delays, 3, LANES)).view(np.int32),
        radii=aligned((n_swept_groups, n_delays, n_slots, LANES)),
        spare=np.empty((3, LANES), np.int32),
        reach=np.zeros(1, np.float32),
    )
