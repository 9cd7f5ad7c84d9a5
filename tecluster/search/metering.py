"""Let a running search say how far it has come."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Meter = Callable[[float], None]  # It is told each further share of the work that has been done.


def unmetered(share: float) -> None:
    """For work that no one watches."""


_meter: ContextVar[Meter] = ContextVar("meter", default=unmetered)


def current_meter() -> Meter:
    return _meter.get()


def advance(share: float) -> None:
    current_meter()(share)


@contextmanager
def metering(meter: Meter, size: float) -> Iterator[None]:
    """The shares that are reported in this context reach the meter as shares of `size`."""
    token = _meter.set(lambda share: meter(share * size))
    try:
        yield
    finally:
        _meter.reset(token)


def portion(share: float) -> AbstractContextManager[None]:
    """The work in this context is that share of the work around it."""
    return metering(current_meter(), share)
