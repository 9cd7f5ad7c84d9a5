"""Transfer entropy between sparse spike trains, from the coincidences of their words.

A word says which of a train's latest bins hold a spike. Nearly all words are empty, so only the others are listed.
One pass over a source's words counts, for all delays and many targets, where they meet a target's word. Every count
with an empty word then follows from the trains' own totals.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.cpu.compiling import helper, inlined, kernel

Whole = NDArray[np.int64]

_SLOT_BITS = 28
_SLOT_MASK = (1 << _SLOT_BITS) - 1
MOST_BINS = 2**31 - 1  # Counts have 32 bits.


class Words(NamedTuple):
    bins: Whole  # rising
    codes: Whole  # Bit m is set where the bin m earlier holds a spike.


def words(spike_bins: Whole, width: int, first: int, stop: int) -> Words:
    """The words that are not empty, in the bins from first to stop. Spikes are sorted, and may share a bin."""
    bins, codes = np.empty((2, min(len(spike_bins) * width, stop)), np.int64)
    n_words = _list_words(spike_bins, width, first, stop, bins, codes)
    return Words(bins[:n_words], codes[:n_words])


@kernel
def _list_words(spike_bins: Whole, width: int, first: int, stop: int, bins: Whole, codes: Whole) -> int:
    n_words, next_spike, now, code = 0, 0, 0, 0
    while code or next_spike < len(spike_bins):
        if not code:
            now = spike_bins[next_spike]
        if now >= stop:
            break
        while next_spike < len(spike_bins) and spike_bins[next_spike] == now:
            code, next_spike = code | 1, next_spike + 1
        if now >= first:
            bins[n_words], codes[n_words] = now, code
            n_words += 1
        now, code = now + 1, (code << 1) & ((1 << width) - 1)
    return n_words


def _numbered(codes: Whole) -> tuple[Whole, int]:
    """Each code's place among those that occur, and their number. The empty word always has place 0."""
    occurs = np.bincount(codes, minlength=1) > 0
    occurs[0] = True
    places = np.cumsum(occurs) - 1
    return places[codes], int(places[-1]) + 1


def _totals(bins: Whole, kinds: Whole, n_kinds: int, firsts: Whole, stops: Whole) -> Whole:
    """How many words of each kind lie in each span of bins, shaped (span, kind)."""
    totals = np.tile(np.bincount(kinds, minlength=n_kinds), (len(firsts), 1))
    _discount_edges(kinds, np.searchsorted(bins, firsts), np.searchsorted(bins, stops), totals)
    return totals


@kernel
def _discount_edges(kinds: Whole, firsts: Whole, stops: Whole, totals: Whole) -> None:
    for span in range(len(firsts)):
        for word in range(firsts[span]):
            totals[span, kinds[word]] -= 1
        for word in range(stops[span], len(kinds)):
            totals[span, kinds[word]] -= 1


class Targets:
    """Spike trains whose words are merged in time. A slot is a train's past, with or without a spike to follow."""

    def __init__(
        self, trains: Sequence[Whole], n_bins: int, delays: Sequence[int], target_order: int, source_order: int
    ) -> None:
        self._delays, self._n_bins, self._orders = np.array(delays), n_bins, (target_order, source_order)
        self._firsts = np.maximum(self._delays + source_order - 1, target_order)  # of the predicted bins
        keys, totals, starts = [], [], [0]
        for train in trains:
            bins, codes = words(train, target_order + 1, target_order, n_bins)
            pasts, n_pasts = _numbered(codes >> 1)
            slots = 2 * pasts + (codes & 1)
            totals.append(_totals(bins, slots, 2 * n_pasts, self._firsts, np.full_like(self._firsts, n_bins)))
            totals[-1][:, 0] = n_bins - self._firsts - totals[-1].sum(axis=1)
            keys.append(bins << _SLOT_BITS | starts[-1] + slots)
            starts.append(starts[-1] + 2 * n_pasts)
        self._keys = np.concatenate([*keys, [np.iinfo(np.int64).max]])  # The last one ends every loop.
        self._keys.sort()
        self._totals, self._starts = np.hstack(totals), np.array(starts)
        # Where each stretch of bins begins, so that a source's word finds its place in a few steps.
        self._shift = max(0, math.ceil(math.log2(4 * n_bins / len(self._keys))))
        self._index = np.zeros((n_bins >> self._shift) + 2, np.int64)
        np.cumsum(
            np.bincount(self._keys[:-1] >> _SLOT_BITS + self._shift, minlength=len(self._index) - 1),
            out=self._index[1:],
        )
        self._rows = np.full(delays[-1] + 1, len(delays))  # The delays that are not scanned share a spare row.
        self._rows[self._delays] = np.arange(len(delays))

    def transfer_entropy(self, source: Whole) -> NDArray[np.float64]:
        """From a source's sorted bins to each train, in bits, shaped (train, delay)."""
        delays, source_order = self._delays, self._orders[1]
        bins, codes = words(source, source_order, source_order - 1, self._n_bins - delays[0])
        kinds, n_kinds = _numbered(codes)
        totals = _totals(bins, kinds, n_kinds, self._firsts - delays, self._n_bins - delays)
        counts = np.zeros((n_kinds, len(delays) + 1, self._starts[-1]), np.int32)
        _count(bins, kinds, self._keys, self._index, self._shift, delays[0], self._rows, counts)
        te = np.empty((len(self._starts) - 1, len(delays)))
        _evaluate(counts, totals, self._totals, self._starts, te)
        te /= self._n_bins - self._firsts
        return te


@kernel
def _count(
    bins: Whole,
    kinds: Whole,
    keys: Whole,
    index: Whole,
    shift: int,
    shortest: int,
    rows: Whole,
    counts: NDArray[np.int32],
) -> None:
    # Unsigned places spare the check for those counted from the end.
    one = np.uint64(1)
    for word in range(len(bins)):
        now, own = bins[word], counts[kinds[word]]
        first, stop = (now + shortest) << _SLOT_BITS, (now + len(rows)) << _SLOT_BITS
        place = np.uint64(index[(now + shortest) >> shift])
        while keys[place] < first:
            place += one
        while keys[place] < stop:
            key = keys[place]
            own[np.uint64(rows[np.uint64((key >> _SLOT_BITS) - now)]), np.uint64(key & _SLOT_MASK)] += 1
            place += one


@kernel
def _evaluate(
    counts: NDArray[np.int32], source_totals: Whole, target_totals: Whole, starts: Whole, te: NDArray[np.float64]
) -> None:
    for delay in range(te.shape[1]):
        for train in range(len(te)):
            span = starts[train], starts[train + 1]
            te[train, delay] = _summed_bits(counts, delay, span, source_totals[delay], target_totals[delay])


@helper
def _summed_bits(
    counts: NDArray[np.int32], delay: int, span: tuple[int, int], source_totals: Whole, totals: Whole
) -> float:
    first, stop = span
    for kind in range(1, len(counts)):  # the source's words that meet the target's empty one
        alone = source_totals[kind]
        for slot in range(first + 1, stop):
            alone -= counts[kind, delay, slot]
        counts[kind, delay, first] = alone
    bits = 0.0
    for quiet in range(first, stop, 2):
        n_quiet, n_firing = totals[quiet], totals[quiet + 1]
        left_quiet, left_firing = n_quiet, n_firing  # for the source's empty word
        for kind in range(1, len(counts)):
            with_quiet, with_firing = counts[kind, delay, quiet], counts[kind, delay, quiet + 1]
            bits += _term(with_quiet, with_firing, n_quiet, n_firing)
            left_quiet, left_firing = left_quiet - with_quiet, left_firing - with_firing
        bits += _term(left_quiet, left_firing, n_quiet, n_firing)
    return max(bits, 0.0)


@inlined
def _term(quiet: int, firing: int, all_quiet: int, all_firing: int) -> float:
    """For one past and one word of the source: how often the target then fires, beside how often after that past."""
    # Whole products make the ratio exactly 1 where the source changes nothing.
    these, everything = quiet + firing, all_quiet + all_firing
    bits = quiet * math.log2(quiet * everything / (these * all_quiet)) if quiet else 0.0
    return bits + firing * math.log2(firing * everything / (these * all_firing)) if firing else bits
