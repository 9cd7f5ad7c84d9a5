"""What a user can say about data that do not describe themselves."""

import re
from typing import Annotated, Any

from pydantic import Field, field_validator

from tecluster.data.recording import AXES
from tecluster.options import Number, Options


class ReadOptions(Options):
    sfreq: Annotated[Number, Field(gt=0)] | None = Field(default=None, description="a sampling rate in Hz, above 0")
    tmin: Number | None = Field(default=None, description="the time of each trial's first sample, in seconds")
    ch_names: tuple[str, ...] | None = Field(default=None, description="a list of names, one for each channel")
    axes: tuple[str, ...] | None = Field(
        default=None,
        description="'channel', 'time' and perhaps 'trial' in the array's order, such as 'channel,time,trial'",
    )
    variable: str | None = Field(default=None, description="the name of a variable in a .mat file")

    @field_validator("axes", mode="before")
    @classmethod
    def _each_axis_once(cls, axes: Any) -> Any:
        if isinstance(axes, str):
            axes = re.findall(r"\w+", axes.lower())
        if isinstance(axes, list) and sorted(map(str, axes)) not in (sorted(AXES), sorted(AXES[1:])):
            raise ValueError("not the axes of a recording")
        return axes
