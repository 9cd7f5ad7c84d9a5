"""Hide the tracebacks that Dask logs for harmless races of its own."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager


def hiding_interrupted_calls() -> AbstractContextManager[None]:
    """After Ctrl-C, Dask may try to cancel a call that has not begun."""
    return _hiding("tornado.application", "sync.<locals>.cancel")


def hiding_last_heartbeat() -> AbstractContextManager[None]:
    """A worker that closes may cut off its own heartbeat."""
    return _hiding("distributed.worker", "during heartbeat")


@contextmanager
def _hiding(name: str, words: str) -> Iterator[None]:
    def is_shown(record: logging.LogRecord) -> bool:
        return words not in record.getMessage()

    logger = logging.getLogger(name)
    logger.addFilter(is_shown)
    try:
        yield
    finally:
        logger.removeFilter(is_shown)
