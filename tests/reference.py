"""Slow, obvious versions of the method. They judge the package, and so import nothing from it."""

import math
from collections import Counter
from itertools import permutations

import numpy as np
from scipy.special import digamma


def distances(points):
    """Max-norm distances between all rows, in the rows' own precision."""
    result = np.zeros((len(points), len(points)), points.dtype)
    for column in points.T:
        result = np.maximum(result, np.abs(column[:, None] - column[None, :]))
    return result


def excluded(trial, sample, theiler):
    return (trial[:, None] == trial[None, :]) & (np.abs(sample[:, None] - sample[None, :]) <= theiler)


def counts(future, source, conditioning, trial, sample, k, theiler):
    """n_Z, n_FZ and n_XZ for each point."""
    z = np.where(excluded(trial, sample, theiler), np.inf, distances(conditioning))
    fz, xz = np.maximum(z, distances(future)), np.maximum(z, distances(source))
    radius = np.sort(np.maximum(fz, xz), axis=1)[:, k - 1 : k]
    return np.stack([(space < radius).sum(axis=1) for space in (z, fz, xz)], axis=1)


def te_from_counts(n, k):
    return digamma(k) + np.mean(digamma(n[:, 0] + 1) - digamma(n[:, 1] + 1) - digamma(n[:, 2] + 1))


def subset_means(future, fixed, series, first_sample, source_lags, members, k, theiler):
    """(source, delay, subset): the mean of ψ(n_Z + 1) − ψ(n_FZ + 1) − ψ(n_XZ + 1) in each subset's trials alone."""
    means = np.empty((len(series), len(source_lags), members.shape[1]))
    for source, delay, subset in np.ndindex(means.shape):
        trial, sample = np.nonzero(np.broadcast_to(members[:, subset, None], future.shape))
        past = series[source][trial[:, None], first_sample + sample[:, None] - source_lags[delay]]
        n = counts(future[trial, sample, None], past, fixed[:, trial, sample].T, trial, sample, k, theiler)
        means[source, delay, subset] = te_from_counts(n, k) - digamma(k)
    return means


def standardise(signal):
    signal = np.asarray(signal, np.float64)
    return ((signal - signal.mean()) / signal.std()).astype(np.float32)


def surrogate_source(x, source_trials, source_shifts):
    return np.array([np.roll(x[trial], shift) for trial, shift in zip(source_trials, source_shifts, strict=True)])


def embed(x, y, window, delay, source, target, zero_lag_control):
    """F, X and Z, and each point's trial and sample. `source` and `target` are (dimension, tau)."""
    rows = [(r, t) for r in range(len(y)) for t in range(*window)]
    future = [[y[r, t]] for r, t in rows]
    past = [[x[r, t - delay - m * source[1]] for m in range(source[0])] for r, t in rows]
    conditioning = [
        [y[r, t - 1 - m * target[1]] for m in range(target[0])] + [x[r, t]] * zero_lag_control for r, t in rows
    ]
    return np.array(future), np.array(past), np.array(conditioning), *np.array(rows).T


def transfer_entropy(x, y, window, delay, *, source=(1, 1), target=(1, 1), k=4, theiler=0, zero_lag_control=False):
    return te_from_counts(counts(*embed(x, y, window, delay, source, target, zero_lag_control), k, theiler), k)


def trial_act(trial):
    centred = trial - trial.mean()
    return next(lag for lag in range(1, len(trial)) if centred[lag:] @ centred[:-lag] < centred @ centred / math.e)


def act(signal):
    return math.ceil(np.median([trial_act(trial) for trial in signal]))


def ragwitz_error(y, samples, dimension, tau, k, theiler):
    rows = [(r, t) for r in range(len(y)) for t in samples]
    past = np.array([[y[r, t - 1 - m * tau] for m in range(dimension)] for r, t in rows])
    present = np.array([y[r, t] for r, t in rows], np.float64)
    apart = np.where(excluded(*np.array(rows).T, theiler), np.inf, distances(past))
    neighbours = np.argsort(apart, axis=1, kind="stable")[:, :k]
    return np.mean((present - present[neighbours].mean(axis=1)) ** 2)


def _points(y, window, lags):
    rows = [(r, t) for r in range(len(y)) for t in range(*window)]
    return np.array([[y[r, t - lag] for lag in lags] for r, t in rows]), *np.array(rows).T


def information_storage(y, present, window, dimension, tau, k, theiler):
    past, trial, sample = _points(y, window, 1 + tau * np.arange(dimension))
    apart = [
        np.where(excluded(trial, sample, theiler), np.inf, distances(own))
        for own in (_points(present, window, [0])[0], past)
    ]
    radius = np.sort(np.maximum(*apart), axis=1)[:, k - 1 : k]
    return digamma(k) + digamma(len(past)) - np.mean(sum(digamma((own < radius).sum(axis=1) + 1) for own in apart))


def entropy(y, window, dimension, tau, k, theiler):
    states, trial, sample = _points(y, window, tau * np.arange(dimension))
    radius = np.sort(np.where(excluded(trial, sample, theiler), np.inf, distances(states)), axis=1)[:, k - 1]
    return digamma(len(states)) - digamma(k) + dimension * np.mean(np.log(2 * radius.astype(float)))


def spike_te(x, y, delay, target_order, source_order):
    """From dense rasters of 0 and 1, in bits."""
    patterns = [
        (y[t], tuple(y[t - target_order : t]), tuple(x[t - delay - source_order + 1 : t - delay + 1]))
        for t in range(max(delay + source_order - 1, target_order), len(y))
    ]
    fzx, zx, fz, z = (Counter(own[part] for own in patterns) for part in (slice(3), slice(1, 3), slice(2), slice(1, 2)))
    return sum(n * math.log2(n * z[own[1:2]] / (zx[own[1:]] * fz[own[:2]])) for own, n in fzx.items()) / len(patterns)


def residual_squares(data, target, channels, window, order, weights=None):
    """Least squares with an intercept, on data shaped (trial, channel, time). Weights are by predicted sample."""
    rows = [(r, t) for r in range(len(data)) for t in range(*window)]
    table = np.array(
        [
            [1, *(data[r, c, t - lag] for c in channels for lag in range(1, order + 1)), data[r, target, t]]
            for r, t in rows
        ]
    )
    if weights is not None:
        table *= np.sqrt([[weights[t - window[0]]] for _, t in rows])
    return np.linalg.lstsq(table[:, :-1], table[:, -1])[1].item()


def other_paths(delays, source, target, tolerance):
    """Every loop-free path of two or more links whose delay is within the tolerance of the link's own."""
    others = [node for node in range(len(delays)) if node not in (source, target)]
    paths = ([source, *middle, target] for n in range(1, len(others) + 1) for middle in permutations(others, n))
    steps = ((path, delays[path[:-1], path[1:]]) for path in paths)
    return [path for path, own in steps if own.all() and abs(own.sum() - delays[source, target]) <= tolerance]
