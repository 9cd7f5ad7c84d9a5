"""The order in which the k-d trees of every back end hold their points."""

import numpy as np
from numpy.typing import NDArray

_SAMPLE = 16  # points of a cell that choose the column to split it along


def spatial_order(columns: NDArray[np.float32], leaf_size: int) -> NDArray[np.intp]:
    """Halve cells of leaf_size × 2**n places until they are leaves. Only the last cell of each size is not full."""
    if len(columns) == 1:  # The CPU's sweep relies on one column being sorted throughout.
        return np.argsort(columns[0])
    n_points = columns.shape[1]
    order = np.arange(n_points)
    size = leaf_size << ((n_points - 1) // leaf_size).bit_length()
    while size > leaf_size:
        n_in_full_cells = n_points // size * size
        for cells in (order[:n_in_full_cells].reshape(-1, size), order[None, n_in_full_cells:]):
            if len(cells) and cells.shape[1] > size // 2:
                widest = np.ptp(columns[:, cells[:, :: max(1, size // _SAMPLE)]], axis=-1).argmax(axis=0)
                halves = np.argpartition(columns[widest[:, None], cells], size // 2, axis=1)
                cells[:] = np.take_along_axis(cells, halves, axis=1)
        size //= 2
    return order
