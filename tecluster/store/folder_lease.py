"""The lock on a file system without flock: a folder with one file, which its holder keeps rewriting."""

import os
import random
import time
import uuid
from contextlib import suppress
from pathlib import Path

from tecluster.store.leases import BusyError, Lease, is_recent

_MOST_ATTEMPTS = 20
_LONGEST_PAUSE = 0.1  # seconds between two attempts


class FolderLease(Lease[dict[Path, bytes]]):
    """Each run adds its own file, and then looks for others. Of two runs, at least the later sees the other."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._own = path / self._holder

    def seems_held(self) -> bool:
        with suppress(OSError):
            return any(is_recent(claim.stat().st_mtime) for claim in self._claims())
        return False

    def _claims(self) -> list[Path]:
        with suppress(FileNotFoundError, NotADirectoryError):
            # NFS and file managers leave hidden files.
            return [self._path / name for name in os.listdir(self._path) if not name.startswith(".")]
        return []

    def _version(self) -> dict[Path, bytes] | None:
        # Contents, because a network file system may show an old date for a minute.
        contents = {}
        for claim in self._claims():
            with suppress(FileNotFoundError):
                contents[claim] = claim.read_bytes()
        return contents or None

    def _take(self, abandoned: dict[Path, bytes] | None) -> None:
        for claim in abandoned or ():
            claim.unlink(missing_ok=True)
        for _ in range(_MOST_ATTEMPTS):
            if self._claims():
                break
            self._add_claim()
            if self._claims() == [self._own]:
                return
            self._release()
            time.sleep(random.uniform(0, _LONGEST_PAUSE))  # Two runs that came at once may both have stepped back.
        raise BusyError

    def _add_claim(self) -> None:
        self._remove_lock_file()
        with suppress(FileExistsError):
            self._path.mkdir()
        with suppress(FileNotFoundError, NotADirectoryError):  # A run that leaves removes the folder.
            self._own.touch()

    def _remove_lock_file(self) -> None:
        """An attempt to use flock leaves one. This cannot remove another run's folder."""
        try:
            self._path.unlink(missing_ok=True)
        except OSError:
            if self._path.is_file():
                raise

    def _renew(self) -> None:
        try:
            with self._own.open("r+b") as file:  # This mode cannot bring back a file that another run has removed.
                file.write(uuid.uuid4().hex.encode())
        except (FileNotFoundError, NotADirectoryError):
            raise BusyError from None

    def _is_held(self) -> bool:
        return super()._is_held() and os.path.exists(self._own)

    def _release(self) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            self._own.unlink()
        with suppress(OSError):  # It stays if another run's file is in it.
            self._path.rmdir()
