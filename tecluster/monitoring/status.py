"""The facts behind every status display, whether they come from a running job or from a store's files."""

import json
import os
import socket
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import numpy as np
import psutil
from pydantic import BaseModel, ConfigDict

from tecluster.measures.base import Identity
from tecluster.store.coverage import FinishedValues
from tecluster.store.recording import StoredRecording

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


class Process(_Facts):
    machine: str  # within which its id means something
    pid: int
    started: float

    @classmethod
    def current(cls) -> "Process":
        return cls(machine=_this_machine(), pid=os.getpid(), started=psutil.Process().create_time())

    def has_ended(self) -> bool:
        """False where that cannot be seen from here."""
        if self.machine != _this_machine():
            return False
        try:
            process = psutil.Process(self.pid)
            return bool(process.status() == psutil.STATUS_ZOMBIE or abs(process.create_time() - self.started) > 60)
        except psutil.NoSuchProcess:
            return True
        except psutil.AccessDenied:
            return False


def _this_machine() -> str:
    """Containers can share a host's name, but then count their processes apart."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.stat().st_ino if namespace.exists() else ''}"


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
    process: Process | None = None  # that runs it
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


def recording_status(identity: Identity, recording: StoredRecording | None, failure: str | None) -> RecordingStatus:
    windows = []
    if recording:
        analysis, coverages = recording.analysis, recording.coverages.values()
        spans, link_windows = analysis.window_spans(), analysis.link_windows()
        n_links = np.bincount(link_windows, minlength=len(spans))
        n_done = np.bincount(link_windows[FinishedValues(recording.coverages).links], minlength=len(spans))
        estimates_per_link = recording.n_estimates() // len(link_windows)
        estimates_done = np.bincount(link_windows, np.sum([each.estimates_by_link() for each in coverages], axis=0))
        windows = [
            WindowStatus(
                start=start,
                stop=stop,
                n_links_done=int(n_done[window]) * analysis.counted_per_link(),
                n_links=int(n_links[window]) * analysis.counted_per_link(),
                n_chunks_done=int(estimates_done[window]),
                n_chunks=int(n_links[window]) * estimates_per_link,
            )
            for window, (start, stop) in enumerate(spans)
        ]
    return RecordingStatus(**identity._asdict(), windows=tuple(windows), failure=failure)
