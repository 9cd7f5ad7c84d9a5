"""The store's metadata and lock. docs/store.md describes the format.

Every change is one atomic rename, so a store is valid at whatever moment its writer dies.
"""

import errno
import hashlib
import json
import os
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from tecluster.measures import MEASURES
from tecluster.measures.base import Identity, Measure, Record
from tecluster.measures.checks import Outcomes, outcomes_of_older_store
from tecluster.messages import InputError, RunError, notify
from tecluster.store.folders import LOCK, BusyError, Folder, LocalFolder
from tecluster.store.s3 import S3Folder

FORMAT = 4
METADATA = "zarr.json"
SCRATCH = ".running"  # the folder for what runs need only while they last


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

    def completing(self, measure: Measure) -> Measure:
        """The measure with the store's values of the settings that it does not state and whose default has changed.

        Otherwise an unchanged study would be refused by its own store.
        """
        if measure.name != self.measure:
            return measure
        unstated = measure._earlier_defaults.keys() - measure.model_fields_set
        return measure.model_copy(update={name: self.settings[name] for name in unstated})

    def with_all_settings(self) -> "Manifest":
        """A setting that did not exist when the store was made has the value that applied then."""
        earlier = MEASURES[self.measure]._earlier_defaults
        lacking = {name: value for name, value in earlier.items() if name not in self.settings}
        return self.model_copy(update={"settings": self.settings | lacking})


class ChunkShape(Record):
    delays: int
    values: int


class Work(Record):
    """One version of a recording's input, and how it is analysed."""

    generation: str  # the folder with its arrays
    origin: str | None  # a digest of the file's path; None for data in memory
    fingerprint: str
    design: dict[str, Any]
    delays_per_chunk: int
    values_per_chunk: int | None = None  # all of them, as always in format 1
    further_rounds: dict[str, ChunkShape] = Field(default_factory=dict)
    survey_notices: tuple[str, ...]
    design_notices: tuple[str, ...]
    checks: dict[str, bool] | None = None  # whether each check that ran found something; None before format 4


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

    @property
    def checks(self) -> Outcomes:
        if self.work is None:
            return {}
        if self.work.checks is None:
            return outcomes_of_older_store(self.work.survey_notices + self.work.design_notices)
        return self.work.checks


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text)[:40]


def write_group(folder: Folder, attributes: dict[str, Any]) -> None:
    """Make the folder a Zarr group with these attributes, leaving its members alone."""
    group = {"zarr_format": 3, "node_type": "group", "attributes": {"tecluster": attributes}}
    folder.write(METADATA, json.dumps(group).encode())


def read_group(folder: Folder) -> dict[str, Any] | None:
    """What `write_group` wrote, or None if that is absent or damaged."""
    content = folder.read(METADATA)
    try:
        return dict(json.loads(content or b"")["attributes"]["tecluster"])
    except (ValueError, KeyError, TypeError):
        return None


@dataclass(frozen=True)
class Store:
    root: Folder

    @classmethod
    def at(cls, address: Any, folder: Path = Path()) -> "Store":
        if isinstance(address, str) and address.startswith("s3://"):
            return cls(S3Folder.at(address))
        text = str(address)
        if not isinstance(address, str | os.PathLike) or not text or "://" in text or text.startswith("s3:/"):
            raise InputError(
                "store must be the path of a folder, such as 'study.zarr', or a text such as "
                f"'s3://bucket/study.zarr', but is {address!r}."
            )
        return cls(LocalFolder((folder / os.path.expanduser(address)).absolute()))

    def __str__(self) -> str:
        return str(self.root)

    @property
    def stem(self) -> str:
        return Path(self.root.address).stem

    def manifest(self) -> Manifest | None:
        """None where a new store can be made. Anything else that is no store is refused."""
        try:
            attributes = read_group(self.root)
            if attributes is None and self._is_vacant():
                return None
            attributes = attributes or read_group(self.root)  # Another run may have created the store just now.
        except OSError as error:
            raise InputError(
                f"The store {self} cannot be read ({error.strerror or error}). Check its address and permissions."
            ) from None
        if attributes is None or not isinstance(attributes.get("format"), int):
            raise InputError(
                f"{self} exists and is not a tecluster store, so it is left alone. Choose another path for the store."
            )
        if attributes["format"] <= FORMAT and attributes.get("measure") in MEASURES:
            try:
                return Manifest(**attributes).with_all_settings()
            except ValidationError:
                pass
        raise InputError(
            f"The store {self} (format {attributes['format']}) was written by a newer tecluster than this one, "
            f"which reads format {FORMAT}. Upgrade tecluster."
        )

    def _is_vacant(self) -> bool:
        names = self.root.names()
        return not self.root.is_file() and all(
            name in (LOCK, SCRATCH) or re.fullmatch(r"zarr\.\w+\.partial", name) for name in names
        )

    def existing_manifest(self) -> Manifest:
        if (manifest := self.manifest()) is None:
            raise InputError(f"There is no store at {self}. Check the path, or run the study first.")
        return manifest

    @property
    def recordings(self) -> Folder:
        return self.root / "recordings"

    def write_manifest(self, manifest: Manifest) -> None:
        write_group(self.root, manifest.model_dump(mode="json"))
        write_group(self.recordings, {})

    def folder(self, identity: Identity) -> Folder:
        return self.recordings / _folder_name(identity)

    def _all_entries(self) -> dict[str, Entry | None]:
        return {name: _read_entry(self.recordings / name) for name in self.recordings.names() if name.count("-") > 1}

    def entry(self, identity: Identity) -> Entry | None:
        return _read_entry(self.folder(identity))

    def entries(self, manifest: Manifest) -> dict[Identity, Entry]:
        found = self._all_entries()
        for name in (name for name, entry in found.items() if entry is None and (self.recordings / name).has(METADATA)):
            if _read_entry(self.recordings / name) is None:  # A run may have written it just now.
                notify(f"The store's record of {name} is damaged, so it is left out. A run repairs it.")
        return {
            entry.identity: entry
            for name, entry in found.items()
            if entry and entry.analysis == manifest.analysis and name == _folder_name(entry.identity)
        }

    def write_entry(self, entry: Entry) -> None:
        write_group(self.folder(entry.identity), entry.model_dump(mode="json"))

    def sweep(self, manifest: Manifest, listed: Collection[Identity], *, keep_others: bool) -> None:
        """Delete work that has been replaced. Of recordings that are not listed, only work is worth keeping."""
        for name, entry in self._all_entries().items():
            folder = self.recordings / name
            is_listed = entry is not None and entry.identity in listed
            unwanted = not is_listed and not (keep_others and (entry is None or entry.work))
            if unwanted or (entry and entry.analysis != manifest.analysis):
                folder.delete_all()
            elif entry and entry.work:
                for member in folder.names():
                    if re.fullmatch(r"[0-9a-f]{16}", member) and member != entry.work.generation:
                        (folder / member).delete_all()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Explain the faults of a first write, which come before any work."""
        try:
            yield
        except OSError as error:
            if is_disk_full(error):
                raise RunError(disk_full_text(self)) from None
            raise InputError(
                f"The store {self} cannot be written: {error.strerror or error}. Mend that, or choose another."
            ) from None

    @contextmanager
    def locked(self) -> Iterator[Callable[[], bool]]:
        """Be the store's only writer. The function tells whether that still holds."""
        with ExitStack() as stack:
            try:
                with self.writing():
                    is_held = stack.enter_context(self.root.lock())
            except BusyError:
                raise busy_error(self) from None
            yield is_held


class OverlapError(InputError):
    """Another run has the store."""


def busy_error(store: Store) -> OverlapError:
    return OverlapError(
        f"Another run is writing to the store {store}, and holds its lock. "
        "Wait for it or stop it; `tecluster status` shows how far it is."
    )


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def disk_full_text(store: Store) -> str:
    return f"No space is left on the disk of the store {store}. Free some and run again; finished work is kept."


def _folder_name(identity: Identity) -> str:
    # The digest keeps apart names that differ only in case or punctuation.
    return f"{slug(identity.subject)}-{slug(identity.condition)}-{digest(*identity)}"


def _read_entry(folder: Folder) -> Entry | None:
    try:
        return Entry(**read_group(folder) or {})
    except ValidationError:
        return None
