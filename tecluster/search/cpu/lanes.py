"""Vector types for Numba, which LLVM lowers to AVX-512, AVX2, SSE or NEON as the CPU allows.

A *vector* is 16 float32 lanes, and a *tile* one vector for each of TILE points. Counts are floats too, because LLVM
turns only a float's conditional increment into one masked instruction.
Arrays passed here must be C-contiguous; indices count from their first element, whatever their shape.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

_STATED_FEATURES = getattr(config, "CPU_FEATURES", None)
_FEATURES = (get_host_cpu_features() if _STATED_FEATURES is None else _STATED_FEATURES).split(",")
HAS_AVX512 = "+avx512dq" in _FEATURES

LANES = 16
TILE = 8 if HAS_AVX512 else 4  # As many points as the CPU has registers for.

_I32, _I64, _MASK = ir.IntType(32), ir.IntType(64), ir.IntType(LANES)
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_I32, LANES)


def cpu_target() -> str:
    """The CPU that kernels are compiled for, and its widest vector instructions."""
    known = {"+avx512dq": "AVX-512", "+avx2": "AVX2", "+avx": "AVX", "+neon": "NEON"}
    widest = next((name for feature, name in known.items() if feature in _FEATURES), "baseline vectors")
    return f"{getattr(config, 'CPU_NAME', None) or binding.get_host_cpu_name()}, {widest}"


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: _VectorType) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_vector = _VectorType()
_tile, _rows = types.UniTuple(_vector, TILE), types.UniTuple(types.int64, TILE)
_floats, _integers = "float32 array", "int32 array"


def _operation(returns: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a Numba intrinsic of `emit(builder, *values)`. Arrays arrive as pointers, and tuples as lists."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def unwrap(kind: Any, value: Any) -> Any:
                if isinstance(kind, types.Array):
                    return context.make_array(kind)(context, builder, value).data
                return cgutils.unpack_tuple(builder, value) if isinstance(kind, types.BaseTuple) else value

            result = emit(builder, *map(unwrap, signature.args, values))
            return context.make_tuple(builder, returns, result) if isinstance(result, list) else result

        def signature_for(*given: Any) -> Any:
            for wanted, kind in zip(parameters, given, strict=True):
                if isinstance(wanted, str) and (f"{kind.dtype} array" != wanted or kind.layout != "C"):
                    return None
            kinds = [
                kind if isinstance(wanted, str) else wanted for wanted, kind in zip(parameters, given, strict=True)
            ]
            return returns(*kinds), lower

        # Numba reads the number of arguments from the function's own signature.
        by_count: dict[int, Any] = {
            1: lambda _, a: signature_for(a),
            2: lambda _, a, b: signature_for(a, b),
            3: lambda _, a, b, c: signature_for(a, b, c),
            5: lambda _, a, b, c, d, e: signature_for(a, b, c, d, e),
        }
        typer = by_count[len(parameters)]
        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return decorate


def _address(builder: Any, array: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(array, [index]), _FLOATS.as_pointer())


def _load(builder: Any, array: Any, index: Any) -> Any:
    return builder.load(_address(builder, array, index), align=4)


def _consecutive(builder: Any, array: Any, index: Any) -> list[Any]:
    return [builder.load(builder.gep(array, [builder.add(index, _I64(point))])) for point in range(TILE)]


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_FLOATS, None), value, _I32(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, None))


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _widen(builder: Any, distance: Any, a: Any, b: Any) -> Any:
    difference = builder.fsub(a, b)
    if HAS_AVX512:
        larger_magnitude, every_lane, current_rounding = _I32(0b1011), _MASK(-1), _I32(4)
        name = "llvm.x86.avx512.mask.range.ps.512"
        return _call(builder, name, distance, difference, larger_magnitude, distance, every_lane, current_rounding)
    return _larger(builder, distance, _call(builder, f"llvm.fabs.v{LANES}f32", difference))


def _count(builder: Any, tally: Any, values: Any, limit: Any) -> Any:
    more = builder.fadd(tally, ir.Constant(_FLOATS, [1.0] * LANES))
    return builder.select(builder.fcmp_ordered("<", values, limit), more, tally)


load = _operation(_vector, _floats, types.int64)(_load)
splat = _operation(_vector, types.float32)(_splat)
maximum = _operation(_vector, _vector, _vector)(_larger)
#: widen(distance, a, b) is max(distance, |a − b|): one more column of a max-norm distance.
widen = _operation(_vector, _vector, _vector, _vector)(_widen)
#: count_below(tally, values, limit) adds one in the lanes where values < limit.
count_below = _operation(_vector, _vector, _vector, _vector)(_count)


@_operation(types.void, _floats, types.int64, _vector)
def store(builder: Any, array: Any, index: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, array, index), align=4)


@_operation(types.int64, _vector, _vector)
def below(builder: Any, values: Any, limit: Any) -> Any:
    """One bit for each lane, set where values < limit."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<", values, limit), _MASK), _I64)


@_operation(types.int64, types.int64)
def first_lane(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(0))


@_operation(types.int64, types.int64)
def lanes_set(builder: Any, bits: Any) -> Any:
    return builder.ctpop(bits)


@_operation(_tile, _floats, types.int64)
def splat_tile(builder: Any, array: Any, index: Any) -> list[Any]:
    """TILE consecutive values, each in all the lanes of its own vector."""
    return [_splat(builder, value) for value in _consecutive(builder, array, index)]


@_operation(_rows, _integers, types.int64)
def tile_rows(builder: Any, array: Any, index: Any) -> list[Any]:
    """TILE consecutive row numbers, as indices into a table with LANES columns."""
    return [builder.mul(builder.sext(row, _I64), _I64(LANES)) for row in _consecutive(builder, array, index)]


@_operation(_tile, _tile, _floats, types.int64, _rows, types.int64)
def widen_tile(builder: Any, tile: Any, table: Any, query_row: Any, rows: Any, lag: Any) -> list[Any]:
    """Widen each point's distance from the query by the table's values `lag` rows before theirs."""
    lagged = builder.gep(table, [builder.mul(lag, _I64(-LANES))])
    centre = _load(builder, lagged, builder.mul(query_row, _I64(LANES)))
    return [
        _widen(builder, distance, centre, _load(builder, lagged, row)) for distance, row in zip(tile, rows, strict=True)
    ]


@_operation(_vector, _tile)
def tile_minimum(builder: Any, tile: Any) -> Any:
    while len(tile) > 1:
        tile = [_smaller(builder, a, b) for a, b in zip(tile[::2], tile[1::2], strict=True)]
    return tile[0]


@_operation(_tile, _floats, types.int64, _tile)
def keep_smallest(builder: Any, array: Any, index: Any, tile: Any) -> list[Any]:
    """Leave the least of the stored vector and the tile in the array, lane by lane, and return the others."""
    kept, others = _load(builder, array, index), []
    for values in tile:
        others.append(_larger(builder, kept, values))
        kept = _smaller(builder, kept, values)
    builder.store(kept, _address(builder, array, index), align=4)
    return others


@_operation(_vector, _vector, _tile, _vector)
def count_tile_below(builder: Any, tally: Any, tile: Any, limit: Any) -> Any:
    # Two running counts, because one would have each addition wait for the last.
    counts = [tally, ir.Constant(_FLOATS, None)]
    for point, values in enumerate(tile):
        counts[point % 2] = _count(builder, counts[point % 2], values, limit)
    return builder.fadd(*counts)
