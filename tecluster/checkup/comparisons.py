"""Each GPU search against the CPU's, bit for bit: as it usually runs, and in parts as if memory were short.

These run in a process of their own, so they may replace parts of the GPU back end for a while.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray

from tecluster.checkup import problems
from tecluster.checkup.problems import size_for
from tecluster.checkup.steps import CheckFailedError, Options
from tecluster.messages import counted
from tecluster.search import cpu, cuda
from tecluster.search.batch import ChunkBatch
from tecluster.search.cuda import device, passes
from tecluster.search.cuda.batches import search_in_teams
from tecluster.search.devices import BackEnd
from tecluster.search.subsets import SubsetBatch

_N_PARTS = 3
_K_OF_OTHER_KERNELS = (9, 20)


def require_same(found: NDArray[Any], expected: NDArray[Any], what: str) -> None:
    if found.shape != expected.shape:
        raise CheckFailedError(f"{what}: the GPU's values are shaped {found.shape}, and the CPU's {expected.shape}.")
    if len(wrong := np.argwhere(found != expected)):
        first = tuple(wrong[0].tolist())
        raise CheckFailedError(
            f"{what}: {len(wrong):,} of the GPU's {found.size:,} values differ from the CPU's. "
            f"The first, at {first}, is {found[first].item()!r} and should be {expected[first].item()!r}."
        )


def describe(batch: ChunkBatch | SubsetBatch) -> str:
    return f"{counted(math.prod(batch.shape), 'estimate')} of {batch.future.size:,} points, k = {batch.k}"


@contextmanager
def _launches() -> Iterator[Callable[[], str]]:
    """Gives a function that says how often each kernel was launched."""
    kernels: list[str] = []
    module_of = device._module

    class Counting:
        def __init__(self, program: device.Program) -> None:
            self._module = module_of(program)

        def get_function(self, kernel: str) -> Any:
            kernels.append(kernel)
            return self._module.get_function(kernel)

    with mock.patch.object(device, "_module", Counting):
        yield lambda: ", ".join(f"{kernel} {kernels.count(kernel):,}" for kernel in dict.fromkeys(kernels))


def _in_small_passes(n_points: int) -> Any:
    in_passes = passes.in_passes

    def cut(search: Any, *, n_items: int, sizes: passes.Sizes, smallest_pass: str) -> list[Any]:
        smaller = sizes._replace(
            n_items=min(sizes.n_items, math.ceil(n_items / _N_PARTS)),
            n_queries=min(sizes.n_queries, math.ceil(n_points / _N_PARTS)),
        )
        return in_passes(search, n_items=n_items, sizes=smaller, smallest_pass=smallest_pass)

    return mock.patch.object(passes, "in_passes", cut)


def _compare(what: str, on_gpu: Callable[[], NDArray[Any]], expected: NDArray[Any], in_parts: Any) -> str:
    with _launches() as whole:
        require_same(on_gpu(), expected, what)
    with _launches() as cut, in_parts:
        require_same(on_gpu(), expected, f"{what}, in parts")
    return f"{what}: equal\n  launches: {whole()}\n  in parts: {cut()}"


def _compare_walk(batch: ChunkBatch) -> str:
    expected = cpu.search(batch).mean_digamma
    in_parts = _in_small_passes(batch.future.size)
    return _compare(describe(batch), lambda: cuda.search(batch).mean_digamma, expected, in_parts)


def ordered_walk(options: Options) -> str:
    return _compare_walk(problems.shuffled_trials(size_for(options)))


def other_walks(options: Options) -> str:
    size = size_for(options)._replace(n_sources=1, n_draws=device.WARP_SIZE + 1)
    batches = (problems.shifted_sources(size, k, has_zero_lag_control=k > 16) for k in _K_OF_OTHER_KERNELS)
    return "\n".join(map(_compare_walk, batches))


def walk_by_warps(options: Options) -> str:
    """This compares every point's three counts, and not only their sums."""
    size = size_for(options)._replace(n_sources=1, n_draws=2)
    batch = problems.shifted_sources(size, 4, has_zero_lag_control=True)

    def on_gpu() -> NDArray[np.int32]:
        return np.asarray(search_in_teams(batch, device.WARP_SIZE, keep_counts=True, checkpoint=None).counts)

    expected = np.asarray(cpu.search(batch, keep_counts=True).counts)
    return _compare(describe(batch), on_gpu, expected, _in_small_passes(size.n_points))


def block_search(options: Options) -> str:
    return _compare_walk(problems.shuffled_blocks(size_for(options)))


def _compare_subsets(batch: SubsetBatch) -> str:
    in_parts = _in_small_passes(batch.future.size)
    return _compare(describe(batch), lambda: cuda.search_subsets(batch), cpu.search_subsets(batch), in_parts)


def subset_walk(options: Options) -> str:
    size = size_for(options)
    smaller = size._replace(n_delays=1, n_draws=device.WARP_SIZE + 1)
    pools = [problems.pool(size), *(problems.pool(smaller, k) for k in _K_OF_OTHER_KERNELS)]
    return "\n".join(map(_compare_subsets, pools))


def general_search(options: Options) -> str:
    sets = problems.point_sets(size_for(options))

    def search(back_end: BackEnd) -> NDArray[np.float64]:
        """Each row holds a query's distances, their points, and the count within the last distance."""
        distances, indices = back_end.nearest(sets, 4)
        counts = back_end.count_within(sets, np.ascontiguousarray(distances[:, -1]))
        return np.column_stack([distances, indices, counts])

    room_for_the_points_alone = sets.columns.nbytes + sets.clock.nbytes
    in_parts = mock.patch.object(device, "memory_budget", return_value=room_for_the_points_alone)
    return _compare(f"{len(sets.queries):,} queries, k = 4", lambda: search(cuda), search(cpu), in_parts)
