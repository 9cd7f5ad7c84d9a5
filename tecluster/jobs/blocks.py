"""Cut the cells that remain into tasks of a good size."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from tecluster.jobs.arrays import Piece
from tecluster.measures.base import Block, Grid, Identity

_LONGEST_TASK = 60.0  # seconds; the most work that an interruption should lose on each thread
_LONGEST_GPU_TASK = 1200.0  # also in seconds of one core; a guess that keeps a GPU from waiting on the store
_TASKS_A_THREAD = (16, 8, 4, 2, 1)
_PRICE_OF_SMALL_TASKS = 1.03  # They show progress sooner, and forgive a wrong estimate.
_PIECES_A_RECORDING = 256  # enough to share one recording among many workers
_SHORTEST_PIECE = 1.0
_SECONDS_A_TASK = 0.03  # to schedule it and open the store
_SECONDS_A_PIECE = 0.004  # to write it


@dataclass(frozen=True)
class Remaining:
    grid: Grid
    delays_per_chunk: int
    finished: set[Piece]

    def blocks(self) -> Iterator[Block]:
        """The largest blocks that cover every unfinished piece, ordered by target."""
        n_windows, _, _, n_delays, _ = self.grid.shape
        sources_of = defaultdict(list)
        for source, target in self.grid.pairs:
            sources_of[target].append(source)
        runs = range(math.ceil(n_delays / self.delays_per_chunk))
        for target, sources in sorted(sources_of.items()):
            for window in range(n_windows):
                lacking = defaultdict(list)
                for source in sources:
                    for stretch in _stretches([(window, source, target, run) not in self.finished for run in runs]):
                        lacking[stretch].append(source)
                for (first, stop), alike in lacking.items():
                    delays = first * self.delays_per_chunk, min(stop * self.delays_per_chunk, n_delays)
                    yield Block(window, target, tuple(alike), *delays)

    def seconds(self, block: Block) -> float:
        n_pieces = len(block.sources) * math.ceil((block.stop_delay - block.first_delay) / self.delays_per_chunk)
        return self.grid.seconds(block) + n_pieces * _SECONDS_A_PIECE


def _stretches(flags: list[bool]) -> Iterator[tuple[int, int]]:
    """The start and stop of each unbroken stretch of True."""
    start = 0
    for flag, alike in groupby(flags):
        stop = start + len(list(alike))
        if flag:
            yield start, stop
        start = stop


@dataclass(frozen=True)
class Task:
    """Blocks of one recording with the same target."""

    identity: Identity
    blocks: tuple[Block, ...]
    seconds: float
    n_chunks: int


def choose_delays_per_chunk(grid: Grid, task_seconds: float | None) -> int:
    """Whole links where that leaves enough small pieces of work, because every piece is a file."""
    targets, n_delays = [target for _, target in grid.pairs], grid.shape[3]
    cell_seconds = grid.cell_seconds[:, targets]
    share = cell_seconds.sum() * n_delays / _PIECES_A_RECORDING
    piece_seconds = task_seconds or np.clip(share, _SHORTEST_PIECE, _LONGEST_TASK)
    most = max(1, min(n_delays, int(piece_seconds / cell_seconds.max())))
    return math.ceil(n_delays / math.ceil(n_delays / most))


def plan_tasks(
    recordings: Mapping[Identity, Remaining], n_threads: int, task_seconds: float | None, device: str = "cpu"
) -> list[Task]:
    """Splitting repeats shared work, and not splitting leaves threads idle. So a few sizes are tried on paper."""
    largest = {identity: list(remaining.blocks()) for identity, remaining in recordings.items()}
    total = sum(recordings[identity].seconds(block) for identity, blocks in largest.items() for block in blocks)
    longest = _LONGEST_TASK if device == "cpu" else _LONGEST_GPU_TASK
    sizes = {task_seconds or min(longest, total / n_threads / each) for each in _TASKS_A_THREAD}
    plans = [
        [task for identity, blocks in largest.items() for task in _tasks(identity, recordings[identity], blocks, size)]
        for size in sorted(sizes)
    ]
    durations = [elapsed_seconds([task.seconds for task in tasks], n_threads) for tasks in plans]
    good_enough = _PRICE_OF_SMALL_TASKS * min(durations)
    return next(tasks for tasks, duration in zip(plans, durations, strict=True) if duration <= good_enough)


def elapsed_seconds(task_seconds: Iterable[float], n_threads: int) -> float:
    """How long tasks take if each goes to the first thread that is free."""
    free_at = [0.0] * n_threads
    for seconds in task_seconds:
        heapq.heapreplace(free_at, free_at[0] + seconds)
    return max(free_at)


def _tasks(identity: Identity, remaining: Remaining, blocks: list[Block], size: float) -> Iterator[Task]:
    """Split the blocks that take longer than `size` seconds, and bundle those that take less."""
    bundles: list[list[Block]] = []
    room = 0.0
    for block in blocks:
        for part in _split(block, remaining, math.ceil(remaining.seconds(block) / size - 1e-9)):
            if remaining.seconds(part) > room or part.target != bundles[-1][0].target:
                bundles.append([])
                room = size
            bundles[-1].append(part)
            room -= remaining.seconds(part)
    for bundle in bundles:
        n_chunks = sum(block.n_cells for block in bundle) * remaining.grid.shape[4]
        yield Task(identity, tuple(bundle), _SECONDS_A_TASK + sum(map(remaining.seconds, bundle)), n_chunks)


def _split(block: Block, remaining: Remaining, n_parts: int) -> Iterator[Block]:
    """About that many even parts made of whole pieces. Sources part first, since delays share more work."""
    firsts = np.arange(block.first_delay, block.stop_delay, remaining.delays_per_chunk)
    n_delay_parts = min(len(firsts), math.ceil(n_parts / len(block.sources)))
    for sources in np.array_split(block.sources, max(1, min(n_parts, len(block.sources)))):
        for run in np.array_split(firsts, max(1, n_delay_parts)):
            stop = min(int(run[-1]) + remaining.delays_per_chunk, block.stop_delay)
            yield block._replace(sources=tuple(sources.tolist()), first_delay=int(run[0]), stop_delay=stop)
