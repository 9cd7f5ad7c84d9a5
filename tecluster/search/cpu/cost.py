"""A rough model of the search's time on one core, for sizing tasks and plans."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.lanes import HAS_AVX512

Seconds = NDArray[np.float64]

_FEW_CHUNKS = 40


def is_few(n_chunks: int, n_fixed: Any, source_dimension: int) -> Any:
    """Whether a tree for each chunk is quicker than the ordered walk. A tree does best in few dimensions."""
    return n_chunks * (n_fixed + source_dimension) ** 2 <= _FEW_CHUNKS


def expected_seconds(
    n_points: NDArray[np.int64],
    n_fixed: NDArray[np.int64],
    source_dimension: int,
    n_conditioning: int,
    k: int,
    n_chunks: int,
) -> tuple[Seconds, Seconds]:
    """The time to order the points of a batch, and the time for each of its chunks where they share many delays."""
    # A radius that holds k points in all columns holds this many in the fixed ones, if the points are spread evenly.
    # Real signals fill fewer dimensions than they are embedded in.
    filled = np.sqrt(n_fixed)
    share = filled / (filled + 1 + np.sqrt(source_dimension) + n_conditioning)
    visited = np.minimum(n_points, 2 * n_points * (k / n_points) ** share)
    ordering = n_points * (5e-6 + 2e-6 * n_fixed + 3e-8 * visited)
    walking = n_points * (1e-6 + visited * 1e-9 * (2 + 2 * np.sqrt(source_dimension) + 1.5 * n_conditioning)) / 16
    singly, alone = is_few(n_chunks, n_fixed, source_dimension), n_points * 2e-6 * (n_fixed + source_dimension)
    return np.where(singly, alone, ordering), np.where(singly, alone, walking * (1.0 if HAS_AVX512 else 1.5))
