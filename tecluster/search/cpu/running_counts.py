"""For each draw of a panel, count the points of an order that it holds and that lie inside its radius.

Running counts are kept for every stretch of eight points, and serve all sources and delays of a query. A draw starts
from the last ones before its radius, and only the points after those are tallied.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.bits import (
    ADDED_AT_ONCE,
    MOST_PLANES,
    ROW_BYTES,
    Rows,
    bit_length,
    count_on,
    empty_rows,
    mask_between,
    select,
    tally,
    widen_numbers,
)
from tecluster.search.cpu.compiling import helper
from tecluster.search.cpu.lanes import LANES, load, splat_whole, store

_PLANES = 15  # `select` needs a multiple of three, and an odd number spreads the stretches over all sets of the caches.
_MOST_STRETCHES = 2**_PLANES // ADDED_AT_ONCE
BYTES_PER_POINT = 16 + ROW_BYTES


class RunningCounts(NamedTuple):
    planes: Rows  # (panel, stretch × plane × ROW_BYTES): of the points before the stretch
    n_ready: NDArray[np.int64]  # (panel,): the last stretch that is filled in


class Room(NamedTuple):
    """Room to work in."""

    first_rows: NDArray[np.int32]  # (rank,): of its stretch's planes
    masks: Rows  # (rank,): the draws of this or a later rank that start from the same stretch
    labels: NDArray[np.int32]  # of the points to tally
    ranks: NDArray[np.int32]  # of the same: the first whose radius holds each
    sums: Rows


def _n_stretches(n_points: int, n_panels: int, most_bytes: int) -> int:
    return max(1, min(n_points // ADDED_AT_ONCE + 1, _MOST_STRETCHES, most_bytes // (n_panels * _PLANES * ROW_BYTES)))


def running_bytes(n_points: int, n_panels: int, most_bytes: int) -> int:
    return n_panels * _n_stretches(n_points, n_panels, most_bytes) * _PLANES * ROW_BYTES


def empty_running_counts(n_points: int, n_panels: int, most_bytes: int) -> RunningCounts:
    """Points that these have no room for are tallied anew for each source and delay."""
    planes = empty_rows(running_bytes(n_points, n_panels, most_bytes) // ROW_BYTES).reshape(n_panels, -1)
    planes[:, : _PLANES * ROW_BYTES] = 0
    return RunningCounts(planes, np.zeros(n_panels, np.int64))


def empty_room(n_points: int) -> Room:
    first_rows, labels, ranks = np.zeros((3, n_points + 2 * LANES), np.int32)
    return Room(first_rows, empty_rows(n_points + 1), labels, ranks, empty_rows(MOST_PLANES))


class Cuts(NamedTuple):
    """Where the radii cut an order."""

    labels: NDArray[np.int32]  # of the order's points
    n_inside: NDArray[np.int32]  # (rank,)
    first_rank: int
    last_rank: int


@helper
def count_inside_radii(
    counts: NDArray[np.uint32], running: RunningCounts, panel: int, members: Rows, lacking: Rows, cuts: Cuts, room: Room
) -> None:
    planes = running.planes[panel]
    most = len(planes) // (_PLANES * ROW_BYTES) - 1
    last_stretch = min(most, cuts.n_inside[np.uint64(cuts.last_rank)] // ADDED_AT_ONCE)
    for stretch in range(running.n_ready[panel], last_stretch):
        count_on(planes, stretch * _PLANES, _PLANES, members, cuts.labels, stretch * ADDED_AT_ONCE)
        running.n_ready[panel] = stretch + 1

    n_listed = 0
    later_stretch = last_stretch
    stop_rank = cuts.last_rank + 1  # the first that starts from a later stretch
    for rank in range(cuts.last_rank, cuts.first_rank - 1, -1):
        n_inside = int(cuts.n_inside[np.uint64(rank)])
        stretch = min(most, n_inside // ADDED_AT_ONCE)
        stop_rank = stop_rank if stretch == later_stretch else rank + 1
        later_stretch = stretch
        room.first_rows[np.uint64(rank)] = stretch * _PLANES
        mask_between(room.masks, lacking, rank, stop_rank)
        n_before = cuts.n_inside[np.uint64(rank - 1)] if rank > cuts.first_rank else 0
        point = max(stretch * ADDED_AT_ONCE, n_before)
        while True:  # One round is nearly always enough, even if it lists nothing.
            store(room.labels, n_listed, load(cuts.labels, point))
            store(room.ranks, n_listed, splat_whole(rank))
            n_listed += min(LANES, n_inside - point)
            point += LANES
            if point >= n_inside:
                break
    # The fillers have a rank that no draw has.
    mask_between(room.masks, lacking, cuts.last_rank + 1, cuts.last_rank + 1)
    store(room.labels, n_listed, splat_whole(0))
    store(room.ranks, n_listed, splat_whole(cuts.last_rank + 1))

    most_so_far = last_stretch * ADDED_AT_ONCE
    select(room.sums, bit_length(most_so_far), planes, room.first_rows, room.masks, cuts.first_rank, cuts.last_rank + 1)
    n_bytes = tally(room.sums, most_so_far, members, room.labels, room.masks, room.ranks, n_listed)
    widen_numbers(counts, room.sums, n_bytes)
