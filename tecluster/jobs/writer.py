"""The part of a run that writes: register the recordings, prepare them, and search. It needs the store's lock."""

import sys
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from itertools import chain
from typing import Any

from tecluster.clusters.calls import Call, Failure
from tecluster.jobs import tasks
from tecluster.jobs.batching import count_teams, plan_tasks
from tecluster.jobs.executor import Executor
from tecluster.jobs.placement import Placement
from tecluster.jobs.validation import Decision, Validation
from tecluster.measures.base import Identity
from tecluster.messages import RunError, notify
from tecluster.store.growth import Lacking, plan_growth
from tecluster.store.metadata import OverlapError, Store, disk_full_text
from tecluster.store.recording import StoredRecording
from tecluster.store.records import FORMAT

_LIBRARIES = ("tecluster", "numpy", "scipy", "numba", "dask", "zarr", "xarray")


def tools_in_use(device: str) -> dict[str, str]:
    return {"device": device} | {name: sys.modules[name].__version__ for name in _LIBRARIES}


class Writer:
    def __init__(
        self, validation: Validation, decision: Decision, store: Store, executor: Executor, placement: Placement
    ) -> None:
        self._validation = validation
        self._manifest = decision.manifest
        self._entries = dict(decision.entries)
        self._store = store
        self._executor = executor
        self._placement = placement
        self._identities = [identity for identity in validation.accepted if identity not in decision.failures]
        self._failures: dict[Identity, Failure] = {}
        for identity, failure in decision.failures.items():
            executor.monitor.fail(identity, failure.message)

    def complete(self) -> dict[Identity, Failure]:
        self._register()
        self._prepare()
        recordings = {identity: self._open(identity) for identity in self._identities if identity not in self._failures}
        unsettled = recordings
        while unsettled:  # An analysis may ask for further rounds once it sees the last ones.
            searched = self._search(unsettled)
            reopened = {identity: self._open(identity) for identity in searched if identity not in self._failures}
            unsettled = {
                identity: recording
                for identity, recording in reopened.items()
                if len(recording.coverages) > len(recordings[identity].coverages)
            }
            recordings = recordings | reopened
        for identity in recordings.keys() - self._failures.keys():
            self._finish(identity, recordings[identity])
        return self._failures

    def _register(self) -> None:
        store, manifest, validation = self._store, self._manifest, self._validation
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

    def _open(self, identity: Identity) -> StoredRecording:
        recording = StoredRecording.current(self._store, self._entries[identity], self._manifest)
        assert recording is not None
        self._executor.monitor.track(identity, recording)
        return recording

    def _prepare(self) -> None:
        spec, calls = self._validation.spec, []
        for identity in self._identities:
            source, generation = self._validation.accepted[identity].source, self._open(identity).work.generation
            function = partial(tasks.prepare, self._store, source, generation, spec.measure._input, spec.read_options)
            calls.append(Call(function, stays_here=source.is_in_memory))
        with closing(self._executor.run("prepare", "recordings", calls)) as outcomes:
            for index, outcome in outcomes:
                self._validation.accepted[self._identities[index]].source.release()
                for text in outcome.value or ():
                    notify(text)
                if outcome.failure:
                    self._fail(self._identities[index], outcome.failure)

    def _search(self, recordings: dict[Identity, StoredRecording]) -> set[Identity]:
        """Returns the recordings that lacked anything."""
        device, task_seconds = self._placement.device, self._validation.options.task_seconds
        lacking = {identity: self._make_room(identity, recording) for identity, recording in recordings.items()}
        n_searchers = max(self._placement.n_searchers, self._executor.n_searchers())
        n_teams = count_teams(chain.from_iterable(lacking.values()), n_searchers, self._placement.threads_per_worker)
        planned = plan_tasks(lacking, n_teams, task_seconds, device)
        calls = []
        for task in planned:
            generation = recordings[task.identity].work.generation
            function = partial(tasks.search, self._store, task.identity, generation, task.chunks, device)
            calls.append(Call(function, seconds=task.seconds, size=task.n_estimates))
        already_done = sum(recording.n_estimates_done() for recording in recordings.values())
        with closing(self._executor.run("search", "chunks", calls, already_done, n_teams)) as outcomes:
            for index, outcome in outcomes:
                task = planned[index]
                if outcome.failure:
                    self._fail(task.identity, outcome.failure)
                else:
                    self._executor.monitor.finish(task.identity, task.chunks)
        return {task.identity for task in planned}

    def _make_room(self, identity: Identity, recording: StoredRecording) -> Sequence[Lacking]:
        lacking = plan_growth(recording, self._validation.options.task_seconds)
        tools = tools_in_use(self._placement.device)
        earlier = self._entries[identity].computed_with
        was_lost = not earlier and not recording.work.older  # Only the tools of the repair can then be known.
        if (lacking or was_lost) and tools not in earlier:
            self._update(identity, computed_with=(*earlier, tools))
        for each in lacking:
            if each.is_new:
                recording.add_round(each.stored)
        return lacking

    def _finish(self, identity: Identity, recording: StoredRecording) -> None:
        if self._validation.options.overwrite:
            recording.forget_unused_rounds()
        if (complete := recording.complete_rounds()) != recording.work.complete_rounds:
            self._update(identity, work=recording.work.model_copy(update={"complete_rounds": complete}))
        recording.sweep()

    def _fail(self, identity: Identity, failure: Failure) -> None:
        if failure.is_disk_full:  # Every other task would search, and then fail to write as well.
            raise RunError(disk_full_text(self._store))
        if identity not in self._failures:
            self._failures[identity] = failure
            self._executor.monitor.fail(identity, failure.message)
            self._update(identity, failure=failure.message)

    def _update(self, identity: Identity, **changes: Any) -> None:
        self._entries[identity] = self._entries[identity].model_copy(update=changes)
        self._store.write_entry(self._entries[identity])
