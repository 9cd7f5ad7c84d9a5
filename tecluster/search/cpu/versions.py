"""The pool around a query of the block search: each nearby target point, once per source trial of its block.

These are the point's versions. They lie side by side in quads of four, in the order of the points' distance in Z. One
load gives the source's values for a whole quad.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import helper
from tecluster.search.cpu.lanes import (
    ARRAY,
    I32,
    I64,
    LANES,
    VECTOR,
    aligned,
    emit_address,
    operation,
)
from tecluster.search.cpu.surroundings import Pool, Surroundings
from tecluster.search.cpu.tiles import TILE

QUAD = 4
TILE_SIZE = TILE * LANES  # in versions
MOST_VERSIONS = 2**22  # which bounds the memory


class Sources(NamedTuple):
    table: NDArray[np.float32]  # (source, block × quad × sample × trial of the quad); infinite for a missing trial
    places: NDArray[np.int32]  # (row of the pool,): of its first quad in the table
    n_quads: int
    quad_stride: int
    offsets: NDArray[np.int64]  # (delay, source dimension): from a place to the source at that lag


class Versions(NamedTuple):
    """Infinitely distant versions fill up the last tile."""

    in_z: NDArray[np.float32]
    in_fz: NDArray[np.float32]
    labels: NDArray[np.int32]  # the target trial × the versions per point + the source trial within the block
    places: NDArray[np.int32]  # (quad,): in the table
    length: NDArray[np.int64]


def n_quads_for(block_size: int) -> int:
    return math.ceil(block_size / QUAD)


def most_versions(n_points: Any, block_size: int) -> Any:
    """With room for the filling."""
    return (n_points * QUAD * n_quads_for(block_size) // TILE_SIZE + 2) * TILE_SIZE


def pack_sources(pool: Pool, n_trials: int, block_size: int) -> Sources:
    n_sources = len(pool.series)
    n_blocks = math.ceil(n_trials / block_size)
    n_quads = n_quads_for(block_size)
    series = pool.series[:, : len(pool.future)].reshape(n_sources, n_trials, -1)
    span = series.shape[-1]
    blocks, within = np.divmod(np.arange(n_trials), block_size)
    table = aligned((n_sources, n_blocks, n_quads, span, QUAD))
    table[:] = np.inf
    table[:, blocks, within // QUAD, :, within % QUAD] = series.swapaxes(0, 1)
    places = (blocks[:, None] * n_quads * span + np.arange(span)).ravel() * QUAD
    return Sources(table.reshape(n_sources, -1), places.astype(np.int32), n_quads, span * QUAD, -QUAD * pool.lags)


def empty_versions(n_versions: int) -> Versions:
    return Versions(
        in_z=aligned((n_versions,)),
        in_fz=aligned((n_versions,)),
        labels=np.zeros(n_versions, np.int32),
        places=np.zeros(n_versions // QUAD, np.int32),
        length=np.zeros(1, np.int64),
    )


def _emit_quads(builder: Any, table: Any, places: Any, first: Any) -> Any:
    quad = ir.VectorType(ir.FloatType(), QUAD)
    parts = []
    for number in range(LANES // QUAD):
        place = builder.load(builder.gep(places, [builder.add(first, I64(number))]))
        parts.append(builder.load(emit_address(builder, table, builder.zext(place, I64), quad), align=4))
    while len(parts) > 1:
        width = 2 * parts[0].type.count
        joined = ir.Constant(ir.VectorType(I32, width), list(range(width)))
        parts = [builder.shuffle_vector(a, b, joined) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@operation(types.UniTuple(VECTOR, TILE), ARRAY, types.int64, ARRAY, types.int64)
def gather_tile(builder: Any, table: Any, offset: Any, places: Any, tile: Any) -> list[Any]:
    """The table's quads at a tile's places plus the offset."""
    column = builder.gep(table, [offset])
    own_places = builder.gep(places, [builder.mul(tile, I64(TILE_SIZE // QUAD))])
    return [_emit_quads(builder, column, own_places, I64(vector * LANES // QUAD)) for vector in range(TILE)]


@helper
def add_versions(versions: Versions, around: Surroundings, sources: Sources, own_row: int) -> None:
    """Catch up with the order by Z."""
    by_z = around.by_z
    width = sources.n_quads * QUAD
    at = np.uint64(versions.length[0])
    for point in range(np.uint64(versions.length[0] // width), np.uint64(around.orders.by_fz.length[0])):
        in_z = by_z.distance[point]
        in_fz = around.fz_distance[point]
        label = by_z.trials[point] * width
        place = sources.places[np.uint32(by_z.rows[point])]
        for _ in range(sources.n_quads):
            versions.places[at // np.uint64(QUAD)] = place
            for within in range(np.uint64(QUAD)):
                versions.in_z[at + within] = in_z
                versions.in_fz[at + within] = in_fz
                versions.labels[at + within] = label + np.int64(within)
            at += np.uint64(QUAD)
            label += QUAD
            place += sources.quad_stride
    versions.length[0] = at
    for filler in range(at, at + np.uint64(TILE_SIZE)):
        versions.in_z[filler] = np.inf
        versions.in_fz[filler] = np.inf
        versions.places[filler // np.uint64(QUAD)] = sources.places[own_row]
