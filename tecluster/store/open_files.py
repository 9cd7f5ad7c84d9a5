"""Windows cannot replace or delete a file that a reader has open, nor open one that is being replaced."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

_IS_WINDOWS = sys.platform == "win32"
_PAUSES = (0.001, 0.01, *[0.05] * 100)  # seconds; a reader keeps a file open only for a moment

Outcome = TypeVar("Outcome")


def when_closed(step: Callable[[], Outcome]) -> Outcome:
    """Windows reports a file in use as it does a missing permission, so only trying again tells them apart."""
    if _IS_WINDOWS:
        for pause in _PAUSES:
            with suppress(PermissionError):
                return step()
            time.sleep(pause)
    return step()
