"""A rough model of the search's time on one core, for choosing its method and for sizing tasks and plans."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch
from tecluster.search.cpu.bits import PANEL
from tecluster.search.cpu.lanes import HAS_AVX512, LANES
from tecluster.search.cpu.order import ORDER_BYTES, order_bytes
from tecluster.search.cpu.versions import MOST_VERSIONS, most_versions, n_quads_for
from tecluster.search.subsets import SubsetBatch

Seconds = NDArray[np.float64]

_POINTS_IN_CACHE = 10_000
_SECONDS_PER_CALL = 1.5e-3
_VECTOR_TIME = 1.0 if HAS_AVX512 else 0.75  # Narrower vectors take less time each.
_MOST_PLACES = 2**16  # With delays in the lanes, a point's trial and its offset in that trial have 16 bits each.
FEWEST_SAMPLES = 16  # Shorter trials would leave much of a tile of distances empty.
_LARGEST_SAFE_VALUE = np.finfo(np.float32).max / 2


class Sizes(NamedTuple):
    """The first two may be arrays, for several batches at once."""

    n_points: Any
    n_fixed: Any
    source_dimension: int
    n_conditioning: int
    k: int
    n_chunks: int


def _sizes_of(batch: ChunkBatch) -> Sizes:
    columns = len(batch.fixed), batch.source_lags.shape[1], len(batch.conditioning_lags)
    return Sizes(batch.future.size, *columns, batch.k, int(np.prod(batch.shape)))


def _visited(n_points: Any, n_fixed: Any, source_dimension: int, n_conditioning: int, k: float) -> Any:
    """A radius that holds k points in all columns holds this many in the fixed ones, if they are spread evenly."""
    filled = np.sqrt(n_fixed)  # Real signals fill fewer dimensions than they are embedded in.
    share = filled / (filled + 1 + np.sqrt(source_dimension) + n_conditioning)
    return np.minimum(n_points, 2 * n_points * (k / n_points) ** share)


def _together(sizes: Sizes) -> tuple[Seconds, Seconds]:
    n_points, n_fixed, source_dimension, n_conditioning, k, n_chunks = sizes
    scale = n_points / _POINTS_IN_CACHE
    # An order reaches as far as the largest radius of any chunk.
    ordering = 5e-6 + 2e-5 * scale**0.9 * (1 + np.log10(n_chunks) / 2)
    visited = _visited(n_points, n_fixed, source_dimension, n_conditioning, k)
    visit = 1e-9 * (2 + 2 * np.sqrt(source_dimension) + 1.5 * n_conditioning) * np.maximum(1, scale) ** 0.18
    walking = (1e-6 + visited * visit) * _VECTOR_TIME / LANES
    return _SECONDS_PER_CALL + n_points * ordering, n_points * walking


def general_seconds(n_points: Any, n_columns: Any) -> Seconds:
    """For one chunk with k-d trees of its own: a search for neighbours and three counts."""
    growth = np.maximum(1, n_points / _POINTS_IN_CACHE) ** np.minimum(0.6, 0.06 + 0.03 * n_columns)
    seconds: Seconds = _SECONDS_PER_CALL + n_points * (4.5e-6 + 1.5e-6 * n_columns) * growth
    return seconds


def _singly(sizes: Sizes) -> Seconds:
    return general_seconds(sizes.n_points, sizes.n_fixed + sizes.source_dimension)


def _is_quicker_singly(sizes: Sizes) -> Any:
    ordering, walking = _together(sizes)
    return sizes.n_chunks * _singly(sizes) < ordering + sizes.n_chunks * walking


def prefers_trees(batch: ChunkBatch) -> bool:
    """Whether trees for each chunk are quicker than the ordered walk: for few chunks, or very many points."""
    return bool(_is_quicker_singly(_sizes_of(batch)))


def expected_seconds(sizes: Sizes) -> tuple[Seconds, Seconds]:
    """The time that a batch takes once, and the time for each of its chunks where they share many delays."""
    singly, (ordering, walking) = _is_quicker_singly(sizes), _together(sizes)
    return np.where(singly, _SECONDS_PER_CALL, ordering), np.where(singly, _singly(sizes), walking)


def block_seconds(sizes: Sizes, n_trials: int, n_draws: int, block_size: int) -> tuple[Seconds, Seconds]:
    """The time that the block search takes once, and that per source and delay; infinite where it cannot run."""
    n_points, n_fixed, source_dimension, n_conditioning, k, _ = sizes
    n_held = min(block_size, n_trials, n_draws)
    # The unluckiest of a version's draws sets the largest radius.
    n_neighbours = k * (1 + np.log10(2 * n_draws / n_held) / 2)
    visited = _visited(n_points, n_fixed, source_dimension, 0, n_neighbours)
    slowed = visited * (n_points / _POINTS_IN_CACHE) ** 0.3
    ordering = 3e-5 + 8e-8 * slowed + 4e-9 * n_draws * n_trials**2 / n_points
    measuring = 1e-9 * n_quads_for(block_size) * (8 + source_dimension) * slowed
    walking = n_held * (3e-7 * n_held * n_neighbours**0.7 + measuring) + 3e-9 * n_draws * np.sqrt(k)
    # The zero-lag control would make Z differ between the draws.
    can_run = (most_versions(n_points, block_size) <= MOST_VERSIONS) & (n_conditioning == 0)
    return _SECONDS_PER_CALL + n_points * ordering, np.where(can_run, n_points * walking, np.inf)


def batch_block_seconds(batch: ChunkBatch) -> tuple[float, float]:
    """For ordering the points, and for all the rest."""
    n_sources, n_delays, n_draws = batch.shape
    ordering, walking = block_seconds(_sizes_of(batch), len(batch.future), n_draws, batch.block_size)
    return float(ordering), float(walking) * n_sources * n_delays


def can_overflow(batch: ChunkBatch | SubsetBatch) -> bool:
    """Whether a distance may be infinite. A shortlist of radii cannot hold those."""
    return any(np.abs(values).max() > _LARGEST_SAFE_VALUE for values in (batch.future, batch.fixed, batch.series))


def prefers_blocks(batch: ChunkBatch) -> bool:
    """Whether the block search can run, and is the quickest. That takes many draws."""
    if not batch.block_size or can_overflow(batch):
        return False
    return sum(batch_block_seconds(batch)) < min(_seconds_by_chunks(batch), _seconds_by_delays(batch))


def _subsets_together(
    n_points: Any, n_fixed: Any, source_dimension: int, k: int, n_subsets: int, share_held: float
) -> tuple[Seconds, Seconds]:
    n_per_query = max(1.0, n_subsets * share_held)
    # The unluckiest of a query's subsets sets the largest radius.
    n_radii = k / share_held * (1 + np.log10(2 * n_per_query) / 2)
    visited = _visited(n_points, n_fixed, source_dimension, 0, n_radii)
    slowed = visited * (n_points / _POINTS_IN_CACHE) ** 0.3
    ordering = 1.8e-5 + 3.3e-8 * slowed
    measuring = 1e-9 * slowed * (1.1 + 0.45 * source_dimension + 1.5 / n_fixed)
    tallying = 1.7e-7 * n_radii * math.ceil(n_per_query / PANEL) + 2.8e-9 * n_per_query
    walking = 1.6e-6 + measuring + tallying
    return _SECONDS_PER_CALL + n_points * ordering, n_points * walking


def prefers_trees_for_subsets(batch: SubsetBatch) -> bool:
    """Whether trees for each subset are quicker than one search of the pool: for few subsets of very many points."""
    n_sources, n_delays, n_subsets = batch.shape
    n_fixed = len(batch.fixed)
    source_dimension = batch.source_lags.shape[1]
    subset_points = batch.members.sum(axis=0) * batch.future.shape[1]
    singly = general_seconds(subset_points, n_fixed + source_dimension).sum()
    share_held = float(batch.members.mean())
    ordering, walking = _subsets_together(batch.future.size, n_fixed, source_dimension, batch.k, n_subsets, share_held)
    share_queried = batch.members.any(axis=1).mean()
    return bool(singly < share_queried * (ordering / (n_sources * n_delays) + walking))


def subset_seconds(
    n_points: Any, n_fixed: Any, source_dimension: int, k: int, n_subsets: int
) -> tuple[Seconds, Seconds]:
    """The time that a pool takes once, and the time for each of many sources and delays. A subset holds half of it."""
    ordering, walking = _subsets_together(n_points, n_fixed, source_dimension, k, n_subsets, share_held=0.5)
    singly = n_subsets * general_seconds(n_points / 2, n_fixed + source_dimension)
    return np.where(singly < walking, _SECONDS_PER_CALL, ordering), np.minimum(singly, walking)


def count_lane_groups(n_sources: int, n_delays: int) -> int:
    """The delays of one source have similar radii, so a source is split only if it has more delays than lanes."""
    if n_delays > LANES:
        return n_sources * math.ceil(n_delays / LANES)
    return math.ceil(n_sources / (LANES // n_delays))


def trials_at_once(n_points: Any, n_trials: int) -> Any:
    """How many queries keep their orders while the delays are in the lanes."""
    n_parts = -(-n_trials // np.maximum(1, ORDER_BYTES // order_bytes(n_points, with_strays=True)))
    return -(-n_trials // n_parts)


def delay_lane_seconds(sizes: Sizes, n_trials: int, n_draws: int, n_groups: int) -> tuple[Seconds, Seconds]:
    """With delays in the lanes: the time for ordering, and that for all groups; infinite where that cannot run."""
    n_points, n_fixed, source_dimension, n_conditioning, k, _ = sizes
    n_samples = n_points // n_trials
    ordering, _ = _together(sizes)
    visit = 3.4e-9 * np.maximum(1, n_points / _POINTS_IN_CACHE) ** 0.18
    walking = n_draws * (1e-6 + visit * _visited(n_points, n_fixed, source_dimension, 0, k))
    measuring = 1.4e-9 * n_points * source_dimension * n_trials / trials_at_once(n_points, n_trials)
    seconds = n_points * n_groups * (walking + measuring) * _VECTOR_TIME
    has_room = (n_samples >= FEWEST_SAMPLES) & (n_samples * LANES <= _MOST_PLACES) & (n_trials <= _MOST_PLACES)
    # The zero-lag control moves a column of Z, and a sweep is quicker where it can run.
    is_suited = (n_conditioning == 0) & ((n_fixed > 1) | (source_dimension > 1))
    return 1.4 * ordering, np.where(has_room & is_suited, seconds, np.inf)


def _seconds_by_delays(batch: ChunkBatch) -> float:
    embeddings = batch.source_lags - batch.source_lags.min(axis=1, keepdims=True)
    if batch.source_shifts.any() or (embeddings != embeddings[0]).any():
        return math.inf
    n_sources, n_delays, n_draws = batch.shape
    n_groups = count_lane_groups(n_sources, n_delays)
    return float(sum(delay_lane_seconds(_sizes_of(batch), len(batch.future), n_draws, n_groups)))


def _seconds_by_chunks(batch: ChunkBatch) -> float:
    sizes = _sizes_of(batch)
    once, per_chunk = expected_seconds(sizes)
    # A source's delays share work, which costs about as much as one more delay.
    return float(once + per_chunk * sizes.n_chunks * (1 + 1 / batch.shape[1]))


def prefers_delay_lanes(batch: ChunkBatch) -> bool:
    """Whether the walk with a delay in each lane can run, and is the quickest. That takes many trial shuffles."""
    return _seconds_by_delays(batch) < _seconds_by_chunks(batch)
