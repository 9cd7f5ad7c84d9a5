"""Read the estimates of formats 1 to 3 as rounds.

Those formats have one array, `cells`, with the axes window, source, target, delay and value. A chunk holds a link or a
part of one. Each measure used the axes in its own way, and kept further numbers after a cell's values.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tecluster.measures.base import Analysis
from tecluster.measures.embedded import SearchAnalysis
from tecluster.measures.linear.analysis import LinearAnalysis
from tecluster.measures.rounds import Indices, Outputs, Round
from tecluster.measures.spikes.analysis import SpikeAnalysis
from tecluster.measures.transfer_entropy.analysis import TransferEntropyAnalysis
from tecluster.store.folders import Folder
from tecluster.store.records import OlderWork
from tecluster.store.rounds import ChunkedValues
from tecluster.store.zarr_arrays import chunk_name, decode_chunk

_CHUNK_FILE = re.compile(r"c(\.\d+){5}")

#: From a chunk shaped (delay, value) and the indices of its cells in the round, their outputs.
Unpack = Callable[[NDArray[np.float64], Indices], Outputs]


@dataclass
class _Array:
    folder: Folder
    chunk_shape: tuple[int, int]
    positions: Indices  # (cell, 4): each cell's chunk along the first four axes

    @cached_property
    def names(self) -> set[str]:
        return set(filter(_CHUNK_FILE.fullmatch, self.folder.names()))


class OlderRound(ChunkedValues):
    def __init__(self, array: _Array, of_round: Round, draws_per_chunk: int, unpack: Unpack) -> None:
        self._array = array
        self._unpack = unpack
        self.folder = array.folder
        self.name = of_round.name
        self.cells = of_round.cells
        self.outputs = of_round.outputs
        self.row_edges = np.flatnonzero(np.r_[True, np.diff(array.positions, axis=0).any(axis=1), True])
        self.column_edges = [*range(0, of_round.n_draws, draws_per_chunk), of_round.n_draws]

    def files(self, row: int, column: int) -> list[tuple[Folder, str]]:
        return [(self.folder, chunk_name((*self._array.positions[self.row_edges[row]].tolist(), column)))]

    def list_chunks(self) -> NDArray[np.bool_]:
        present = [self.files(*chunk)[0][1] in self._array.names for chunk in np.ndindex(self.n_chunks)]
        return np.reshape(present, self.n_chunks)

    def read(self, row: int, column: int) -> Outputs | None:
        ((folder, name),) = self.files(row, column)
        if (chunk := decode_chunk(folder.read(name), self._array.chunk_shape)) is None:
            return None
        n_draws = self.column_edges[column + 1] - self.column_edges[column]
        outputs = self._unpack(chunk, np.arange(self.row_edges[row], self.row_edges[row + 1]))
        return {output: values[:, :n_draws] for output, values in outputs.items()}


def older_rounds(recording: Folder, work: OlderWork, analysis: Analysis) -> Sequence[OlderRound]:
    folder = recording / work.generation / "cells"
    if isinstance(analysis, TransferEntropyAnalysis):
        return list(_transfer_entropy(folder, work, analysis))
    if isinstance(analysis, SearchAnalysis):
        return [_single_channels(folder, work, analysis)]
    if isinstance(analysis, SpikeAnalysis):
        return list(_spikes(folder, analysis))
    assert isinstance(analysis, LinearAnalysis)
    return [_linear(folder, analysis)]


def _values(output: str, chunk: NDArray[np.float64], cells: Indices) -> Outputs:
    return {output: chunk[: len(cells)]}


def _transfer_entropy(folder: Folder, work: OlderWork, analysis: TransferEntropyAnalysis) -> Iterator[OlderRound]:
    """After the values come each trial's mean local value, each trial's own TE, and the local values."""
    survey, settings = analysis.survey, analysis.settings
    scan, *others = analysis.first_rounds()
    n_trials = len(survey.trials)
    n_values = work.values_per_chunk or scan.n_draws
    first_own = n_values + (n_trials if settings.n_bootstrap else 0)
    first_local = first_own + (n_trials if settings.per_trial else 0)
    width = first_local + (max(survey.n_points) if settings.local else 0)
    links, delays = np.divmod(np.arange(len(scan.cells)), len(survey.delays))
    positions = np.stack([*(along[links] for along in analysis.links), delays // work.delays_per_chunk], axis=1)
    array = _Array(folder, (work.delays_per_chunk, width), positions)

    def by_trial(of_round: Round, chunk: NDArray[np.float64], cells: Indices) -> Outputs:
        chunk = chunk[: len(cells), None]
        outputs = {"trial_means": chunk[..., n_values:first_own], "te_trial": chunk[..., first_own:first_local]}
        if settings.local:
            local = chunk[..., first_local:][..., : survey.n_points[positions[cells[0], 0]]]
            outputs["te_local"] = local.reshape(len(cells), 1, n_trials, -1)
        return {output: outputs[output] for output in of_round.outputs}

    yield OlderRound(array, scan, n_values, partial(_values, "te"))
    for of_round in others:
        yield OlderRound(array, of_round, 1, partial(by_trial, of_round))


def _single_channels(folder: Folder, work: OlderWork, analysis: SearchAnalysis) -> OlderRound:
    (only,) = analysis.first_rounds()
    (output,) = only.outputs
    windows, channels = analysis.channel_links()
    n_values = work.values_per_chunk or only.n_draws
    array = _Array(folder, (1, n_values), np.stack([windows, 0 * windows, channels, 0 * windows], axis=1))
    return OlderRound(array, only, n_values, partial(_values, output))


def _spikes(folder: Folder, analysis: SpikeAnalysis) -> Iterator[OlderRound]:
    """A target is a group of units, and the delays are its members. After their peaks comes their TE at each delay."""
    sources, targets = analysis.links
    groups, members = np.divmod(targets, analysis.group_size)
    n_peaks = 1 + analysis.settings.n_surrogates
    shape = (analysis.group_size, n_peaks + len(analysis.survey.delays))
    array = _Array(folder, shape, np.stack([0 * sources, sources, groups, 0 * sources], axis=1))
    scan, *tested = analysis.first_rounds()
    yield OlderRound(array, scan, 1, lambda chunk, cells: {"te": chunk[members[cells], None, n_peaks:]})
    for jitter in tested:
        yield OlderRound(array, jitter, n_peaks, lambda chunk, cells: {"peak": chunk[members[cells], 1:n_peaks]})


def _linear(folder: Folder, analysis: LinearAnalysis) -> OlderRound:
    """After a zero come the numbers of each window that the fit covers."""
    (fits,) = analysis.first_rounds()
    sizes = [math.prod(shape) for shape in analysis.shapes().values()]
    positions = np.pad(analysis.link_windows()[:, None], ((0, 0), (0, 3)))

    def unpack(chunk: NDArray[np.float64], _: Indices) -> Outputs:
        parts = np.split(chunk[0, 1:].reshape(-1, sum(sizes)), np.cumsum(sizes)[:-1], axis=1)
        outputs = zip(fits.outputs.items(), parts, strict=True)
        return {output: part.reshape(1, 1, *shape) for (output, shape), part in outputs}

    return OlderRound(_Array(folder, (1, 1 + analysis.windows_per_fit() * sum(sizes)), positions), fits, 1, unpack)


def is_confirmed(stored: Any, fresh: Any) -> bool:
    """Whether a design without a checksum says the same as one that is made from the data now, which may say more."""
    if isinstance(stored, dict) and isinstance(fresh, dict):
        return all(name in fresh and is_confirmed(value, fresh[name]) for name, value in stored.items())
    if isinstance(stored, list) and isinstance(fresh, list):
        return len(stored) == len(fresh) and all(map(is_confirmed, stored, fresh))
    if isinstance(stored, float) and isinstance(fresh, float):
        return math.isclose(stored, fresh, rel_tol=1e-9, abs_tol=1e-12)  # Another machine may round differently.
    return bool(stored == fresh)
