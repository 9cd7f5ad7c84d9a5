"""Cut the cells that remain into tasks of a good size."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, product
from typing import Any

import numpy as np

from tecluster.measures.base import MAIN_ROUND, Block, Grid, Identity, Link
from tecluster.store.arrays import Pieces, StoredRecording
from tecluster.store.pieces import Cut, Piece

_LONGEST_TASK = 60.0  # seconds; the most work that an interruption should lose on each thread
_LONGEST_GPU_TASK = 1200.0  # also in seconds of one core; a guess that keeps a GPU from waiting on the store
_TASKS_A_THREAD = (16, 8, 4, 2, 1)
_PRICE_OF_SMALL_TASKS = 1.03  # They show progress sooner, and forgive a wrong estimate.
_PIECES_A_RECORDING = 256  # enough to share one recording among many workers
_SHORTEST_PIECE = 1.0
_FEWEST_VALUES, _VALUES_A_VECTOR = 60, 16  # in a piece
_SECONDS_A_TASK = 0.03  # to schedule it and open the store
_SECONDS_A_PIECE = 0.0005  # to write it


@dataclass(frozen=True)
class Remaining:
    """What is left of one round."""

    grid: Grid
    cut: Cut
    finished: set[Piece]
    round: str = MAIN_ROUND

    def blocks(self) -> Iterator[Block]:
        """Large blocks that cover every unfinished piece, ordered by target."""
        sources_of = defaultdict(list)
        for source, target in self.grid.pairs:
            sources_of[target].append(source)
        for target, sources in sorted(sources_of.items()):
            for window in range(self.grid.shape[0]):
                lacking = defaultdict(list)
                for source in sources:
                    for span in self._lacking((window, source, target)):
                        lacking[span].append(source)
                yield from (Block(window, target, tuple(alike), *span, self.round) for span, alike in lacking.items())

    def _lacking(self, link: Link) -> Iterator[tuple[int, int, int, int]]:
        n_delay_runs, n_value_runs = self.cut.n_runs
        by_delay = [
            tuple((*link, delays, values) not in self.finished for values in range(n_value_runs))
            for delays in range(n_delay_runs)
        ]
        for pattern, delay_runs in _stretches(by_delay):
            yield from (self.cut.span(delay_runs, runs) for is_lacking, runs in _stretches(pattern) if is_lacking)

    def seconds(self, block: Block) -> float:
        n_pieces = len(block.sources) * math.prod(map(len, self.cut.runs(block)))
        return self.grid.seconds(block) + n_pieces * _SECONDS_A_PIECE


def remaining_rounds(recording: StoredRecording, finished: Pieces) -> list[Remaining]:
    return [Remaining(stored.grid, stored.cut, finished[name], name) for name, stored in recording.rounds.items()]


def _stretches(items: Iterable[Any]) -> Iterator[tuple[Any, range]]:
    """Each unbroken stretch of equal items."""
    start = 0
    for item, alike in groupby(items):
        stop = start + len(list(alike))
        yield item, range(start, stop)
        start = stop


@dataclass(frozen=True)
class Task:
    """Blocks of one recording with the same target."""

    identity: Identity
    blocks: tuple[Block, ...]
    seconds: float
    n_chunks: int


def choose_cut(grid: Grid, task_seconds: float | None) -> Cut:
    """Whole links where that leaves enough small pieces of work, because every piece is a file.

    Surrogates part before delays do, since delays share more of their work.
    """
    targets, (*_, n_delays, n_values) = [target for _, target in grid.pairs], grid.shape
    cell_seconds = grid.cell_seconds[:, targets]
    share = cell_seconds.sum() * n_delays / _PIECES_A_RECORDING
    piece_seconds = task_seconds or np.clip(share, _SHORTEST_PIECE, _LONGEST_TASK)
    # A number of runs that is a power of two goes evenly into most numbers of workers.
    wanted, n_runs = cell_seconds.max() * n_delays / piece_seconds, 1
    while grid.cuts_values and not grid.n_extras and n_runs < wanted and n_values >= 2 * n_runs * _FEWEST_VALUES:
        n_runs *= 2
    values = min(n_values, math.ceil(n_values / n_runs / _VALUES_A_VECTOR) * _VALUES_A_VECTOR)
    most = max(1, min(n_delays, int(piece_seconds * n_runs / cell_seconds.max()))) if grid.cuts_delays else n_delays
    return Cut(n_delays, n_values, math.ceil(n_delays / math.ceil(n_delays / most)), values)


def plan_tasks(
    recordings: Mapping[Identity, Sequence[Remaining]], n_threads: int, task_seconds: float | None, device: str = "cpu"
) -> list[Task]:
    """Splitting repeats shared work, and not splitting leaves threads idle. So a few sizes are tried on paper."""
    largest = {identity: _by_target(rounds) for identity, rounds in recordings.items()}
    total = sum(remaining.seconds(block) for blocks in largest.values() for remaining, block in blocks)
    longest = _LONGEST_TASK if device == "cpu" else _LONGEST_GPU_TASK
    sizes = {task_seconds or min(longest, total / n_threads / each) for each in _TASKS_A_THREAD}
    plans = [
        [task for identity, blocks in largest.items() for task in _tasks(identity, blocks, size)]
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


def _by_target(rounds: Sequence[Remaining]) -> list[tuple[Remaining, Block]]:
    """The blocks of all rounds, with those of one link close together, so that links finish early."""
    blocks = [(remaining, block) for remaining in rounds for block in remaining.blocks()]
    return sorted(blocks, key=lambda item: (item[1].target, item[1].window))


def _tasks(identity: Identity, blocks: list[tuple[Remaining, Block]], size: float) -> Iterator[Task]:
    """Split the blocks that take longer than `size` seconds, and bundle those that take less."""
    bundles: list[list[Block]] = []
    seconds: list[float] = []
    for remaining, block in blocks:
        for part in _split(block, remaining, math.ceil(remaining.seconds(block) / size - 1e-9)):
            if not bundles or seconds[-1] + remaining.seconds(part) > size or part.target != bundles[-1][0].target:
                bundles.append([])
                seconds.append(0.0)
            bundles[-1].append(part)
            seconds[-1] += remaining.seconds(part)
    for bundle, own_seconds in zip(bundles, seconds, strict=True):
        n_chunks = sum(math.prod(block.shape) for block in bundle)
        yield Task(identity, tuple(bundle), _SECONDS_A_TASK + own_seconds, n_chunks)


def _split(block: Block, remaining: Remaining, n_parts: int) -> Iterator[Block]:
    """About that many even parts made of whole pieces. Sources part first, then values, and then delays."""
    delay_runs, value_runs = remaining.cut.runs(block)
    parts = []
    for items in (range(len(block.sources)), value_runs, delay_runs):
        n_here = max(1, min(n_parts, len(items)))
        parts.append([items[len(items) * part // n_here : len(items) * (part + 1) // n_here] for part in range(n_here)])
        n_parts = math.ceil(n_parts / n_here)
    for places, values, delays in product(*parts):
        sources = block.sources[places.start : places.stop]
        yield Block(block.window, block.target, sources, *remaining.cut.span(delays, values), block.round)
