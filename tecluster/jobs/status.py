"""The facts behind every status display, whether they come from a running job or from a store's files."""

import json
import math
import time
from collections import Counter
from collections.abc import Iterable
from typing import Literal

from pydantic import BaseModel, ConfigDict

from tecluster.measures.base import Identity
from tecluster.store.arrays import Pieces, StoredRecording

State = Literal["running", "done", "failed", "cancelled", "stopped"]


class _Facts(BaseModel):
    # Unknown fields are ignored, so that a job can be watched from another version.
    model_config = ConfigDict(frozen=True)


class WindowStatus(_Facts):
    start: float
    stop: float
    n_links_done: int
    n_links: int
    n_chunks_done: int
    n_chunks: int


class RecordingStatus(_Facts):
    subject: str
    condition: str
    windows: tuple[WindowStatus, ...] = ()  # none until the recording has been checked
    failure: str | None = None

    @property
    def identity(self) -> Identity:
        return Identity(self.subject, self.condition)

    @property
    def n_links_done(self) -> int:
        return sum(window.n_links_done for window in self.windows)

    @property
    def n_links(self) -> int:
        return sum(window.n_links for window in self.windows)

    @property
    def state(self) -> Literal["failed", "done", "unfinished"]:
        return "failed" if self.failure else "done" if self.n_links_done == self.n_links > 0 else "unfinished"


class WorkerStatus(_Facts):
    address: str
    device: str
    problem: str | None = None


class Status(_Facts):
    name: str
    store: str
    state: State
    activity: str = ""  # what a running job is doing or waiting for
    priority: int = 0
    chunks_per_second: float | None = None
    seconds_left: float | None = None
    recordings: tuple[RecordingStatus, ...] = ()
    workers: tuple[WorkerStatus, ...] = ()
    notices: tuple[str, ...] = ()
    error: str | None = None  # why the whole job ended early
    is_bad_input: bool = False
    dashboard: str | None = None
    updated: float = 0.0  # as time.time() gives it

    @property
    def n_chunks_done(self) -> int:
        return sum(window.n_chunks_done for recording in self.recordings for window in recording.windows)

    @property
    def n_chunks(self) -> int:
        return sum(window.n_chunks for recording in self.recordings for window in recording.windows)

    def to_json(self) -> str:
        return json.dumps(self.model_dump())  # pydantic's own would refuse a file's name that is not UTF-8.

    @classmethod
    def from_json(cls, text: str | bytes) -> "Status":
        return cls.model_validate(json.loads(text))

    def ended(self, state: State, error: str | None = None, is_bad_input: bool = False) -> "Status":
        idle = {"activity": "", "chunks_per_second": None, "seconds_left": None, "updated": time.time()}
        return self.model_copy(update=idle | {"state": state, "error": error, "is_bad_input": is_bad_input})


def final_state(recordings: Iterable[RecordingStatus]) -> State:
    states = {recording.state for recording in recordings}
    return "failed" if "failed" in states else "done" if states == {"done"} else "stopped"


def recording_status(
    identity: Identity, recording: StoredRecording | None, pieces: Pieces, failure: str | None
) -> RecordingStatus:
    windows = []
    if recording:
        grid = recording.grid
        n_pairs, n_links = len(grid.pairs), grid.n_links // grid.shape[0]
        links_done = Counter(window for window, _, _ in recording.finished_links(pieces))
        chunks_done: Counter[int] = Counter()
        for name, stored in recording.rounds.items():
            for (window, *runs), n_pieces in Counter((piece[0], *piece[3:]) for piece in pieces[name]).items():
                chunks_done[window] += n_pieces * math.prod(stored.cut.block((window, 0, 0, runs[0], runs[1])).shape)
        n_chunks = sum(stored.grid.n_chunks for stored in recording.rounds.values())
        windows = [
            WindowStatus(
                start=start,
                stop=stop,
                n_links_done=links_done[window] * n_links // n_pairs,
                n_links=n_links,
                n_chunks_done=chunks_done[window],
                n_chunks=n_chunks // grid.shape[0],
            )
            for window, (start, stop) in enumerate(recording.design.window_spans())
        ]
    return RecordingStatus(**identity._asdict(), windows=tuple(windows), failure=failure)
