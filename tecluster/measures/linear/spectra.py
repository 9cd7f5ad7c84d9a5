"""The measures in frequency. Frequencies are in cycles a sample, and results are shaped (source, target, frequency)."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tecluster.measures.linear.var import Array, Model

N_TAPERS, _HALF_BANDWIDTH = 3, 2.0  # in cycles a segment
_FREQUENCIES_AT_ONCE, _MOST_SEGMENTS_TOGETHER = 16, 32


class Spectrum(NamedTuple):
    values: Array
    critical: Array  # what a value exceeds with probability alpha at most, where the true one is zero
    p_values: Array


def directed_spectrum(
    model: Model, frequencies: Array, scales: Array, measure: Literal["pdc", "dtf"], alpha: float
) -> Spectrum:
    """The PDC or the DTF of the channels divided by `scales`.

    Both normalise a complex number that is asymptotically normal. Its squared size over its variance is a weighted
    mean of two χ² variables with one degree of freedom, whose upper tail lies below that of one of them.
    """
    from scipy.stats import f

    order, n_channels, _ = model.coefficients.shape
    powers, variances = np.empty((2, len(frequencies), n_channels, n_channels))
    for first in range(0, len(frequencies), _FREQUENCIES_AT_ONCE):
        part = slice(first, first + _FREQUENCIES_AT_ONCE)
        phases = np.exp(-2j * np.pi * np.outer(frequencies[part], np.arange(1, order + 1)))
        # With the source first, these are the transposes of the usual A and H.
        response = np.eye(n_channels) - np.tensordot(phases, model.coefficients, 1)
        root, target_power = np.tensordot(phases, model.root, 1), np.diag(model.noise)
        if measure == "dtf":
            response = np.linalg.inv(response)
            root, target_power = response @ root, (response.conj() * (model.noise @ response)).real.sum(1)[:, None]
        powers[part] = np.abs(response) ** 2
        variances[part] = (np.abs(root) ** 2).sum(axis=-1, keepdims=True) * target_power
    weights = (scales[:, None] / scales) ** 2
    weights = weights / (weights * powers).sum(axis=2 if measure == "pdc" else 1, keepdims=True)
    values, critical = weights * powers, weights * variances * f.isf(alpha, 1, model.dof)
    if measure == "pdc":
        values, critical = np.sqrt(values), np.sqrt(critical)
    p_values = f.sf(powers / variances, 1, model.dof)
    return Spectrum(*(np.moveaxis(own, 0, -1) for own in (values, critical, p_values)))


class Coherency(NamedTuple):
    values: NDArray[np.complex128]
    #: How many independent spectra a segment's tapers are worth for the pair. A spectral line, or leakage into a band
    #: that was filtered out, is the same in all three, and in a trial's next segment too.
    n_tapers: Array


def coherencies(series: Array, segment: int, frequencies: Array) -> tuple[Coherency, Coherency]:
    """The plain and the partial one, over trials, successive segments and tapers."""
    from scipy.signal.windows import dpss

    n_channels, n_trials, n_samples = series.shape
    # Only many trials show what their segments have in common.
    together = n_samples // segment if n_trials >= 8 and n_samples // segment <= _MOST_SEGMENTS_TOGETHER else 1
    segments = series[..., : n_samples // segment * segment].reshape(n_channels, -1, segment)
    segments, tapers = segments - segments.mean(axis=-1, keepdims=True), dpss(segment, _HALF_BANDWIDTH, N_TAPERS)
    plain, partial = [], []
    for frequency in frequencies:
        waves = tapers * np.exp(-2j * np.pi * frequency * np.arange(segment))
        transforms = segments @ waves.real.T + 1j * (segments @ waves.imag.T)
        transforms = transforms.reshape(n_channels, -1, together * N_TAPERS)
        transforms /= np.linalg.norm(transforms, axis=(1, 2), keepdims=True)
        plain.append(_coherency(transforms))
        # What is left of each channel beside all others. Two such residuals have minus the partial coherency.
        residuals = _coherency(np.tensordot(np.linalg.inv(plain[-1].values), transforms, 1))
        # Fitting the others blunts a line in the residuals, but costs them the degrees of freedom all the same.
        partial.append(Coherency(-residuals.values, np.minimum(residuals.n_tapers, plain[-1].n_tapers)))
    plain_by_frequency, partial_by_frequency = (
        Coherency(*(np.stack(part, axis=-1) for part in zip(*own, strict=True))) for own in (plain, partial)
    )
    return plain_by_frequency, partial_by_frequency


def _coherency(transforms: NDArray[Any]) -> Coherency:
    """From transforms shaped (channel, stretch, taper), where a stretch holds one segment or several."""
    transforms = transforms / np.linalg.norm(transforms, axis=(1, 2), keepdims=True)
    rows, among_tapers = (own.reshape(len(own), -1) for own in (transforms, transforms.conj().mT @ transforms))
    overlap = (among_tapers @ among_tapers.conj().T).real
    n_each = transforms.shape[-1]
    return Coherency(rows @ rows.conj().T, N_TAPERS / n_each / overlap.clip(1 / n_each, 1))


def coherence_test(
    coherency: Coherency, frequencies: Array, segment: int, n_segments: int, n_given: int, alpha: float
) -> Spectrum:
    """Without a link, the squared coherence has a beta distribution.

    Within the bandwidth of 0 and of half the rate, transforms are close to real, which halves the degrees of freedom.
    """
    from scipy.stats import beta

    share = np.where(np.minimum(frequencies, 0.5 - frequencies) * segment < _HALF_BANDWIDTH, 0.5, 1.0)
    null = beta(share, share * np.maximum(0.1, coherency.n_tapers * n_segments - n_given - 1))
    size = np.minimum(1, np.abs(coherency.values))
    return Spectrum(size, np.sqrt(null.isf(alpha)), null.sf(size**2))
