"""One recording's Zarr arrays: the prepared ones that searches read, and the cells that they write."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from itertools import dropwhile, product
from typing import Any, TypeVar

import numpy as np
import xarray as xr
import zarr
from numcodecs import CRC32C, Zstd
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec

from tecluster.measures.base import ArrayLayout, Block, Design, Grid, Link, Measure
from tecluster.messages import RunError
from tecluster.store.folders import Folder
from tecluster.store.metadata import METADATA, Entry, Store, Work, read_group, write_group
from tecluster.store.pieces import Cut, Piece

Key = TypeVar("Key")

# Zarr spends milliseconds on each call, and a study has thousands of small pieces. These are its codecs for them.
_ZSTD, _CHECKSUM = Zstd(level=1), CRC32C()
_CELLS = "cells"
_PIECE_FILE = re.compile(r"c\.(\d+)\.(\d+)\.(\d+)\.(\d+)\.(\d+)")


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

    @cached_property
    def cut(self) -> Cut:
        *_, n_delays, n_values = self.grid.shape
        return Cut(n_delays, n_values, self.work.delays_per_chunk, self.work.values_per_chunk or n_values)

    @property
    def _chunk_shape(self) -> tuple[int, int]:
        return self.cut.delays_a_piece, self.cut.values_a_piece + self.grid.n_extras

    def _region(self, piece: Piece) -> Block:
        """The piece's place in the array of cells, with the extras that follow its values."""
        own = self.cut.block(piece)
        return own._replace(stop_value=own.stop_value + self.grid.n_extras)

    @property
    def pieces_per_link(self) -> int:
        return math.prod(self.cut.n_runs)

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
        return {
            (int(match[1]), int(match[2]), int(match[3]), int(match[4]), int(match[5])) for match in matches if match
        }

    def unfinished(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """What a task still has to do. It writes in order, so an earlier attempt can only have done the start."""
        remaining = iter(blocks)
        for block in remaining:
            if sources := tuple(dropwhile(partial(self._is_written, block), block.sources)):
                yield block._replace(sources=sources)
                yield from remaining

    def _is_written(self, block: Block, source: int) -> bool:
        return all(self._read_piece(piece) is not None for piece in self.cut.pieces(block._replace(sources=(source,))))

    def finished_links(self, pieces: set[Piece]) -> list[Link]:
        counts = Counter(piece[:3] for piece in pieces)
        return sorted(link for link, count in counts.items() if count == self.pieces_per_link)

    def repair_cells(self) -> set[Piece]:
        """Make the array of cells fit to resume: delete what is damaged, and return the pieces that remain."""
        folder, shape = self.folder / _CELLS, (*self.grid.shape[:4], self.grid.shape[4] + self.grid.n_extras)
        try:
            _open(folder, read_only=True)
        except (FileNotFoundError, ValueError):
            dims = ("window", "source", "target", "delay", "value")
            _create(folder, ArrayLayout(dims, shape, (1, 1, 1, *self._chunk_shape), "f8"))
        for name in folder.names():
            if name.endswith(".partial"):
                folder.delete(name)
        pieces = self.pieces()
        damaged = {piece for piece, values in self._read_each(self._read_piece, sorted(pieces)) if values is None}
        for piece in damaged:
            folder.delete(_file_name(piece))
        return pieces - damaged

    def write(self, block: Block, values: NDArray[np.float64]) -> None:
        """Blocks are made of whole pieces, so no Zarr chunk has two writers."""
        if np.isnan(values).any():
            raise RunError("An estimate is not a number, so the prepared data may be damaged. Run again.")
        for piece in self.cut.pieces(block):
            own, chunk = self._region(piece), np.full(self._chunk_shape, np.nan, "<f8")
            part = values[block.sources.index(piece[1]), own.first_delay - block.first_delay :]
            _, n_delays, n_values = own.shape
            chunk[:n_delays, :n_values] = part[:n_delays, own.first_value - block.first_value :][:, :n_values]
            content = bytes(_CHECKSUM.encode(_ZSTD.encode(chunk)))
            (self.folder / _CELLS).write(_file_name(piece), content, durable=False)

    def read(self, links: list[Link]) -> Iterator[tuple[Link, NDArray[np.float64] | None]]:
        """Each link's values, or None where they are damaged."""
        for link, values in self._read_each(self._read_link, links):
            if values is None and not self.folder.exists():
                raise RunError("The store has changed since this result was opened. Open it again.")
            yield link, values

    def _read_link(self, link: Link) -> NDArray[np.float64] | None:
        values = np.empty((self.cut.n_delays, self.cut.n_values + self.grid.n_extras))
        for runs in product(*map(range, self.cut.n_runs)):
            if (found := self._read_piece(piece := (*link, runs[0], runs[1]))) is None:
                return None
            own = self._region(piece)
            values[own.first_delay : own.stop_delay, own.first_value : own.stop_value] = found
        return values

    def _read_piece(self, piece: Piece) -> NDArray[np.float64] | None:
        if not (content := (self.folder / _CELLS).read(_file_name(piece))):
            return None
        try:
            chunk = np.frombuffer(_ZSTD.decode(_CHECKSUM.decode(content)), "<f8").reshape(self._chunk_shape)
        except (ValueError, RuntimeError):  # a wrong checksum, or too few bytes for one
            return None
        _, n_delays, n_values = self._region(piece).shape
        return None if np.isnan(values := chunk[:n_delays, :n_values]).any() else values

    def _read_each(self, read: Callable[[Key], Any], keys: Sequence[Key]) -> Iterator[tuple[Key, Any]]:
        with ThreadPoolExecutor(self.folder.n_readers) as pool:
            yield from zip(keys, (pool.map if self.folder.n_readers > 1 else map)(read, keys), strict=True)


def _file_name(piece: Piece) -> str:
    return ".".join(map(str, ("c", *piece)))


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
