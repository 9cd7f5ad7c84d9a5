"""A square is LANES vectors in registers. Transposing one puts each of LANES stretches of a series into a lane."""

from typing import Any

from llvmlite import ir
from numba import types

from tecluster.search.cpu.lanes import ARRAY, I32, I64, LANES, VECTOR, emit_load, emit_magnitude, emit_store, operation

_SQUARE = types.UniTuple(VECTOR, LANES)
_QUAD = 4  # Shuffles within four lanes are cheaper than those across them.


@operation(_SQUARE, ARRAY, types.int64, ARRAY)
def load_square(builder: Any, array: Any, offset: Any, starts: Any) -> list[Any]:
    """The vectors at each start plus the offset."""
    first = builder.gep(array, [offset])
    return [emit_load(builder, first, builder.load(builder.gep(starts, [I64(row)]))) for row in range(LANES)]


@operation(types.void, ARRAY, types.int64, _SQUARE)
def store_square(builder: Any, array: Any, index: Any, square: Any) -> None:
    for row, vector in enumerate(square):
        emit_store(builder, array, builder.add(index, I64(row * LANES)), vector)


@operation(_SQUARE, _SQUARE, VECTOR)
def gaps(builder: Any, square: Any, centre: Any) -> list[Any]:
    return [emit_magnitude(builder, builder.fsub(vector, centre)) for vector in square]


def _zip_rows(builder: Any, rows: list[Any], step: int, run: int, span: int) -> list[Any]:
    """Interleave rows that are `step` apart, in runs of `run` lanes, within each `span` of lanes."""
    zipped = list(rows)
    for low in (row for row in range(LANES) if not row & step):
        for half in range(2):
            lanes = [
                start + half * span // 2 + first + lane + other * LANES
                for start in range(0, LANES, span)
                for first in range(0, span // 2, run)
                for other in range(2)
                for lane in range(run)
            ]
            order = ir.Constant(ir.VectorType(I32, LANES), lanes)
            zipped[low + half * step] = builder.shuffle_vector(rows[low], rows[low + step], order)
    return zipped


@operation(_SQUARE, _SQUARE)
def transposed(builder: Any, square: Any) -> list[Any]:
    rows = _zip_rows(builder, square, step=2, run=1, span=_QUAD)
    rows = _zip_rows(builder, rows, step=1, run=1, span=_QUAD)
    step = _QUAD
    while step < LANES:
        rows = _zip_rows(builder, rows, step, run=step, span=2 * step)
        step *= 2
    return rows
