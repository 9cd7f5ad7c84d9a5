"""Choose among trials that are cut already, by their events and their metadata."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from tecluster.data.positions import positions_of, with_positions
from tecluster.data.queries import looks_like_a_query, matching_trials
from tecluster.data.recording import TrialSelection
from tecluster.messages import InputError, listing, notify


def select_trials(
    recording: xr.DataArray, events: Sequence[str] | None, query: str | None, n_unusable: int = 0
) -> xr.DataArray:
    """The trials keep their numbers. `n_unusable` counts those that could not be cut."""
    metadata = _metadata(recording)
    names = recording["event"].values if "event" in recording.coords else None
    queries = []
    if not events:
        is_chosen = np.ones(len(recording), bool)
    elif _is_a_query(events, names, metadata):
        queries.append(events[0])
        is_chosen = _matching_query(events[0], names, metadata)
    elif names is None:
        raise InputError(
            "The trials have no names or codes for events to choose by. Leave events out, and give each condition as "
            "a recording of its own."
        )
    else:
        is_chosen = np.isin(names, list(matching_events(names, events)))
    n_of_events = int(is_chosen.sum())
    if query:
        queries.append(query)
        is_chosen &= matching_trials(metadata, query)
        if not is_chosen.any():
            raise InputError(
                f"None of the {n_of_events} trials of {listing(map(repr, events or ()))} fulfils the query {query!r}. "
                "Change one of them."
            )
    chosen = recording if is_chosen.all() else recording[is_chosen]
    selection = TrialSelection(
        numbers=tuple(chosen["trial"].values.tolist()),
        n_recorded=len(recording) + n_unusable,
        n_of_events=n_of_events + n_unusable,
        events=() if names is None else tuple(sorted(set(names[is_chosen]))),
        queries=tuple(queries),
    )
    chosen = chosen.drop_attrs(deep=False).assign_attrs(sfreq=recording.attrs["sfreq"], selections=(selection,))
    return with_positions(chosen, positions_of(recording))


def _is_a_query(events: Sequence[str], names: Iterable[str] | None, metadata: pd.DataFrame) -> bool:
    """As in MNE, a single text that names no event can be one."""
    is_an_event = names is not None and _names_meant(names, events[0])
    return len(events) == 1 and not is_an_event and looks_like_a_query(events[0], metadata)


def _matching_query(text: str, names: Iterable[str] | None, metadata: pd.DataFrame) -> NDArray[np.bool_]:
    try:
        return matching_trials(metadata, text)
    except InputError as error:
        known = "" if names is None else f" The recording's events are: {overview(names)}."
        raise InputError(f"There is no event {text!r}, so it is taken for a query. {error}{known}") from None


def _metadata(recording: xr.DataArray) -> pd.DataFrame:
    """With each trial's event, so that a query can ask for both."""
    metadata: pd.DataFrame = recording.attrs.get("metadata", pd.DataFrame(index=range(len(recording))))
    metadata = metadata.rename(columns=str).reset_index(drop=True)
    metadata = metadata.loc[:, ~metadata.columns.duplicated()]
    if "event" in recording.coords and "event" not in metadata:
        return metadata.assign(event=recording["event"].values)
    return metadata


def overview(names: Iterable[str]) -> str:
    counts = sorted(Counter(names).items(), key=lambda item: (len(item[0]) if item[0].isdigit() else math.inf, item))
    return listing((f"{name!r} ({count})" for name, count in counts), 30) or "none"


def _names_meant(names: Iterable[str], asked: str) -> set[str]:
    """As in MNE, "face" also stands for "face/famous"."""
    return {name for name in set(names) if set(asked.split("/")) <= set(name.split("/"))}


def matching_events(names: Iterable[str], wanted: Sequence[str]) -> set[str]:
    names = list(names)
    found = {asked: _names_meant(names, asked) for asked in wanted}
    if absent := [asked for asked in wanted if not found[asked]]:
        lack = f"There is no event {listing(map(repr, absent))}. The recording's events are: {overview(names)}."
        if len(absent) == len(wanted):
            raise InputError(
                f"{lack} {'Choose from those' if names else 'Give stim_channel, or use epoch_length alone'}."
            )
        notify(lack)
    return set().union(*found.values())
