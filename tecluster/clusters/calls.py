"""A piece of work, and its outcome with the notices and the error that it gave."""

import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from distributed import get_worker

from tecluster.messages import InputError, RunError, collecting
from tecluster.store.metadata import is_disk_full

Value = TypeVar("Value")
Kind = Literal["check", "embed", "calibrate", "repair", "prepare", "search", "assemble"]


class Failure(NamedTuple):
    message: str
    is_bad_input: bool
    trace: str = ""
    worker: str | None = None  # where an error arose that is no fault of the input
    is_disk_full: bool = False


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    value: Value | None
    failure: Failure | None = None
    notices: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Call(Generic[Value]):
    kind: Kind
    function: Callable[[], Value]
    after: "Call[Any] | None" = None  # It runs only once that one has succeeded.
    stays_here: bool = False  # It holds data in memory, which must not travel inside the graph.
    seconds: float = 0.0  # on one core, for a search


def attempt(function: Callable[[], Value]) -> Outcome[Value]:
    with collecting() as notices:
        try:
            return Outcome(function(), None, notices)
        except Exception as error:
            return Outcome(None, failure_of(error), notices)


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, InputError):
        return Failure(str(error), is_bad_input=True)
    failure = Failure(str(error), False, is_disk_full=is_disk_full(error))
    if not isinstance(error, RunError):
        trace = "".join(traceback.format_exception(error))
        failure = failure._replace(message=f"{type(error).__name__}: {error}", trace=trace)
    with suppress(ValueError):  # This is no worker.
        return failure._replace(worker=get_worker().address)
    return failure
