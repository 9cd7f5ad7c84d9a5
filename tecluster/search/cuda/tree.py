"""The binary k-d tree that the ordering kernels descend. The host builds it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cuda.device import WARP_SIZE
from tecluster.search.spatial_order import spatial_order

LEAF_SIZE = WARP_SIZE  # as in the kernels


class Tree(NamedTuple):
    """Node 1 is the root, node n has the children 2n and 2n + 1, and the second half of the nodes are the leaves."""

    points: NDArray[np.intp]  # which point lies in each place
    columns: NDArray[np.float32]  # (column, place), filled up to a whole leaf with infinite points
    boxes: NDArray[np.float32]  # (node, column, least and largest value)


def n_places(n_points: int) -> int:
    return -(-n_points // LEAF_SIZE) * LEAF_SIZE


def build_tree(columns: NDArray[np.float32]) -> Tree:
    n_columns, n_points = columns.shape
    points = spatial_order(columns, LEAF_SIZE)
    placed = columns[:, points]
    starts = np.arange(0, n_points, LEAF_SIZE)
    n_leaves = 1 << (len(starts) - 1).bit_length()
    boxes = np.empty((2 * n_leaves, n_columns, 2), np.float32)
    boxes[:] = np.inf, -np.inf  # An empty node is infinitely far from every query.
    for side, extreme in enumerate((np.minimum, np.maximum)):
        limits = boxes[..., side]
        limits[n_leaves : n_leaves + len(starts)] = extreme.reduceat(placed, starts, axis=1).T
        first = n_leaves
        while first > 1:
            limits[first // 2 : first] = extreme(limits[first : 2 * first : 2], limits[first + 1 : 2 * first : 2])
            first //= 2
    padded = np.pad(placed, ((0, 0), (0, n_places(n_points) - n_points)), constant_values=np.inf)
    return Tree(points, padded, boxes)
