"""How recordings are named and ordered."""

import re
from typing import Any

from tecluster.measures.base import Identity

DEFAULT_LABEL = "all"


def label(identity: Identity) -> str:
    subject, condition = identity
    return f"subject {subject}" if condition == DEFAULT_LABEL else f"subject {subject} ({condition})"


def natural_order(*labels: str) -> list[Any]:
    """A sort key that puts subject 2 before subject 10."""
    return [
        ([int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", text))], text)
        for text in labels
    ]
