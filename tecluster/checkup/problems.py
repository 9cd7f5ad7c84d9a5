"""Seeded inputs for the searches: autocorrelated signals with ties, of the size of an MEG study or very small."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from tecluster.checkup.steps import Options
from tecluster.search.batch import ChunkBatch
from tecluster.search.point_sets import PointSets
from tecluster.search.subsets import SubsetBatch

_HISTORY = 20  # samples before the first point
_THEILER = 2


class Size(NamedTuple):
    n_trials: int
    n_samples: int
    n_sources: int
    n_delays: int
    n_draws: int
    dimension: int
    block_size: int

    @property
    def n_points(self) -> int:
        return self.n_trials * self.n_samples


# A trial's queries then fill a GPU, which makes the ordered walk regroup its chunks.
_FULL = Size(n_trials=136, n_samples=64, n_sources=3, n_delays=7, n_draws=401, dimension=3, block_size=4)
_QUICK = Size(n_trials=6, n_samples=10, n_sources=2, n_delays=1, n_draws=33, dimension=2, block_size=2)


def size_for(options: Options) -> Size:
    return _QUICK if options.is_quick else _FULL


def _signals(size: Size, n_channels: int) -> NDArray[np.float32]:
    white = np.random.default_rng(0).standard_normal((n_channels, size.n_trials, _HISTORY + size.n_samples))
    red = signal.lfilter([1.0], [1.0, -0.9], white)
    return np.array(np.round(red / red.std(), 3), np.float32)


def shuffled_trials(size: Size, k: int = 4) -> ChunkBatch:
    signals = _signals(size, 1 + size.n_sources)
    target = signals[0]
    source_trials = np.argsort(np.random.default_rng(1).random((size.n_draws, size.n_trials))).astype(np.int32)
    return ChunkBatch(
        future=np.ascontiguousarray(target[:, _HISTORY:]),
        fixed=np.stack([target[:, _HISTORY - lag : -lag] for lag in range(1, 2 * size.dimension, 2)]),
        series=signals[1:],
        first_sample=_HISTORY,
        source_trials=source_trials,
        source_shifts=np.zeros_like(source_trials),
        source_lags=1 + np.arange(size.n_delays)[:, None] + 2 * np.arange(size.dimension),
        conditioning_lags=np.array([], np.int64),
        k=k,
        theiler=_THEILER,
    )


def shifted_sources(size: Size, k: int, *, has_zero_lag_control: bool) -> ChunkBatch:
    batch = shuffled_trials(size, k)
    shifts = np.random.default_rng(2).integers(0, size.n_samples, batch.source_trials.shape, np.int32)
    conditioning_lags = np.array([0] if has_zero_lag_control else [], np.int64)
    return dataclasses.replace(batch, source_shifts=shifts, conditioning_lags=conditioning_lags)


def shuffled_blocks(size: Size) -> ChunkBatch:
    blocks = np.arange(size.n_trials) // size.block_size
    source_trials = np.argsort(blocks + np.random.default_rng(3).random((size.n_draws, size.n_trials)))
    batch = shuffled_trials(size)
    return dataclasses.replace(batch, source_trials=source_trials.astype(np.int32), block_size=size.block_size)


def pool(size: Size, k: int = 4) -> SubsetBatch:
    """Each subset holds half of the trials, or one more."""
    batch = shuffled_trials(size, k)
    n_held = size.n_trials // 2 + np.arange(size.n_draws) % 2
    return SubsetBatch(
        future=batch.future,
        fixed=batch.fixed,
        series=batch.series,
        first_sample=batch.first_sample,
        source_lags=batch.source_lags,
        members=np.ascontiguousarray(n_held > batch.source_trials.T),
        k=k,
        theiler=_THEILER,
    )


def point_sets(size: Size) -> PointSets:
    """Three chunks of unequal size."""
    columns = _signals(size, 2 * size.dimension)[:, :, _HISTORY:].reshape(-1, size.n_points)
    lengths = [size.n_points, size.n_points - 1, size.n_points // 2]
    starts = np.cumsum([0, *lengths])
    points = np.arange(starts[-1])
    chunks = np.hstack([columns[:, :length] for length in lengths])
    return PointSets(np.ascontiguousarray(chunks), starts, points, _THEILER, points)
