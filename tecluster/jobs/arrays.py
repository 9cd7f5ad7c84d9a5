"""One recording's Zarr arrays: the prepared ones that searches read, and the cells that they write."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec

from tecluster.jobs.store import Entry, Store, Work, read_group, write_group
from tecluster.measures.base import ArrayLayout, Block, Design, Grid, Link, Measure
from tecluster.messages import RunError

#: A Zarr chunk of cells: window, source, target, and which run of delays.
Piece = tuple[int, int, int, int]

_CELLS = "cells"
_PIECE_FILE = re.compile(r"c\.(\d+)\.(\d+)\.(\d+)\.(\d+)\.0")


class StoredRecording:
    """A piece of cells appears whole or not at all, with a checksum, and so is its own done mark."""

    def __init__(self, folder: Path, work: Work, measure: Measure) -> None:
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
        return zarr.open_array(self.folder / _CELLS, mode="r+", zarr_format=3)

    def prepared_arrays(self) -> dict[str, Any]:
        return {name: zarr.open_array(self.folder / name, mode="r", zarr_format=3) for name in self.design.layout()}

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
            for file in sorted((self.folder / name).glob("*")):
                if file.name == "zarr.json" or (file.name.startswith("c.") and file.suffix != ".partial"):
                    digest.update(f"{name}/{file.name}".encode() + file.read_bytes())
        return digest.hexdigest()

    def pieces(self) -> set[Piece]:
        """The pieces that are there, by their names alone."""
        matches = (_PIECE_FILE.fullmatch(file.name) for file in (self.folder / _CELLS).glob("c.*"))
        return {(int(match[1]), int(match[2]), int(match[3]), int(match[4])) for match in matches if match}

    def finished_links(self, pieces: set[Piece]) -> list[Link]:
        counts = Counter(piece[:3] for piece in pieces)
        return sorted(link for link, count in counts.items() if count == self.pieces_per_link)

    def repair_cells(self) -> set[Piece]:
        """Make the array of cells fit to resume: delete what is damaged, and return the pieces that remain."""
        try:
            _ = self._cells
        except (FileNotFoundError, ValueError):
            dims, shape = ("window", "source", "target", "delay", "value"), self.grid.shape
            _create(
                self.folder / _CELLS, ArrayLayout(dims, shape, (1, 1, 1, self.work.delays_per_chunk, shape[4]), "f8")
            )
        for leftover in (self.folder / _CELLS).glob("*.partial"):
            leftover.unlink(missing_ok=True)
        pieces = self.pieces()
        for piece in sorted(pieces):
            first = piece[3] * self.work.delays_per_chunk
            if _read(self._cells, (*piece[:3], slice(first, first + self.work.delays_per_chunk))) is None:
                (self.folder / _CELLS / ".".join(map(str, ("c", *piece, 0)))).unlink()
                pieces.remove(piece)
        return pieces

    def write(self, block: Block, values: NDArray[np.float64]) -> None:
        """Blocks are made of whole pieces, so no Zarr chunk has two writers."""
        for source, link_values in zip(block.sources, values, strict=True):
            self._cells[block.window, source, block.target, block.first_delay : block.stop_delay] = link_values

    def read(self, links: list[Link]) -> Iterator[tuple[Link, NDArray[np.float64] | None]]:
        """Each link's values, or None where they are damaged."""
        if not links:
            return
        try:
            cells = zarr.open_array(self.folder / _CELLS, mode="r", zarr_format=3)
        except (FileNotFoundError, ValueError):
            cells = None
        for link in links:
            values = None if cells is None else _read(cells, link)
            if values is None and not self.folder.exists():
                raise RunError("The store has changed since this result was opened. Open it again.")
            yield link, values


def _create(path: Path, layout: ArrayLayout) -> Any:
    return zarr.create_array(
        path,
        shape=layout.shape,
        chunks=layout.chunks,
        dtype=layout.dtype,
        dimension_names=layout.dims,
        fill_value=np.nan if np.dtype(layout.dtype).kind == "f" else -1,
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        zarr_format=3,
        overwrite=True,
    )


def _read(cells: Any, index: tuple[Any, ...]) -> NDArray[np.float64] | None:
    try:
        values: NDArray[np.float64] = cells[index]
    except (ValueError, RuntimeError):  # a wrong checksum, or too few bytes for one
        return None
    return None if np.isnan(values).any() else values
