"""The events and the bad channels that BIDS keeps in files beside a recording."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tecluster.data.text import decode
from tecluster.data.trials import Continuous, Event
from tecluster.messages import InputError, listing, notify

_DATA_FILE = re.compile(r"(sub-.*?)(_split-\d+)?_(eeg|meg|ieeg)\.[\w.]+")
_NO_VALUE = ("", "n/a")
_NOT_BRAIN = ("ecg", "emg", "eog", "veog", "heog", "resp", "trig", "misc")
_TYPES = {"trig": "stim", "veog": "eog", "heog": "eog"}


def _sidecar(path: Path, kind: str) -> Path | None:
    match = _DATA_FILE.fullmatch(path.name)
    return file if match and (file := path.with_name(f"{match[1]}_{kind}.tsv")).is_file() else None


def _rows(file: Path, needed: str) -> list[dict[str, str]]:
    reader = csv.DictReader(io.StringIO(decode(file.read_bytes()).content), delimiter="\t", restval="")
    reader.fieldnames = [name.strip().lower() for name in reader.fieldnames or ()]
    if needed not in reader.fieldnames:
        raise InputError(f"{file.name} has no column {needed!r}. Save it with tabs, as BIDS asks.")
    return [{name: cell.strip() for name, cell in row.items() if name} for row in reader]


def _events(file: Path, sfreq: float) -> list[Event]:
    """A row is known by its trial_type or, where it has none, by its value."""
    events = []
    for row in _rows(file, "onset"):
        name = next((row[key] for key in ("trial_type", "value") if row.get(key, "") not in _NO_VALUE), None)
        if name is None or row["onset"] in _NO_VALUE:
            continue
        cells = row["onset"], "0" if row.get("duration", "") in _NO_VALUE else row["duration"]
        try:
            onset, duration = (float(cell) * sfreq for cell in cells)
        except ValueError:
            onset = duration = math.nan
        if not abs(onset) + abs(duration) < 2**53:
            raise InputError(f"{file.name} holds the onset and duration {cells}. Give seconds, with a decimal point.")
        events.append(Event(name, onset, duration))
    return events


def with_events(recording: Continuous, path: Path) -> Continuous:
    """The listed events stand in for the file's own."""
    if (file := _sidecar(path, "events")) is None:
        return recording
    if re.search(r"_split-(?!0*1_)", path.name):
        raise InputError(f"The events in {file.name} count from the first part of the recording. Give that, split-01.")
    events = _events(file, recording.sfreq)
    bad_spans = [*recording.bad_spans, *(event for event in events if event.name.lower().startswith("bad"))]
    return replace(recording, annotations=events, bad_spans=bad_spans)


def with_channel_marks(recording: Continuous, path: Path) -> Continuous:
    if (file := _sidecar(path, "channels")) is None:
        return recording
    rows = {row["name"]: row for row in _rows(file, "name")}
    types, bad = list(recording.types), list(recording.bad)
    for index, name in enumerate(recording.names):
        row = rows.get(name, {})
        if (kind := row.get("type", "").lower()) not in _NO_VALUE:
            types[index] = _TYPES.get(kind, kind)
        bad[index] |= row.get("status", "").lower() == "bad"
    return replace(recording, types=types, bad=bad)


def notify_of_channel_marks(analysed: Sequence[str], path: Path) -> None:
    """For formats that have marks of their own, which count."""
    if (file := _sidecar(path, "channels")) is None:
        return
    unfit = [
        row["name"]
        for row in _rows(file, "name")
        if row.get("status", "").lower() == "bad" or row.get("type", "").lower() in _NOT_BRAIN
    ]
    if unmarked := [name for name in unfit if name in analysed]:
        notify(
            f"{file.name} marks {listing(map(repr, unmarked))} as bad or as no brain signal, but the recording does "
            "not. Leave them out with picks."
        )
