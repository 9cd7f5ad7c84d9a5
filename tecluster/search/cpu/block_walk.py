"""The kernel of the block search: radii and counts for all draws that pair the trials within their blocks.

Each version of a query is a query for the draws that hold it, and has a shortlist of its own. Every draw holds each
target point once, so the counts in Z and FZ depend only on the radius.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.bits import ROW_BYTES, find_ranks, number_at
from tecluster.search.cpu.compiling import ZERO, helper, inlined, kernel
from tecluster.search.cpu.lanes import LANES, below, lanes_set, load, splat, store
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
from tecluster.search.cpu.tiles import larger_tile, load_tile, smaller_tile, store_tile, widen_around
from tecluster.search.cpu.versions import (
    QUAD,
    TILE_SIZE,
    Sources,
    Versions,
    add_versions,
    gather_tile,
)


class Panels(NamedTuple):
    """The draws as one trial's queries see them: sorted by the version that they hold, and cut into panels."""

    members: NDArray[np.uint8]  # (panel, label × ROW_BYTES), and a last row with all of the panel's draws
    first_panels: NDArray[np.int64]  # of each version, and the end
    first_draws: NDArray[np.int64]  # of each panel, and the end
    digamma: NDArray[np.int64]
    sums: NDArray[np.int64]  # (source, delay, sorted draw)


class Workspace(NamedTuple):
    around: Surroundings
    versions: Versions
    centre: NDArray[np.float32]  # the query's version in X
    measured: Measured
    least: NDArray[np.float32]  # joint distance at each place of a tile, over the tiles measured
    shortlist: Shortlist
    terms: NDArray[np.int64]  # (rank,): ψ(n_Z + 1) − ψ(n_FZ + 1)
    reach: NDArray[np.float32]  # the latest largest radius, as a guess for the next query
    wanted: NDArray[np.float64]  # how many places of `least` should be within reach, and the most that can be


class _Query(NamedTuple):
    number: int
    table: NDArray[np.float32]  # of one source
    offsets: NDArray[np.int64]  # of one delay


@helper
def _complete_tiles(pool: Pool, sources: Sources, query: int, n_tiles: int, work: Workspace) -> None:
    around = work.around
    while work.versions.length[0] < n_tiles * TILE_SIZE and around.orders.covered[0] < np.inf:
        reach_out(around, pool, query, around.orders.covered[0] * SHELL_GROWTH)
        add_versions(work.versions, around, sources, pool.points.places[query])


@inlined
def _measure_tile(query: _Query, tile: int, work: Workspace) -> None:
    versions = work.versions
    distance = load_tile(versions.in_z, tile * TILE_SIZE)
    for column in range(np.uint64(len(query.offsets))):
        values = gather_tile(query.table, query.offsets[column], versions.places, tile)
        distance = widen_around(distance, splat(work.centre[column]), values)
    store_tile(work.measured.in_xz, tile * TILE_SIZE, distance)
    joint = larger_tile(distance, load_tile(versions.in_fz, tile * TILE_SIZE))
    store_tile(work.least, 0, smaller_tile(joint, load_tile(work.least, 0)))


@inlined
def _measure(
    pool: Pool, sources: Sources, query: _Query, n_tiles: int, wanted: float, work: Workspace
) -> tuple[int, np.float32]:
    """Measure more tiles until about enough versions are within reach. Returns the tiles measured, and the reach.

    No version in a later tile is nearer than the reach. Counting those that are would take a pass over all tiles, so
    the places of a tile are counted at which some version is.
    """
    versions = work.versions
    stop = n_tiles + 1 + n_tiles // 8
    while True:
        if versions.length[0] < stop * TILE_SIZE:
            _complete_tiles(pool, sources, query.number, stop, work)
            stop = min(stop, (versions.length[0] + TILE_SIZE - 1) // TILE_SIZE)
        for tile in range(n_tiles, stop):
            _measure_tile(query, tile, work)
        n_tiles = stop
        reach = min(versions.in_z[np.uint64(n_tiles * TILE_SIZE)], work.around.orders.covered[0])
        n_places = 0
        for index in range(0, TILE_SIZE, LANES):
            n_places += lanes_set(below(load(work.least, index), splat(reach)))
        if n_places >= wanted or reach == np.inf:
            return n_tiles, reach
        stop += 1 + (n_tiles // 4 if 2 * n_places < wanted else n_tiles // 16)


@inlined
def _find_terms(digamma: NDArray[np.int64], first_rank: int, last_rank: int, work: Workspace) -> None:
    prepare_counts(work.around)
    for rank in range(np.uint64(first_rank), np.uint64(last_rank + 1)):
        n_z, n_fz = count_inside(work.around, work.shortlist.nearest.distance[rank])
        work.terms[rank] = digamma[n_z] - digamma[n_fz]


@inlined
def _add_terms(
    sums: NDArray[np.int64], digamma: NDArray[np.int64], rank_bytes: int, count_bytes: int, work: Workspace
) -> None:
    for draw in range(len(sums)):
        rank = number_at(work.shortlist.ranks, rank_bytes, draw)
        sums[np.uint64(draw)] += work.terms[rank] - digamma[number_at(work.shortlist.n_xz, count_bytes, draw)]


@inlined
def _search_version(
    pool: Pool, sources: Sources, query: _Query, panels: Panels, version: int, sums: NDArray[np.int64], work: Workspace
) -> None:
    panel = panels.first_panels[version]
    stop_panel = panels.first_panels[version + 1]
    shortlist = work.shortlist
    for index in range(0, TILE_SIZE, LANES):
        store(work.least, index, splat(np.inf))
    wanted = work.wanted[0]
    change = AFTER_SUCCESS
    n_tiles = ZERO
    first_rank = pool.k - 1  # without a term
    while True:
        n_tiles, reach = _measure(pool, sources, query, n_tiles, wanted, work)
        n_inside, n_radii = pick(shortlist, work.measured, n_tiles * TILE_SIZE, reach, work.around.space)
        n_kept = -1
        while panel < stop_panel:
            members = panels.members[panel]
            last_rank = find_last_rank(shortlist, members, n_radii, pool.k)
            if last_rank == n_radii:
                break
            if n_kept < 0:
                n_kept = find_shells(shortlist, n_inside, last_rank if panel + 1 == stop_panel else n_radii - 1)
            _find_terms(panels.digamma, first_rank, last_rank, work)
            first_rank = max(first_rank, last_rank + 1)
            rank_bytes = find_ranks(shortlist.ranks, shortlist.lacking, last_rank)
            count_bytes = count_xz(shortlist, members, n_kept)
            own_sums = sums[panels.first_draws[panel] : panels.first_draws[panel + 1]]
            if rank_bytes == count_bytes == 1:  # Constants let the compiler drop two inner loops.
                _add_terms(own_sums, panels.digamma, 1, 1, work)
            else:
                _add_terms(own_sums, panels.digamma, rank_bytes, count_bytes, work)
            panel += 1
        if panel == stop_panel:
            work.reach[0] = max(work.reach[0], reach)
            work.wanted[0] = max(1.0, min(work.wanted[0] * change, work.wanted[1]))
            return
        wanted = min(wanted * FOR_NEXT_TRY + 1, work.wanted[1])
        change = AFTER_FAILURE


@kernel
def walk_blocks(queries: NDArray[np.intp], pool: Pool, sources: Sources, panels: Panels, work: Workspace) -> None:
    """Add the terms of these queries, which are all of one trial, to the sums."""
    versions = work.versions
    for number in queries:
        own_row = pool.points.places[number]
        start_orders(work.around, pool, number, min(work.reach[0], pool.points.diameter))
        work.reach[0] = 0
        versions.length[0] = 0
        add_versions(versions, work.around, sources, own_row)
        for source in range(len(sources.table)):
            table = sources.table[source]
            for delay in range(len(sources.offsets)):
                query = _Query(number, table, sources.offsets[delay])
                for version in range(len(panels.first_panels) - 1):
                    if panels.first_panels[version] == panels.first_panels[version + 1]:
                        continue
                    place = sources.places[own_row] + version // QUAD * sources.quad_stride + version % QUAD
                    for column in range(len(query.offsets)):
                        work.centre[column] = table[place + query.offsets[column]]
                    _search_version(pool, sources, query, panels, version, panels.sums[source, delay], work)


@kernel
def pack_members(
    members: NDArray[np.uint8], first_draws: NDArray[np.int64], draws: NDArray[np.intp], labels: NDArray[np.int32]
) -> None:
    """Set each sorted draw's bit in the rows of its labels, which are shaped (draw, trial), and in the last row."""
    for panel in range(len(members)):
        rows = members[panel]
        for index in range(first_draws[panel + 1] - first_draws[panel]):
            byte = index % ROW_BYTES
            bit = np.uint8(1 << index // ROW_BYTES)
            for label in labels[draws[first_draws[panel] + index]]:
                rows[np.uint64(label * ROW_BYTES + byte)] |= bit
            rows[len(rows) - ROW_BYTES + byte] |= bit
