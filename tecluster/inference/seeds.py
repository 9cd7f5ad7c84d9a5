"""Random numbers that depend on their stated labels alone."""

import hashlib
import json

import numpy as np


def generator(*labels: str | int) -> np.random.Generator:
    digest = hashlib.sha256(json.dumps(labels).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


def subset(n_items: int, size: int, *labels: str | int) -> np.typing.NDArray[np.int64]:
    """A sorted random choice of at most `size` of the numbers below `n_items`."""
    # Only uniform floats are drawn anywhere that results depend on: NumPy may change how it shuffles.
    return np.sort(np.argsort(generator(*labels).random(n_items), kind="stable")[:size])
