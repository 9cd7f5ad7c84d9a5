"""One recording's Zarr arrays: the prepared ones that searches read, and the rounds that they write."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial
from itertools import dropwhile
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tecluster.measures.base import MAIN_ROUND, Block, Design, Grid, Link, Measure
from tecluster.messages import RunError
from tecluster.store.folders import Folder
from tecluster.store.metadata import METADATA, ChunkShape, Entry, Store, Work, read_group, write_group
from tecluster.store.pieces import Piece
from tecluster.store.rounds import StoredRound, read_each
from tecluster.store.zarr_arrays import PreparedArray, create_array

#: The finished pieces of each round.
Pieces = Mapping[str, set[Piece]]


class StoredRecording:
    def __init__(self, folder: Folder, work: Work, measure: Measure) -> None:
        self.folder = folder / work.generation
        self.work = work
        self.design: Design = measure._restore(work.design)

    @classmethod
    def current(cls, store: Store, entry: Entry | None, measure: Measure) -> "StoredRecording | None":
        if entry is None or entry.work is None or not entry.work_is_current:
            return None
        return cls(store.folder(entry.identity), entry.work, measure)

    @cached_property
    def rounds(self) -> dict[str, StoredRound]:
        grids = {name: own.grid() for name, own in self.design.rounds().items()}
        n_values = self.work.values_per_chunk or grids[MAIN_ROUND].shape[4]
        chunks = {MAIN_ROUND: ChunkShape(delays=self.work.delays_per_chunk, values=n_values)} | self.work.further_rounds
        return {name: StoredRound(self.folder / name, grid, chunks[name]) for name, grid in grids.items()}

    @property
    def grid(self) -> Grid:
        """That of the main round. All rounds have the same links."""
        return self.rounds[MAIN_ROUND].grid

    def prepared_arrays(self) -> dict[str, PreparedArray]:
        return {name: PreparedArray(self.folder / name) for name in self.design.layout()}

    def is_prepared(self) -> bool:
        """Whether the prepared arrays are complete and unchanged. Zarr would read a lost chunk as fill values."""
        mark = read_group(self.folder)
        return mark is not None and mark.get("prepared") == self._prepared_digest()

    def prepare(self, recording: xr.DataArray) -> None:
        arrays = {name: create_array(self.folder / name, layout) for name, layout in self.design.layout().items()}
        for name, index, values in self.design.prepare(recording):
            arrays[name][index] = values
        write_group(self.folder, {"prepared": self._prepared_digest()})

    def _prepared_digest(self) -> str:
        digest = hashlib.sha256()
        for name in sorted(self.design.layout()):
            for file in sorted((self.folder / name).names()):
                if file == METADATA or (file.startswith("c.") and not file.endswith(".partial")):
                    digest.update(f"{name}/{file}".encode() + ((self.folder / name).read(file) or b""))
        return digest.hexdigest()

    def pieces(self) -> Pieces:
        """The pieces that are there, by their names alone."""
        return {name: stored.pieces() for name, stored in self.rounds.items()}

    def repair(self) -> Pieces:
        """Delete the pieces that are damaged, and return those that remain."""
        return {name: stored.repair() for name, stored in self.rounds.items()}

    def unfinished(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """What a task still has to do. It writes in order, so an earlier attempt can only have done the start."""
        remaining = iter(blocks)
        for block in remaining:
            if sources := tuple(dropwhile(partial(self.rounds[block.round].is_written, block), block.sources)):
                yield block._replace(sources=sources)
                yield from remaining

    def finished_links(self, pieces: Pieces) -> list[Link]:
        """A link is finished only when all its rounds are, so that it never shows with one of its tests missing."""
        by_round = (set(stored.finished_links(pieces[name])) for name, stored in self.rounds.items())
        return sorted(set.intersection(*by_round))

    def summarise(self, links: list[Link]) -> tuple[dict[str, Any], set[Link]]:
        """The result variables from these links, and the links that proved to be damaged."""
        summary: dict[str, Any] = {}
        damaged: set[Link] = set()
        # The main round says which links are done, so it comes last, when the damage to the others is known.
        for name, own in reversed(self.design.rounds().items()):
            summary |= own.summarise(self._read(name, [link for link in links if link not in damaged], damaged))
        return self.design.combine(summary), damaged

    def _read(self, name: str, links: list[Link], damaged: set[Link]) -> Iterator[tuple[Link, NDArray[np.float64]]]:
        for link, values in read_each(self.folder, self.rounds[name].read_link, links):
            if values is not None:
                yield link, values
            elif self.folder.exists():
                damaged.add(link)
            else:
                raise RunError("The store has changed since this result was opened. Open it again.")
