"""Create, open and read the Zarr arrays of a store."""

from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec

from tecluster.measures.base import ArrayLayout
from tecluster.messages import RunError
from tecluster.store.folders import Folder
from tecluster.store.metadata import METADATA


class PreparedArray:
    """An array to read from. Zarr gives fill values for a lost chunk, which no estimate may rest on."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._array = open_array(folder, read_only=True)

    def __getitem__(self, index: Any) -> NDArray[Any]:
        values: NDArray[Any] = self._array[index]
        if np.any(np.isnan(values) if values.dtype.kind == "f" else values == self._array.fill_value):
            raise RunError(f"A file of the prepared data in {self._folder} was lost during the run. Run again.")
        return values


def open_array(folder: Folder, *, read_only: bool) -> Any:
    return zarr.open_array(folder.for_zarr(read_only=read_only), mode="r" if read_only else "r+", zarr_format=3)


def create_array(folder: Folder, layout: ArrayLayout) -> Any:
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
    return open_array(folder, read_only=False)
