"""Find the cells that a round wants among those that are stored, whichever request they were computed for."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tecluster.measures.rounds import Cells, Indices, Outputs, Round, runs
from tecluster.store.checked_files import map_reads
from tecluster.store.rounds import ChunkedValues

_BYTES_PER_READ = 32 * 2**20


class DamagedChunkError(Exception):
    """A chunk that was listed cannot be read."""


def locate(cells: Cells, among: Cells) -> Indices:
    """The index of each cell among the others, or −1."""

    def renumber(keys: Sequence[str], others: Sequence[str]) -> tuple[Indices, Indices]:
        numbers = {key: index for index, key in enumerate(others)}
        return np.array([numbers.get(key, -1) for key in keys]), np.array([numbers[key] for key in others])

    if cells.context != among.context:
        return np.full(len(cells), -1, np.int32)
    groups, other_groups = renumber(cells.group_keys, among.group_keys)
    candidates, other_candidates = renumber(cells.candidate_keys, among.candidate_keys)
    # With a spare number per group, an unknown candidate never gets the number of a known cell.
    n_numbers = len(other_candidates) + 1
    wanted = groups[cells.groups] * n_numbers + candidates[cells.candidates]
    known = other_groups[among.groups] * n_numbers + other_candidates[among.candidates]
    order = np.argsort(known, kind="stable")
    nearest = order[np.searchsorted(known, wanted, sorter=order).clip(max=len(known) - 1)]
    return np.where(known[nearest] == wanted, nearest, -1).astype(np.int32)


class Coverage:
    def __init__(self, wanted: Round, stored: Iterable[ChunkedValues]) -> None:
        self.round = wanted
        self.sources: dict[ChunkedValues, Indices] = {}  # Each has the index of every wanted cell in it, or −1.
        for values in stored:
            self.add(values)

    def add(self, stored: ChunkedValues) -> None:
        wanted = self.round
        if stored.name != wanted.name or stored.column_edges[0] >= wanted.n_draws:
            return
        if stored.outputs.keys() >= wanted.outputs.keys() and (found := locate(wanted.cells, stored.cells)).max() >= 0:
            self.sources[stored] = found

    def draw_edges(self) -> list[int]:
        """Between two of these, a cell has all draws or none."""
        edges = {edge for stored in self.sources for edge in stored.column_edges if edge < self.round.n_draws}
        return sorted(edges | {0, self.round.n_draws})

    def stored_draws(self) -> NDArray[np.bool_]:
        """Shaped (cell, stretch between the draw edges)."""
        edges = self.draw_edges()
        is_stored = np.zeros((len(self.round.cells), len(edges) - 1), bool)
        for stored, found in self.sources.items():
            by_cell = np.repeat(stored.present, np.diff(stored.row_edges), axis=0)[found] & (found >= 0)[:, None]
            for stretch, column in enumerate(np.searchsorted(stored.column_edges, edges[:-1], side="right") - 1):
                if 0 <= column < stored.n_chunks[1]:
                    is_stored[:, stretch] |= by_cell[:, column]
        return is_stored

    def estimates_by_link(self) -> Indices:
        """How many of each link's are stored."""
        by_cell = self.stored_draws() @ np.diff(self.draw_edges())
        by_link: Indices = by_cell.reshape(-1, self.round.cells.per_link).sum(axis=1)
        return by_link

    def finished_links(self) -> NDArray[np.bool_]:
        is_finished: NDArray[np.bool_] = self.estimates_by_link() == self.round.cells.per_link * self.round.n_draws
        return is_finished

    def read(self, cells: Indices) -> Outputs:
        """Of finished cells, shaped (cell, draw, ...)."""
        n_draws = self.round.n_draws
        outputs = {name: np.zeros((len(cells), n_draws, *shape)) for name, shape in self.round.outputs.items()}
        for stored, found in self.sources.items():
            _copy(stored, found[cells], outputs)
        return outputs


def _copy(stored: ChunkedValues, indices: Indices, outputs: Outputs) -> None:
    """Fill in what this stored round has of each cell."""
    n_draws = next(iter(outputs.values())).shape[1]
    rows = np.searchsorted(stored.row_edges, indices, side="right") - 1
    order = np.argsort(rows, kind="stable")[np.count_nonzero(indices < 0) :]
    reads = [
        (order[run], int(rows[order[run.start]]), column)
        for run in runs(rows[order])
        for column, first_draw in enumerate(stored.column_edges[:-1])
        if first_draw < n_draws and stored.present[rows[order[run.start]], column]
    ]
    chunks = map_reads(stored.folder, lambda read: stored.read(*read[1:]), reads)
    for (positions, row, column), chunk in zip(reads, chunks, strict=True):
        if chunk is None:
            raise DamagedChunkError
        for name, values in outputs.items():
            target = values[:, stored.column_edges[column] :]
            # Outputs are filled up with zeros to the round's largest cell, which another request may lack.
            shared: list[Any] = [
                slice(min(sizes)) for sizes in zip(target.shape[1:], chunk[name].shape[1:], strict=True)
            ]
            target[positions, *shared] = chunk[name][:, *shared][indices[positions] - stored.row_edges[row]]


@dataclass
class FinishedValues:
    """What `measures.rounds.Done` describes."""

    coverages: Mapping[str, Coverage]

    @cached_property
    def links(self) -> Indices:
        # A link never shows with one of its tests missing.
        return np.flatnonzero(np.all([each.finished_links() for each in self.coverages.values()], axis=0))

    @property
    def names(self) -> Sequence[str]:
        return list(self.coverages)

    def collect(self, name: str, reduce: Callable[[Outputs], Outputs]) -> Outputs:
        coverage = self.coverages[name]
        per_link = coverage.round.cells.per_link
        link_bytes = 8 * per_link * coverage.round.n_draws * coverage.round.values_per_estimate
        step = max(1, _BYTES_PER_READ // link_bytes)
        parts = []
        for first in range(0, max(1, len(self.links)), step):
            cells = self.links[first : first + step, None] * per_link + np.arange(per_link)
            outputs = coverage.read(cells.ravel()).items()
            parts.append(
                reduce({output: values.reshape(*cells.shape, *values.shape[1:]) for output, values in outputs})
            )
        return {output: np.concatenate([part[output] for part in parts]) for output in parts[0]}
