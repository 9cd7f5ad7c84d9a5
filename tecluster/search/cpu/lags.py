"""Arrange the delays so that those with columns in common compute them once.

With an embedded source, the past at delay u + tau is the past at delay u but for one column.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch
from tecluster.search.cpu.lanes import LANES

_NEAREST_DELAYS = 256  # that are tried for a family


class Lags(NamedTuple):
    """Lags as offsets from a point's place in a table. The delays of a family follow each other."""

    source: NDArray[np.int64]  # (delay, source dimension), the family's common columns first
    n_common: NDArray[np.int64]  # (delay,)
    starts_family: NDArray[np.bool_]  # (delay,)
    conditioning: NDArray[np.int64]


def arrange_lags(batch: ChunkBatch) -> tuple[Lags, NDArray[np.intp]]:
    """The lags, and which of the batch's delays each row stands for."""
    columns = [set(row) for row in batch.source_lags.tolist()]
    dimension, rows, n_common, starts, delays = batch.source_lags.shape[1], [], [], [], []
    for family in _families(columns):
        common = set.intersection(*(columns[delay] for delay in family))
        for delay in family:
            row = [*sorted(common), *sorted(columns[delay] - common)]
            rows.append(row + row[-1:] * (dimension - len(row)))
            n_common.append(len(common))
            starts.append(delay == family[0])
            delays.append(delay)
    source, conditioning = (-LANES * np.array(lags, np.int64) for lags in (rows, batch.conditioning_lags))
    return Lags(source, np.array(n_common, np.int64), np.array(starts), conditioning), np.array(delays)


def _families(columns: list[set[int]]) -> list[list[int]]:
    """A family takes in the delay that suits it best, for as long as that lowers the work for each member."""

    def work(family: list[int]) -> float:
        n_common = len(set.intersection(*(columns[delay] for delay in family)))
        return (n_common + sum(len(columns[delay]) - n_common for delay in family)) / len(family)

    families, left = [], sorted(range(len(columns)), key=lambda delay: min(columns[delay]))
    while left:
        family = [left.pop(0)]
        while len(columns[family[0]]) > 1 and left:
            best = min(left[:_NEAREST_DELAYS], key=lambda delay: work([*family, delay]))
            if work([*family, best]) >= work(family):
                break
            family.append(best)
            left.remove(best)
        families.append(family)
    return families
