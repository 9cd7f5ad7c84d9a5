"""How far the walk with a chunk per lane is from what the CPU can load and compute: python -m benchmarks.limits"""

import statistics
import time

import numba
import numpy as np
from numpy.typing import NDArray

from benchmarks.peers import K
from benchmarks.workloads import WORKLOADS, Workload
from tecluster.search.batch import ChunkBatch
from tecluster.search.cpu.batches import Walker
from tecluster.search.cpu.lags import arrange_lags
from tecluster.search.cpu.lanes import LANES, add_whole, aligned, largest_lane, splat
from tecluster.search.cpu.tiles import TILE, count_tile_below, splat_tile, tile_places, widen_tile
from tecluster.search.cpu.walk import N_Z, Step

N_CHUNKS, N_ROUNDS, N_PLACES = 512, 9, 2**17
ROWS_IN_L1 = 2**14 // (4 * LANES)


@numba.njit
def bare_loop(table: NDArray[np.float32], places: NDArray[np.int32], n_delays: int) -> float:
    """The least that a walk does with a point at each delay: one column of a distance, and one comparison."""
    total = splat(0.0)
    for rank in range(0, len(places), TILE):
        tile, where = splat_tile(table, 0), tile_places(places, rank)
        for delay in range(n_delays):
            total = add_whole(total, count_tile_below(widen_tile(tile, table, 0, where, delay * LANES), splat(0.5)))
    return largest_lane(total)


def bare_seconds(n_rows: int, n_delays: int, random: np.random.Generator) -> float:
    table = aligned((n_rows * LANES,))
    table[:] = random.standard_normal(len(table))
    places = random.integers(n_rows - n_delays, size=N_PLACES, dtype=np.int32) * np.int32(LANES)
    bare_loop(table, places, n_delays)
    began = time.process_time()
    bare_loop(table, places, n_delays)
    return (time.process_time() - began) / N_PLACES / n_delays


def make_batch(workload: Workload, random: np.random.Generator) -> ChunkBatch:
    (source, target), samples = workload.recording().swapaxes(0, 1), np.arange(*workload.window)
    lags = np.arange(workload.dimension) * workload.tau
    pairings = np.argsort(random.random((N_CHUNKS, len(source)))).astype(np.int32)
    return ChunkBatch(
        future=target[:, samples],
        fixed=np.stack([target[:, samples - 1 - lag] for lag in lags]),
        series=source[None],
        first_sample=workload.window[0],
        source_trials=pairings,
        source_shifts=np.zeros_like(pairings),
        source_lags=np.array(workload.delays)[:, None] + lags,
        conditioning_lags=np.empty(0, np.int64),
        k=K,
        theiler=0,
    )


def measure(name: str) -> list[object]:
    """Sampled blocks of queries take turns with the bare loop, so that both meet the same state of the machine."""
    batch = make_batch(WORKLOADS[name], random := np.random.default_rng(0))
    n_delays = batch.shape[1]
    counts = np.empty((N_CHUNKS, batch.future.size, n_delays, 3), np.int32)
    timed = Walker(batch)
    counting = Walker(batch, counts)
    passes, seconds, needed, walked, bare = list(timed.passes()), [], [], [], []
    for _ in range(1 + N_ROUNDS):
        chunks, queries = passes[random.integers(len(passes))]
        block = (blocks := timed.blocks(queries))[random.integers(len(blocks))]
        for walker in (counting, timed):
            groups, totals = walker.start(chunks)
            step = Step(block, groups, 0, len(groups), packs=walker.regroups or not seconds, orders=True)
            began = time.process_time()
            walker.take(step, totals)
        seconds.append((time.process_time() - began) / len(groups) / len(block) / n_delays)
        n_z = counts[groups[..., None], block][..., N_Z]  # (group, lane, query, delay)
        needed.append(n_z.mean())
        walked.append(n_z.mean() if timed.sweeps else n_z.max(axis=1).mean())
        bare.append([bare_seconds(n_rows, n_delays, random) for n_rows in (ROWS_IN_L1, batch.n_rows)])
    lags, _ = arrange_lags(batch)
    n_columns = (lags.n_common @ lags.starts_family + np.sum(lags.source.shape[1] - lags.n_common)) / n_delays
    ours = sum(seconds[1:]) / sum(walked[1:])
    times = (f"{1e9 * value:.1f} ns" for value in (*map(statistics.median, zip(*bare, strict=True)), ours))
    table = f"{batch.n_rows * LANES * 4 / 1e6:.1f} MB"
    return [name, f"{np.mean(needed[1:]):.0f}", f"{np.mean(walked[1:]):.0f}", f"{n_columns:.1f}", table, *times]


def main() -> None:
    columns = ("workload", "n_Z", "visited", "columns", "table", "bare, from L1", "bare, from the table", "the search")
    print("|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")
    for name in WORKLOADS:
        print("|", " | ".join(map(str, measure(name))), "|", flush=True)


if __name__ == "__main__":
    main()
