"""What a run itself writes to its store: the manifest, the entries and new rounds. It needs the store's lock."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from tecluster.clusters.calls import Failure
from tecluster.jobs.monitor import Monitor
from tecluster.jobs.validation import Decision, Validation
from tecluster.measures.base import Identity
from tecluster.messages import RunError
from tecluster.store.growth import Lacking
from tecluster.store.metadata import OverlapError, Store, disk_full_text
from tecluster.store.recording import StoredRecording
from tecluster.store.records import FORMAT

_LIBRARIES = ("tecluster", "numpy", "scipy", "numba", "dask", "zarr", "xarray")


def tools_in_use(device: str) -> dict[str, str]:
    return {"device": device} | {name: sys.modules[name].__version__ for name in _LIBRARIES}


class Writer:
    def __init__(self, validation: Validation, decision: Decision, store: Store, monitor: Monitor) -> None:
        self.store = store
        self.failures: dict[Identity, Failure] = {}
        self._validation = validation
        self._manifest = decision.manifest
        self._entries = dict(decision.entries)
        self._monitor = monitor
        for identity, failure in decision.failures.items():
            monitor.fail(identity, failure.message)

    def register(self) -> None:
        store, manifest, validation = self.store, self._manifest, self._validation
        self._monitor.require_lock()
        found = store.manifest(overwrite=validation.options.overwrite)
        if found != validation.found:
            raise OverlapError(f"Another run wrote to the store {store} while this one was starting. Run again.")
        is_kept = found is not None and found.analysis == manifest.analysis
        if found and is_kept:
            # An entry of an older format takes its settings from the manifest, so it must get them before that changes.
            older = [entry for entry in validation.stored.values() if entry.work and not store.holds(entry)]
            if older:
                store.write_manifest(found.model_copy(update={"format": FORMAT}))
            for entry in older:
                store.write_entry(entry)
        changed = [entry for entry in self._entries.values() if not store.holds(entry)]
        if changed or found != manifest or store.damaged_manifests(manifest):
            # A recording is listed only while it has an entry.
            earlier = set(found.recordings if found and is_kept else ())
            listed = tuple(identity for identity in manifest.recordings if identity in earlier)
            store.write_manifest(manifest.model_copy(update={"recordings": listed}))
            for entry in changed:
                store.write_entry(entry)
            if listed != manifest.recordings:
                store.write_manifest(manifest)
        store.sweep(manifest, keep_unreadable=not validation.options.overwrite)

    def open(self, identity: Identity) -> StoredRecording:
        recording = StoredRecording.current(self.store, self._entries[identity], self._manifest)
        assert recording is not None
        self._monitor.track(identity, recording)
        return recording

    def make_room(
        self, identity: Identity, recording: StoredRecording, lacking: Sequence[Lacking], devices: Iterable[str]
    ) -> None:
        was_lost = not self._entries[identity].computed_with and not recording.work.older
        if lacking or was_lost:  # After a loss, only the tools of the repair can be known.
            for device in devices:
                self.note_device(identity, device)
        self._monitor.require_lock()
        for each in lacking:
            if each.is_new:
                recording.add_round(each.stored)

    def note_device(self, identity: Identity, device: str) -> None:
        earlier = self._entries[identity].computed_with
        if (tools := tools_in_use(device)) not in earlier:
            self._update(identity, computed_with=(*earlier, tools))

    def finish(self, identity: Identity, recording: StoredRecording) -> None:
        self._monitor.require_lock()
        if self._validation.options.overwrite:
            recording.forget_unused_rounds()
        if (complete := recording.complete_rounds()) != recording.work.complete_rounds:
            self._update(identity, work=recording.work.model_copy(update={"complete_rounds": complete}))
        recording.sweep()

    def fail(self, identity: Identity, failure: Failure) -> None:
        if failure.is_disk_full:  # Every other task would search, and then fail to write as well.
            raise RunError(disk_full_text(self.store))
        self.failures[identity] = failure
        self._monitor.fail(identity, failure.message)
        self._update(identity, failure=failure.message)

    def _update(self, identity: Identity, **changes: Any) -> None:
        self._monitor.require_lock()
        self._entries[identity] = self._entries[identity].model_copy(update=changes)
        self.store.write_entry(self._entries[identity])
