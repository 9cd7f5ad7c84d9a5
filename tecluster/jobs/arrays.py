"""One recording's Zarr arrays: the prepared ones that searches read, and the cells that they write."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from itertools import dropwhile
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec

from tecluster.jobs.folders import Folder
from tecluster.jobs.store import METADATA, Entry, Store, Work, read_group, write_group
from tecluster.measures.base import ArrayLayout, Block, Design, Grid, Link, Measure
from tecluster.messages import RunError

#: A Zarr chunk of cells: window, source, target, and which run of delays.
Piece = tuple[int, int, int, int]

_CELLS = "cells"
_PIECE_FILE = re.compile(r"c\.(\d+)\.(\d+)\.(\d+)\.(\d+)\.0")


class StoredRecording:
    """A piece of cells appears whole or not at all, with a checksum, and so is its own done mark."""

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
    def grid(self) -> Grid:
        return self.design.grid()

    @property
    def pieces_per_link(self) -> int:
        return math.ceil(self.grid.shape[3] / self.work.delays_per_chunk)

    @cached_property
    def _cells(self) -> Any:
        return _open(self.folder / _CELLS, read_only=False)

    def prepared_arrays(self) -> dict[str, Any]:
        return {name: _open(self.folder / name, read_only=True) for name in self.design.layout()}

    def is_prepared(self) -> bool:
        """Whether the prepared arrays are complete and unchanged. Zarr would read a lost chunk as fill values."""
        mark = read_group(self.folder)
        return mark is not None and mark.get("prepared") == self._prepared_digest()

    def prepare(self, recording: xr.DataArray) -> None:
        arrays = {name: _create(self.folder / name, layout) for name, layout in self.design.layout().items()}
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

    def pieces(self) -> set[Piece]:
        """The pieces that are there, by their names alone."""
        matches = map(_PIECE_FILE.fullmatch, (self.folder / _CELLS).names())
        return {(int(match[1]), int(match[2]), int(match[3]), int(match[4])) for match in matches if match}

    def pieces_of(self, block: Block) -> list[Piece]:
        length = self.work.delays_per_chunk
        runs = range(block.first_delay // length, math.ceil(block.stop_delay / length))
        return [(block.window, source, block.target, run) for source in block.sources for run in runs]

    def unfinished(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """What a task still has to do. It writes in order, so an earlier attempt can only have done the start."""
        remaining = iter(blocks)
        for block in remaining:
            if sources := tuple(dropwhile(partial(self._is_written, block), block.sources)):
                yield block._replace(sources=sources)
                yield from remaining

    def _is_written(self, block: Block, source: int) -> bool:
        pieces = self.pieces_of(block._replace(sources=(source,)))
        if not all((self.folder / _CELLS).has(_file_name(piece)) for piece in pieces):
            return False
        return _read(self._cells, (block.window, source, block.target, slice(*block[3:]))) is not None

    def finished_links(self, pieces: set[Piece]) -> list[Link]:
        counts = Counter(piece[:3] for piece in pieces)
        return sorted(link for link, count in counts.items() if count == self.pieces_per_link)

    def repair_cells(self) -> set[Piece]:
        """Make the array of cells fit to resume: delete what is damaged, and return the pieces that remain."""
        folder, length = self.folder / _CELLS, self.work.delays_per_chunk
        try:
            _ = self._cells
        except (FileNotFoundError, ValueError):
            dims, shape = ("window", "source", "target", "delay", "value"), self.grid.shape
            _create(folder, ArrayLayout(dims, shape, (1, 1, 1, length, shape[4]), "f8"))
        for name in folder.names():
            if name.endswith(".partial"):
                folder.delete(name)
        pieces = sorted(self.pieces())
        indexes = [(*piece[:3], slice(piece[3] * length, (piece[3] + 1) * length)) for piece in pieces]
        read = zip(pieces, self._read_each(self._cells, indexes), strict=True)
        damaged = {piece for piece, values in read if values is None}
        for piece in damaged:
            folder.delete(_file_name(piece))
        return set(pieces) - damaged

    def write(self, block: Block, values: NDArray[np.float64]) -> None:
        """Blocks are made of whole pieces, so no Zarr chunk has two writers."""
        for source, link_values in zip(block.sources, values, strict=True):
            self._cells[block.window, source, block.target, block.first_delay : block.stop_delay] = link_values

    def read(self, links: list[Link]) -> Iterator[tuple[Link, NDArray[np.float64] | None]]:
        """Each link's values, or None where they are damaged."""
        if not links:
            return
        try:
            found = self._read_each(_open(self.folder / _CELLS, read_only=True), links)
        except (FileNotFoundError, ValueError):
            found = (None for _ in links)
        for link, values in zip(links, found, strict=True):
            if values is None and not self.folder.exists():
                raise RunError("The store has changed since this result was opened. Open it again.")
            yield link, values

    def _read_each(self, cells: Any, indexes: Sequence[tuple[Any, ...]]) -> Iterator[NDArray[np.float64] | None]:
        if self.folder.n_readers == 1:
            yield from map(partial(_read, cells), indexes)
            return
        with ThreadPoolExecutor(self.folder.n_readers) as pool:
            yield from pool.map(partial(_read, cells), indexes)


def _file_name(piece: Piece) -> str:
    return ".".join(map(str, ("c", *piece, 0)))


def _open(folder: Folder, *, read_only: bool) -> Any:
    return zarr.open_array(folder.for_zarr(read_only=read_only), mode="r" if read_only else "r+", zarr_format=3)


def _create(folder: Folder, layout: ArrayLayout) -> Any:
    """Zarr's own overwriting deletes the chunks, which a late task of a cancelled run would do to its successor."""
    files: dict[str, Any] = {}
    zarr.create_array(
        files,
        shape=layout.shape,
        chunks=layout.chunks,
        dtype=layout.dtype,
        dimension_names=layout.dims,
        fill_value=np.nan if np.dtype(layout.dtype).kind == "f" else -1,
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        zarr_format=3,
    )
    folder.write(METADATA, files[METADATA].to_bytes())
    return _open(folder, read_only=False)


def _read(cells: Any, index: tuple[Any, ...]) -> NDArray[np.float64] | None:
    try:
        values: NDArray[np.float64] = cells[index]
    except (ValueError, RuntimeError):  # a wrong checksum, or too few bytes for one
        return None
    return None if np.isnan(values).any() else values
