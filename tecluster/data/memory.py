"""Refuse what cannot fit in memory, before allocating it."""

import math
from collections.abc import Sequence

import psutil

from tecluster.messages import InputError


def require_memory(n_bytes: float, what: str, repair: str) -> None:
    if n_bytes > (free := psutil.virtual_memory().available):
        raise InputError(
            f"{what} needs {n_bytes / 2**30:,.1f} GiB of memory, and {free / 2**30:,.1f} are free. {repair}"
        )


def require_room_for_samples(shape: Sequence[int], bytes_per_sample: int = 8) -> None:
    require_memory(
        bytes_per_sample * math.prod(shape),
        f"Reading {' × '.join(f'{size:,}' for size in shape)} samples",
        "Save fewer channels, a lower rate or a shorter stretch, or take only the trials around some events.",
    )
