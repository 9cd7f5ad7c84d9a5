"""What a measure provides so that jobs can plan, run, store and assemble it without knowing its formulas.

The steps for one recording are: survey its samples, design the analysis, prepare the arrays that the searches
read, estimate blocks of cells, and summarise the cells as result variables.

The axes of the grid of cells are named after transfer entropy's. To jobs they mean only this: a block has one window
and one target, a stored piece one source too, and delays and values can be cut. Each design maps its work onto that.

A design is its own main round of work. Further rounds estimate other things for the same links, each with its own grid.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from tecluster.data.inputs import SIGNALS, Input
from tecluster.measures.checks import Check
from tecluster.options import Options
from tecluster.search.devices import Searcher

Link = tuple[int, int, int]  # window, source, target
Part = tuple[str, Any, NDArray[Any]]  # of a prepared array: its name, an index, and values that fill whole chunks

MAIN_ROUND = "cells"

_SHARED_VALUES = 100  # Each part of a cell's surrogates costs about as much as this many more.


class Identity(NamedTuple):
    subject: str
    condition: str


class Block(NamedTuple):
    """Cells that share a window and a target, so that one search serves them all."""

    window: int
    target: int
    sources: tuple[int, ...]
    first_delay: int
    stop_delay: int
    first_value: int  # of each cell: the data's own is 0, and the surrogates follow
    stop_value: int
    round: str = MAIN_ROUND

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.sources), self.stop_delay - self.first_delay, self.stop_value - self.first_value


@dataclass(frozen=True)
class Grid:
    """The cells of one recording, and roughly what they cost on one core."""

    shape: tuple[int, int, int, int, int]  # window, source, target, delay, value
    pairs: Sequence[tuple[int, int]]
    block_seconds: NDArray[np.float64]  # (window, target): paid once for a block of any size
    cell_seconds: NDArray[np.float64]  # (window, target)
    task_bytes: int
    n_extras: int = 0  # numbers that follow a cell's values. They are no chunks, and such a cell is never cut.
    cuts_delays: bool = True  # False where a part of the delays costs as much as all
    cuts_values: bool = True  # the same for a part of the values
    links_a_window: int | None = None  # as users count them, where that is not one for each pair

    @property
    def n_links(self) -> int:
        return self.shape[0] * (self.links_a_window or len(self.pairs))

    @property
    def n_chunks(self) -> int:
        return self.shape[0] * len(self.pairs) * self.shape[3] * self.shape[4]

    @property
    def result_bytes(self) -> int:
        return 8 * math.prod(self.shape[:3]) * (self.shape[3] * (1 + self.n_extras) + self.shape[4])

    def seconds(self, block: Block) -> float:
        where, (n_sources, n_delays, n_values) = (block.window, block.target), block.shape
        # A source's delays share work, which costs about as much as one more delay.
        share = (n_values + _SHARED_VALUES) / (self.shape[4] + _SHARED_VALUES)
        n_cells = n_sources * (n_delays + 1) * share
        return float(self.block_seconds[where] + n_cells * self.cell_seconds[where])


class Rehearsal(NamedTuple):
    """What a sample of the work took, beside what the grid expected of it."""

    expected_block_seconds: float
    block_seconds: float
    expected_cell_seconds: float
    cell_seconds: float
    survey_seconds: float  # that a complete survey of the recording would still take


class ArrayLayout(NamedTuple):
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str


class Variable(NamedTuple):
    """A result variable. `missing` stands wherever it was not computed, and sets its type."""

    dims: tuple[str, ...]
    description: str
    units: str | None = None
    missing: Any = np.nan
    # The other two are coordinates. An axis has no subject and condition where all recordings agree on it.
    kind: Literal["data", "label", "axis"] = "data"
    needs: str | None = None  # the setting without which a result lacks it


class Record(BaseModel):
    """Facts that are kept in the store as JSON."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class Survey(Record):
    """What a recording's samples decide about its analysis."""

    sfreq: float
    complete: bool  # False while the slow part is left out: enough to check and plan, not to compute


class Round(Protocol):
    """One kind of estimate for every link. The methods are described in `Design`."""

    def grid(self) -> Grid: ...

    def estimate(self, arrays: Mapping[str, Any], block: Block, searcher: Searcher) -> NDArray[np.float64]: ...

    def summarise(self, finished: Iterable[tuple[Link, NDArray[np.float64]]]) -> dict[str, Any]: ...


class Design(Record, ABC):
    """Everything about one recording's analysis except its samples."""

    survey: Survey

    @abstractmethod
    def grid(self) -> Grid: ...

    @abstractmethod
    def layout(self) -> dict[str, ArrayLayout]:
        """The arrays that `prepare` fills and `estimate` reads."""

    @abstractmethod
    def prepare(self, recording: xr.DataArray) -> Iterator[Part]:
        """The parts of those arrays."""

    @abstractmethod
    def estimate(self, arrays: Mapping[str, Any], block: Block, searcher: Searcher) -> NDArray[np.float64]:
        """The block's values and extras, shaped (source, delay, value). None may be NaN."""

    @abstractmethod
    def labels(self) -> dict[str, Sequence[Any]]:
        """The labels along each dimension of the result variables."""

    @abstractmethod
    def window_spans(self) -> Sequence[tuple[float, float]]:
        """The start and stop of each of the grid's windows, in seconds."""

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """The result variables that are known before any estimate."""

    @abstractmethod
    def summarise(self, finished: Iterable[tuple[Link, NDArray[np.float64]]]) -> dict[str, Any]:
        """The other result variables, from each finished link's values shaped (delay, value)."""

    def rounds(self) -> dict[str, Round]:
        """Each round by the name of its array in the store, the main one first."""
        return {MAIN_ROUND: self}

    def combine(self, summary: dict[str, Any]) -> dict[str, Any]:
        """The variables of all rounds, with those added that follow from several."""
        return summary


class Measure(Options, ABC):
    """The frozen settings of an analysis. Users hold these objects, so the steps that jobs call are not public."""

    name: ClassVar[str]
    variables: ClassVar[dict[str, Variable]]
    _checks: ClassVar[tuple[Check, ...]]  # those that plans and reports list
    _input: ClassVar[Input] = SIGNALS
    _can_use_gpus: ClassVar[bool] = True
    #: Settings that are new or whose default has changed, with the values that earlier releases used.
    _earlier_defaults: ClassVar[Mapping[str, Any]] = {}

    def _variables(self) -> dict[str, Variable]:
        return {name: own for name, own in self.variables.items() if not own.needs or getattr(self, own.needs)}

    @abstractmethod
    def _survey(self, recording: xr.DataArray, identity: Identity, *, quick: bool) -> Survey:
        """Check the recording against the settings. A quick survey may leave out slow steps."""

    @abstractmethod
    def _agree(self, surveys: Sequence[Any]) -> dict[str, Any]:
        """Check a study's recordings together, and return the JSON values that all of them must share."""

    @abstractmethod
    def _design(self, survey: Any, agreed: Mapping[str, Any]) -> Design: ...

    @abstractmethod
    def _restore(self, stored: Mapping[str, Any]) -> Design:
        """The design whose JSON form this is."""

    def _rehearse(self, recording: xr.DataArray, design: Any, draw: int) -> Rehearsal | None:
        """Time a small part of the work, which `draw` chooses. The design's survey may be a quick one."""
        return None

    def _review(self, result: xr.Dataset) -> None:
        """Give the notices that a finished result calls for."""
