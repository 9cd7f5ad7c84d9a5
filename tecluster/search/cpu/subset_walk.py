"""The kernel of the subset search: radii and counts for all subsets that hold a query.

The radii and the counts in XZ come from a shortlist, in which a point's label is its trial. The orders by Z and by FZ,
and the running counts along them, serve every source and delay.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.bits import PANEL, widen_numbers
from tecluster.search.cpu.compiling import ZERO, inlined, kernel
from tecluster.search.cpu.lag_tables import LagTable, Source, fill, with_source
from tecluster.search.cpu.lanes import LANES, below, lanes_set, load, maximum, splat, store
from tecluster.search.cpu.running_counts import Cuts, Room, RunningCounts, count_inside_radii
from tecluster.search.cpu.shortlist import (
    AFTER_FAILURE,
    AFTER_SUCCESS,
    FOR_NEXT_TRY,
    Measured,
    Shortlist,
    count_xz,
    find_last_rank,
    find_shells,
    pick,
)
from tecluster.search.cpu.surroundings import (
    SHELL_GROWTH,
    Pool,
    Surroundings,
    count_inside,
    prepare_counts,
    reach_out,
    start_orders,
)


class Subsets(NamedTuple):
    """The subsets as one trial's queries see them."""

    members: NDArray[np.uint8]  # (panel, trial × ROW_BYTES), and a last row with the subsets that hold the queries
    digamma: NDArray[np.int64]
    sums: NDArray[np.int64]  # (source, delay, subset)


class Subspace(NamedTuple):
    """What is counted in Z, or in FZ."""

    n_inside: NDArray[np.int32]  # (rank,): the points of the whole pool
    running: RunningCounts
    counts: NDArray[np.uint32]  # (subset of a panel,)


class Workspace(NamedTuple):
    around: Surroundings
    lags: LagTable  # of the present source
    measured: Measured
    shortlist: Shortlist
    z: Subspace
    fz: Subspace
    n_xz: NDArray[np.uint32]  # (subset of a panel,)
    room: Room
    reach: NDArray[np.float32]  # the latest largest radius, as a guess for the next query
    wanted: NDArray[np.float64]  # how many radii a first try should list


@inlined
def _measure(
    pool: Pool, query: int, source: Source, n_measured: int, stop: int, wanted: float, work: Workspace
) -> tuple[int, np.float32]:
    """Measure at least `stop` points, and on until enough are within reach. Returns their number, and the reach.

    No later point is nearer than the reach.
    """
    around = work.around
    by_z = around.by_z
    in_xz = work.measured.in_xz
    while True:
        while around.orders.by_fz.length[0] <= n_measured and around.orders.covered[0] < np.inf:
            reach_out(around, pool, query, around.orders.covered[0] * SHELL_GROWTH)
        length = around.orders.by_fz.length[0]
        stop = min((stop + LANES - 1) & -LANES, length)
        fill(work.lags, source, by_z.rows, stop, length)
        for index in range(n_measured & -LANES, stop, LANES):
            store(in_xz, index, with_source(load(by_z.distance, index), work.lags, by_z.rows, index, source))
        n_measured = stop
        reach = min(by_z.distance[np.uint64(stop)], around.orders.covered[0])
        n_inside = 0
        for index in range(0, stop, LANES):
            n_inside += lanes_set(below(maximum(load(in_xz, index), load(around.fz_distance, index)), splat(reach)))
        if n_inside >= wanted or reach == np.inf:
            return n_measured, reach
        # Steps that end just past the wanted number leave least to sort.
        stop += 1 + (stop // 2 if 2 * n_inside < wanted else stop // 6)


@inlined
def _find_cuts(first_rank: int, last_rank: int, work: Workspace) -> None:
    prepare_counts(work.around)
    radii = work.shortlist.nearest.distance
    for rank in range(np.uint64(first_rank), np.uint64(last_rank + 1)):
        work.z.n_inside[rank], work.fz.n_inside[rank] = count_inside(work.around, radii[rank])


@inlined
def _add_terms(
    subsets: Subsets, panel: int, first_rank: int, last_rank: int, n_kept: int, sums: NDArray[np.int64], work: Workspace
) -> None:
    members = subsets.members[panel]
    shortlist = work.shortlist
    z_cuts = Cuts(work.around.by_z.trials, work.z.n_inside, first_rank, last_rank)
    fz_cuts = Cuts(work.around.by_fz.trials, work.fz.n_inside, first_rank, last_rank)
    count_inside_radii(work.z.counts, work.z.running, panel, members, shortlist.lacking, z_cuts, work.room)
    count_inside_radii(work.fz.counts, work.fz.running, panel, members, shortlist.lacking, fz_cuts, work.room)
    widen_numbers(work.n_xz, shortlist.n_xz, count_xz(shortlist, members, n_kept))
    digamma = subsets.digamma
    own_sums = sums[panel * PANEL : (panel + 1) * PANEL]
    for subset in range(np.uint64(len(own_sums))):
        own_sums[subset] += (
            digamma[work.z.counts[subset]] - digamma[work.fz.counts[subset]] - digamma[work.n_xz[subset]]
        )


@inlined
def _search(
    pool: Pool, query: int, source: Source, stop: int, subsets: Subsets, sums: NDArray[np.int64], work: Workspace
) -> int:
    """Add one source and delay's terms to the sums, and return how many points that took. `stop` is a guess of that."""
    shortlist = work.shortlist
    wanted = work.wanted[0]
    change = AFTER_SUCCESS
    panel = n_measured = ZERO
    first_uncut = pool.k - 1
    while True:
        n_measured, reach = _measure(pool, query, source, n_measured, stop, wanted, work)
        n_inside, n_radii = pick(shortlist, work.measured, n_measured, reach, work.around.space)
        n_kept = -1
        while panel < len(subsets.members):
            last_rank = find_last_rank(shortlist, subsets.members[panel], n_radii, pool.k)
            if last_rank == n_radii:
                break
            if n_kept < 0:
                is_last = panel + 1 == len(subsets.members)
                n_kept = find_shells(shortlist, n_inside, last_rank if is_last else n_radii - 1)
            if last_rank >= pool.k - 1:  # Otherwise no subset of the panel holds the query.
                _find_cuts(first_uncut, last_rank, work)
                first_uncut = max(first_uncut, last_rank + 1)
                _add_terms(subsets, panel, pool.k - 1, last_rank, n_kept, sums, work)
            panel += 1
        if panel == len(subsets.members):
            work.reach[0] = max(work.reach[0], reach)
            work.wanted[0] = max(pool.k, work.wanted[0] * change)
            return n_measured
        wanted = max(wanted, n_radii) * FOR_NEXT_TRY + 1
        stop = n_measured + 1 + n_measured // 6
        change = AFTER_FAILURE


@kernel
def walk_subsets(queries: NDArray[np.intp], pool: Pool, subsets: Subsets, work: Workspace) -> None:
    """Add the terms of these queries, which are all of one trial, to the sums."""
    for query in queries:
        start_orders(work.around, pool, query, min(work.reach[0], pool.points.diameter))
        work.reach[0] = 0
        for panel in range(len(subsets.members)):
            work.z.running.n_ready[panel] = work.fz.running.n_ready[panel] = 0
        n_measured = 2 * LANES
        for number in range(len(pool.series)):
            work.lags.n_ready[0] = 0
            for delay in range(len(pool.lags)):
                source = Source(pool.series[number], delay, pool.lags[delay], int(pool.points.places[query]))
                guess = 1 + n_measured * 2 // 3
                n_measured = _search(pool, query, source, guess, subsets, subsets.sums[number, delay], work)
