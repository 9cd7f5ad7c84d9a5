"""A vector type for Numba, which LLVM lowers to AVX-512, AVX2, SSE or NEON as the CPU allows.

A vector is LANES float32 values, or as many int32 where an operation says "whole".
Arrays passed here must be C-contiguous; indices count from their first element, whatever their shape.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

_STATED_FEATURES = getattr(config, "CPU_FEATURES", None)
_FEATURES = (get_host_cpu_features() if _STATED_FEATURES is None else _STATED_FEATURES).split(",")
HAS_AVX512 = "+avx512dq" in _FEATURES
HAS_AVX2 = "+avx2" in _FEATURES

LANES = 16 if HAS_AVX512 else 8
_CACHE_LINE = 64
# Distances order as their bits do, and AVX2 compares integers sooner than floats.
_COMPARES_BITS = HAS_AVX2 and not HAS_AVX512

Vector = Any

I32, I64, _MASK = ir.IntType(32), ir.IntType(64), ir.IntType(LANES)
FLOATS, _INTEGERS, _FLAGS = (ir.VectorType(kind, LANES) for kind in (ir.FloatType(), I32, ir.IntType(1)))


def cpu_target() -> str:
    """The CPU that kernels are compiled for, and its widest vector instructions."""
    known = {"+avx512dq": "AVX-512", "+avx2": "AVX2", "+avx": "AVX", "+neon": "NEON"}
    widest = next((name for feature, name in known.items() if feature in _FEATURES), "baseline vectors")
    return f"{getattr(config, 'CPU_NAME', None) or binding.get_host_cpu_name()}, {widest}"


def aligned_bytes(size: int) -> NDArray[np.uint8]:
    """An empty array that starts on a cache line."""
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size]


def aligned(shape: tuple[int, ...]) -> NDArray[np.float32]:
    """An empty array in which no vector straddles two cache lines."""
    return aligned_bytes(4 * math.prod(shape)).view(np.float32).reshape(shape)


class VectorType(types.Type):  # type: ignore[misc]
    """Numba's type for a vector of LLVM."""

    def __init__(self, name: str, llvm_type: Any) -> None:
        super().__init__(name)
        self.llvm_type = llvm_type


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: VectorType) -> None:
        super().__init__(manager, numba_type, numba_type.llvm_type)


VECTOR = VectorType("Vector", FLOATS)
ARRAY = "an array of float32 or int32"
BYTE_ARRAY = types.Array(types.uint8, 1, "C")


def operation(returns: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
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
            pairs = list(zip(parameters, given, strict=True))
            if any(wanted is ARRAY and (kind.dtype.bitwidth, kind.layout) != (32, "C") for wanted, kind in pairs):
                return None
            return returns(*(kind if wanted is ARRAY else wanted for wanted, kind in pairs)), lower

        # Numba reads the number of arguments from the function's own signature.
        by_count: dict[int, Any] = {
            1: lambda _, a: signature_for(a),
            2: lambda _, a, b: signature_for(a, b),
            3: lambda _, a, b, c: signature_for(a, b, c),
            4: lambda _, a, b, c, d: signature_for(a, b, c, d),
            5: lambda _, a, b, c, d, e: signature_for(a, b, c, d, e),
        }
        typer = by_count[len(parameters)]
        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return decorate


def emit_address(builder: Any, array: Any, index: Any, kind: Any = FLOATS) -> Any:
    return builder.bitcast(builder.gep(array, [index]), kind.as_pointer())


def emit_call(builder: Any, name: str, returns: Any, *values: Any) -> Any:
    kind = ir.FunctionType(returns, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _from_lanes(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, LANES), None)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, I32(lane))
    return builder.bitcast(vector, FLOATS)


def _lanes_of(builder: Any, whole: Any) -> list[Any]:
    return [builder.extract_element(builder.bitcast(whole, _INTEGERS), I32(lane)) for lane in range(LANES)]


def _is_below_whole(builder: Any, a: Any, b: Any) -> Any:
    return builder.icmp_signed("<", builder.bitcast(a, _INTEGERS), builder.bitcast(b, _INTEGERS))


def emit_load(builder: Any, array: Any, index: Any) -> Any:
    return builder.load(emit_address(builder, array, index), align=4)


def emit_store(builder: Any, array: Any, index: Any, vector: Any) -> None:
    builder.store(vector, emit_address(builder, array, index), align=4)


def emit_splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, LANES), None), value, I32(0))
    return builder.bitcast(builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, None)), FLOATS)


def emit_minimum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def emit_maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def emit_nearer(builder: Any, a: Any, b: Any) -> Any:
    """The minimum of two distances."""
    return _emit_on_bits(builder, "smin", a, b) if _COMPARES_BITS else emit_minimum(builder, a, b)


def emit_farther(builder: Any, a: Any, b: Any) -> Any:
    return _emit_on_bits(builder, "smax", a, b) if _COMPARES_BITS else emit_maximum(builder, a, b)


def _emit_on_bits(builder: Any, name: str, a: Any, b: Any) -> Any:
    operands = (builder.bitcast(vector, _INTEGERS) for vector in (a, b))
    return builder.bitcast(emit_call(builder, f"llvm.{name}.v{LANES}i32", _INTEGERS, *operands), FLOATS)


def emit_magnitude(builder: Any, vector: Any) -> Any:
    return emit_call(builder, f"llvm.fabs.v{LANES}f32", FLOATS, vector)


def emit_widen(builder: Any, distance: Any, a: Any, b: Any) -> Any:
    """max(distance, |a − b|): one more column of a max-norm distance."""
    gap = builder.fsub(a, b)
    if HAS_AVX512:
        larger_magnitude, every_lane, current_rounding = I32(0b1011), _MASK(-1), I32(4)
        name = "llvm.x86.avx512.mask.range.ps.512"
        return emit_call(builder, name, FLOATS, gap, distance, larger_magnitude, gap, every_lane, current_rounding)
    return emit_farther(builder, distance, emit_magnitude(builder, gap))


def emit_count(builder: Any, all_flags: list[Any]) -> Any:
    """In each lane, the whole number of flags that are set."""
    if HAS_AVX512:  # LLVM turns only a float's conditional increment into one masked instruction.
        count = FLOATS(None)
        for flags in all_flags:
            count = builder.select(flags, builder.fadd(count, FLOATS([1.0] * LANES)), count)
        return builder.bitcast(builder.fptosi(count, _INTEGERS), FLOATS)
    return builder.bitcast(reduce(builder.add, [builder.zext(flags, _INTEGERS) for flags in all_flags]), FLOATS)


def emit_permute(builder: Any, vector: Any, whole: Any) -> Any:
    if HAS_AVX2:
        name = "llvm.x86.avx512.permvar.sf.512" if HAS_AVX512 else "llvm.x86.avx2.permps"
        return emit_call(builder, name, FLOATS, vector, builder.bitcast(whole, _INTEGERS))
    return _from_lanes(builder, [builder.extract_element(vector, lane) for lane in _lanes_of(builder, whole)])


load = operation(VECTOR, ARRAY, types.int64)(emit_load)
store = operation(types.void, ARRAY, types.int64, VECTOR)(emit_store)
splat = operation(VECTOR, types.float32)(emit_splat)
splat_whole = operation(VECTOR, types.int32)(emit_splat)
maximum = operation(VECTOR, VECTOR, VECTOR)(emit_maximum)
farther = operation(VECTOR, VECTOR, VECTOR)(emit_farther)
widen = operation(VECTOR, VECTOR, VECTOR, VECTOR)(emit_widen)


@operation(VECTOR, VECTOR, VECTOR)
def add_whole(builder: Any, a: Any, b: Any) -> Any:
    return builder.bitcast(builder.add(builder.bitcast(a, _INTEGERS), builder.bitcast(b, _INTEGERS)), FLOATS)


@operation(VECTOR, VECTOR, VECTOR)
def minimum_whole(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_is_below_whole(builder, a, b), a, b)


@operation(VECTOR, VECTOR, VECTOR)
def maximum_whole(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_is_below_whole(builder, a, b), b, a)


@operation(VECTOR, VECTOR, VECTOR)
def difference(builder: Any, a: Any, b: Any) -> Any:
    return builder.fsub(a, b)


@operation(types.int64, VECTOR, VECTOR)
def below(builder: Any, values: Any, limit: Any) -> Any:
    """One bit for each lane, set where values < limit."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<", values, limit), _MASK), I64)


@operation(types.int64, VECTOR, VECTOR)
def below_whole(builder: Any, values: Any, limit: Any) -> Any:
    return builder.zext(builder.bitcast(_is_below_whole(builder, values, limit), _MASK), I64)


@operation(VECTOR, VECTOR, VECTOR, VECTOR)
def count_below(builder: Any, count: Any, values: Any, limit: Any) -> Any:
    """Add one to a whole count in the lanes where values < limit."""
    ones = builder.zext(builder.fcmp_ordered("<", values, limit), _INTEGERS)
    return builder.bitcast(builder.add(builder.bitcast(count, _INTEGERS), ones), FLOATS)


@operation(VECTOR, VECTOR, VECTOR, VECTOR, VECTOR)
def choose_below(builder: Any, values: Any, limit: Any, if_below: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", values, limit), if_below, otherwise)


@operation(types.int64, types.int64)
def first_lane(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(0))


@operation(types.int64, types.int64)
def lanes_set(builder: Any, bits: Any) -> Any:
    return builder.ctpop(bits)


@operation(types.int32, VECTOR)
def sum_whole(builder: Any, whole: Any) -> Any:
    return emit_call(builder, f"llvm.vector.reduce.add.v{LANES}i32", I32, builder.bitcast(whole, _INTEGERS))


@operation(types.float32, VECTOR)
def largest_lane(builder: Any, vector: Any) -> Any:
    step = LANES // 2
    while step:
        partners = ir.Constant(_INTEGERS, [lane ^ step for lane in range(LANES)])
        vector, step = emit_maximum(builder, vector, builder.shuffle_vector(vector, vector, partners)), step // 2
    return builder.extract_element(vector, I32(0))


@operation(VECTOR, ARRAY, types.int64, VECTOR)
def gather(builder: Any, array: Any, offset: Any, whole: Any) -> Any:
    """In each lane, the array's element at that lane's index plus the offset."""
    first = builder.gep(array, [offset])
    if not HAS_AVX2:
        return _from_lanes(builder, [builder.load(builder.gep(first, [lane])) for lane in _lanes_of(builder, whole)])
    operands = FLOATS(None), builder.bitcast(first, cgutils.voidptr_t), builder.bitcast(whole, _INTEGERS)
    if HAS_AVX512:
        return emit_call(builder, "llvm.x86.avx512.mask.gather.dps.512", FLOATS, *operands, _FLAGS([1] * LANES), I32(4))
    return emit_call(
        builder, "llvm.x86.avx2.gather.d.ps.256", FLOATS, *operands, FLOATS([-1.0] * LANES), ir.IntType(8)(4)
    )


@operation(VECTOR, VECTOR, types.int64)
def compress(builder: Any, vector: Any, bits: Any) -> Any:
    """The lanes whose bits are set, moved to the front."""
    if HAS_AVX512:
        flags = builder.bitcast(builder.trunc(bits, _MASK), _FLAGS)
        return emit_call(builder, "llvm.x86.avx512.mask.compress.v16f32", FLOATS, vector, vector, flags)
    # For each pattern of bits, a number whose bytes name the lanes.
    moves = [bytes(lane for lane in range(LANES) if pattern >> lane & 1) for pattern in range(1 << LANES)]
    numbers = ir.Constant(ir.ArrayType(I64, len(moves)), [int.from_bytes(move, "little") for move in moves])
    table = builder.module.globals.get("moves") or cgutils.global_constant(builder, "moves", numbers)
    move = builder.bitcast(builder.load(builder.gep(table, [I64(0), bits])), ir.VectorType(ir.IntType(8), LANES))
    return emit_permute(builder, vector, builder.zext(move, _INTEGERS))
