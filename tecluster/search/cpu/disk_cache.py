"""Compiled kernels on a disk that may be full, damaged, or shared by machines with different CPUs."""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_CHECKSUM_SIZE = hashlib.sha256().digest_size


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's choice of folder and its form of a kernel, in files of our own. A fault only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(
            Path(self.cache_path), self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Files:
    """One file for each key, which holds the argument types and the CPU type.

    Numba numbers its files in an index. Two machines that write at once can take the same number, and one then loads
    the code for the other's CPU. Here the name follows from the key, so there is no index.
    """

    def __init__(self, folder: Path, stem: str, source_stamp: Any) -> None:
        self._folder = folder
        self._stem = stem
        self._source_stamp = source_stamp

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()
        return self._folder / f"{self._stem}.{digest[:16]}.nbc"

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
        # Damaged machine code would unpickle without an error, and then crash or count wrongly.
        if checksum != hashlib.sha256(content).digest():
            return None
        stored_key, source_stamp, kernel = pickle.loads(content)
        return kernel if (stored_key, source_stamp) == (key, self._source_stamp) else None

    def save(self, key: Any, kernel: Any) -> None:
        content = dumps((key, self._source_stamp, kernel))
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink(missing_ok=True)
