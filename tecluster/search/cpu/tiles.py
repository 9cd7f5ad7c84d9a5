"""A tile is one vector for each of TILE points, all held in registers."""

from typing import Any

from numba import types

from tecluster.search.cpu.lanes import (
    ARRAY,
    FLOATS,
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


def _consecutive(builder: Any, array: Any, index: Any) -> list[Any]:
    return [builder.load(builder.gep(array, [builder.add(index, I64(point))])) for point in range(TILE)]


@operation(_TILE, ARRAY, types.int64)
def splat_tile(builder: Any, array: Any, index: Any) -> list[Any]:
    """TILE consecutive values, each in all the lanes of its own vector."""
    return [emit_splat(builder, value) for value in _consecutive(builder, array, index)]


@operation(_PLACES, ARRAY, types.int64)
def tile_places(builder: Any, array: Any, index: Any) -> list[Any]:
    return [builder.zext(place, I64) for place in _consecutive(builder, array, index)]


@operation(_TILE, _TILE, ARRAY, types.int64, _PLACES, types.int64)
def widen_tile(builder: Any, tile: Any, table: Any, query: Any, places: Any, offset: Any) -> list[Any]:
    """Widen each point's distances from the query by the table's vector at this offset from its place."""
    column = builder.gep(table, [offset])
    centre, pairs = emit_load(builder, column, query), zip(tile, places, strict=True)
    return [emit_widen(builder, distance, centre, emit_load(builder, column, place)) for distance, place in pairs]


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


@operation(types.void, ARRAY, types.int64, _TILE)
def keep_four(builder: Any, array: Any, index: Any, tile: Any) -> None:
    """Leave the least four of four stored vectors and the tile in the array, sorted lane by lane."""
    places = [builder.add(index, I64(place * LANES)) for place in range(4)]
    halves = [_order(builder, half, (0, 1), (2, 3), (0, 2), (1, 3), (1, 2)) for half in (tile[:4], tile[4:])]
    kept = _least_four(builder, _least_four(builder, *halves), [emit_load(builder, array, place) for place in places])
    for place, vector in zip(places, kept, strict=True):
        emit_store(builder, array, place, vector)


@operation(VECTOR, _TILE, VECTOR)
def count_tile_below(builder: Any, tile: Any, limit: Any) -> Any:
    count = FLOATS(None)
    for values in tile:
        count = emit_count(builder, count, builder.fcmp_ordered("<", values, limit))
    return count


@operation(VECTOR, _TILE, VECTOR, _TILE)
def count_tile_between(builder: Any, lower: Any, values: Any, upper: Any) -> Any:
    """In each lane, the number of points with lower < value ≤ upper."""
    count = FLOATS(None)
    for low, high in zip(lower, upper, strict=True):
        is_between = builder.and_(builder.fcmp_ordered("<", low, values), builder.fcmp_ordered("<=", values, high))
        count = emit_count(builder, count, is_between)
    return count
