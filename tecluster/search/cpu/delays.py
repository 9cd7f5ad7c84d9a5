"""Search the trial shuffles of a batch with a delay in each lane, within a fixed amount of memory."""

import dataclasses
import math
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch, SearchResult, fixed_point_digamma
from tecluster.search.cpu.cost import count_lane_groups, trials_at_once
from tecluster.search.cpu.delay_walk import Draws, Step, Workspace, walk_delays
from tecluster.search.cpu.lanes import LANES, aligned
from tecluster.search.cpu.order import empty_orders, empty_space, make_points
from tecluster.search.cpu.tables import empty_tables, unwrap_sources
from tecluster.search.cpu.tiles import TILE
from tecluster.search.pacing import Pace
from tecluster.search.sharing import sum_parts

_FIRST_VISITS = 2**14  # before the clock has set the pace
_TIMED_PARTS = 6
_TIMED_VISITS = 2**14


class _Part(NamedTuple):
    """The queries at one sample of some trials."""

    first_trial: int
    sample: int


def search_delays(batch: ChunkBatch, checkpoint: Callable[[], None] | None) -> SearchResult:
    new_walker = partial(_Walker, batch, checkpoint)
    walker = new_walker()
    sums = sum_parts(walker.parts(), walker, new_walker)
    by_cell = np.empty((math.prod(batch.shape[:2]), batch.shape[2]), np.int64)
    by_cell[walker.groups] = sums.swapaxes(1, 2)
    return SearchResult(by_cell.reshape(batch.shape) * walker.unit / batch.future.size, None)


def time_delays(batch: ChunkBatch) -> tuple[float, float]:
    """The seconds that ordering the points would take, and those for each chunk, from walks for a sample of both."""
    walker = _Walker(batch, None)
    random = np.random.default_rng(0)
    parts = walker.parts()
    ordering = walking = 0.0
    n_queries = n_visits = 0
    for number in range(_TIMED_PARTS):
        group = int(random.integers(len(walker.groups)))
        step = walker.step(parts[random.integers(len(parts))], group)
        first = random.integers(max(1, len(step.visits) - _TIMED_VISITS))
        step = step._replace(visits=step.visits[first : first + _TIMED_VISITS])
        if number == 0:  # The kernel is loaded, and memory touched, outside the measurement.
            walker.take(step, group)
        began = time.perf_counter()
        walker.take(step, group)
        ordered = time.perf_counter()
        walker.take(step._replace(orders=False), group)
        walked = time.perf_counter()
        ordering += max(0.0, (ordered - began) - (walked - ordered))
        walking += walked - ordered
        n_queries += len(step.queries)
        n_visits += len(step.visits)
    n_points = batch.future.size
    groups_per_cell = len(walker.groups) / math.prod(batch.shape[:2])
    return ordering / n_queries * n_points, walking / n_visits * n_points * groups_per_cell


class _Walker:
    """A batch in the form that the kernel takes."""

    def __init__(self, batch: ChunkBatch, checkpoint: Callable[[], None] | None) -> None:
        n_trials, n_samples = batch.future.shape
        n_sources, n_delays, n_draws = batch.shape
        self._source_trials = batch.source_trials
        self._n_slots = int(trials_at_once(batch.future.size, n_trials))
        places = np.stack(np.meshgrid(range(n_trials), range(0, n_samples * LANES, LANES), indexing="ij"), axis=-1)
        self._points, placed = make_points(batch, places.astype(np.uint16).view(np.int32))
        self._queries = np.ascontiguousarray(np.argsort(placed).reshape(n_trials, n_samples).T)
        shifted = _delays_as_shifts(batch)
        self._sources = unwrap_sources(shifted)
        starts = np.ascontiguousarray(batch.source_trials * (n_samples * LANES), np.int32)
        self._draws = Draws(starts, n_samples, (shifted.history - shifted.source_lags[0]) * LANES)
        self._work = _workspace(shifted, self._n_slots)
        self._digamma, self.unit = fixed_point_digamma(batch.future.size)
        self._pace = Pace(_FIRST_VISITS, batch.source_trials.size, checkpoint)
        self._visits: dict[int, NDArray[np.int32]] = {}
        self.groups = _lane_groups(n_sources, n_delays)
        self.sums = np.zeros((len(self.groups), n_draws, LANES), np.int64)

    def parts(self) -> list[_Part]:
        n_samples, n_trials = self._queries.shape
        return [_Part(*each) for each in product(range(0, n_trials, self._n_slots), range(n_samples))]

    def step(self, part: _Part, group: int) -> Step:
        trials = slice(part.first_trial, part.first_trial + self._n_slots)
        if part.first_trial not in self._visits:
            source_trials = self._source_trials[:, trials].T.ravel()
            order = np.argsort(source_trials, kind="stable")
            columns = source_trials[order], *np.divmod(order, len(self._source_trials))
            self._visits = {part.first_trial: np.stack(columns, axis=1).astype(np.int32)}
        queries = self._queries[part.sample, trials]
        return Step(part.sample, queries, self._visits[part.first_trial], self.groups[group], orders=True)

    def take(self, step: Step, group: int) -> None:
        walk_delays(step, self._sources, self._points, self._draws, self._work, self._digamma, self.sums[group])

    def walk(self, part: _Part) -> None:
        for group in range(len(self.groups)):
            step = self.step(part, group)
            for start, stop in self._pace.steps(len(step.visits)):
                self.take(step._replace(visits=step.visits[start:stop], orders=group == start == 0), group)


def _lane_groups(n_sources: int, n_delays: int) -> NDArray[np.int64]:
    """The cells that walk together, shaped (group, lane). Spare lanes repeat a cell, so they lengthen no walk."""
    cells = np.arange(n_sources * n_delays).reshape(n_sources, n_delays)
    n_groups = count_lane_groups(n_sources, n_delays)
    if n_groups > n_sources:
        groups = [group for own in cells for group in np.array_split(own, n_groups // n_sources)]
    else:
        groups = [group.ravel() for group in np.array_split(cells, n_groups)]
    return np.array([np.pad(group, (0, LANES - len(group)), "edge") for group in groups])


def _delays_as_shifts(batch: ChunkBatch) -> ChunkBatch:
    """A batch with a pairing for each delay, so that its packed table has a delay in each lane."""
    delays = batch.source_lags.min(axis=1, keepdims=True)
    trials, shifts = np.broadcast_arrays(np.arange(len(batch.future), dtype=np.int32), delays.astype(np.int32))
    lags = (batch.source_lags - delays)[:1]
    return dataclasses.replace(batch, source_trials=trials, source_shifts=shifts, source_lags=lags, block_size=0)


def _workspace(shifted: ChunkBatch, n_slots: int) -> Workspace:
    n_points = shifted.future.size
    return Workspace(
        packed=empty_tables(1, shifted.n_rows)[0],
        in_x=aligned((n_points + TILE, LANES)),
        orders=empty_orders(n_slots, n_points, with_strays=True),
        space=empty_space(len(shifted.fixed), n_points),
        nearest=aligned((1, shifted.k, LANES)),
        counts=aligned((3, LANES)).view(np.int32),
        spare=np.empty((3, LANES), np.int32),
    )
