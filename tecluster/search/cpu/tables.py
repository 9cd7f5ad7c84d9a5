"""Pack LANES chunks into a table of (trial × sample, lane), so that one load serves them all and a lag is an offset."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.search.batch import ChunkBatch
from tecluster.search.cpu.compiling import helper
from tecluster.search.cpu.lanes import LANES, aligned
from tecluster.search.cpu.squares import load_square, store_square, transposed


class Sources(NamedTuple):
    """The rows of one trial in one chunk are `span` successive values."""

    values: NDArray[np.float32]  # (source, trial × sample), and a vector more so that any can be read
    starts: NDArray[np.int32]  # (pairing, trial): where in a source's values
    span: int


def unwrap_sources(batch: ChunkBatch) -> Sources:
    span, length = batch.history + batch.future.shape[1], batch.series.shape[-1]
    starts = (batch.first_sample - batch.history - batch.source_shifts) % length
    samples = np.arange(starts.min(), starts.max() + span)
    values = np.pad(batch.series[..., samples % length].reshape(len(batch.series), -1), ((0, 0), (0, LANES)))
    if values.size >= 2**31 or batch.n_rows * LANES >= 2**31:
        raise ValueError("A batch of chunks needs fewer source samples.")
    starts = batch.source_trials.astype(np.int64) * len(samples) + (starts - starts.min())
    return Sources(np.ascontiguousarray(values), np.ascontiguousarray(starts, np.int32), span)


def empty_tables(n_tables: int, n_rows: int) -> NDArray[np.float32]:
    return aligned((n_tables, n_rows + LANES, LANES))


@helper
def pack(sources: Sources, chunks: NDArray[np.int64], table: NDArray[np.float32], spare: NDArray[np.int32]) -> None:
    """Chunks are numbered through each source's pairings."""
    (n_pairings, n_trials), span = sources.starts.shape, sources.span
    for lane in range(LANES):
        spare[0, lane] = chunks[lane] // n_pairings * sources.values.shape[1]
        spare[1, lane] = chunks[lane] % n_pairings
    for trial in range(n_trials):
        for lane in range(LANES):
            spare[2, lane] = spare[0, lane] + sources.starts[spare[1, lane], trial]
        for sample in range(0, span, LANES):  # The next trial overwrites the rows that are too many.
            square = transposed(load_square(sources.values, sample, spare[2]))
            store_square(table, (trial * span + sample) * LANES, square)
