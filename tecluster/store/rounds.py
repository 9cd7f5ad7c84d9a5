"""The Zarr array that holds one round of a recording's estimates."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import Any, TypeVar

import numpy as np
from numcodecs import CRC32C, Zstd
from numpy.typing import NDArray

from tecluster.measures.base import ArrayLayout, Block, Grid, Link
from tecluster.messages import RunError
from tecluster.store.folders import Folder
from tecluster.store.metadata import ChunkShape
from tecluster.store.pieces import Cut, Piece
from tecluster.store.zarr_arrays import create_array, open_array

Key = TypeVar("Key")

# Zarr spends milliseconds on each call, and a study has thousands of small pieces. These are its codecs for them.
_ZSTD, _CHECKSUM = Zstd(level=1), CRC32C()
_PIECE_FILE = re.compile(r"c\.(\d+)\.(\d+)\.(\d+)\.(\d+)\.(\d+)")


class StoredRound:
    """A piece of cells appears whole or not at all, with a checksum, and so is its own done mark."""

    def __init__(self, folder: Folder, grid: Grid, chunk: ChunkShape) -> None:
        self.folder = folder
        self.grid = grid
        self.cut = Cut(*grid.shape[3:], chunk.delays, chunk.values)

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

    def pieces(self) -> set[Piece]:
        """The pieces that are there, by their names alone."""
        matches = map(_PIECE_FILE.fullmatch, self.folder.names())
        return {
            (int(match[1]), int(match[2]), int(match[3]), int(match[4]), int(match[5])) for match in matches if match
        }

    def is_written(self, block: Block, source: int) -> bool:
        return all(self._read_piece(piece) is not None for piece in self.cut.pieces(block._replace(sources=(source,))))

    def finished_links(self, pieces: set[Piece]) -> list[Link]:
        counts = Counter(piece[:3] for piece in pieces)
        return sorted(link for link, count in counts.items() if count == self.pieces_per_link)

    def repair(self) -> set[Piece]:
        """Make the array fit to resume: delete what is damaged, and return the pieces that remain."""
        folder = self.folder
        shape = (*self.grid.shape[:4], self.grid.shape[4] + self.grid.n_extras)
        try:
            open_array(folder, read_only=True)
        except (FileNotFoundError, ValueError):
            dims = ("window", "source", "target", "delay", "value")
            create_array(folder, ArrayLayout(dims, shape, (1, 1, 1, *self._chunk_shape), "f8"))
        for name in folder.names():
            if name.endswith(".partial"):
                folder.delete(name)
        pieces = self.pieces()
        damaged = {piece for piece, values in read_each(folder, self._read_piece, sorted(pieces)) if values is None}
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
            self.folder.write(_file_name(piece), content, durable=False)

    def read_link(self, link: Link) -> NDArray[np.float64] | None:
        values = np.empty((self.cut.n_delays, self.cut.n_values + self.grid.n_extras))
        for runs in product(*map(range, self.cut.n_runs)):
            if (found := self._read_piece(piece := (*link, runs[0], runs[1]))) is None:
                return None
            own = self._region(piece)
            values[own.first_delay : own.stop_delay, own.first_value : own.stop_value] = found
        return values

    def _read_piece(self, piece: Piece) -> NDArray[np.float64] | None:
        if not (content := self.folder.read(_file_name(piece))):
            return None
        try:
            chunk = np.frombuffer(_ZSTD.decode(_CHECKSUM.decode(content)), "<f8").reshape(self._chunk_shape)
        except (ValueError, RuntimeError):  # a wrong checksum, or too few bytes for one
            return None
        _, n_delays, n_values = self._region(piece).shape
        return None if np.isnan(values := chunk[:n_delays, :n_values]).any() else values


def read_each(folder: Folder, read: Callable[[Key], Any], keys: Sequence[Key]) -> Iterator[tuple[Key, Any]]:
    with ThreadPoolExecutor(folder.n_readers) as pool:
        yield from zip(keys, (pool.map if folder.n_readers > 1 else map)(read, keys), strict=True)


def _file_name(piece: Piece) -> str:
    return ".".join(map(str, ("c", *piece)))
