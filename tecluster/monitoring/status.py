"""The facts behind every status display, whether they come from a running job or from a store's files."""

import json
import os
import socket
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import psutil
from pydantic import BaseModel, ConfigDict

from tecluster.measures.base import Identity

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
    n_chunks_under_way: int = 0  # made by tasks that are still running
    chunks_per_second: float | None = None
    seconds_left: float | None = None
    recordings: tuple[RecordingStatus, ...] = ()
    workers: tuple[WorkerStatus, ...] = ()
    notices: tuple[str, ...] = ()
    error: str | None = None  # why the whole job ended early
    is_bad_input: bool = False
    dashboard: str | None = None
    process: Process | None = None  # that runs it
    contents: str | None = None  # a digest of the settings that it left in the store
    updated: float = 0.0  # as time.time() gives it

    @property
    def n_chunks_done(self) -> int:
        n_stored = sum(window.n_chunks_done for recording in self.recordings for window in recording.windows)
        return min(n_stored + self.n_chunks_under_way, self.n_chunks)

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
        outcome = {"state": state, "error": error, "is_bad_input": is_bad_input, "n_chunks_under_way": 0}
        return self.model_copy(update=idle | outcome)


def final_state(recordings: Iterable[RecordingStatus]) -> State:
    states = {recording.state for recording in recordings}
    return "failed" if "failed" in states else "done" if states == {"done"} else "stopped"
