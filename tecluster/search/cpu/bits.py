"""Count for PANEL draws at once, with one bit per draw.

A row of bits is one cache line, which LLVM splits into as many vectors as the CPU needs. A number per draw is kept in
planes: row n holds bit n of every draw's number. Draw d is bit d // ROW_BYTES of byte d % ROW_BYTES, so that
transposing eight planes leaves the draws' bytes in order.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import helper, inlined
from tecluster.search.cpu.lanes import BYTE_ARRAY, I64, VectorType, aligned_bytes, emit_address, operation

ROW_BYTES = 64
PANEL = 8 * ROW_BYTES
MOST_PLANES = 32
ADDED_AT_ONCE = 8

Bits = Any
Rows = NDArray[np.uint8]  # flattened

_WORDS = ir.VectorType(I64, ROW_BYTES // 8)
_BITS = VectorType("Bits", _WORDS)


def empty_rows(n_rows: int) -> Rows:
    return aligned_bytes(n_rows * ROW_BYTES)


def pack_panels(members: NDArray[np.bool_]) -> Rows:
    """From (label, draw) to (panel, label × ROW_BYTES). The last panel is filled up with draws that hold nothing."""
    n_labels, n_draws = members.shape
    n_panels = -(-n_draws // PANEL)
    padded = np.zeros((n_labels, n_panels * PANEL), np.uint8)
    padded[:, :n_draws] = members
    words = padded.view(np.uint64).reshape(n_labels, n_panels, 8, -1).swapaxes(0, 1)
    panels = empty_rows(n_panels * n_labels).reshape(n_panels, n_labels, ROW_BYTES)
    np.bitwise_or.reduce(words << np.arange(8, dtype=np.uint64)[:, None], axis=2, out=panels.view(np.uint64))
    return panels.reshape(n_panels, -1)


def _row(builder: Any, rows: Any, number: Any) -> Any:
    return emit_address(builder, rows, builder.mul(number, I64(ROW_BYTES)), _WORDS)


def _words(value: int) -> Any:
    return _WORDS([value] * _WORDS.count)


@operation(_BITS, BYTE_ARRAY, types.int64)
def _load(builder: Any, rows: Any, number: Any) -> Any:
    return builder.load(_row(builder, rows, number), align=1)


@operation(types.void, BYTE_ARRAY, types.int64, _BITS)
def _store(builder: Any, rows: Any, number: Any, bits: Any) -> None:
    builder.store(bits, _row(builder, rows, number), align=1)


@operation(_BITS, types.boolean)
def _filled(builder: Any, is_set: Any) -> Any:
    return builder.select(is_set, _words(-1), _words(0))


@operation(_BITS, _BITS, _BITS)
def _both(builder: Any, a: Any, b: Any) -> Any:
    return builder.and_(a, b)


@operation(_BITS, _BITS, _BITS)
def _either(builder: Any, a: Any, b: Any) -> Any:
    return builder.or_(a, b)


@operation(_BITS, _BITS, _BITS)
def _differing(builder: Any, a: Any, b: Any) -> Any:
    return builder.xor(a, b)


@operation(_BITS, _BITS, _BITS)
def _without(builder: Any, a: Any, b: Any) -> Any:
    return builder.and_(a, builder.not_(b))


@operation(types.boolean, _BITS)
def _is_empty(builder: Any, bits: Any) -> Any:
    whole = ir.IntType(PANEL)
    return builder.icmp_unsigned("==", builder.bitcast(bits, whole), whole(0))


@operation(types.UniTuple(_BITS, 2), _BITS, _BITS, _BITS)
def _add_three(builder: Any, a: Any, b: Any, c: Any) -> list[Any]:
    """The sum's low bit and its carry."""
    odd = builder.xor(a, b)
    return [builder.xor(odd, c), builder.or_(builder.and_(a, b), builder.and_(odd, c))]


@operation(types.void, BYTE_ARRAY, types.int64)
def _transpose(builder: Any, rows: Any, first: Any) -> None:
    """In eight rows, swap bit i of row j with bit j of row i, byte by byte."""
    addresses = [_row(builder, rows, builder.add(first, I64(number))) for number in range(8)]
    bits = [builder.load(address, align=1) for address in addresses]
    for step, pattern in ((4, 0x0F), (2, 0x33), (1, 0x55)):
        mask = _words(pattern * 0x0101010101010101)
        for low in (number for number in range(8) if not number & step):
            change = builder.and_(builder.xor(builder.lshr(bits[low], _words(step)), bits[low + step]), mask)
            bits[low] = builder.xor(bits[low], builder.shl(change, _words(step)))
            bits[low + step] = builder.xor(bits[low + step], change)
    for address, row in zip(addresses, bits, strict=True):
        builder.store(row, address, align=1)


@operation(types.int64, types.int64)
def bit_length(builder: Any, number: Any) -> Any:
    return builder.sub(I64(64), builder.ctlz(number, ir.IntType(1)(0)))


@inlined
def find_lacking(lacking: Rows, members: Rows, everyone: int, labels: NDArray[np.int32], n_points: int, k: int) -> int:
    """Row n of `lacking` gets the draws that hold fewer than k of the first n points.

    A point's label is its row of `members`, and the row `everyone` has all draws. Returns the last row that has a
    draw, which is `n_points` if the points are too few.
    """
    for point in range(n_points):
        _store(lacking, point + 1, _load(members, labels[np.uint64(point)]))
    # A counter that starts at -k overflows at a draw's k-th point. Each pass is one bit of it, and leaves carries.
    for plane in range(bit_length(k - 1)):
        counter = _filled(-k >> plane & 1 == 1)
        for row in range(1, n_points + 1):
            added = _load(lacking, row)
            _store(lacking, row, _both(counter, added))
            counter = _differing(counter, added)
    remaining = _load(members, everyone)
    _store(lacking, 0, remaining)
    for row in range(1, n_points + 1):
        remaining = _without(remaining, _load(lacking, row))
        _store(lacking, row, remaining)
    last = 0
    step = 1 << bit_length(n_points) >> 1
    while step:
        row = min(last + step, n_points)
        last = last if _is_empty(_load(lacking, row)) else row
        step >>= 1
    return last


@inlined
def _to_bytes(planes: Rows, n_planes: int) -> int:
    """Turn planes into (byte of the number, draw), and return how many bytes the largest number has."""
    while n_planes > 8 and _is_empty(_load(planes, n_planes - 1)):
        n_planes -= 1
    n_bytes = max(1, (n_planes + 7) >> 3)
    for plane in range(n_planes, 8 * n_bytes):
        _store(planes, plane, _filled(False))
    for byte in range(n_bytes):
        _transpose(planes, 8 * byte)
    return n_bytes


@inlined
def find_ranks(ranks: Rows, lacking: Rows, last: int) -> int:
    """Each draw's last row of `lacking`, for `number_at`. Returns the number of bytes."""
    n_planes = bit_length(last)
    # A draw is in all rows up to its last, so bit n of that is the parity of every 2**n-th row.
    for plane in range(n_planes):
        parity = _filled(False)
        for multiple in range(1, (last >> plane) + 1):
            parity = _differing(parity, _load(lacking, multiple << plane))
        _store(ranks, plane, parity)
    return _to_bytes(ranks, n_planes)


@inlined
def _held(members: Rows, labels: NDArray[np.int32], point: int) -> Bits:
    return _load(members, labels[np.uint64(point)])


@inlined
def _counted(members: Rows, labels: NDArray[np.int32], masks: Rows, shells: NDArray[np.int32], point: int) -> Bits:
    return _both(_held(members, labels, point), _load(masks, shells[np.uint64(point)]))


@inlined
def _add_four(ones: Bits, twos: Bits, a: Bits, b: Bits, c: Bits, d: Bits) -> tuple[Bits, Bits, Bits]:
    """The new ones and twos, and the carry. This is the adder of Harley and Seal."""
    ones, carry = _add_three(a, b, ones)
    ones, other_carry = _add_three(c, d, ones)
    twos, fours = _add_three(carry, other_carry, twos)
    return ones, twos, fours


@inlined
def _add_four_counted(
    ones: Bits, twos: Bits, members: Rows, labels: NDArray[np.int32], masks: Rows, shells: NDArray[np.int32], at: int
) -> tuple[Bits, Bits, Bits]:
    return _add_four(
        ones,
        twos,
        _counted(members, labels, masks, shells, at),
        _counted(members, labels, masks, shells, at + 1),
        _counted(members, labels, masks, shells, at + 2),
        _counted(members, labels, masks, shells, at + 3),
    )


@inlined
def _add_four_held(
    ones: Bits, twos: Bits, members: Rows, labels: NDArray[np.int32], at: int
) -> tuple[Bits, Bits, Bits]:
    return _add_four(
        ones,
        twos,
        _held(members, labels, at),
        _held(members, labels, at + 1),
        _held(members, labels, at + 2),
        _held(members, labels, at + 3),
    )


@helper
def tally(
    counts: Rows,
    most_so_far: int,
    members: Rows,
    labels: NDArray[np.int32],
    masks: Rows,
    shells: NDArray[np.int32],
    n_points: int,
) -> int:
    """For each draw, add the points that it holds and whose row of `masks` it is in, for `number_at`.

    `counts` starts as the planes that `most_so_far` needs. Points are read up to a multiple of ADDED_AT_ONCE. Returns
    the number of bytes.
    """
    n_planes = max(3, bit_length(most_so_far + n_points))
    for plane in range(bit_length(most_so_far), n_planes):
        _store(counts, plane, _filled(False))
    ones, twos, fours = _load(counts, 0), _load(counts, 1), _load(counts, 2)
    for point in range(0, n_points, ADDED_AT_ONCE):
        ones, twos, first = _add_four_counted(ones, twos, members, labels, masks, shells, point)
        ones, twos, second = _add_four_counted(ones, twos, members, labels, masks, shells, point + 4)
        fours, carry = _add_three(first, second, fours)
        for plane in range(3, n_planes):
            before = _load(counts, plane)
            _store(counts, plane, _differing(before, carry))
            carry = _both(before, carry)
    _store(counts, 0, ones)
    _store(counts, 1, twos)
    _store(counts, 2, fours)
    return _to_bytes(counts, n_planes)


@inlined
def count_on(planes: Rows, first: int, n_planes: int, members: Rows, labels: NDArray[np.int32], point: int) -> None:
    """Add ADDED_AT_ONCE points to the planes that start at row `first`, and store the sums in the rows after those."""
    ones, twos, carry = _add_four_held(_load(planes, first), _load(planes, first + 1), members, labels, point)
    ones, twos, other_carry = _add_four_held(ones, twos, members, labels, point + 4)
    fours, carry = _add_three(carry, other_carry, _load(planes, first + 2))
    _store(planes, first + n_planes, ones)
    _store(planes, first + n_planes + 1, twos)
    _store(planes, first + n_planes + 2, fours)
    for row in range(first + 3, first + n_planes):
        before = _load(planes, row)
        _store(planes, row + n_planes, _differing(before, carry))
        carry = _both(before, carry)


@inlined
def mask_between(masks: Rows, lacking: Rows, rank: int, stop_rank: int) -> None:
    """Row `rank` of `masks` gets the draws whose ranks are in this range."""
    _store(masks, rank, _without(_load(lacking, rank), _load(lacking, stop_rank)))


@inlined
def select(
    counts: Rows, n_planes: int, planes: Rows, first_rows: NDArray[np.int32], masks: Rows, rank: int, stop_rank: int
) -> None:
    """Give the draws in each rank's mask the planes that start at its first row. Planes are copied in threes."""
    for plane in range(0, n_planes, 3):
        low = middle = high = _filled(False)
        for own_rank in range(rank, stop_rank):
            mask = _load(masks, own_rank)
            row = first_rows[np.uint64(own_rank)] + plane
            low = _either(low, _both(mask, _load(planes, row)))
            middle = _either(middle, _both(mask, _load(planes, row + 1)))
            high = _either(high, _both(mask, _load(planes, row + 2)))
        _store(counts, plane, low)
        _store(counts, plane + 1, middle)
        _store(counts, plane + 2, high)


@inlined
def widen_numbers(numbers: NDArray[np.uint32], rows: Rows, n_bytes: int) -> None:
    """What `number_at` gives for every draw."""
    for draw in range(PANEL):
        numbers[draw] = rows[draw]
    for byte in range(1, n_bytes):
        own = rows[byte * PANEL :]
        shift = np.uint32(8 * byte)
        for draw in range(PANEL):
            numbers[draw] |= np.uint32(own[draw]) << shift


@inlined
def number_at(numbers: Rows, n_bytes: int, draw: int) -> np.uint64:
    number = np.uint64(0)
    for byte in range(n_bytes):
        number |= np.uint64(numbers[np.uint64(byte * PANEL + draw)]) << np.uint64(8 * byte)
    return number
