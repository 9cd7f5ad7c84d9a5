"""Small problems on which a device must prove itself before it is trusted."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tecluster.search import cpu, cuda
from tecluster.search.batch import ChunkBatch, SearchResult, fixed_point_digamma
from tecluster.search.cpu.blocks import search_blocks
from tecluster.search.cpu.delays import search_delays
from tecluster.search.cuda import device
from tecluster.search.cuda.batches import search_in_teams
from tecluster.search.cuda.device import WARP_SIZE, NoGpuError
from tecluster.search.point_sets import PointSets
from tecluster.search.subsets import SubsetBatch

_K_OF_EACH_KERNEL = (4, 9, 20)

_passed_gpus: set[int] = set()


def _batch(k: int) -> ChunkBatch:
    """It has ties, shifts, a Theiler window, moving conditions, and more chunks than a warp holds."""
    random = np.random.default_rng(k)
    n_trials = 6
    n_samples = 23
    n_pairings = 19

    def draw(*shape: int) -> NDArray[np.float32]:
        return np.round(random.standard_normal(shape), 2).astype(np.float32)

    return ChunkBatch(
        future=draw(n_trials, n_samples),
        fixed=draw(2, n_trials, n_samples),
        series=draw(2, n_trials, n_samples + 9),
        first_sample=8,
        source_trials=np.argsort(random.random((n_pairings, n_trials))).astype(np.int32),
        source_shifts=random.integers(0, n_samples, (n_pairings, n_trials), np.int32),
        source_lags=np.array([[1, 3], [5, 7]]),
        conditioning_lags=np.array([0] if k != _K_OF_EACH_KERNEL[1] else [], np.int64),
        k=k,
        theiler=2,
    )


def _block_batch() -> ChunkBatch:
    """The same signals, with enough draws for the block search. The source has more columns than fit in registers."""
    batch = _batch(_K_OF_EACH_KERNEL[0])
    n_trials = len(batch.future)
    is_swapped = np.random.default_rng(0).integers(2, size=(WARP_SIZE + 1, n_trials // 2)).repeat(2, axis=1)
    source_trials = (np.arange(n_trials) ^ is_swapped).astype(np.int32)
    return dataclasses.replace(
        batch,
        source_trials=source_trials,
        source_shifts=np.zeros_like(source_trials),
        source_lags=np.arange(9)[None],
        conditioning_lags=np.array([], np.int64),
        block_size=2,
    )


def _single_chunk() -> ChunkBatch:
    """One estimate from the first two trials, for a whole warp to walk."""
    batch = _batch(_K_OF_EACH_KERNEL[0])
    return dataclasses.replace(
        batch,
        future=batch.future[:2],
        fixed=batch.fixed[:, :2],
        series=batch.series[:1, :2],
        source_trials=np.array([[1, 0]], np.int32),
        source_shifts=batch.source_shifts[:1, :2],
        source_lags=batch.source_lags[:1],
    )


def _pool(k: int) -> SubsetBatch:
    """The same signals, with every subset of two or more trials that leaves out the first."""
    batch = _batch(k)
    trials = np.arange(len(batch.future))
    members = (np.arange(0, 2 ** len(trials), 2) >> trials[:, None]) % 2 == 1
    return SubsetBatch(
        future=batch.future,
        fixed=batch.fixed,
        series=batch.series,
        first_sample=batch.first_sample,
        source_lags=batch.source_lags,
        members=members[:, members.sum(axis=0) >= 2],
        k=k,
        theiler=batch.theiler,
    )


def _subspaces(
    batch: ChunkBatch | SubsetBatch,
    x: list[NDArray[np.float32]],
    z: list[NDArray[np.float32]],
    trials: NDArray[np.bool_],
) -> tuple[PointSets, PointSets]:
    """These trials' points in all columns, and then in Z, FZ and XZ as three sets."""
    is_kept = trials.repeat(batch.future.shape[1])
    joint = np.reshape([batch.future, *x, *z], (-1, batch.future.size))[:, is_kept]
    in_z, in_fz, in_xz = joint.copy(), joint.copy(), joint.copy()
    in_z[: 1 + len(x)] = in_fz[1 : 1 + len(x)] = in_xz[0] = 0
    whole_clock, theiler = batch.clock()
    clock = whole_clock[is_kept]

    def sets(*chunks: NDArray[np.float32]) -> PointSets:
        starts = np.arange(len(chunks) + 1) * len(clock)
        columns = np.ascontiguousarray(np.hstack(chunks))
        return PointSets(columns, starts, np.tile(clock, len(chunks)), theiler, np.arange(starts[-1]))

    return sets(joint), sets(in_z, in_fz, in_xz)


def _first_chunk(batch: ChunkBatch) -> tuple[PointSets, PointSets]:
    x = [batch.source_values(0, 0, lag) for lag in batch.source_lags[0]]
    z = [*batch.fixed, *(batch.source_values(0, 0, lag) for lag in batch.conditioning_lags)]
    return _subspaces(batch, x, z, np.ones(len(batch.future), bool))


def _general_counts(joint: PointSets, subspaces: PointSets, k: int) -> NDArray[np.int64]:
    """The rows are n_Z, n_FZ and n_XZ."""
    radii = cpu.nearest(joint, k).distances[:, -1]
    return cpu.count_within(subspaces, np.tile(radii, 3)).reshape(3, -1)


def _general_means(pool: SubsetBatch) -> NDArray[np.float64]:
    """Every subset's mean for the first source and delay, from a general search of its trials alone."""
    digamma, unit = fixed_point_digamma(pool.future.size)
    x = [pool.source_values(0, lag) for lag in pool.source_lags[0]]
    sums = []
    for trials in pool.members.T:
        n_z, n_fz, n_xz = _general_counts(*_subspaces(pool, x, list(pool.fixed), trials), pool.k)
        sums.append((digamma[n_z] - digamma[n_fz] - digamma[n_xz]).sum())
    return pool.means(np.array(sums), unit)


def cpu_problem() -> str | None:
    """What is wrong with the CPU's kernels, if the independent general search disagrees with them."""
    k = _K_OF_EACH_KERNEL[0]
    batch = _batch(k)
    counts = cpu.search(batch, keep_counts=True).counts
    if counts is None or not np.array_equal(counts[0, 0, 0].T, _general_counts(*_first_chunk(batch), k)):
        return "the ordered walk and the general search count different neighbours"
    blocks = _block_batch()
    expected = cpu.search(blocks, keep_counts=True).mean_digamma
    for name, search in (("block search", search_blocks), ("walk by delays", search_delays)):
        if not np.array_equal(search(blocks, None).mean_digamma, expected):
            return f"the {name} and the ordered walk give different sums"
    pool = _pool(k)
    if not np.array_equal(cpu.search_subsets(pool)[0, 0], _general_means(pool)):
        return "the subset search and the general search give different sums"
    return None


def gpu_problem(*, afresh: bool = False) -> str | None:
    """Why this process's current GPU must not be used, or None once every kernel has given the CPU's counts."""
    if afresh:  # Some CUDA errors last until the process ends.
        _passed_gpus.clear()
    try:
        device.count_gpus()
        if (gpu := device.current_gpu()) not in _passed_gpus:
            if problem := _compare_with_cpu():
                return problem
            _passed_gpus.add(gpu)
    except NoGpuError as error:
        return str(error)
    except Exception as error:  # Whatever goes wrong here would go wrong in a search.
        return device.describe(error)
    return None


def _gpu_walks() -> Iterator[tuple[ChunkBatch, SearchResult]]:
    for batch in (*map(_batch, _K_OF_EACH_KERNEL), _block_batch()):
        yield batch, cuda.search(batch, keep_counts=True)
    batch = _single_chunk()
    yield batch, search_in_teams(batch, WARP_SIZE, keep_counts=True, checkpoint=None)


def _compare_with_cpu() -> str | None:
    for batch, found in _gpu_walks():
        expected = cpu.search(batch, keep_counts=True)
        if n_wrong := np.count_nonzero(found.counts != expected.counts):
            return f"{n_wrong:,} of the GPU's neighbour counts differ from the CPU's"
        if not np.array_equal(found.mean_digamma, expected.mean_digamma):
            return "the GPU's sums differ from the CPU's"
    for pool in map(_pool, _K_OF_EACH_KERNEL):
        if n_wrong := np.count_nonzero(cuda.search_subsets(pool) != cpu.search_subsets(pool)):
            return f"{n_wrong:,} of the GPU's sums over subsets of trials differ from the CPU's"
    k = _K_OF_EACH_KERNEL[0]
    _, sets = _first_chunk(_batch(k))
    neighbours, on_gpu = cpu.nearest(sets, k), cuda.nearest(sets, k)
    if (on_gpu.distances != neighbours.distances).any() or (on_gpu.indices != neighbours.indices).any():
        return "the GPU's nearest neighbours differ from the CPU's"
    radii = neighbours.distances[:, -1]
    if not np.array_equal(cuda.count_within(sets, radii), cpu.count_within(sets, radii)):
        return "the GPU's range counts differ from the CPU's"
    return None
