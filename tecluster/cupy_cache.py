"""Give CuPy a cache folder that it can write to.

Zarr and Dask import CuPy wherever it is installed, and that import fails if CuPy cannot make the folder.
"""

import os
import stat
import sys
from contextlib import suppress
from importlib.util import find_spec

_VARIABLE = "CUPY_CACHE_DIR"
_CUPYS_DEFAULT = "~/.cupy/kernel_cache"
_PREFIX = "tecluster-cupy-"


def ensure_cupy_cache() -> None:
    if "cupy" in sys.modules or find_spec("cupy") is None:  # CuPy reads the variable only as it is imported.
        return
    folder = os.environ.get(_VARIABLE, os.path.expanduser(_CUPYS_DEFAULT))
    # A Slurm job inherits our choice from another machine, so it must choose again.
    if os.path.basename(folder).startswith(_PREFIX) or not _can_write(folder):
        with suppress(OSError):  # With no temporary folder either, CuPy's own error names the cause.
            os.environ[_VARIABLE] = _private_folder()


def _can_write(folder: str) -> bool:
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _private_folder() -> str:
    """CuPy runs the code that it finds there, so no one else may be able to write to it."""
    import tempfile  # Few imports of tecluster need it.

    if sys.platform == "win32":  # Each user has a temporary folder of their own.
        return os.path.join(tempfile.gettempdir(), f"{_PREFIX}cache")
    folder = os.path.join(tempfile.gettempdir(), f"{_PREFIX}{os.getuid()}")
    with suppress(FileExistsError):
        os.mkdir(folder, 0o700)
    found = os.lstat(folder)
    is_own_folder = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid()
    is_shared = found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return folder if is_own_folder and not is_shared else tempfile.mkdtemp(prefix=_PREFIX)
