"""A tile is one vector for each of TILE points, all held in registers."""

from typing import Any

from llvmlite import ir
from numba import types

from tecluster.search.cpu.lanes import (
    ARRAY,
    I32,
    I64,
    LANES,
    VECTOR,
    emit_count,
    emit_farther,
    emit_load,
    emit_nearer,
    emit_splat,
    emit_store,
    emit_widen,
    operation,
)

TILE = 8

Tile = Any

_TILE, _PLACES = types.UniTuple(VECTOR, TILE), types.UniTuple(types.int64, TILE)
_FOUR = types.UniTuple(VECTOR, 4)


def _consecutive(builder: Any, array: Any, index: Any) -> list[Any]:
    return [builder.load(builder.gep(array, [builder.add(index, I64(point))])) for point in range(TILE)]


@operation(_TILE, ARRAY, types.int64)
def splat_tile(builder: Any, array: Any, index: Any) -> list[Any]:
    """TILE consecutive values, each in all the lanes of its own vector."""
    return [emit_splat(builder, value) for value in _consecutive(builder, array, index)]


@operation(_TILE, VECTOR)
def filled_tile(builder: Any, vector: Any) -> list[Any]:
    return [vector] * TILE


@operation(_PLACES, ARRAY, types.int64)
def tile_places(builder: Any, array: Any, index: Any) -> list[Any]:
    return [builder.zext(place, I64) for place in _consecutive(builder, array, index)]


@operation(_TILE, _TILE, ARRAY, types.int64, _PLACES, types.int64)
def widen_tile(builder: Any, tile: Any, table: Any, query: Any, places: Any, offset: Any) -> list[Any]:
    """Widen each point's distances from the query by the table's vector at this offset from its place."""
    column = builder.gep(table, [offset])
    centre, pairs = emit_load(builder, column, query), zip(tile, places, strict=True)
    return [emit_widen(builder, distance, centre, emit_load(builder, column, place)) for distance, place in pairs]


@operation(_TILE, ARRAY, ARRAY, ARRAY, types.int64)
def look_up_tile(builder: Any, table: Any, starts: Any, places: Any, index: Any) -> list[Any]:
    """The table's vectors for TILE consecutive places. A place is two uint16: one of the starts, and an offset."""
    halves = builder.bitcast(builder.gep(places, [index]), ir.IntType(16).as_pointer())
    tile = []
    for point in range(TILE):
        which, offset = (builder.load(builder.gep(halves, [I64(2 * point + half)])) for half in range(2))
        start = builder.load(builder.gep(starts, [builder.zext(which, I64)]))
        tile.append(emit_load(builder, table, builder.zext(builder.add(start, builder.zext(offset, I32)), I64)))
    return tile


def _vector_indices(builder: Any, index: Any) -> list[Any]:
    return [builder.add(index, I64(point * LANES)) for point in range(TILE)]


@operation(_TILE, ARRAY, types.int64)
def load_tile(builder: Any, array: Any, index: Any) -> list[Any]:
    """TILE consecutive vectors."""
    return [emit_load(builder, array, own) for own in _vector_indices(builder, index)]


@operation(types.void, ARRAY, types.int64, _TILE)
def store_tile(builder: Any, array: Any, index: Any, tile: Any) -> None:
    for own, vector in zip(_vector_indices(builder, index), tile, strict=True):
        emit_store(builder, array, own, vector)


@operation(_TILE, _TILE, VECTOR, _TILE)
def widen_around(builder: Any, tile: Any, centre: Any, values: Any) -> list[Any]:
    return [emit_widen(builder, distance, centre, own) for distance, own in zip(tile, values, strict=True)]


@operation(_TILE, _TILE, _TILE)
def larger_tile(builder: Any, a: Any, b: Any) -> list[Any]:
    return [emit_farther(builder, *pair) for pair in zip(a, b, strict=True)]


@operation(_TILE, _TILE, _TILE)
def smaller_tile(builder: Any, a: Any, b: Any) -> list[Any]:
    return [emit_nearer(builder, *pair) for pair in zip(a, b, strict=True)]


@operation(VECTOR, _TILE)
def tile_minimum(builder: Any, tile: Any) -> Any:
    while len(tile) > 1:
        tile = [emit_nearer(builder, a, b) for a, b in zip(tile[::2], tile[1::2], strict=True)]
    return tile[0]


@operation(_TILE, ARRAY, types.int64, _TILE)
def keep_smallest(builder: Any, array: Any, index: Any, tile: Any) -> list[Any]:
    """Leave the least of the stored vector and the tile in the array, lane by lane, and return the others."""
    kept, others = emit_load(builder, array, index), []
    for values in tile:
        others.append(emit_farther(builder, kept, values))
        kept = emit_nearer(builder, kept, values)
    emit_store(builder, array, index, kept)
    return others


def _order(builder: Any, values: list[Any], *pairs: tuple[int, int]) -> list[Any]:
    values = list(values)
    for low, high in pairs:
        a, b = values[low], values[high]
        values[low], values[high] = emit_nearer(builder, a, b), emit_farther(builder, a, b)
    return values


def _least_four(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    """Of two sorted fours, sorted."""
    bitonic = [emit_nearer(builder, *pair) for pair in zip(a, b[::-1], strict=True)]
    return _order(builder, bitonic, (0, 2), (1, 3), (0, 1), (2, 3))


@operation(_FOUR, ARRAY, types.int64)
def load_four(builder: Any, array: Any, index: Any) -> list[Any]:
    return [emit_load(builder, array, own) for own in _vector_indices(builder, index)[:4]]


@operation(types.void, ARRAY, types.int64, _FOUR)
def store_four(builder: Any, array: Any, index: Any, four: Any) -> None:
    for own, vector in zip(_vector_indices(builder, index)[:4], four, strict=True):
        emit_store(builder, array, own, vector)


@operation(_FOUR, _FOUR, _TILE)
def keep_four(builder: Any, four: Any, tile: Any) -> list[Any]:
    """The least four of four sorted vectors and the tile, sorted lane by lane."""
    halves = [_order(builder, half, (0, 1), (2, 3), (0, 2), (1, 3), (1, 2)) for half in (tile[:4], tile[4:])]
    return _least_four(builder, _least_four(builder, *halves), four)


@operation(VECTOR, _TILE, VECTOR)
def count_tile_below(builder: Any, tile: Any, limit: Any) -> Any:
    return emit_count(builder, [builder.fcmp_ordered("<", values, limit) for values in tile])


@operation(VECTOR, _TILE, VECTOR, _TILE)
def count_tile_between(builder: Any, lower: Any, values: Any, upper: Any) -> Any:
    """In each lane, the whole number of points with lower < value ≤ upper."""
    are_above = [builder.fcmp_ordered("<", low, values) for low in lower]
    are_below = [builder.fcmp_ordered("<=", values, high) for high in upper]
    return emit_count(builder, list(map(builder.and_, are_above, are_below)))
