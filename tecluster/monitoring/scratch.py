"""What a run keeps in the store only while it lasts: its status, and recordings that were submitted from memory."""

import io
import time
import uuid
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tecluster.data.inputs import Input
from tecluster.data.read_options import ReadOptions
from tecluster.messages import InputError, collecting
from tecluster.monitoring.status import Status, final_state
from tecluster.monitoring.tally import Tally, recording_status
from tecluster.recordings.references import RecordingRef, Staged
from tecluster.store.checked_files import warn_of_damage
from tecluster.store.folders import Folder
from tecluster.store.labels import departed_text, natural_order
from tecluster.store.metadata import SCRATCH, Store
from tecluster.store.recording import StoredRecording
from tecluster.store.result import damaged_result_files

_STATUS = "status.json"
_SILENCE_OF_THE_DEAD = 120.0  # seconds
_MOST_CHECKED_BYTES = 256 * 2**20  # A status must come quickly, and a run checks everything.


@dataclass(frozen=True)
class Scratch:
    store: Store
    token: str
    made_the_store: bool

    @classmethod
    def create(cls, store: Store, status: Status) -> "Scratch":
        with store.writing():
            scratch = cls(store, uuid.uuid4().hex, made_the_store=not store.root.exists())
            try:
                store.root.create()
                scratch.write_status(status)
            except OSError:
                scratch.remove()
                raise
        return scratch

    @property
    def _folder(self) -> Folder:
        return self.store.root / SCRATCH / self.token

    def write_status(self, status: Status) -> None:
        self._folder.write(_STATUS, status.to_json().encode())

    def exists(self) -> bool:
        return self._folder.has(_STATUS)

    def obstacle(self) -> str | None:
        """Why the process that calls this cannot work on the very store in which the scratch was made."""
        try:
            if not self.exists():
                return f"it cannot see the store {self.store}"
            self._folder.write(name := f"{uuid.uuid4().hex}.probe", b"probe")
            self._folder.delete(name)
        except (OSError, InputError) as error:
            return f"it cannot write to the store {self.store} ({getattr(error, 'strerror', None) or error})"
        return None

    def stage(self, source: RecordingRef, number: int, kind: Input, options: ReadOptions) -> RecordingRef:
        """The same source, in a form that outlives this process."""
        if not source.is_in_memory:
            return source
        try:
            with collecting() as notices:
                recording = source.load(kind, options)
        except InputError as error:
            return RecordingRef(source.identity, Staged(self._folder, "", {}, (), problem=str(error)))
        np.save(content := io.BytesIO(), recording.values, allow_pickle=False)
        with self.store.writing():
            self._folder.write(name := f"input-{number}.npy", content.getbuffer())
        return RecordingRef(source.identity, Staged(self._folder, name, kind.labels(recording), tuple(notices)))

    def remove(self, leaving: Status | None = None) -> None:
        """A status that is left tells `read_status` why the run ended early."""
        with suppress(OSError):  # The run's own error matters more, and a later run clears up.
            self._folder.delete_all()
            if leaving:
                self.write_status(leaving)
        for folder in (self._folder, self.store.root / SCRATCH, *[self.store.root] * self.made_the_store):
            folder.delete_if_empty()

    def remove_those_of_earlier_runs(self) -> None:
        """A run that is just starting keeps its folder, so that it is refused for the right reason."""
        for token, status in _statuses(self.store).items():
            if token != self.token and not _seems_alive(status):
                with suppress(OSError):
                    (self.store.root / SCRATCH / token).delete_all()


def _statuses(store: Store) -> dict[str, Status]:
    found: dict[str, Status] = {}
    for token in (store.root / SCRATCH).names():
        with suppress(ValueError, OSError):
            found[token] = Status.from_json((store.root / SCRATCH / token).read(_STATUS) or b"")
    return found


def _seems_alive(status: Status) -> bool:
    if status.process and status.process.has_ended():
        return False
    return status.state == "running" and time.time() - status.updated < _SILENCE_OF_THE_DEAD


def _warn_of_damage(store: Store, recordings: Collection[StoredRecording]) -> None:
    damaged = [file for recording in recordings for file in recording.lost_files()]
    if sum(recording.n_stored_bytes() for recording in recordings) <= _MOST_CHECKED_BYTES:
        damaged += [file for recording in recordings for file in recording.changed_files()]
        damaged += damaged_result_files(store)
    warn_of_damage(damaged, "Run the study again to repair it.")


def read_status(store: Store, *, check_files: bool = False) -> Status:
    """Of the recordings that the latest run listed. Progress comes from the store, and the rest from that run."""
    manifest, is_locked = store.manifest(), store.root.is_locked()
    known = [status for status in _statuses(store).values() if status.state == "running" or not is_locked]
    latest = max(known, key=lambda status: status.updated, default=None)
    if manifest is None and latest:  # A first run takes the lock only once its input has passed.
        return latest.ended("stopped") if latest.state == "running" and not _seems_alive(latest) else latest
    manifest = manifest or store.existing_manifest()
    entries = {key: entry for key, entry in store.entries(manifest).items() if key not in manifest.departed}
    stored = {key: StoredRecording.current(store, entry, manifest) for key, entry in entries.items()}
    if check_files and not is_locked:
        _warn_of_damage(store, list(filter(None, stored.values())))
    tallies = {key: Tally(recording) for key, recording in stored.items() if recording}
    recordings = {key: recording_status(key, tallies.get(key), entry.failure) for key, entry in entries.items()}

    if latest is None or (latest.state == "running" and not is_locked):
        state = "running" if is_locked else final_state(recordings.values())
        notices = (departed_text(manifest.departed),) if manifest.departed else ()
        latest = Status(name=manifest.name, store=str(store), state=state, notices=notices)
    unregistered = {recording.identity: recording for recording in latest.recordings if not recording.windows}
    listed = sorted((unregistered | recordings).items(), key=lambda item: natural_order(*item[0]))
    # The store's files include the chunks that running tasks have written.
    return latest.model_copy(update={"recordings": tuple(own for _, own in listed), "n_chunks_under_way": 0})
