"""Cut a long computation into steps that each take a moment."""

import time
from collections.abc import Callable, Iterator

_SECONDS_PER_STEP = 0.25
_FIRST_QUERIES = 16  # before the clock has set the pace


def paced(
    total: int, first_step: int, largest_step: int, checkpoint: Callable[[], None] | None
) -> Iterator[tuple[int, int]]:
    """Ranges that cover `total` items. Their size follows how long the caller took over the last one."""
    start, step = 0, min(first_step, largest_step)
    while start < total:
        if checkpoint:
            checkpoint()
        began = time.perf_counter()
        yield start, min(start + step, total)
        start, seconds = start + step, time.perf_counter() - began
        if seconds < _SECONDS_PER_STEP / 2:
            step = min(2 * step, largest_step)
        elif seconds > 2 * _SECONDS_PER_STEP:
            step = max(step // 2, min(step, first_step))


def paced_by_trial(n_trials: int, n_samples: int, checkpoint: Callable[[], None] | None) -> Iterator[tuple[int, slice]]:
    """Paced steps over all queries, cut where a trial ends. Each is a trial and some of its samples."""
    n_queries = n_trials * n_samples
    for start, stop in paced(n_queries, _FIRST_QUERIES, n_queries, checkpoint):
        for trial in range(start // n_samples, -(-stop // n_samples)):
            yield trial, slice(max(0, start - trial * n_samples), stop - trial * n_samples)
