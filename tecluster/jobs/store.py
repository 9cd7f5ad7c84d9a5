"""The store's metadata and lock. docs/store.md describes the format.

Every change is one atomic rename, so a store is valid at whatever moment its writer dies.
"""

import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import ValidationError

from tecluster.measures import MEASURES
from tecluster.measures.base import Identity, Measure, Record
from tecluster.messages import InputError, notify

FORMAT = 1

_METADATA = "zarr.json"
_LOCK = ".lock"
_LOCK_PATIENCE = 1.0  # seconds; long enough to outwait a look at whether the store is busy


class Manifest(Record):
    format: int = FORMAT
    name: str
    analysis: str  # changes whenever the store is overwritten with anything that could change a number
    measure: str
    settings: dict[str, Any]
    read_options: dict[str, Any]
    single: bool
    sfreq: float
    agreed: dict[str, Any]

    def stored_measure(self) -> Measure:
        return MEASURES[self.measure](**self.settings)


class Work(Record):
    """One version of a recording's input, and how it is analysed."""

    generation: str  # the folder with its arrays
    origin: str | None  # a digest of the file's path; None for data in memory
    fingerprint: str
    design: dict[str, Any]
    delays_per_chunk: int
    survey_notices: tuple[str, ...]
    design_notices: tuple[str, ...]


class Entry(Record):
    identity: Identity
    analysis: str
    work: Work | None = None
    work_is_current: bool = True  # False keeps earlier work out of results while its input cannot be used
    computed_with: tuple[dict[str, str], ...] = ()  # the device and the versions of each run that searched
    failure: str | None = None

    @property
    def notices(self) -> tuple[str, ...]:
        return self.work.survey_notices + self.work.design_notices if self.work and self.work_is_current else ()


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text)[:40]


def write_group(folder: Path, attributes: dict[str, Any]) -> None:
    """Make the folder a Zarr group with these attributes, leaving its members alone."""
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / f"zarr.{uuid.uuid4().hex}.partial"
    try:
        with partial.open("w", encoding="ascii") as file:
            json.dump({"zarr_format": 3, "node_type": "group", "attributes": {"tecluster": attributes}}, file)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(folder / _METADATA)
    finally:
        partial.unlink(missing_ok=True)


def read_group(folder: Path) -> dict[str, Any] | None:
    """What `write_group` wrote, or None if that is absent or damaged."""
    try:
        return dict(json.loads((folder / _METADATA).read_bytes())["attributes"]["tecluster"])
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None


@dataclass(frozen=True)
class Store:
    path: Path

    @classmethod
    def at(cls, address: Any, folder: Path = Path()) -> "Store":
        if not isinstance(address, str | os.PathLike) or "://" in str(address) or not str(address):
            raise InputError(f"store must be the path of a folder, such as 'study.zarr', but is {address!r}.")
        return cls((folder / os.path.expanduser(address)).absolute())

    def manifest(self) -> Manifest | None:
        """None where a new store can be made. Anything else that is no store is refused."""
        # Listed first, so that a store which another run is just creating is not taken for a stranger's folder.
        try:
            vacant = not self.path.exists() or all(
                name == _LOCK or re.fullmatch(r"zarr\.\w+\.partial", name) for name in os.listdir(self.path)
            )
            attributes = None if vacant else read_group(self.path)
        except NotADirectoryError:
            vacant, attributes = False, None
        except PermissionError:
            raise InputError(f"The store {self.path} may not be read. Check its permissions.") from None
        if vacant:
            return None
        if attributes is None or not isinstance(attributes.get("format"), int):
            raise InputError(
                f"{self.path} exists and is not a tecluster store, so it is left alone. "
                "Choose another path for the store."
            )
        if attributes["format"] <= FORMAT and attributes.get("measure") in MEASURES:
            try:
                return Manifest(**attributes)
            except ValidationError:
                pass
        raise InputError(
            f"The store {self.path} (format {attributes['format']}) was written by a newer tecluster than this one, "
            f"which reads format {FORMAT}. Upgrade tecluster."
        )

    def existing_manifest(self) -> Manifest:
        if (manifest := self.manifest()) is None:
            raise InputError(f"There is no store at {self.path}. Check the path, or run the study first.")
        return manifest

    def write_manifest(self, manifest: Manifest) -> None:
        write_group(self.path, manifest.model_dump(mode="json"))
        write_group(self.path / "recordings", {})

    def folder(self, identity: Identity) -> Path:
        # The digest keeps apart names that differ only in case or punctuation.
        return self.path / "recordings" / f"{slug(identity.subject)}-{slug(identity.condition)}-{digest(*identity)}"

    def _all_entries(self) -> dict[Path, Entry | None]:
        return {folder: _read_entry(folder) for folder in (self.path / "recordings").glob("*-*-*") if folder.is_dir()}

    def entry(self, identity: Identity) -> Entry | None:
        return _read_entry(self.folder(identity))

    def entries(self, manifest: Manifest) -> dict[Identity, Entry]:
        found = self._all_entries()
        for folder in (folder for folder, entry in found.items() if entry is None and (folder / _METADATA).exists()):
            if _read_entry(folder) is None:  # A run may have written it just now.
                notify(f"The store's record of {folder.name} is damaged, so it is left out. A run repairs it.")
        return {
            entry.identity: entry
            for folder, entry in found.items()
            if entry and entry.analysis == manifest.analysis and folder == self.folder(entry.identity)
        }

    def write_entry(self, entry: Entry) -> None:
        write_group(self.folder(entry.identity), entry.model_dump(mode="json"))

    def sweep(self, manifest: Manifest, only: Collection[Identity] | None) -> None:
        """Delete work that has been replaced and, if `only` is given, that of all other recordings."""
        for folder, entry in self._all_entries().items():
            unwanted = only is not None and (entry is None or entry.identity not in only)
            if unwanted or (entry and entry.analysis != manifest.analysis):
                shutil.rmtree(folder)
            elif entry and entry.work:
                for member in folder.iterdir():
                    if re.fullmatch(r"[0-9a-f]{16}", member.name) and member.name != entry.work.generation:
                        shutil.rmtree(member)

    def is_busy(self) -> bool:
        if not (self.path / _LOCK).exists():
            return False
        try:
            with FileLock(self.path / _LOCK, timeout=0):
                return False
        except Timeout:
            return True
        except OSError:  # Someone else's store: whether a run holds it cannot be seen.
            return False

    def check_writable(self) -> None:
        nearest = next(folder for folder in (self.path, *self.path.parents) if folder.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(
                f"The store {self.path} cannot be written: {nearest} is no writable folder. Choose another."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the store's only writer. The system frees the lock when its process ends, however that happens."""
        lock = FileLock(self.path / _LOCK, timeout=_LOCK_PATIENCE)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another run is writing to the store {self.path}, and holds its lock. "
                "Wait for it or stop it; `tecluster status` shows how far it is."
            ) from None
        except OSError as error:
            raise InputError(f"The store {self.path} cannot be written ({error.strerror}). Choose another.") from None
        try:
            yield
        finally:
            lock.release()


def _read_entry(folder: Path) -> Entry | None:
    try:
        return Entry(**read_group(folder) or {})
    except ValidationError:
        return None
