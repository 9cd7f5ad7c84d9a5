"""How far a store's work is, from its metadata and the names of its files."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from tecluster.jobs.arrays import StoredRecording
from tecluster.jobs.sources import natural_order
from tecluster.jobs.store import Store
from tecluster.measures.base import Identity


class RecordingStatus(NamedTuple):
    identity: Identity
    n_links_done: int
    n_links: int
    failure: str | None

    @property
    def state(self) -> Literal["failed", "done", "unfinished"]:
        return "failed" if self.failure else "done" if self.n_links_done == self.n_links else "unfinished"


@dataclass(frozen=True)
class Status:
    name: str
    is_running: bool
    recordings: list[RecordingStatus]


def read_status(store: Store) -> Status:
    manifest = store.existing_manifest()
    measure, is_running, recordings = manifest.stored_measure(), store.is_busy(), []
    for identity, entry in sorted(store.entries(manifest).items(), key=lambda item: natural_order(*item[0])):
        stored = StoredRecording.current(store, entry, measure)
        n_done, n_links = (len(stored.finished_links(stored.pieces())), stored.grid.n_links) if stored else (0, 0)
        recordings.append(RecordingStatus(identity, n_done, n_links, entry.failure))
    return Status(manifest.name, is_running, recordings)
