"""Which source trial, shifted how far, meets each target trial in each surrogate."""

import itertools
import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.messages import InputError, counted, notify

Asked = Literal["auto", "trials", "blocks", "shift"]
Method = Literal["trials", "blocks", "shift", "none"]

DEFAULT_BLOCK_SIZE = 4

_FEWEST_TRIALS_TO_PERMUTE = 8


class Pairings(NamedTuple):
    """Both are shaped (1 + surrogates, trial). The first row is the data as recorded."""

    source_trials: NDArray[np.int32]
    source_shifts: NDArray[np.int32]


def choose_method(asked: Asked, n_trials: int, n_samples: int, margin: int, alpha: float, block_size: int) -> Method:
    """The method to use, provided that it has enough distinct surrogates to reach alpha."""
    needed = math.ceil(1 / alpha - 1e-9)
    if asked == "blocks":
        enough = next(n for n in itertools.count(1) if _n_orders(n, block_size) >= needed)
        if n_trials < enough:
            raise InputError(
                f"In blocks of {block_size}, {counted(n_trials, 'trial')} can be ordered in only "
                f"{counted(_n_orders(n_trials, block_size), 'way')}, too few for surrogates to reach alpha={alpha:g}. "
                f"Use surrogates='auto', or at least {enough} trials."
            )
        return "blocks"

    if asked == "trials" or (asked == "auto" and n_trials >= _FEWEST_TRIALS_TO_PERMUTE):
        enough = next(n for n in range(1, 200) if math.factorial(n) >= needed)
        if n_trials < enough:
            raise InputError(
                f"{counted(n_trials, 'trial')} can be ordered in only {counted(math.factorial(n_trials), 'way')}, too "
                f"few for surrogates to reach alpha={alpha:g}. Use surrogates='shift', or at least {enough} trials."
            )
        return "trials"

    n_shifts = max(0, n_samples - 2 * margin + 1)
    enough = next(n for n in range(2, needed + 2) if n**n_trials >= needed)
    if n_shifts < enough:
        raise InputError(
            f"Shift surrogates must stay {margin} samples (the largest lag plus the Theiler window) from both ends, "
            f"which leaves {counted(n_shifts, 'shift')} in {counted(n_trials, 'trial')} of {n_samples} samples: too "
            f"few to reach alpha={alpha:g}. Use trials of at least {2 * margin + enough - 1} samples, "
            f"{_FEWEST_TRIALS_TO_PERMUTE} or more trials with surrogates='trials', shorter delays and embeddings, "
            "or n_surrogates=0."
        )
    if asked == "auto":
        notify(
            f"With {counted(n_trials, 'trial')} (fewer than {_FEWEST_TRIALS_TO_PERMUTE}), surrogates shift the source "
            "circularly within each trial instead of permuting trials."
        )
    return "shift"


def _n_orders(n_trials: int, block_size: int) -> int:
    n_blocks, n_left = divmod(n_trials, block_size)
    return math.prod(map(math.factorial, [block_size] * n_blocks + [n_left]))


def permute_within_blocks(uniform: NDArray[np.float64], block_size: int) -> NDArray[np.intp]:
    """One permutation per row. An exact test needs every order of a block, its own too, to be equally likely."""
    blocks = np.broadcast_to(np.arange(uniform.shape[1]) // block_size, uniform.shape)
    return np.lexsort((uniform, blocks))


def draw_pairings(
    method: Method,
    n_surrogates: int,
    n_trials: int,
    n_samples: int,
    margin: int,
    random: np.random.Generator,
    block_size: int = DEFAULT_BLOCK_SIZE,
) -> Pairings:
    """Asking for more surrogates only appends rows."""
    source_trials = np.tile(np.arange(n_trials, dtype=np.int32), (1 + n_surrogates, 1))
    source_shifts = np.zeros_like(source_trials)
    uniform = random.random((n_surrogates, n_trials))
    if method == "trials":
        source_trials[1:] = np.argsort(uniform, axis=1, kind="stable")
    elif method == "blocks":
        source_trials[1:] = permute_within_blocks(uniform, block_size)
    else:
        source_shifts[1:] = margin + np.floor(uniform * (n_samples - 2 * margin + 1))
    return Pairings(source_trials, source_shifts)
