"""Cut a long computation into steps that each take a moment."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

_SECONDS_PER_STEP = 0.25
FIRST_QUERIES = 16  # of a search on a CPU, before the clock has set the pace


@dataclass
class Pace:
    """It remembers the size of its steps from one computation to the next."""

    first_step: int
    largest_step: int
    checkpoint: Callable[[], None] | None

    def __post_init__(self) -> None:
        self._step = min(self.first_step, self.largest_step)

    def steps(self, total: int) -> Iterator[tuple[int, int]]:
        """Ranges that cover `total` items. Their size follows how long the caller took over the last one."""
        start = 0
        while start < total:
            if self.checkpoint:
                self.checkpoint()
            stop = min(start + self._step, total)
            began = time.perf_counter()
            yield start, stop
            seconds = time.perf_counter() - began
            if seconds < _SECONDS_PER_STEP / 2:
                self._step = min(max(self._step, 2 * (stop - start)), self.largest_step)
            elif seconds > 2 * _SECONDS_PER_STEP:
                self._step = max(self._step // 2, min(self._step, self.first_step))
            start = stop


def paced(
    total: int, first_step: int, largest_step: int, checkpoint: Callable[[], None] | None
) -> Iterator[tuple[int, int]]:
    return Pace(first_step, largest_step, checkpoint).steps(total)
