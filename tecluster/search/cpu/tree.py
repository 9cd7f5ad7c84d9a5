"""A k-d tree whose leaves hold LANES points and whose nodes hold LANES boxes, so that one vector tests them all."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import inlined
from tecluster.search.cpu.lanes import LANES, Vector, difference, load, maximum, splat, widen
from tecluster.search.spatial_order import spatial_order

MOST_PENDING = 16 * LANES  # nodes that a descent has yet to look at


class Tree(NamedTuple):
    """Node 0 is the root. The children of node n are LANES × n + 1 and those after it; the last ones are leaves."""

    leaves: NDArray[np.float32]  # (leaf, column, lane), filled up with infinite points
    boxes: NDArray[np.float32]  # (node, column, least and largest value, child)


def build_tree(columns: NDArray[np.float32]) -> tuple[Tree, NDArray[np.intp]]:
    """The tree, and which point lies in each of its places."""
    n_columns, n_points = columns.shape
    order = spatial_order(columns, LANES)
    padded = np.full((n_columns, -(-n_points // LANES) * LANES), np.nan, np.float32)
    padded[:, :n_points] = columns[:, order]
    leaves = padded.reshape(n_columns, -1, LANES).swapaxes(0, 1)

    levels: list[NDArray[np.float32]] = []
    least, largest = np.fmin.reduce(leaves, axis=-1), np.fmax.reduce(leaves, axis=-1)
    while not levels or len(least) > 1:
        level = np.empty((-(-len(least) // LANES) * LANES, n_columns, 2), np.float32)
        level[:] = np.inf, -np.inf
        level[: len(least)] = np.stack([least, largest], axis=-1)
        levels.insert(0, np.moveaxis(level.reshape(-1, LANES, n_columns, 2), 1, -1))
        least, largest = levels[0][:, :, 0].min(axis=-1), levels[0][:, :, 1].max(axis=-1)
    # Every level keeps the places of a full tree. Those that are left over are never reached.
    boxes = np.zeros(((LANES ** len(levels) - 1) // (LANES - 1), n_columns, 2, LANES), np.float32)
    for depth, level in enumerate(levels):
        boxes[(LANES**depth - 1) // (LANES - 1) :][: len(level)] = level
    return Tree(np.ascontiguousarray(np.where(np.isnan(leaves), np.inf, leaves), np.float32), boxes), order


@inlined
def box_distances(tree: Tree, node: int, centre: NDArray[np.float32]) -> Vector:
    """For each child of the node, a distance that none of its points falls below. Rounding keeps that true."""
    distances, first = splat(0.0), node * len(centre)
    for column in range(len(centre)):
        value, index = splat(centre[column]), (first + column) * 2 * LANES
        distances = maximum(distances, difference(load(tree.boxes, index), value))
        distances = maximum(distances, difference(value, load(tree.boxes, index + LANES)))
    return distances


@inlined
def leaf_distances(tree: Tree, leaf: int, centre: NDArray[np.float32]) -> Vector:
    distances, first = splat(0.0), leaf * len(centre)
    for column in range(len(centre)):
        distances = widen(distances, splat(centre[column]), load(tree.leaves, (first + column) * LANES))
    return distances
