"""The general search on the CPU: descend a k-d tree for each query."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import helper, inlined, kernel
from tecluster.search.cpu.lanes import (
    LANES,
    below,
    below_whole,
    first_lane,
    lanes_set,
    load,
    splat,
    splat_whole,
    store,
)
from tecluster.search.cpu.tree import MOST_PENDING, Tree, box_distances, build_tree, leaf_distances
from tecluster.search.pacing import paced
from tecluster.search.point_sets import Neighbors, PointSets

_FIRST_QUERIES = 2048
_ALL_LANES = (1 << LANES) - 1

Checkpoint = Callable[[], None] | None


class _Chunk(NamedTuple):
    tree: Tree
    indices: NDArray[np.int64]  # of its points, in the tree's order
    turns: NDArray[np.int32]  # each one's rank by the clock, filled up to a whole leaf
    centre: NDArray[np.float32]  # The rest is room to work in.
    pending: NDArray[np.int64]
    bounds: NDArray[np.float32]
    vector: NDArray[np.float32]


class _Queries(NamedTuple):
    places: NDArray[np.int64]  # in the tree
    rows: NDArray[np.int64]  # in the results
    first_excluded: NDArray[np.int64]  # turns
    stop_excluded: NDArray[np.int64]


def nearest(sets: PointSets, k: int, checkpoint: Checkpoint = None) -> Neighbors:
    """The k nearest other points of each query's chunk, in the max norm."""
    distances, indices = np.full((len(sets.queries), k), np.inf, np.float32), np.full((len(sets.queries), k), -1)
    for chunk, queries in _steps(sets, checkpoint):
        _descend(chunk, queries, distances, indices, np.empty(0, np.int64))
    return Neighbors(distances, indices)


def count_within(sets: PointSets, radii: NDArray[np.float32], checkpoint: Checkpoint = None) -> NDArray[np.int64]:
    """How many other points of each query's chunk lie strictly inside its radius."""
    limits, counts = np.array(radii, np.float32).reshape(len(sets.queries), 1), np.zeros(len(sets.queries), np.int64)
    for chunk, queries in _steps(sets, checkpoint):
        _descend(chunk, queries, limits, np.empty((0, 0), np.int64), counts)
    return counts


def load_general_search() -> None:
    """Compile the kernel or read it from the disk, so that a timing holds none of that."""
    nearest(PointSets(np.zeros((1, 2), np.float32), np.array([0, 2]), np.arange(2), 0, np.arange(2)), 1)


def _steps(sets: PointSets, checkpoint: Checkpoint) -> Iterator[tuple[_Chunk, _Queries]]:
    for first, stop in pairwise(np.unique(sets.query_starts)):
        one = sets.part(first, stop)
        tree, order = build_tree(one.columns)
        by_clock = np.argsort(one.clock, kind="stable")
        place, turn = np.empty_like(order), np.empty_like(order)
        place[order] = turn[by_clock] = np.arange(len(order))
        room = np.empty(MOST_PENDING, np.int64), np.empty(MOST_PENDING, np.float32), np.empty(LANES, np.float32)
        turns = np.pad(turn[order], (0, LANES)).astype(np.int32)
        chunk = _Chunk(tree, order, turns, np.empty(len(one.columns), np.float32), *room)

        # Queries that follow each other in the tree find their leaves in the cache.
        in_order, times = np.argsort(place[one.queries]), one.clock[by_clock]
        now, gap = one.clock[one.queries], min(int(one.theiler), int(times[-1] - times[0]))
        excluded = np.searchsorted(times, now - gap, "left"), np.searchsorted(times, now + gap, "right")
        facts = [place[one.queries][in_order], first + in_order, *(side[in_order] for side in excluded)]
        for start, end in paced(stop - first, _FIRST_QUERIES, stop - first, checkpoint):  # so that Ctrl-C is heard
            yield chunk, _Queries(*(values[start:end] for values in facts))


@inlined
def _offer(index: int, distance: float, found: NDArray[np.int64], distances: NDArray[np.float32]) -> None:
    place = len(found)
    while place > 0 and (distance, index) < (distances[place - 1], found[place - 1]):
        place -= 1
        if place + 1 < len(found):
            found[place + 1], distances[place + 1] = found[place], distances[place]
    if place < len(found):
        found[place], distances[place] = index, distance


@helper
def _push_children(chunk: _Chunk, node: int, n_pending: int, radius: np.float32, home: int) -> int:
    """The children that may hold a point within the radius. The one on the way to the query's own leaf ends on top."""
    bounds = box_distances(chunk.tree, node, chunk.centre)
    store(chunk.vector, 0, bounds)
    near = below(bounds, splat(np.inf)) & ~below(splat(radius), bounds)
    while home > (node + 1) * LANES:
        home = (home - 1) // LANES
    own = near & (1 << (home - 1) % LANES) if (home - 1) // LANES == node else 0
    for lanes in (near & ~own, own):
        while lanes:
            lane = first_lane(lanes)
            lanes &= lanes - 1
            chunk.pending[n_pending], chunk.bounds[n_pending] = node * LANES + 1 + lane, chunk.vector[lane]
            n_pending += 1
    return n_pending


@kernel
def _descend(
    chunk: _Chunk,
    queries: _Queries,
    distances: NDArray[np.float32],
    found: NDArray[np.int64],
    counts: NDArray[np.int64],
) -> None:
    """A query's radius is the last of its `distances`. With `counts`, count within it; without, shrink it."""
    tree, last = chunk.tree, distances.shape[1] - 1
    for number in range(len(queries.places)):
        query, row = queries.places[number], queries.rows[number]
        first, stop = splat_whole(queries.first_excluded[number]), splat_whole(queries.stop_excluded[number])
        for column in range(len(chunk.centre)):
            chunk.centre[column] = tree.leaves[query // LANES, column, query % LANES]
        chunk.pending[0], chunk.bounds[0], n_pending, radius, count = 0, 0, 1, distances[row, last], 0
        while n_pending:
            n_pending -= 1
            node = chunk.pending[np.uint64(n_pending)]
            if chunk.bounds[np.uint64(n_pending)] > radius:
                continue
            if node < len(tree.boxes):
                n_pending = _push_children(chunk, node, n_pending, radius, len(tree.boxes) + query // LANES)
                continue
            leaf = node - len(tree.boxes)
            vector, turns = leaf_distances(tree, leaf, chunk.centre), load(chunk.turns, leaf * LANES)
            allowed = (below_whole(turns, first) | ~below_whole(turns, stop)) & _ALL_LANES
            if len(counts):
                count += lanes_set(allowed & below(vector, splat(radius)))
                continue
            candidates = allowed & below(vector, splat(np.inf)) & ~below(splat(radius), vector)
            store(chunk.vector, 0, vector)
            while candidates:
                lane = first_lane(candidates)
                candidates &= candidates - 1
                _offer(chunk.indices[leaf * LANES + lane], chunk.vector[lane], found[row], distances[row])
                radius = distances[row, last]
        if len(counts):
            counts[row] = count
