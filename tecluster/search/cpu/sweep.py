"""Count n_Z and n_XZ by sweeping intervals, where the target's past and the source are one column each.

Such radii hold the most points, and a walk would load a line of its table for each. With the points sorted by the
target's past, those inside a radius are an interval. So here a vector holds LANES points of one chunk.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch
from tecluster.search.cpu.compiling import helper, inlined, kernel
from tecluster.search.cpu.lags import Lags
from tecluster.search.cpu.lanes import (
    LANES,
    Vector,
    add_whole,
    aligned,
    below,
    choose_below,
    count_below,
    difference,
    gather,
    lanes_set,
    load,
    maximum_whole,
    minimum_whole,
    splat,
    splat_whole,
    store,
    sum_whole,
    widen,
)
from tecluster.search.cpu.tables import Sources
from tecluster.search.cpu.walk import N_XZ, N_Z, Step, Totals

_RUN = 4 * LANES  # Intervals are found in whole runs of this many points, and trimmed as they are swept.

_Counts = tuple[Vector, Vector]  # parts of n_Z and of n_XZ, lane by lane


class Line(NamedTuple):
    """The points in the order of the target's past. Every array is filled up, so that whole runs can be read."""

    past: NDArray[np.float32]  # with infinities
    ends: NDArray[np.float32]  # (first and last, run), with infinities, to a power of two
    trials: NDArray[np.int32]
    rows: NDArray[np.int32]  # among those of a trial
    past_in_time: NDArray[np.float32]  # (trial, sample)
    history: int
    theiler: int


class Room(NamedTuple):
    intervals: NDArray[np.int32]  # (delay, slot, start and stop, lane), in runs
    spans: NDArray[np.int32]  # (delay, start and stop, lane): of all those intervals
    places: NDArray[np.int32]  # of each point in the sources' values
    source: NDArray[np.float32]
    conditioning: NDArray[np.float32]


def can_sweep(n_fixed: int, source_dimension: int, n_conditioning: int) -> bool:
    return n_fixed == source_dimension == 1 and n_conditioning <= 1


def line_up(batch: ChunkBatch, placed: NDArray[np.intp]) -> Line:
    past, n_runs = batch.fixed[0], math.ceil(len(placed) / _RUN)
    in_order = aligned((_RUN << n_runs.bit_length(),))
    in_order[: len(placed)], in_order[len(placed) :] = past.ravel()[placed], np.inf
    ends = np.ascontiguousarray(in_order.reshape(-1, _RUN).T[[0, -1]])
    trials, samples = np.divmod(np.pad(placed, (0, _RUN)).astype(np.int32), np.int32(past.shape[1]))
    in_time = np.ascontiguousarray(np.pad(past, ((0, 0), (0, LANES))))
    return Line(in_order, ends, trials, samples + np.int32(batch.history), in_time, batch.history, batch.clock()[1])


def empty_room(n_points: int, n_delays: int, n_slots: int) -> Room:
    intervals, spans = aligned((n_delays, n_slots, 2, LANES)), aligned((n_delays, 2, LANES))
    places, source, conditioning = (aligned((n_points + _RUN,)) for _ in range(3))
    return Room(intervals.view(np.int32), spans.view(np.int32), places.view(np.int32), source, conditioning)


@helper
def _find_intervals(
    line: Line, queries: NDArray[np.intp], radii: NDArray[np.float32], intervals: NDArray[np.int32]
) -> None:
    """Binary searches on the rounded differences themselves, so that they agree with every other count."""
    for index in range(2 * len(queries)):
        store(intervals, index * LANES, splat_whole(0))
    stride = line.ends.shape[1] // 2
    while stride:
        for slot in range(len(queries)):
            centre, limits, index = splat(line.past[queries[slot]]), load(radii, slot * LANES), 2 * slot * LANES
            start, stop, on = load(intervals, index), load(intervals, index + LANES), splat_whole(stride)
            before, after = gather(line.ends[1], stride - 1, start), gather(line.ends[0], stride - 1, stop)
            store(intervals, index, choose_below(difference(centre, before), limits, start, add_whole(start, on)))
            store(intervals, index + LANES, choose_below(difference(after, centre), limits, add_whole(stop, on), stop))
        stride //= 2


@inlined
def _find_spans(intervals: NDArray[np.int32], n_queries: int, spans: NDArray[np.int32]) -> None:
    starts, stops = load(intervals, 0), load(intervals, LANES)
    for index in range(0, 2 * n_queries * LANES, 2 * LANES):
        starts = minimum_whole(starts, load(intervals, index))
        stops = maximum_whole(stops, load(intervals, index + LANES))
    store(spans, 0, starts)
    store(spans, LANES, stops)


@inlined
def _inside(values: NDArray[np.float32], index: int, centre: Vector, radius: Vector) -> int:
    return below(widen(splat(0.0), load(values, index), centre), radius)  # type: ignore[no-any-return]


@inlined
def _sweep_run(
    line: Line,
    room: Room,
    run: int,
    query: np.uint64,
    radius: Vector,
    is_at_end: bool,
    conditions: bool,
    so_far: _Counts,
) -> _Counts:
    """n_Z is left as it is where the whole run is inside the radius in Z."""
    n_z, n_xz = so_far
    for vector in range(_RUN // LANES):
        index = run * _RUN + vector * LANES
        in_z = splat(0.0)
        if is_at_end:
            in_z = widen(in_z, load(line.past, index), splat(line.past[query]))
        if conditions:
            in_z = widen(in_z, load(room.conditioning, index), splat(room.conditioning[query]))
        if is_at_end or conditions:
            n_z = count_below(n_z, in_z, radius)
        n_xz = count_below(n_xz, widen(in_z, load(room.source, index), splat(room.source[query])), radius)
    return n_z, n_xz


@inlined
def _sweep_interval(
    line: Line, room: Room, start: int, stop: int, query: np.uint64, radius: Vector, conditions: bool
) -> tuple[int, int]:
    counts = _sweep_run(line, room, start, query, radius, True, conditions, (splat_whole(0), splat_whole(0)))
    if stop - 1 > start:
        counts = _sweep_run(line, room, stop - 1, query, radius, True, conditions, counts)
    for run in range(start + 1, stop - 1):
        counts = _sweep_run(line, room, run, query, radius, False, conditions, counts)
    n_uncounted = 0 if conditions else max(0, stop - start - 2) * _RUN
    return n_uncounted + sum_whole(counts[0]), sum_whole(counts[1])


@inlined
def _sweep_theiler_window(
    line: Line, values: NDArray[np.float32], place: int, query: np.uint64, lags: Lags, delay: int, radius: Vector
) -> tuple[int, int]:
    """What the query itself and the points of its Theiler window have added to the counts."""
    if not line.theiler:
        return 1, 1
    past, sample = line.past_in_time[line.trials[query]], line.rows[query] - line.history
    source, stop = place + lags.source[delay, 0] // LANES, min(len(past) - LANES, sample + line.theiler + 1)
    n_z = n_xz = 0
    for first in range(max(0, sample - line.theiler), stop, LANES):
        in_z = ((1 << min(stop - first, LANES)) - 1) & _inside(past, first, splat(past[sample]), radius)
        if len(lags.conditioning):
            conditioning = place + lags.conditioning[0] // LANES
            in_z &= _inside(values, conditioning + first - sample, splat(values[conditioning]), radius)
        n_z += lanes_set(in_z)
        n_xz += lanes_set(in_z & _inside(values, source + first - sample, splat(values[source]), radius))
    return n_z, n_xz


@helper
def _fill(
    column: NDArray[np.float32], values: NDArray[np.float32], offset: int, room: Room, start: int, stop: int
) -> None:
    """One moving column of a chunk, in the order of the line. The offset is one in a packed table."""
    for index in range(start * _RUN, stop * _RUN, LANES):
        store(column, index, gather(values, offset // LANES, load(room.places, index)))


@helper
def _sweep_chunk(
    step: Step,
    group: int,
    lane: int,
    sources: Sources,
    line: Line,
    lags: Lags,
    radii: NDArray[np.float32],
    room: Room,
    totals: Totals,
) -> None:
    chunk, conditions = step.groups[group, lane], len(lags.conditioning) > 0
    values, starts = sources.values[chunk // len(sources.starts)], sources.starts[chunk % len(sources.starts)]
    first, last = room.spans[0, 0, lane], room.spans[0, 1, lane]
    for delay in range(len(lags.source)):
        first, last = min(first, room.spans[delay, 0, lane]), max(last, room.spans[delay, 1, lane])
    for index in range(first * _RUN, last * _RUN, LANES):
        store(room.places, index, add_whole(gather(starts, 0, load(line.trials, index)), load(line.rows, index)))
    if conditions:
        _fill(room.conditioning, values, lags.conditioning[0], room, first, last)

    for delay in range(len(lags.source)):
        _fill(room.source, values, lags.source[delay, 0], room, room.spans[delay, 0, lane], room.spans[delay, 1, lane])
        intervals, total = room.intervals[delay], 0
        for slot in range(len(step.queries)):
            if radii[delay, slot, lane] == 0:  # It holds nothing, as the walk has noted.
                continue
            query, radius = np.uint64(step.queries[slot]), splat(radii[delay, slot, lane])
            start, stop = intervals[slot, 0, lane], intervals[slot, 1, lane]
            if conditions:  # Each case gets loops of its own.
                n_z, n_xz = _sweep_interval(line, room, start, stop, query, radius, True)
            else:
                n_z, n_xz = _sweep_interval(line, room, start, stop, query, radius, False)
            near_z, near_xz = _sweep_theiler_window(line, values, room.places[query], query, lags, delay, radius)
            n_z, n_xz = n_z - near_z, n_xz - near_xz
            total += totals.digamma[np.uint64(n_z)] - totals.digamma[np.uint64(n_xz)]
            if len(totals.counts):
                totals.counts[chunk, query, delay, N_Z], totals.counts[chunk, query, delay, N_XZ] = n_z, n_xz
        totals.sums[group, delay, lane] += total


@kernel
def sweep(
    step: Step, sources: Sources, line: Line, lags: Lags, radii: NDArray[np.float32], room: Room, totals: Totals
) -> None:
    """Add the terms of n_Z and n_XZ to the totals, for the radii that a walk of the same step has left."""
    for group in range(step.first_group, step.stop_group):
        own = radii[group - step.first_group]
        for delay in range(len(lags.source)):
            _find_intervals(line, step.queries, own[delay], room.intervals[delay])
            _find_spans(room.intervals[delay], len(step.queries), room.spans[delay])
        for lane in range(LANES):
            if lane == 0 or step.groups[group, lane] != step.groups[group, lane - 1]:  # Spare lanes repeat a chunk.
                _sweep_chunk(step, group, lane, sources, line, lags, own, room, totals)
