"""Open and create the Zarr arrays of a store."""

from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from tecluster.measures.base import ArrayLayout
from tecluster.store.folders import Folder
from tecluster.store.metadata import METADATA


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
