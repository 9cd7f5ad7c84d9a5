"""The search back end of each device."""

from tecluster.messages import InputError
from tecluster.search import cpu
from tecluster.search.batch import Search

SEARCHES: dict[str, Search] = {"cpu": cpu.search}


def choose_device(asked: str) -> str:
    """The device to search on. One that was asked for by name is honoured or refused, never replaced."""
    if asked == "auto":
        return "cpu"
    if asked not in SEARCHES:
        raise InputError(
            f"device={asked!r} cannot be used: this version of tecluster has no GPU search. Use device='cpu' or 'auto'."
        )
    return asked
