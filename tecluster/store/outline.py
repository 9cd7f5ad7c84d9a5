"""What is known about a recording's result before any of it is computed."""

from typing import Any

import numpy as np

from tecluster.measures.base import Analysis


class OutlinedRecording:
    """It gives a cube what a stored recording does. All links that are asked for show as done, without values."""

    def __init__(self, analysis: Analysis, dims_of_done: tuple[str, ...]) -> None:
        self.analysis = analysis
        self._dims = dims_of_done

    def assemble(self) -> tuple[dict[str, Any], list[str]]:
        labels = self.analysis.labels()
        shape = [len(labels[dim]) for dim in self._dims]
        if "source" not in self._dims:
            return {"done": np.broadcast_to(True, shape)}, []
        is_asked = ~np.eye(shape[-1], dtype=bool)
        if pairs := getattr(self.analysis.survey, "pairs", None):
            is_asked[:] = False
            is_asked[tuple(np.transpose(pairs))] = True
        return {"done": np.broadcast_to(is_asked, shape)}, []
