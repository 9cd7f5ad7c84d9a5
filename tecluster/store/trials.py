"""Which trials of a recording are analysed: their original numbers, and how many were kept of how many."""

from collections.abc import Sequence
from typing import NamedTuple

from tecluster.measures.base import Survey
from tecluster.store.records import Entry


class TrialCount(NamedTuple):
    """Of one recording, or of one condition of a contrast. Each count is a part of the one before it."""

    subject: str
    condition: str
    side: str  # the condition within a contrast; otherwise empty
    events: tuple[str, ...]  # the names that the selected trials have
    queries: tuple[str, ...]
    n_recorded: int  # in the file or, of a continuous recording, at the chosen events
    n_of_events: int  # that `events` or the condition chooses
    n_selected: int  # that also fulfil `query`, and lie outside bad spans
    n_used: int  # after `max_act` and `n_trials`


def trial_counts(entry: Entry, survey: Survey) -> list[TrialCount]:
    """Spike trains have none, and nor has a store of an earlier release until it is run again."""
    selections = entry.work.selections if entry.work else ()
    # Both sides of a contrast with a baseline are the same trials.
    return [
        TrialCount(
            *entry.identity,
            own.side,
            own.events,
            own.queries,
            own.n_recorded,
            own.n_of_events,
            len(own.numbers),
            n_used,
        )
        for own, n_used in zip(selections, survey.trial_counts, strict=False)
    ]


def trial_numbers(entry: Entry) -> Sequence[int] | None:
    """None where trials are counted from 0, as are those of two conditions, whose numbers could collide."""
    return entry.work.selections[0].numbers if entry.work and len(entry.work.selections) == 1 else None
