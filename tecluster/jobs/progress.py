"""The one stream of events behind every progress display."""

from collections.abc import Callable
from typing import NamedTuple


class Progress(NamedTuple):
    study: str
    stage: str  # check, embed, prepare or search
    unit: str
    done: int
    total: int
    seconds_left: float | None
    dashboard: str | None
    device: str | None = None  # which, and why; None where the user named the CPU
    is_last: bool = False


Observer = Callable[[Progress], None]


def ignore(progress: Progress) -> None:
    """The observer of a silent run."""
