"""A rough model of the search's time on one core, for sizing tasks and plans."""

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.lanes import HAS_AVX512, LANES

Seconds = NDArray[np.float64]


def expected_seconds(
    n_points: NDArray[np.int64], n_fixed: NDArray[np.int64], source_dimension: int, n_conditioning: int, k: int
) -> tuple[Seconds, Seconds]:
    """The time to order the points of a batch, and the time for each of its chunks where they share many delays."""
    # A radius that holds k points in all columns holds this many in the fixed ones, if the points are spread evenly.
    # Real signals fill fewer dimensions than they are embedded in.
    filled = np.sqrt(n_fixed)
    share = filled / (filled + 1 + np.sqrt(source_dimension) + n_conditioning)
    visited = np.minimum(n_points, 2 * n_points * (k / n_points) ** share)
    ordering = n_points * (5e-6 + 5e-8 * visited + 1e-10 * n_points * n_fixed)
    walking = n_points * (1.5e-6 + visited * 1e-9 * (2.5 + 1.7 * source_dimension + 1.5 * n_conditioning)) / LANES
    return ordering, walking * (1.0 if HAS_AVX512 else 1.8)
