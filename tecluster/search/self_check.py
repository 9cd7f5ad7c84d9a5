"""Small problems on which a device must prove itself before it is trusted."""

import numpy as np

from tecluster.search import cpu, cuda
from tecluster.search.batch import ChunkBatch
from tecluster.search.cuda import device
from tecluster.search.cuda.device import NoGpuError
from tecluster.search.point_sets import PointSets

_K_OF_EACH_KERNEL = (4, 9, 20)

_passed_gpus: set[int] = set()


def _batch(k: int) -> ChunkBatch:
    """It has ties, shifts, a Theiler window, moving conditions, and more chunks than a warp holds."""
    random, n_trials, n_samples, n_pairings = np.random.default_rng(k), 6, 23, 19

    def draw(*shape: int) -> np.typing.NDArray[np.float32]:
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


def _subspaces(batch: ChunkBatch) -> tuple[PointSets, PointSets]:
    """The first chunk in all its columns, and then in Z, FZ and XZ as three sets."""
    z = [*batch.fixed, *(batch.source_values(0, 0, lag) for lag in batch.conditioning_lags)]
    x = [batch.source_values(0, 0, lag) for lag in batch.source_lags[0]]
    joint = np.reshape([batch.future, *x, *z], (-1, batch.future.size))
    in_z, in_fz, in_xz = joint.copy(), joint.copy(), joint.copy()
    in_z[: 1 + len(x)] = in_fz[1 : 1 + len(x)] = in_xz[0] = 0
    clock, theiler = batch.clock()

    def sets(*chunks: np.typing.NDArray[np.float32]) -> PointSets:
        starts = np.arange(len(chunks) + 1) * len(clock)
        return PointSets(np.hstack(chunks), starts, np.tile(clock, len(chunks)), theiler, np.arange(starts[-1]))

    return sets(joint), sets(in_z, in_fz, in_xz)


def cpu_problem() -> str | None:
    """What is wrong with the CPU's kernels, if its two independent searches disagree."""
    batch = _batch(_K_OF_EACH_KERNEL[0])
    joint, subspaces = _subspaces(batch)
    expected = cpu.count_within(subspaces, np.tile(cpu.nearest(joint, batch.k).distances[:, -1], 3))
    counts = cpu.search(batch, keep_counts=True).counts
    agree = counts is not None and np.array_equal(counts[0, 0, 0].T.ravel(), expected)
    return None if agree else "the ordered walk and the general search count different neighbours"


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


def _compare_with_cpu() -> str | None:
    for k in _K_OF_EACH_KERNEL:
        batch = _batch(k)
        found, expected = (back_end.search(batch, keep_counts=True) for back_end in (cuda, cpu))
        if n_wrong := np.count_nonzero(found.counts != expected.counts):
            return f"{n_wrong:,} of the GPU's neighbour counts differ from the CPU's"
        if not np.array_equal(found.mean_digamma, expected.mean_digamma):
            return "the GPU's sums differ from the CPU's"
    k = _K_OF_EACH_KERNEL[0]
    _, sets = _subspaces(_batch(k))
    neighbours, on_gpu = cpu.nearest(sets, k), cuda.nearest(sets, k)
    if (on_gpu.distances != neighbours.distances).any() or (on_gpu.indices != neighbours.indices).any():
        return "the GPU's nearest neighbours differ from the CPU's"
    radii = neighbours.distances[:, -1]
    if not np.array_equal(cuda.count_within(sets, radii), cpu.count_within(sets, radii)):
        return "the GPU's range counts differ from the CPU's"
    return None
