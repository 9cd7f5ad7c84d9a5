"""Spike trains from a table with a row for each spike."""

from pathlib import Path

import numpy as np
import xarray as xr

from tecluster.data.read_options import ReadOptions
from tecluster.data.spikes import from_pairs, refuse_overlaid
from tecluster.data.tables.cells import read_cells
from tecluster.data.tables.clock import SECONDS
from tecluster.data.tables.layout import column_place, name_and_unit
from tecluster.data.tables.numbers import decimal_mark, is_missing, to_numbers
from tecluster.messages import InputError, listing

TIME_NAMES = ("times", "time", "t", "spike_times", "spike_time", "timestamps", "timestamp", "seconds")
UNIT_NAMES = (
    *("units", "unit", "unit_ids", "unit_id", "ids", "clusters", "cluster", "cluster_id", "spike_clusters"),
    *("neurons", "neuron", "neuron_id", "cell"),
)
_SAMPLE_NAMES = ("samples", "sample")
_NAMES = {"time": (*TIME_NAMES, *_SAMPLE_NAMES), "unit": UNIT_NAMES}


def read_spike_table(path: Path, options: ReadOptions) -> xr.DataArray:
    table = read_cells(path, options.encoding, options.header, _is_known)
    headings = table.names or [str(index) for index in range(len(table.columns))]
    stated, indices = {str(role): column for role, column in (options.columns or {}).items()}, {}
    for index, (role, names) in enumerate(_NAMES.items()):
        fitting = [number for number, heading in enumerate(headings) if name_and_unit(heading)[0] in names]
        if role in stated:
            fitting = [column_place(role, stated[role], headings)]
        elif table.names is None and len(headings) == 2:
            fitting = [1 - column_place(role, next(iter(stated.values())), headings) if stated else index]
        if len(fitting) != 1:
            raise InputError(
                f"It is unclear which of {listing(map(repr, headings))} holds each spike's {role}. Name it {role!r}, "
                "or "
                f"give columns={{{role!r}: NAME}}."
            )
        indices[role] = fitting[0]
    others = {headings[index]: own for index, own in enumerate(table.columns) if index not in indices.values()}
    refuse_overlaid(others, table.columns[indices["unit"]])

    cells, units = table.columns[indices["time"]], table.columns[indices["unit"]]
    decimal = options.decimal or decimal_mark([cells], table.lines, table.delimiter)
    times = to_numbers(headings[indices["time"]], cells, table.lines, decimal)
    for line, time, cell in zip(table.lines, times, units, strict=True):
        if np.isnan(time) or is_missing(cell):
            raise InputError(f"Line {line} lacks a time or a unit. Fill both cells in every row.")
    if table.names is None and not stated and len(set(units)) > len(units) / 2:
        raise InputError(
            "Most rows have a unit of their own in the second column, as if it held the times. Give "
            "columns={'time': 1}, or {'time': 0} if the first column is right."
        )
    name, unit = name_and_unit(headings[indices["time"]])
    if (unit == "samples" or name in _SAMPLE_NAMES) and not options.sfreq:
        raise InputError("The table counts samples, so it needs their rate. Give sfreq in Hz.")
    if unit in SECONDS and options.sfreq:
        raise InputError(f"sfreq is for spikes that are counted in samples, but the table has {unit}. Leave sfreq out.")
    return from_pairs(times, np.array(units, object), 1 / SECONDS[unit] if unit in SECONDS else options.sfreq)


def _is_known(heading: str) -> bool:
    return any(name_and_unit(heading)[0] in names for names in _NAMES.values())
