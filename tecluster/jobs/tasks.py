"""The functions that run on workers. Their arguments are small: arrays stay in files and in the store."""

from collections.abc import Callable
from typing import Any, NamedTuple

from distributed import get_worker
from distributed.core import Status

from tecluster.data.inputs import Input
from tecluster.data.read_options import ReadOptions
from tecluster.jobs.sources import Source
from tecluster.measures.base import Block, Identity, Measure, Rehearsal, Survey
from tecluster.measures.checks import Outcomes, keeping_outcomes
from tecluster.messages import InputError, RunError
from tecluster.search.devices import BACK_ENDS, Searcher
from tecluster.store.arrays import Pieces, StoredRecording
from tecluster.store.metadata import Store


class Surveyed(NamedTuple):
    fingerprint: str
    survey: Survey | None  # None for data that the store already knows
    checks: Outcomes


def survey(
    source: Source, options: ReadOptions, measure: Measure, known: str | None, quick: bool, settle_seconds: float
) -> Surveyed:
    recording = source.load(measure._input, options)
    if (found := measure._input.fingerprint(recording)) == known:
        return Surveyed(found, None, {})
    source.require_settled(settle_seconds)
    with keeping_outcomes() as checks:
        return Surveyed(found, measure._survey(recording, source.identity, quick=quick), checks)


def rehearse(
    source: Source, options: ReadOptions, measure: Measure, design: dict[str, Any], draw: int
) -> Rehearsal | None:
    return measure._rehearse(source.load(measure._input, options), measure._restore(design), draw)


def prepare(store: Store, source: Source, generation: str, kind: Input, options: ReadOptions) -> Pieces:
    """Make the recording ready for its searches, and return the pieces that need none."""
    stored = _open(store, source.identity, generation)
    finished = stored.repair()
    if not stored.is_prepared():
        recording = source.load(kind, options)
        if kind.fingerprint(recording) != stored.work.fingerprint:
            raise InputError("The data changed while they were being read. Run again once they are complete.")
        stored.prepare(recording)
    return finished


def search(store: Store, identity: Identity, generation: str, blocks: tuple[Block, ...], device: str) -> None:
    stored = _open(store, identity, generation)
    arrays, searcher = stored.prepared_arrays(), Searcher(BACK_ENDS[device], _cancellation_check())
    rounds = stored.design.rounds()
    for block in stored.unfinished(blocks):
        stored.rounds[block.round].write(block, rounds[block.round].estimate(arrays, block, searcher))


def _open(store: Store, identity: Identity, generation: str) -> StoredRecording:
    if (manifest := store.manifest()) is None:
        raise RunError(f"A worker cannot see the store {store}. Put it on a file system that all workers share.")
    entry = store.entry(identity)
    stored = StoredRecording.current(store, entry, manifest.stored_measure())
    if not (entry and stored) or entry.analysis != manifest.analysis or stored.work.generation != generation:
        raise RunError(f"The store {store} was changed during the run. Run again.")
    return stored


def _cancellation_check() -> Callable[[], None]:
    """Dask cannot stop a running task, so a search asks whether it is still wanted."""
    worker = get_worker()
    key = worker.get_current_task()

    def check() -> None:
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled" or worker.status in (Status.closing, Status.closed, Status.failed):
            raise RunError("The run was cancelled.")

    return check
