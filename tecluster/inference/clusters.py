"""Clusters of neighbouring features: windows and frequencies of a link, or links that share a channel.

Both kinds of neighbourhood are given as joints. Each feature has a few, and features that share one are neighbours.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Joints = NDArray[np.intp]  # (feature, joint), numbered from 0


def lattice_joints(shape: tuple[int, ...], positions: Mapping[int, NDArray[np.intp]]) -> Joints:
    """`positions` gives the place of each entry of some axes. Entries at consecutive places are neighbours."""
    columns = []
    n_joints = 0
    for axis, places in positions.items():
        edges = list(shape)
        edges[axis] = int(places.max()) + 2
        numbers = n_joints + np.arange(np.prod(edges)).reshape(edges)
        columns += [numbers.take(places + end, axis).ravel() for end in (0, 1)]
        n_joints += numbers.size
    return np.stack(columns, axis=1)


def network_joints(shape: tuple[int, ...], channels: Mapping[int, NDArray[np.intp]]) -> Joints:
    """`channels` numbers the entries of the source's axis and of the target's alike."""
    indices = np.indices(shape).reshape(len(shape), -1)
    network = np.zeros(indices.shape[1], np.intp)
    for axis in sorted(set(range(len(shape))) - set(channels)):
        network = network * shape[axis] + indices[axis]
    n_channels = 1 + max(numbers.max() for numbers in channels.values())
    return np.stack([network * n_channels + numbers[indices[axis]] for axis, numbers in channels.items()], axis=1)


def find_clusters(statistics: NDArray[np.float64], joints: Joints) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """For each entry of (permutation, feature): a label of its cluster, and the cluster's sum of absolute values.

    A cluster holds neighbours of one sign. Zeros belong to none, and get the label -1.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    label = np.full(statistics.shape, -1)
    mass = np.zeros(statistics.shape)
    permutation, feature = np.nonzero(statistics)
    if not len(feature):
        return label, mass
    members = statistics[permutation, feature]
    layer = 2 * permutation + (members > 0)
    ends = layer[:, None] * (joints.max() + 1) + joints[feature]
    used, ends = np.unique(ends, return_inverse=True)
    ends = ends.reshape(len(members), -1)
    # A feature ties its joints together, so each component of the joints is a cluster.
    starts = np.repeat(ends[:, 0], ends.shape[1])
    graph = coo_array((np.ones(ends.size), (starts, ends.ravel())), shape=(len(used), len(used)))
    component = connected_components(graph, directed=False)[1][ends[:, 0]]
    label[permutation, feature] = component
    mass[permutation, feature] = np.bincount(component, np.abs(members))[component]
    return label, mass
