"""The time that a run's searches still need."""

import time

_SECONDS_TO_MEASURE = 1.0


class Clock:
    """From the plan at first, and then from the pace so far. Work is counted in planned seconds of one core."""

    def __init__(self, work_done: float, n_done: float, expected_seconds: float | None) -> None:
        self._started = time.monotonic()
        self._first_work = work_done
        self._first_count = n_done
        self._expected_seconds = expected_seconds

    def read(self, work_done: float, work_left: float, n_done: float) -> tuple[float | None, float | None]:
        """The seconds left, and the estimates per second. The first grows while nothing moves."""
        elapsed = time.monotonic() - self._started
        if work_done > self._first_work and elapsed >= _SECONDS_TO_MEASURE:
            return elapsed * work_left / (work_done - self._first_work), max(0.0, n_done - self._first_count) / elapsed
        if self._expected_seconds is None or elapsed > self._expected_seconds:
            return None, None
        return self._expected_seconds - elapsed, None
