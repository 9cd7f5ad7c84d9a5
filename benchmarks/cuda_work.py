"""Count the work of the CUDA kernels by running them on the CPU: python -m benchmarks.cuda_work

It needs g++. The unit of work is one column of a distance between two points. No GPU is used, and no time is measured.
"""

import argparse
import os
import sys
import tempfile
from collections import Counter
from unittest import mock

import numpy as np

from benchmarks.peers import K
from benchmarks.workloads import WORKLOADS, meg_channels
from tecluster.inference.surrogates import draw_pairings
from tecluster.search.batch import ChunkBatch
from tecluster.search.cuda import batches, blocks, passes
from tests.cuda.stand_in import cupy as stand_in

N_STEPS = 6
ORDERING_KERNELS = ("estimate_reaches", "count_bins", "fill_orders")


def make_batch(name: str, n_trials: int, n_samples: int, method: str, n_draws: int) -> ChunkBatch:
    """MEG-like data with a workload's embedding, at its first delay."""
    workload = WORKLOADS[name]
    recording = meg_channels(2, n_trials)
    source, target = (recording / recording.std(axis=(0, 2), keepdims=True)).astype(np.float32).swapaxes(0, 1)
    first = 50
    samples = np.arange(first, first + n_samples)
    lags = np.arange(workload.dimension) * workload.tau
    pairings = draw_pairings(method, n_draws - 1, n_trials, 0, 0, np.random.default_rng(0), 4)
    return ChunkBatch(
        future=target[:, samples],
        fixed=np.stack([target[:, samples - 1 - lag] for lag in lags]),
        series=source[None],
        first_sample=first,
        source_lags=workload.delays[0] + lags[None],
        conditioning_lags=np.empty(0, np.int64),
        k=K,
        theiler=0,
        block_size=4 if method == "blocks" else 0,
        **pairings._asdict(),
    )


def count_work(batch: ChunkBatch, n_queries: int) -> tuple[Counter[str], float]:
    """Each kernel's columns per query, and the mean n_Z, for a few steps of queries from all over the batch."""
    starts = np.linspace(0, batch.future.size - n_queries, N_STEPS).astype(int).tolist()
    steps = [range(start, start + n_queries) for start in starts]
    lanes = np.arange(batch.shape[2])
    stand_in._machine.n_columns.clear()
    with (
        mock.patch.object(batches, "_arrangements", return_value=[(step, lanes) for step in steps]),
        mock.patch.object(passes, "most_queries", return_value=n_queries),
    ):
        counts = batches.search_in_teams(batch, 1, keep_counts=True, checkpoint=None).counts
    per_query = Counter({kernel: n / N_STEPS / n_queries for kernel, n in stand_in._machine.n_columns.items()})
    return per_query, counts[..., np.concatenate(steps), 0].mean()


def print_row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:,.0f}" if not isinstance(cell, str) else cell for cell in cells), "|", flush=True)


def print_growth(n_queries: int) -> None:
    print_row("workload", "points", "n_Z", "ordering, per query", "per n_Z", "walk, per estimate", "per n_Z")
    for name in ("meg3", "meg8"):
        for n_trials in (20, 200, 2000):
            batch = make_batch(name, n_trials, 500, "trials", n_draws=8)
            work, n_z = count_work(batch, n_queries)
            ordering = sum(work[kernel] for kernel in ORDERING_KERNELS)
            walking = work["walk"] / batch.shape[2]
            print_row(name, batch.future.size, n_z, ordering, ordering / n_z, walking, f"{walking / n_z:.1f}")


def print_blocks(n_queries: int) -> None:
    print_row("workload", "the walk alone", "lists of versions", "the walk after them")
    for name in ("meg3", "meg8"):
        batch = make_batch(name, 137, 64, "blocks", n_draws=1001)
        work, _ = count_work(batch, n_queries)
        with mock.patch.object(blocks, "prefers_blocks", return_value=False):
            without, _ = count_work(batch, n_queries)
        print_row(name, without["walk"], work["list_versions"], work["walk"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-queries", type=int, default=64, help=f"in each of {N_STEPS} steps")
    n_queries = parser.parse_args().n_queries
    stand_in._machine.capacity = 2**32
    with (
        tempfile.TemporaryDirectory() as builds,
        mock.patch.dict(os.environ, STAND_IN_BUILDS=builds),
        mock.patch.dict(sys.modules, cupy=stand_in),
    ):
        print_growth(n_queries)
        print()
        print_blocks(n_queries)


if __name__ == "__main__":
    main()
