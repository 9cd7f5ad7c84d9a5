"""Radii and counts in XZ for many draws at once, where each draw holds some points of one pool.

The pool's nearest points in the joint space make a short list of radii, in which each draw has a rank. A point's label
is its row in a panel's table of members, which says which draws hold it. The table's last row has all its draws.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.bits import ADDED_AT_ONCE, MOST_PLANES, ROW_BYTES, Rows, empty_rows, find_lacking, tally
from tecluster.search.cpu.compiling import ZERO, helper, inlined
from tecluster.search.cpu.lanes import LANES, add_whole, below, compress, lanes_set, load, splat, splat_whole, store
from tecluster.search.cpu.order import LANE_NUMBERS, Space
from tecluster.search.cpu.surroundings import Nearby, append, count_smaller, empty_nearby, sort_into

BYTES_PER_POINT = 40 + ROW_BYTES

# Factors for the wanted length of a list, with which about one first try in eight fails. They never change a result.
AFTER_SUCCESS = 0.999
AFTER_FAILURE = 1.007
FOR_NEXT_TRY = 1.3


class Measured(NamedTuple):
    """The start of an order by Z, for one source and delay."""

    in_xz: NDArray[np.float32]
    in_fz: NDArray[np.float32]
    labels: NDArray[np.int32]


class Shortlist(NamedTuple):
    inside: Nearby  # within reach in XZ. These lists have places in the order for rows, and labels for trials.
    shells: NDArray[np.int32]  # of the same: the first radius that holds each
    picked: Nearby  # within reach in the joint space
    nearest: Nearby  # the same in order, so their distances are the radii
    lacking: Rows  # Row n has the draws whose rank is at least n.
    ranks: Rows
    n_xz: Rows


def empty_shortlist(n_points: int) -> Shortlist:
    return Shortlist(
        inside=empty_nearby(n_points),
        shells=np.zeros(n_points + 2 * LANES, np.int32),
        picked=empty_nearby(n_points),
        nearest=empty_nearby(n_points),
        lacking=empty_rows(n_points + 2),
        ranks=empty_rows(MOST_PLANES),
        n_xz=empty_rows(MOST_PLANES),
    )


@helper
def pick(shortlist: Shortlist, measured: Measured, length: int, reach: np.float32, space: Space) -> tuple[int, int]:
    """List the points within reach in XZ, and sort those within reach in the joint space. Returns both numbers."""
    inside = shortlist.inside
    n_inside = ZERO
    numbers = load(LANE_NUMBERS, 0)
    for index in range(0, length, LANES):
        is_inside = below(load(measured.in_xz, index), splat(reach))
        store(inside.rows, n_inside, compress(numbers, is_inside))
        n_inside += lanes_set(is_inside)
        numbers = add_whole(numbers, splat_whole(LANES))

    picked = shortlist.picked
    n_picked = np.uint64(0)
    for index in range(np.uint64(n_inside)):
        point = np.uint32(inside.rows[index])
        in_xz = measured.in_xz[point]
        joint = max(in_xz, measured.in_fz[point])
        inside.distance[index] = in_xz
        picked.distance[n_picked] = joint
        inside.trials[index] = picked.trials[n_picked] = measured.labels[point]
        n_picked += np.uint64(joint < reach)
    n_radii = int(np.int64(n_picked))
    sort_into(shortlist.nearest, ZERO, picked, n_radii, space)
    store(inside.distance, n_inside, splat(np.inf))
    return n_inside, n_radii


@inlined
def find_last_rank(shortlist: Shortlist, members: Rows, n_radii: int, k: int) -> int:
    """Fill `lacking` for one panel. The last rank is `n_radii` if a draw holds too few of the listed points."""
    everyone = len(members) // ROW_BYTES - 1
    return find_lacking(shortlist.lacking, members, everyone, shortlist.nearest.trials, n_radii, k)


@inlined
def find_shells(shortlist: Shortlist, n_inside: int, last_rank: int) -> int:
    """Keep the points inside the radius of the last rank in XZ, and return their number for `count_xz`."""
    radii = shortlist.nearest.distance
    inside = shortlist.inside
    n_kept = ZERO
    for index in range(0, n_inside, LANES):
        distance = load(inside.distance, index)
        is_kept = below(distance, splat(radii[last_rank]))
        n_kept = append(inside.distance, inside.trials, n_kept, distance, load(inside.trials, index), is_kept)
    # These fillers lie beyond every radius, so they count for no draw.
    store(inside.distance, n_kept, splat(radii[last_rank]))
    store(inside.trials, n_kept, splat_whole(0))
    n_kept = (n_kept + ADDED_AT_ONCE - 1) & -ADDED_AT_ONCE
    for index in range(0, n_kept, LANES):
        # A radius that equals the distance does not hold the point, so it must count as smaller.
        next_float = add_whole(load(inside.distance, index), splat_whole(1))
        store(shortlist.shells, index, count_smaller(radii, last_rank + 1, next_float))
    return n_kept


@inlined
def count_xz(shortlist: Shortlist, members: Rows, n_kept: int) -> int:
    """Fill `n_xz` for one panel, and return its number of bytes."""
    labels = shortlist.inside.trials
    return tally(shortlist.n_xz, ZERO, members, labels, shortlist.lacking, shortlist.shells, n_kept)
