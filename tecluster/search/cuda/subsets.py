"""Run the subset walk over a pool of trials, in passes that fit the GPU's memory."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import fixed_point_digamma
from tecluster.search.cuda import device, passes
from tecluster.search.cuda.device import blocks_for, ints, launch, upload
from tecluster.search.cuda.ordering import Ordering, target_bytes
from tecluster.search.cuda.passes import Sizes
from tecluster.search.metering import advance
from tecluster.search.pacing import paced
from tecluster.search.subsets import SubsetBatch


def search_subsets(batch: SubsetBatch, *, checkpoint: Callable[[], None] | None = None) -> NDArray[np.float64]:
    """Search every subset of the pool exactly, and return `batch.means`."""
    digamma, unit = fixed_point_digamma(batch.future.size)
    n_sources, _, n_subsets = batch.shape
    sums = passes.in_passes(
        lambda sources, sizes: _search_pass(batch, sources, sizes, digamma, checkpoint),
        n_items=n_sources,
        sizes=_fit(batch, device.memory_budget()),
        smallest_pass=f"{n_subsets:,} subsets of a pool of {batch.future.size:,} points",
    )
    return batch.means(np.concatenate(sums), unit)


def _used_series(batch: SubsetBatch) -> NDArray[np.float32]:
    """The samples that some lag reaches. A row is an index into one source's, flattened."""
    first = batch.first_sample - batch.source_lags.max()
    return batch.series[:, :, first : batch.first_sample + batch.future.shape[1]]


def _most_groups(batch: SubsetBatch) -> int:
    """The threads that one estimate needs at a query of the trial that most subsets hold."""
    return math.ceil(int(batch.members.sum(axis=1).max()) / device.subsets_per_thread(batch.k))


def _spare_per_thread(batch: SubsetBatch) -> int:
    return device.subsets_per_thread(batch.k) * passes.spare_per_list(batch.k)


def _fit(batch: SubsetBatch, budget: int) -> Sizes:
    """Up to half of the memory goes to the sources and their sums, and most of the rest to the orders."""
    n_sources, n_delays, n_subsets = batch.shape
    n_trials, n_samples = batch.future.shape
    n_rows = _used_series(batch)[0].size
    bits_bytes_per_trial = n_trials * _most_groups(batch)
    room = budget - target_bytes(batch) - 4 * n_rows
    room -= batch.members.nbytes + 4 * int(batch.members.sum()) + 8 * n_trials
    room -= 2 * bits_bytes_per_trial  # The queries of a step may begin and end inside a trial.
    bytes_per_source = 4 * n_rows + 8 * n_delays * n_subsets
    n_sources = max(1, min(n_sources, room // 2 // bytes_per_source, passes.MOST_TABLE_VALUES // n_rows))
    room -= n_sources * bytes_per_source
    bits_bytes_per_query = math.ceil(bits_bytes_per_trial / n_samples)
    bytes_per_query = bits_bytes_per_query + n_sources * n_delays * _most_groups(batch)
    return passes.fit_launches(n_sources, room, batch.future.size, _spare_per_thread(batch), bytes_per_query)


def _search_pass(
    batch: SubsetBatch,
    sources: range,
    sizes: Sizes,
    digamma: NDArray[np.int64],
    checkpoint: Callable[[], None] | None,
) -> NDArray[np.int64]:
    """These sources' sums, shaped (source, delay, subset)."""
    import cupy

    n_points = batch.future.size
    n_trials, n_samples = batch.future.shape
    n_delays, source_dimension = batch.source_lags.shape
    n_subsets = batch.shape[2]
    program = device.subset_program(batch.k, source_dimension)
    series = _used_series(batch)[sources.start : sources.stop]
    n_rows = series[0].size
    rows = np.arange(n_rows).reshape(n_trials, -1)[:, -n_samples:].ravel()
    membership = _Membership(batch, sizes.n_queries, program)
    ordering = Ordering(batch, rows, sizes.n_queries)
    constants = (
        upload(series, np.float32),
        upload(np.arange(n_trials).repeat(series.shape[2]), np.int32),
        upload(batch.source_lags, np.int32),
        upload(digamma, np.int64),
    )
    shape = ints(len(sources), n_rows, n_delays, batch.k)

    threads_per_query = len(sources) * n_delays * membership.most_groups
    spare = passes.allocate_spare(sizes, threads_per_query, _spare_per_thread(batch))
    sums = cupy.zeros((len(sources), n_delays, n_subsets), dtype=np.uint64)
    to_walk = cupy.empty((sizes.n_queries, threads_per_query), dtype=np.uint8)

    first_step = passes.first_step(threads_per_query * n_points * (4 + source_dimension))
    for start, stop in paced(n_points, first_step, sizes.n_queries, checkpoint):
        members = membership.pack(range(start // n_samples, math.ceil(stop / n_samples)))
        to_walk.fill(1)
        for orders in ordering.until_finished(range(start, stop)):
            n_blocks = sizes.blocks_for(int(orders.n_slots) * threads_per_query)
            launch(program, "walk_subsets", n_blocks, sums, to_walk, spare, *constants, *members, *orders, *shape)
        advance((stop - start) / n_points)
    signed_sums: NDArray[np.int64] = sums.get().view(np.int64)
    return signed_sums


class _Membership:
    """Each trial's holders on the device, and the table of bits that says which other trials they hold."""

    def __init__(self, batch: SubsetBatch, n_queries: int, program: device.Program) -> None:
        import cupy

        n_trials, n_samples = batch.future.shape
        self.most_groups = _most_groups(batch)
        self._program = program
        self._members = upload(batch.members, np.uint8)
        self._holders = upload(np.nonzero(batch.members)[1], np.int32)
        self._holder_starts = upload(np.append(0, batch.members.sum(axis=1).cumsum()), np.int64)
        self._shape = ints(*batch.members.shape, self.most_groups)
        most_query_trials = min(n_trials, math.ceil((n_queries - 1) / n_samples) + 1)
        self._bits = cupy.empty((most_query_trials, n_trials, self.most_groups), dtype=np.uint8)

    def pack(self, trials: range) -> tuple[Any, ...]:
        """Returns the arguments by which the walk reads these trials' holders, from `member_bits` to `most_groups`."""
        bits = self._bits[: len(trials)]
        arguments = (bits, self._holders, self._holder_starts, *ints(trials.start), *self._shape)
        launch(self._program, "pack_members", blocks_for(bits.size), *arguments, self._members, *ints(len(trials)))
        return arguments
