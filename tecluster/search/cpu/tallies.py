"""Count the points of a list that each subset holds, with one byte for each subset and PANEL subsets at a time.

A panel's table of members is (trial, subset), of 0 and 1. Lists are read in stretches that no byte overflows in, and
what a stretch adds up to is carried over in 32 bits.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import inlined
from tecluster.search.cpu.lanes import (
    ARRAY,
    BYTE_ARRAY,
    I32,
    VectorType,
    aligned_bytes,
    emit_address,
    emit_call,
    operation,
)

PANEL = 64  # One cache line, which LLVM splits into as many vectors as the CPU needs.
_STRETCH = 128
BYTES_PER_ROW = PANEL + 4 * PANEL // _STRETCH  # of running counts

_BYTE = ir.IntType(8)
_BYTES = ir.VectorType(_BYTE, PANEL)
_WIDE = ir.VectorType(I32, PANEL)
_TALLY = VectorType("Tally", _BYTES)


@operation(_TALLY, types.uint8)
def _filled(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_BYTES(None), value, I32(0))
    return builder.shuffle_vector(first, first, _WIDE(None))


@operation(_TALLY, BYTE_ARRAY, types.int64)
def _load(builder: Any, array: Any, index: Any) -> Any:
    return builder.load(emit_address(builder, array, index, _BYTES), align=1)


@operation(types.void, BYTE_ARRAY, types.int64, _TALLY)
def _store(builder: Any, array: Any, index: Any, tally: Any) -> None:
    builder.store(tally, emit_address(builder, array, index, _BYTES), align=1)


@operation(_TALLY, _TALLY, _TALLY)
def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.add(a, b)


@operation(_TALLY, _TALLY, _TALLY, _TALLY)
def _count_below(builder: Any, count: Any, values: Any, limits: Any) -> Any:
    """The comparison is signed, as only that is one instruction on every CPU."""
    return builder.add(count, builder.zext(builder.icmp_signed("<", values, limits), _BYTES))


@operation(types.uint8, _TALLY)
def _largest(builder: Any, tally: Any) -> Any:
    return emit_call(builder, f"llvm.vector.reduce.umax.v{PANEL}i8", _BYTE, tally)


@operation(_TALLY, ARRAY, types.int64, types.int32)
def _shortfall(builder: Any, counts: Any, index: Any, goal: Any) -> Any:
    """How far the 32-bit counts are below the goal, clipped to a signed byte."""
    first = builder.insert_element(_WIDE(None), goal, I32(0))
    goals = builder.shuffle_vector(first, first, _WIDE(None))
    missing = builder.sub(goals, builder.load(emit_address(builder, counts, index, _WIDE), align=4))
    missing = emit_call(builder, f"llvm.smin.v{PANEL}i32", _WIDE, missing, _WIDE([127] * PANEL))
    missing = emit_call(builder, f"llvm.smax.v{PANEL}i32", _WIDE, missing, _WIDE([-128] * PANEL))
    return builder.trunc(missing, _BYTES)


@operation(types.void, ARRAY, types.int64, types.int64, _TALLY)
def _carry(builder: Any, counts: Any, destination: Any, origin: Any, tally: Any) -> None:
    """Store the sum of the tally and the 32-bit counts at the origin."""
    before = builder.load(emit_address(builder, counts, origin, _WIDE), align=4)
    after = builder.add(before, builder.zext(tally, _WIDE))
    builder.store(after, emit_address(builder, counts, destination, _WIDE), align=4)


class RunningCounts(NamedTuple):
    """Row n is about the first n points of a list. Both arrays are (row, subset), flattened."""

    in_stretch: NDArray[np.uint8]  # since the row's stretch began
    carried: NDArray[np.int32]  # one row for each stretch: before it began


def rows_for(n_points: int) -> int:
    """The rows that the running counts of a list take, in whole stretches."""
    return (n_points // _STRETCH + 1) * _STRETCH


def rows_per_panel(counts: RunningCounts, n_panels: int) -> int:
    return len(counts.carried) // PANEL // n_panels * _STRETCH


def pack_panels(members: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """From (trial, subset) to (panel, trial × subset). The last panel is filled up with empty subsets."""
    n_trials, n_subsets = members.shape
    n_panels = -(-n_subsets // PANEL)
    panels = aligned_bytes(n_panels * n_trials * PANEL).reshape(n_panels, n_trials, PANEL)
    panels[-1] = 0
    for panel, first in zip(panels, range(0, n_subsets, PANEL), strict=True):
        panel[:, : n_subsets - first] = members[:, first : first + PANEL]
    return panels.reshape(n_panels, -1)


def empty_running_counts(n_rows: int) -> RunningCounts:
    return RunningCounts(aligned_bytes(n_rows * PANEL), np.empty(n_rows // _STRETCH * PANEL, np.int32))


@inlined
def count_on(
    counts: RunningCounts, first_row: int, members: NDArray[np.uint8], trials: NDArray[np.int32], start: int, stop: int
) -> None:
    """Extend the counts that begin at `first_row`, the start of a stretch, from `start` points of a list to `stop`."""
    if start == 0:
        _store(counts.in_stretch, first_row * PANEL, _filled(0))
        for subset in range(PANEL):
            counts.carried[np.uint64(first_row // _STRETCH * PANEL + subset)] = 0
    while start < stop:
        end = min(stop, (start // _STRETCH + 1) * _STRETCH)
        tally = _load(counts.in_stretch, (first_row + start) * PANEL)
        for point in range(start, end):
            tally = _add(tally, _load(members, trials[np.uint64(point)] * PANEL))
            _store(counts.in_stretch, (first_row + point + 1) * PANEL, tally)
        if end % _STRETCH == 0:
            index = (first_row + end) // _STRETCH * PANEL
            _carry(counts.carried, index, index - PANEL, tally)
            _store(counts.in_stretch, (first_row + end) * PANEL, _filled(0))
        start = end


@inlined
def count_at(counts: RunningCounts, row: np.uint64, subset: int) -> np.uint64:
    panel = np.uint64(PANEL)
    before = np.uint32(counts.carried[row // np.uint64(_STRETCH) * panel + np.uint64(subset)])
    return before + np.uint64(counts.in_stretch[row * panel + np.uint64(subset)])


@inlined
def rank_on(
    found: NDArray[np.int32],
    ranks: NDArray[np.int32],
    k: int,
    members: NDArray[np.uint8],
    trials: NDArray[np.int32],
    start: int,
    stop: int,
) -> int:
    """Offer more neighbours to a panel. A subset's rank rises with each one that leaves it with fewer than k.

    Returns the largest rise.
    """
    largest_rise = 0
    while start < stop:
        end = min(stop, start + 126)  # A shortfall that was clipped to 127 must stay out of reach.
        missing = _shortfall(found, 0, k)
        tally = rise = _filled(0)
        for point in range(start, end):
            tally = _add(tally, _load(members, trials[np.uint64(point)] * PANEL))
            rise = _count_below(rise, tally, missing)
        _carry(found, 0, 0, tally)
        _carry(ranks, 0, 0, rise)
        largest_rise += _largest(rise)
        start = end
    return largest_rise
