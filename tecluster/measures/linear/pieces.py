"""The pieces of a window whose scores the test flips: whole trials, or parts of them if trials are few."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

FEWEST_UNCUT_TRIALS = 10
_FEWEST_UNCUT_SPECTRA = 20  # The best of many frequencies needs more trials to stand out.
_FEWEST, _WANTED, _MOST = 20, 40, 200  # pieces
_WANTED_LENGTH = 16  # in samples
_LEAST_LEFT = 0.01  # of a direction's variance after the fit; it bounds the correction for leverage


class Pieces(NamedTuple):
    """A grid of consecutive trials by consecutive samples, whose cells are as equal as can be."""

    n_trials: int
    n_samples: int
    n_groups: int  # of trials
    per_trial: int

    @property
    def number(self) -> int:
        return self.n_groups * self.per_trial

    @property
    def most_rows(self) -> int:
        return math.ceil(self.n_trials / self.n_groups) * math.ceil(self.n_samples / self.per_trial)

    def indices(self) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.bool_]]:
        """Each row's trial and sample, and whether it is real or only fills up its piece. Shaped (piece, row)."""
        trials, samples = np.broadcast_arrays(
            _split(self.n_trials, self.n_groups)[:, None, :, None], _split(self.n_samples, self.per_trial)[:, None]
        )
        trials, samples = trials.reshape(self.number, -1), samples.reshape(self.number, -1)
        return trials, samples, (trials >= 0) & (samples >= 0)


def _split(n_items: int, n_parts: int) -> NDArray[np.intp]:
    """The items of each part, filled up with −1."""
    edges = np.arange(n_parts + 1) * n_items // n_parts
    items = edges[:-1, None] + np.arange(math.ceil(n_items / n_parts))
    return np.where(items < edges[1:, None], items, -1)


def _n_groups(n_trials: int, removes_evoked: bool) -> int:
    # Without their mean, two trials are mirror images.
    return 1 if n_trials == 2 and removes_evoked else min(n_trials, _MOST)


def model_pieces(n_trials: int, n_samples: int, removes_evoked: bool, share_remembered: float = 1.0) -> Pieces:
    """Where older samples fade, only the pieces in the remembered share count."""
    n_groups = _n_groups(n_trials, removes_evoked)
    if n_groups >= FEWEST_UNCUT_TRIALS:
        return Pieces(n_trials, n_samples, n_groups, 1)
    fewest, wanted = (math.ceil(round(n / n_groups / share_remembered, 6)) for n in (_FEWEST, _WANTED))
    per_trial = max(fewest, min(wanted, n_samples // _WANTED_LENGTH))
    return Pieces(n_trials, n_samples, n_groups, min(per_trial, n_samples))


def spectral_pieces(n_trials: int, n_spectra: int, removes_evoked: bool) -> Pieces:
    """Its samples are a trial's spectra: those of each segment with each taper."""
    n_groups = _n_groups(n_trials, removes_evoked)
    per_trial = 1 if n_groups >= _FEWEST_UNCUT_SPECTRA else min(n_spectra, _MOST // n_groups)
    return Pieces(n_trials, n_spectra, n_groups, per_trial)


def evoked_leverage(pieces: Pieces, removes_evoked: bool) -> float:
    """The share of a piece's variance that went with the mean over trials."""
    return 1 / pieces.n_trials if removes_evoked and pieces.n_groups > 1 else 0.0


def restore(residuals: NDArray[Any], basis: NDArray[Any], evoked: float, power: float) -> NDArray[Any]:
    """Give residuals back the variance that the fit took from their piece, as the CR2 standard error does.

    Both arrays are shaped (..., row, column). `basis` holds the piece's rows of the orthonormal regressors. With a
    `power` of one half, residuals of white noise are white again.
    """
    is_wide = basis.shape[-2] <= basis.shape[-1]
    adjoint = basis.conj().mT
    leverages, directions = np.linalg.eigh(basis @ adjoint if is_wide else adjoint @ basis)
    common = (1 - evoked) ** -power
    gains = np.maximum(1 - evoked - leverages, _LEAST_LEFT) ** -power - common
    if not is_wide:
        directions = basis @ directions
        gains /= np.maximum(leverages, 1e-12)
    restored: NDArray[Any] = common * residuals + directions @ (gains[..., None] * (directions.conj().mT @ residuals))
    return restored
