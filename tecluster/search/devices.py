"""The search back end of each device."""

from collections.abc import Callable
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from tecluster.search import cpu, cuda
from tecluster.search.batch import ChunkBatch, SearchResult
from tecluster.search.point_sets import Neighbors, PointSets

Device = Literal["auto", "cpu", "cuda"]


class BackEnd(Protocol):
    """All searches are exact, so every back end returns the same bits."""

    def search(
        self, batch: ChunkBatch, *, keep_counts: bool = False, checkpoint: Callable[[], None] | None = None
    ) -> SearchResult:
        """Search a whole batch. `checkpoint` is called every moment or so, and may raise to stop it."""

    def nearest(self, sets: PointSets, k: int) -> Neighbors: ...

    def count_within(self, sets: PointSets, radii: NDArray[np.float32]) -> NDArray[np.int64]: ...


BACK_ENDS: dict[str, BackEnd] = {"cpu": cpu, "cuda": cuda}
