"""Count the distances of an order that lie below a radius. A bisection would wait for each of its loads."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import helper, inlined
from tecluster.search.cpu.lanes import LANES, below, lanes_set, load, splat


class Shortcuts(NamedTuple):
    """Where to start looking for a distance in an order. Distances fall into as many even bins as there are points."""

    starts: NDArray[np.int32]  # (bin,)
    n_points: NDArray[np.int64]
    bins_per_distance: NDArray[np.float64]


def empty_shortcuts(n_points: int) -> Shortcuts:
    return Shortcuts(np.zeros(n_points + 2, np.int32), np.zeros(1, np.int64), np.zeros(1))


@inlined
def _bin(distance: float, bins_per_distance: float, n_bins: int) -> np.uint64:
    return np.uint64(np.int64(min(distance * bins_per_distance, np.float64(n_bins))))


@helper
def make_shortcuts(shortcuts: Shortcuts, ordered: NDArray[np.float32], n_points: int) -> None:
    starts = shortcuts.starts
    bins_per_distance = n_points / max(np.float64(ordered[max(0, n_points - 1)]), 1e-300)
    shortcuts.n_points[0] = n_points
    shortcuts.bins_per_distance[0] = bins_per_distance
    for number in range(np.uint64(n_points + 2)):
        starts[number] = 0
    for point in range(np.uint64(n_points)):
        starts[_bin(ordered[point], bins_per_distance, n_points) + np.uint64(1)] = point + np.uint64(1)
    latest = 0
    for number in range(np.uint64(n_points + 1)):  # An empty bin starts where the one before it ends.
        latest = max(latest, starts[number])
        starts[number] = latest


@inlined
def count_nearer(shortcuts: Shortcuts, ordered: NDArray[np.float32], radius: float) -> np.uint64:
    """The order may have grown since the shortcuts were made."""
    count = np.int64(shortcuts.starts[_bin(radius, shortcuts.bins_per_distance[0], shortcuts.n_points[0])])
    while True:
        n_more = lanes_set(below(load(ordered, count), splat(radius)))
        count += n_more
        if n_more < LANES:
            return np.uint64(count)
