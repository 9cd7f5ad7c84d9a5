"""The analysis settings of transfer entropy."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictInt, StrictStr

from tecluster.inference.significance import Correction
from tecluster.measures.timing import EverySample, parse_delays, parse_windows
from tecluster.options import Number, Options, Whole


def _several(picks: Any) -> Any:
    return [picks] if isinstance(picks, str | int) else picks


def _several_pairs(pairs: Any) -> Any:
    return [pairs] if isinstance(pairs, list) and pairs and not isinstance(pairs[0], list) else pairs


Auto = Literal["auto"]
Channel = StrictStr | StrictInt
Positive = Annotated[Whole, Field(ge=1)]
Dimension = Annotated[Whole, Field(ge=1, le=100)]
Delays = Annotated[Annotated[tuple[float, ...], Field(min_length=1)] | EverySample, BeforeValidator(parse_delays)]
Windows = Annotated[tuple[tuple[float, float], ...] | None, BeforeValidator(parse_windows)]
Picks = Annotated[tuple[Channel, ...] | None, BeforeValidator(_several)]
Pairs = Annotated[
    Annotated[tuple[tuple[Channel, Channel], ...], Field(min_length=1)] | None, BeforeValidator(_several_pairs)
]

_DIMENSION = "'auto' or a whole number from 1 to 100"
_TAU = "'auto' or a whole number of samples, at least 1"


class Settings(Options):
    delays: Delays = Field(description="a list of delays in seconds, or a range with start, stop and perhaps step")
    windows: Windows = Field(
        default=None, description="a list of (start, stop) in seconds, or a range with start, stop, width and step"
    )
    picks: Picks = Field(default=None, description="a list of channel names or indices")
    pairs: Pairs = Field(default=None, description="a list of (source, target) channel names")
    target_dimension: Dimension | Auto = Field(default="auto", description=_DIMENSION)
    target_tau: Positive | Auto = Field(default="auto", description=_TAU)
    source_dimension: Dimension | Auto = Field(default=1, description=_DIMENSION)
    source_tau: Positive | Auto = Field(default="auto", description=_TAU)
    max_dimension: Dimension = Field(default=8, description="a whole number from 1 to 100")
    common_dimension: bool = Field(default=False, description="true or false")
    noise: Annotated[Number, Field(ge=0, le=1000)] | Auto = Field(
        default="auto", description="'auto' or an SD from 0 to 1000, in units of each channel's SD"
    )
    max_act: Positive | None = Field(default=None, description="a whole number of samples, at least 1")
    n_trials: Positive | None = Field(default=None, description="a whole number, at least 1")
    k: Annotated[Whole, Field(ge=1, le=10_000)] = Field(default=4, description="a whole number from 1 to 10,000")
    theiler: Annotated[Whole, Field(ge=0, le=10**9)] | Auto = Field(
        default="auto", description="'auto' or a whole number of samples, at least 0"
    )
    zero_lag_control: bool = Field(default=True, description="true or false")
    n_surrogates: Annotated[Whole, Field(ge=0, le=1_000_000)] = Field(
        default=500, description="a whole number from 0 to 1,000,000"
    )
    surrogates: Literal["auto", "trials", "shift"] = Field(default="auto", description="'auto', 'trials' or 'shift'")
    correction: Correction = Field(default="max", description="'max', 'fdr', 'bonferroni' or 'none'")
    alpha: Annotated[Number, Field(ge=1e-6, lt=1)] = Field(
        default=0.05, description="a probability from 0.000001 to below 1, such as 0.05"
    )
    random_state: Annotated[Whole, Field(ge=0)] = Field(default=0, description="a whole number, at least 0")
