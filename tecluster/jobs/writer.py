"""The part of a run that writes: register the recordings, prepare them, and search. It needs the store's lock."""

import sys
from contextlib import closing
from functools import partial
from typing import Any

from tecluster.jobs import tasks
from tecluster.jobs.blocks import Remaining, plan_tasks, remaining_rounds
from tecluster.jobs.calls import Call, Failure
from tecluster.jobs.intake import Decision, Intake
from tecluster.jobs.placement import Placement
from tecluster.jobs.workers import Workers
from tecluster.measures.base import Identity
from tecluster.messages import RunError
from tecluster.store.metadata import METADATA, OverlapError, Store, disk_full_text

_LIBRARIES = ("tecluster", "numpy", "scipy", "numba", "dask", "zarr", "xarray")


class Writer:
    def __init__(
        self, intake: Intake, decision: Decision, store: Store, workers: Workers, placement: Placement
    ) -> None:
        self._intake, self._manifest, self._entries = intake, decision.manifest, dict(decision.entries)
        self._store, self._workers, self._placement = store, workers, placement
        self._recordings = intake.recordings(decision, store)
        self._failures: dict[Identity, Failure] = {}
        for identity, failure in decision.failures.items():
            workers.monitor.fail(identity, failure.message)

    def complete(self) -> dict[Identity, Failure]:
        self._register()
        self._search(self._prepare())
        return self._failures

    def _register(self) -> None:
        store, found = self._store, self._store.manifest()
        if found != self._intake.found:
            raise OverlapError(f"Another run wrote to the store {store} while this one was starting. Run again.")
        if found != self._manifest or not store.recordings.has(METADATA):
            store.write_manifest(self._manifest)
        for identity, entry in self._entries.items():
            if entry != store.entry(identity):
                store.write_entry(entry)
        store.sweep(self._manifest, self._entries, keep_others=not self._intake.options.overwrite)

    def _prepare(self) -> dict[Identity, list[Remaining]]:
        identities, calls, finished = list(self._recordings), [], {}
        for identity, recording in self._recordings.items():
            source, spec = self._intake.accepted[identity].source, self._intake.spec
            reading = spec.measure._input, spec.read_options
            function = partial(tasks.prepare, self._store, source, recording.work.generation, *reading)
            calls.append(Call(function, stays_here=source.is_in_memory))
            self._workers.monitor.track(identity, recording, recording.pieces())
        with closing(self._workers.run("prepare", "recordings", calls)) as outcomes:
            for place, outcome in outcomes:
                identity = identities[place]
                if outcome.failure:
                    self._fail(identity, outcome.failure)
                elif outcome.value:
                    finished[identity] = outcome.value
                    self._workers.monitor.track(identity, self._recordings[identity], finished[identity])
        return {
            identity: remaining_rounds(recording, finished[identity])
            for identity, recording in self._recordings.items()
            if identity in finished
        }

    def _search(self, remaining: dict[Identity, list[Remaining]]) -> None:
        device = self._placement.device
        n_searchers = max(self._placement.n_searchers, self._workers.n_searchers())
        planned = plan_tasks(remaining, n_searchers, self._intake.options.task_seconds, device)
        calls, tools = [], {"device": device} | {name: sys.modules[name].__version__ for name in _LIBRARIES}
        for task in planned:
            if tools not in (earlier := self._entries[task.identity].computed_with):
                self._update(task.identity, computed_with=(*earlier, tools))
            generation = self._recordings[task.identity].work.generation
            function = partial(tasks.search, self._store, task.identity, generation, task.blocks, device)
            calls.append(Call(function, seconds=task.seconds, size=task.n_chunks))
        n_chunks = sum(work.grid.n_chunks for rounds in remaining.values() for work in rounds)
        already_done = n_chunks - sum(task.n_chunks for task in planned)
        with closing(self._workers.run("search", "chunks", calls, already_done)) as outcomes:
            for place, outcome in outcomes:
                if outcome.failure:
                    self._fail(planned[place].identity, outcome.failure)
                else:
                    self._workers.monitor.finish(planned[place].identity, planned[place].blocks)

    def _fail(self, identity: Identity, failure: Failure) -> None:
        if failure.is_disk_full:  # Every other task would search, and then fail to write as well.
            raise RunError(disk_full_text(self._store))
        if identity not in self._failures:
            self._failures[identity] = failure
            self._workers.monitor.fail(identity, failure.message)
            self._update(identity, failure=failure.message)

    def _update(self, identity: Identity, **changes: Any) -> None:
        self._entries[identity] = self._entries[identity].model_copy(update=changes)
        self._store.write_entry(self._entries[identity])
