"""The general search, for work with no shared columns: many chunks of unequal size, each searched on its own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class PointSets:
    """Chunks laid end to end. Two points exclude each other if their clocks are within `theiler`."""

    columns: NDArray[np.float32]  # (dimension, point)
    starts: NDArray[np.int64]  # each chunk's first point, and then the number of points
    clock: NDArray[np.int64]
    theiler: int
    queries: NDArray[np.int64]  # the points to search from, rising

    def __post_init__(self) -> None:
        # The kernels check no bounds, so nothing inconsistent may reach them.
        n_points = self.columns.shape[1]
        requirements = {
            "finite float32 columns": self.columns.dtype == np.float32
            and len(self.columns) > 0
            and np.isfinite(self.columns).all(),
            "starts that rise from 0 to the number of points": (self.starts[0], self.starts[-1]) == (0, n_points)
            and (np.diff(self.starts) > 0).all(),
            "a clock for every point": self.clock.shape == (n_points,) and self.theiler >= 0,
            "rising queries among the points": len(self.queries) > 0
            and (np.diff(self.queries, prepend=-1, append=n_points) > 0).all(),
        }
        if unmet := [name for name, met in requirements.items() if not met]:
            raise ValueError(f"Point sets need {' and '.join(unmet)}.")

    @property
    def query_starts(self) -> NDArray[np.intp]:
        """Each chunk's first query, and then the number of queries."""
        return np.searchsorted(self.queries, self.starts)

    def part(self, first_query: int, stop_query: int) -> "PointSets":
        """These queries, with the chunks that they lie in."""
        queries = self.queries[first_query:stop_query]
        first, last = np.searchsorted(self.starts, queries[[0, -1]], side="right") - 1
        starts = self.starts[first : last + 2]
        points = slice(starts[0], starts[-1])
        return PointSets(
            self.columns[:, points], starts - starts[0], self.clock[points], self.theiler, queries - starts[0]
        )


class Neighbors(NamedTuple):
    """Both are shaped (query, k). The nearest comes first, and of equally near points the one with the lower index."""

    distances: NDArray[np.float32]  # infinite where too few points remain
    indices: NDArray[np.int64]  # counted within the chunk; −1 where too few points remain
