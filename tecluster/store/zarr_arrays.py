"""Encode Zarr arrays directly. Zarr spends milliseconds on each call, and a run makes thousands of small ones."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numcodecs import CRC32C, VLenUTF8, Zstd
from numpy.typing import DTypeLike, NDArray

_ZSTD = Zstd(level=1)
_CHECKSUM = CRC32C()
_FILL_VALUES = {"f": "NaN", "i": -1, "b": False, "O": ""}


def array_metadata(
    dims: Sequence[str], shape: Sequence[int], chunks: Sequence[int], dtype: DTypeLike, **attributes: Any
) -> dict[str, Any]:
    kind = np.dtype(dtype).kind
    to_bytes = {"name": "bytes", "configuration": {"endian": "little"}}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": "string" if kind == "O" else np.dtype(dtype).name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": _FILL_VALUES[kind],
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}} if kind == "O" else to_bytes,
            {"name": "zstd", "configuration": {"level": 1, "checksum": False}},
            {"name": "crc32c"},
        ],
        "dimension_names": list(dims),
        "attributes": attributes,
    }


def encode_metadata(metadata: dict[str, Any]) -> bytes:
    return json.dumps(metadata).encode()


def chunk_name(index: Iterable[int]) -> str:
    return ".".join(map(str, ("c", *index)))


def encode_chunk(values: NDArray[Any]) -> bytes:
    """`values` must have the shape of a whole chunk."""
    if values.dtype.kind == "O":
        texts = [text.encode(errors="replace").decode() for text in values.flat]  # File names need not be UTF-8.
        content = VLenUTF8().encode(np.array(texts, object))
    else:
        content = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    return bytes(_CHECKSUM.encode(_ZSTD.encode(content)))


def decode_chunk(content: bytes | None, shape: Sequence[int]) -> NDArray[np.float64] | None:
    """None if the chunk is absent or damaged."""
    if not content:
        return None
    try:
        return np.frombuffer(_ZSTD.decode(_CHECKSUM.decode(content)), "<f8").reshape(shape)
    except (ValueError, RuntimeError):  # a wrong checksum, or too few bytes for one
        return None
