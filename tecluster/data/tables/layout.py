"""Turn the columns of a wide or a long table into trials of channels."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from tecluster.data.arrays import from_array
from tecluster.data.read_options import ReadOptions, event_name
from tecluster.data.recording import FOR_SPIKES, make_recording, type_from_name
from tecluster.data.tables.cells import Table, read_cells
from tecluster.data.tables.clock import SECONDS, table_time_axis
from tecluster.data.tables.numbers import decimal_mark, is_missing, is_number, to_numbers
from tecluster.data.text import guess_notice
from tecluster.data.trials import Continuous, Event
from tecluster.messages import InputError, counted, listing, notify, suggestion

_UNIT_IN_A_NAME = re.compile(rf"(?:[ _]in)?[ _/(\[]{{1,3}}({'|'.join(SECONDS)}|samples|[mµμu]?v)[)\]]?$")
_BY_ROW = (None, ("time", "channel"))
_NAMES = {
    "time": ("time", "times", "t", "timestamp", "seconds"),
    "sample": ("sample", "samples", "index"),
    "trial": ("trial", "trials", "epoch", "trial_id", "trial_number"),
    "channel": ("channel", "channels", "ch", "ch_name", "sensor", "electrode"),
    "value": ("value", "values", "amplitude", "signal", "voltage"),
    "type": ("ch_type", "channel_type"),
    "event": ("event", "condition", "trial_type"),
}


def name_and_unit(heading: str) -> tuple[str, str | None]:
    name, _, below = heading.lower().partition("\n")
    if ending := _UNIT_IN_A_NAME.search(name):
        name, below = name[: ending.start()], ending[1]
    return name.replace(" ", "_"), unit if (unit := below.strip("()[]")) in (*SECONDS, "samples") else None


def _role(heading: str) -> str | None:
    return next((role for role, names in _NAMES.items() if name_and_unit(heading)[0] in names), None)


def column_place(role: str, column: str | int, headings: Sequence[str]) -> int:
    names = [heading.partition("\n")[0] for heading in headings]
    folded = [name.casefold() for name in names]
    if isinstance(column, str) and column.strip().casefold() in folded:
        return folded.index(column.strip().casefold())
    if isinstance(column, int) and 0 <= column < len(folded):
        return column
    raise InputError(f"There is no column {column!r} for the {role}. {suggestion(column, names)}")


class _Columns:
    """A table's columns, with the role of each that has one."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.lines = table, np.array(table.lines)
        self.headings = table.names or [str(index) for index in range(len(table.columns))]
        self.names = [heading.partition("\n")[0] for heading in self.headings]
        self.roles = self._find_roles(options.columns or {})
        others = [index for index in range(len(self.names)) if index not in self.roles.values()]
        self.signals = [self.roles["value"]] if "channel" in self.roles else list(filter(self._is_signal, others))
        numeric = [*self.signals, *(self.roles[role] for role in ("time", "sample") if role in self.roles)]
        numbers = (table.columns[index] for index in numeric)
        self._decimal = options.decimal or decimal_mark(numbers, table.lines, table.delimiter)

    def _find_roles(self, stated: Mapping[Any, str | int]) -> dict[str, int]:
        roles = {role: column_place(role, column, self.headings) for role, column in stated.items() if column != ""}
        for index, heading in enumerate(self.headings):
            role = _role(heading)
            if role and role not in stated and index not in roles.values() and roles.setdefault(role, index) != index:
                raise InputError(
                    f"Both {self.names[roles[role]]!r} and {self.names[index]!r} may be the {role} column. Remove one, "
                    f"or choose, as in columns={{{role!r}: {self.names[index]!r}}}."
                )
        if "channel" not in roles:  # In a wide table, these are names like any other.
            return {role: index for role, index in roles.items() if role not in ("value", "type")}
        others = [index for index in range(len(self.names)) if index not in roles.values() and self.names[index]]
        if "value" not in roles and len(others) != 1:
            raise InputError(
                "The table names a channel in each row, so it needs one column of values. Name it 'value', or give "
                "columns={'value': NAME}. Save a table with a row for each channel without names, and give "
                "axes='channel,time'."
            )
        return roles if "value" in roles else roles | {"value": others[0]}

    def _is_signal(self, index: int) -> bool:
        cells, name = self.table.columns[index], self.names[index]
        if not name or name.startswith("Unnamed: "):
            counts = ([str(first + row) for row in range(len(cells))] for first in (0, 1))
            if not any(cells) or list(cells) in counts:  # pandas and R number their rows.
                return False
            raise InputError(f"Column {index} has no name. Give it one, or remove it.")
        if any(map(is_number, cells)):
            return True
        if any(cells) and not self.table.names:
            raise InputError(
                f"Column {index} holds text, such as {max(cells)[:40]!r}, and no header explains it. Add a header, "
                "or give columns."
            )
        if self.table.names:
            notify(f"The column {name!r} holds no numbers, and is left out.")
        return False

    def numbers(self, index: int) -> NDArray[np.float64]:
        return to_numbers(self.names[index], self.table.columns[index], self.table.lines, self._decimal)

    def texts(self, role: str) -> Sequence[str]:
        cells = self.table.columns[self.roles[role]]
        if role != "event" and "" in cells:
            raise InputError(f"Line {self.lines[cells.index('')]} names no {role}. Fill that cell in every row.")
        return cells


def read_table(path: Path, options: ReadOptions) -> xr.DataArray | Continuous:
    table = read_cells(path, options.encoding, options.header, lambda name: _role(name) is not None)
    columns = _Columns(table, options)
    if not columns.signals:
        raise InputError(f"The table has no column of samples, only {listing(map(repr, columns.names))}.")
    values = np.stack([columns.numbers(index) for index in columns.signals])
    if not {"time", "sample", "channel"} & {*columns.roles, *(options.columns or ())} and options.axes in _BY_ROW:
        _refuse_a_hidden_time(columns, values[0])
    if table.empty_lines and not {"time", "sample"} & set(columns.roles):
        notify(
            f"Line {table.empty_lines[0]} is empty, and the rows around it are read as successive. If samples are "
            "missing there, or a trial ends, add a time or a trial column."
        )
    if table.names is None and not columns.roles:
        if options.axes is None and len(values) > len(table.lines):
            raise InputError(
                f"The table has {counted(len(table.lines), 'row')} and {len(values)} columns. If a row is a channel, "
                "give axes='channel,time'; if it is a sample, axes='time,channel'."
            )
        return from_array(values.T, options.model_copy(update={"axes": options.axes or ("time", "channel")}))
    if options.axes not in _BY_ROW:
        raise InputError("A table with named columns has a row for each sample. Leave axes out.")
    try:
        recording = _arrange(columns, values, options)
    except InputError as error:
        if any(name.lower().startswith(("unit", "cluster", "neuron")) for name in columns.names):
            raise InputError(f"{FOR_SPIKES} As sampled signals, the table cannot be read: {error}") from None
        raise
    labels = [*recording["channel"].values, *(recording["event"].values if "event" in recording.coords else ())]
    if table.encoding_is_guessed and (example := next((label for label in labels if not label.isascii()), None)):
        notify(guess_notice(example, "give encoding"))
    if "event" in columns.roles and "event" not in recording.coords:
        return Continuous.of(recording, _events(columns))
    return recording


def _events(columns: _Columns) -> list[Event]:
    """In a continuous table, an event lasts while its name stands in successive rows."""
    times, _ = _clock(columns)
    rows = np.arange(len(columns.lines)) if times is None else np.argsort(times, kind="stable")
    if "channel" in columns.roles:
        channels = columns.texts("channel")
        rows = rows[[channels[row] == channels[0] for row in rows]]
    cells, events, onset = columns.texts("event"), [], 0
    for name, run in groupby(cells[row] for row in rows):
        events.append(Event(event_name(name), onset, len(list(run))))
        onset += int(events[-1].duration)
    return [event for event in events if not is_missing(event.name) and event.name != "0"]


def _refuse_a_hidden_time(columns: _Columns, first: NDArray[np.float64]) -> None:
    with np.errstate(all="ignore"):
        steps = np.diff(first)
        rises_evenly = len(steps) > 8 and np.mean(abs(steps / np.median(steps) - 1) < 0.3) > 0.9 and steps[0] > 0
    if rises_evenly:
        column = columns.names[columns.signals[0]] if columns.table.names else columns.signals[0]
        raise InputError(
            f"The column {column!r} rises evenly, as times do. If it holds them, give columns={{'time': {column!r}}}; "
            "if it is a channel, columns={'time': ''}."
        )


def _number_labels(labels: Sequence[str], by_value: bool) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's place among the distinct labels, which keep their order unless they are numbers to sort by."""
    codes, distinct = pd.factorize(np.array(labels, object))
    numbers = pd.to_numeric(distinct, errors="coerce")
    if not by_value or np.isnan(numbers.astype(float)).any():
        return codes, distinct.tolist()
    _, first, ranks = np.unique(numbers, return_index=True, return_inverse=True)
    return ranks[codes], distinct[first].tolist()


def _clock(columns: _Columns) -> tuple[NDArray[np.float64] | None, str | None]:
    """Each row's time, and the unit that its heading states."""
    role = next((role for role in ("time", "sample") if role in columns.roles), None)
    if role is None:
        return None, None
    times, heading = columns.numbers(columns.roles[role]), columns.headings[columns.roles[role]]
    if not np.isfinite(times).all():
        raise InputError(f"Line {columns.lines[~np.isfinite(times)][0]} has no time. Fill that cell in every row.")
    name, unit = name_and_unit(heading)
    return times, "samples" if role == "sample" else "s" if name == "seconds" else unit


def _trials(columns: _Columns) -> tuple[NDArray[np.intp], list[str], list[str] | None]:
    """Each row's trial, and each trial's label and event. Conditions may number their trials separately."""
    if "trial" not in columns.roles:
        return np.zeros(len(columns.lines), np.intp), ["0"], None
    trial, labels = _number_labels(columns.texts("trial"), by_value=True)
    if "event" not in columns.roles:
        return trial, labels, None
    cells = columns.texts("event")
    marks = {(number, cell) for number, cell in zip(trial.tolist(), cells, strict=True) if not is_missing(cell)}
    if len(only := dict(marks)) == len(marks):  # It may stand in every row of its trial, or only where it happened.
        return trial, labels, [event_name(only.get(number, "")) for number in range(len(labels))]
    if not {"time", "sample"} & set(columns.roles):
        notify(
            f"The column {columns.names[columns.roles['event']]!r} changes within a trial's number, so each of its "
            "names is read as having trials of its own. If it marks phases of a trial, give columns={'event': ''}."
        )
    event, names = _number_labels(cells, by_value=False)
    pairs, trial = np.unique(trial * len(names) + event, return_inverse=True)
    events = [event_name(names[pair % len(names)]) for pair in pairs]
    return trial, [f"{labels[pair // len(names)]} ({name})" for pair, name in zip(pairs, events, strict=True)], events


def _arrange(columns: _Columns, values: NDArray[np.float64], options: ReadOptions) -> xr.DataArray:
    (trial, trial_labels, events), (times, unit) = _trials(columns), _clock(columns)
    channel, names = np.zeros_like(trial), [columns.names[index] for index in columns.signals]
    if is_long := "channel" in columns.roles:
        channel, names = _number_labels(columns.texts("channel"), by_value=False)
    elif columns.table.names is None:
        names = list(options.ch_names or map(str, range(len(names))))
        if len(names) != len(values):
            raise InputError(f"ch_names holds {counted(len(names), 'name')}, but there are {len(values)} channels.")
    n_series = len(names) if is_long else 1
    series = trial * n_series + channel

    def called(number: int) -> str:
        of_trial = f"trial {trial_labels[number // n_series]}"
        return f"channel {names[number % n_series]!r} in {of_trial}" if is_long else of_trial

    order = np.lexsort((series,) if times is None else (times, series))
    if times is not None and len(twice := np.flatnonzero((np.diff(series[order]) == 0) & (np.diff(times[order]) == 0))):
        a, b = order[twice[0]], order[twice[0] + 1]
        raise InputError(
            f"Lines {columns.lines[a]} and {columns.lines[b]} both hold the time {times[a]:g} of {called(series[a])}. "
            "Tell trials apart in a column named 'trial', keep one subject a file, and save the times with more digits."
        )
    present, lengths = np.unique(series, return_counts=True)
    usual = int(np.sort(lengths)[len(lengths) // 2])
    if len(present) < len(trial_labels) * n_series or (lengths != usual).any():
        gaps = np.flatnonzero((present != np.arange(len(present))) | (lengths != usual))
        odd = int(gaps[0]) if len(gaps) else len(present)
        raise InputError(
            f"The table has {counted(int((series == odd).sum()), 'row')} for {called(odd)}, and {usual} for others. "
            "All need the same samples. If the file is being copied, wait until it is complete."
        )
    shape = (len(trial_labels), n_series, usual)
    samples = (
        values[0, order].reshape(shape) if is_long else values[:, order].reshape(-1, shape[0], usual).swapaxes(0, 1)
    )
    if times is not None:
        sfreq, tmin = table_time_axis(times[order].reshape(shape), unit, options, called)
    elif options.sfreq:
        sfreq, tmin = options.sfreq, options.tmin or 0.0
    else:
        raise InputError("The table has no time column. Name one 'time', give columns={'time': NAME}, or give sfreq.")
    types = [type_from_name(name, "data") for name in names]
    if "type" in columns.roles:
        stated = dict(zip(channel, columns.texts("type"), strict=True))
        types = [stated[index].lower() for index in range(len(names))]
    return make_recording(samples, sfreq=sfreq, tmin=tmin, names=names, types=types, events=events)
