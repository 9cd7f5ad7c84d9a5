"""The kernel of the subset search: radii and counts for all subsets that hold a query.

The nearest points in the joint space make a short list of radii, in which each subset has a rank. A radius cuts an
order of the points in two, and running counts along that order tell how many points before the cut a subset holds.
The orders by Z and by FZ, and their running counts, serve every source and delay.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import ZERO, inlined, kernel
from tecluster.search.cpu.lag_tables import LagTable, Source, fill, with_source
from tecluster.search.cpu.lanes import (
    LANES,
    add_whole,
    below,
    lanes_set,
    load,
    splat,
    splat_whole,
    store,
)
from tecluster.search.cpu.surroundings import (
    SHELL_GROWTH,
    Nearby,
    Pool,
    Surroundings,
    append,
    count_smaller,
    reach_out,
    sort_into,
    start_orders,
)
from tecluster.search.cpu.tallies import PANEL, RunningCounts, count_at, count_on, rank_on

Z, FZ, XZ = range(3)

_NEWEST_WEIGHT = 1 / 8  # It changes the time alone, never a result.


class Subsets(NamedTuple):
    """The subsets as one trial's queries see them."""

    members: NDArray[np.uint8]  # (panel, trial × subset)
    head_start: NDArray[np.int32]  # 0 where a subset holds the trial, and elsewhere k, so that it asks for no points
    shared_rows: int  # how many rows of running counts each panel can keep
    digamma: NDArray[np.int64]
    sums: NDArray[np.int64]  # (source, delay, subset)


class Workspace(NamedTuple):
    around: Surroundings
    z_lags: LagTable  # of the present source, along the order by Z
    fz_lags: LagTable
    joint: NDArray[np.float32]  # distance of the points of the order by FZ
    picked: Nearby  # before they are put in order
    nearest: Nearby  # in the joint space, so their distances are the radii
    xz_trials: NDArray[np.int32]  # of the points inside the largest radius in XZ, shell by shell
    found: NDArray[np.int32]  # (subset,)
    ranks: NDArray[np.int32]  # (subset,)
    cuts: NDArray[np.int32]  # (space, rank): how many points of the pool are inside the radius
    in_z: RunningCounts
    in_fz: RunningCounts
    in_xz: RunningCounts
    n_counted: NDArray[np.int64]  # in Z and FZ, for an earlier source or delay
    reach: NDArray[np.float32]  # the latest largest radius, as a guess for the next query
    usual_radii: NDArray[np.float32]  # a running mean of their number, as a guess for the next source or delay


@inlined
def _find_radii(pool: Pool, subsets: Subsets, query: int, source: Source, work: Workspace) -> int:
    """Take neighbours in shells until every subset has k. Fills the radii and ranks, and returns the last rank."""
    around = work.around
    by_fz = around.by_fz
    for index in range(0, len(subsets.head_start), LANES):
        store(work.found, index, load(subsets.head_start, index))
        store(work.ranks, index, splat_whole(0))
    wanted = int(work.usual_radii[0])
    inner = np.float32(0)
    n_taken = n_measured = ZERO
    stop = 2 * wanted
    while True:
        # No point beyond the stop can be nearer in the joint space than it is in FZ.
        stop = min((stop + LANES - 1) & -LANES, around.n_by_fz[0])
        is_at_end = stop == around.n_by_fz[0]
        outer = min(by_fz.distance[stop], around.orders.covered[0])
        fill(work.fz_lags, source.series, by_fz.rows, stop, around.n_by_fz[0])
        for index in range(n_measured & -LANES, stop, LANES):
            store(work.joint, index, with_source(load(by_fz.distance, index), work.fz_lags, by_fz.rows, index, source))
        n_measured = stop
        n_inside = 0
        for index in range(0, stop, LANES):
            n_inside += lanes_set(below(load(work.joint, index), splat(outer)))

        if n_inside >= wanted or (is_at_end and n_inside > n_taken):
            n_picked = ZERO
            for index in range(0, stop, LANES):
                joint = load(work.joint, index)
                is_in_shell = below(joint, splat(outer)) & ~below(joint, splat(inner))
                trials = load(by_fz.trials, index)
                n_picked = append(work.picked.distance, work.picked.trials, n_picked, joint, trials, is_in_shell)
            sort_into(work.nearest, n_taken, work.picked, n_picked, around.space)
            rise = 0
            for panel in range(len(subsets.members)):
                found = work.found[panel * PANEL :]
                ranks = work.ranks[panel * PANEL :]
                members = subsets.members[panel]
                rise = max(rise, rank_on(found, ranks, pool.k, members, work.nearest.trials, n_taken, n_inside))
            if rise < n_picked:
                return n_taken + rise
            n_taken = n_inside
            inner = outer
            wanted = n_taken + 1 + n_taken // 4

        if is_at_end:
            if outer == np.inf:  # Differences have overflowed.
                work.nearest.distance[n_taken] = np.inf
                return n_taken
            reach_out(around, pool, query, outer * SHELL_GROWTH)
        # Shells that end just past the wanted number leave least to sort.
        stop += 1 + (stop if 2 * n_inside < wanted else stop // 3)


@inlined
def _cut_xz(work: Workspace, source: Source, last_rank: int) -> None:
    """Group the points inside the largest radius by the first radius that holds them."""
    by_z = work.around.by_z
    picked = work.picked
    radii = work.nearest.distance
    cuts = work.cuts[XZ]
    largest = splat(radii[last_rank])
    n_picked = ZERO
    fill(work.z_lags, source.series, by_z.rows, work.cuts[Z, last_rank], work.around.orders.by_fz.length[0])
    for index in range(0, work.cuts[Z, last_rank], LANES):
        distance = with_source(load(by_z.distance, index), work.z_lags, by_z.rows, index, source)
        trials = load(by_z.trials, index)
        n_picked = append(picked.distance, picked.trials, n_picked, distance, trials, below(distance, largest))

    shells = picked.rows
    for index in range(0, n_picked, LANES):
        # A radius that equals the distance does not hold the point, so it must count as smaller.
        next_float = add_whole(load(picked.distance, index), splat_whole(1))
        store(shells, index, count_smaller(radii, last_rank, next_float))
    for index in range(0, last_rank + 1, LANES):
        store(cuts, index, splat_whole(0))
    for index in range(n_picked):
        cuts[np.uint32(shells[index])] += 1
    total = 0
    for rank in range(last_rank + 1):
        size = cuts[rank]
        cuts[rank] = total
        total += size
    for index in range(n_picked):  # This moves each shell's start to its end.
        shell = np.uint32(shells[index])
        work.xz_trials[np.uint32(cuts[shell])] = picked.trials[index]
        cuts[shell] += 1


@inlined
def _add_terms(subsets: Subsets, work: Workspace, last_rank: int, sums: NDArray[np.int64]) -> None:
    cuts = work.cuts
    digamma = subsets.digamma
    n_z = cuts[Z, last_rank]
    n_fz = cuts[FZ, last_rank]
    # Where the counts are too long to keep for every panel, the panels take turns with all of the memory.
    is_shared = n_z < subsets.shared_rows
    if not is_shared:
        work.n_counted[Z] = work.n_counted[FZ] = 0
    for panel in range(len(subsets.members)):
        members = subsets.members[panel]
        first_row = panel * subsets.shared_rows if is_shared else 0
        count_on(work.in_z, first_row, members, work.around.by_z.trials, work.n_counted[Z], n_z)
        count_on(work.in_fz, first_row, members, work.around.by_fz.trials, work.n_counted[FZ], n_fz)
        count_on(work.in_xz, 0, members, work.xz_trials, 0, cuts[XZ, last_rank])
        first = np.uint64(panel * PANEL)
        for subset in range(np.uint64(min(PANEL, len(sums) - panel * PANEL))):
            rank = np.uint32(work.ranks[first + subset])
            term = digamma[count_at(work.in_z, np.uint64(first_row) + np.uint32(cuts[Z, rank]), subset)]
            term -= digamma[count_at(work.in_fz, np.uint64(first_row) + np.uint32(cuts[FZ, rank]), subset)]
            term -= digamma[count_at(work.in_xz, np.uint64(np.uint32(cuts[XZ, rank])), subset)]
            sums[first + subset] += term
    if is_shared:
        work.n_counted[Z] = max(work.n_counted[Z], n_z)
        work.n_counted[FZ] = max(work.n_counted[FZ], n_fz)


@kernel
def walk_subsets(queries: NDArray[np.intp], pool: Pool, subsets: Subsets, work: Workspace) -> None:
    """Add the terms of these queries, which are all of one trial, to the sums."""
    around = work.around
    radii = work.nearest.distance
    for query in queries:
        start_orders(around, pool, query, work.reach[0])
        work.n_counted[Z] = work.n_counted[FZ] = 0
        work.reach[0] = 0
        for number in range(len(pool.series)):
            work.z_lags.n_ready[0] = work.fz_lags.n_ready[0] = 0
            for delay in range(len(pool.lags)):
                source = Source(pool.series[number], delay, pool.lags[delay], int(pool.points.places[query]))
                last_rank = _find_radii(pool, subsets, query, source, work)
                work.reach[0] = max(work.reach[0], radii[last_rank])
                work.usual_radii[0] += (last_rank + 2 - work.usual_radii[0]) * _NEWEST_WEIGHT
                n_by_z = around.orders.by_fz.length[0]
                for index in range(0, last_rank + 1, LANES):
                    limits = load(radii, index)
                    store(work.cuts[Z], index, count_smaller(around.by_z.distance, n_by_z, limits))
                    store(work.cuts[FZ], index, count_smaller(around.by_fz.distance, around.n_by_fz[0], limits))
                _cut_xz(work, source, last_rank)
                _add_terms(subsets, work, last_rank, subsets.sums[number, delay])
