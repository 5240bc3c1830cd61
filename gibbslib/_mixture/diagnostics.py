"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al., 2021).

ArviZ computes the same numbers, and the tests compare with it; it is too heavy to be a
dependency. Each function takes an array of chains × iterations.
"""

import math

import numpy as np
from scipy.special import ndtri

from gibbslib._checks import Array


def _split(trace: Array) -> Array:
    half = trace.shape[1] // 2
    return np.vstack([trace[:, :half], trace[:, -half:]])


def _normal_scores(trace: Array) -> Array:
    _, where, ties = np.unique(trace.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (trace.size + 1 / 4))[where]).reshape(
        trace.shape
    )


def _variances(scores: Array) -> tuple[float, float]:
    """The mean variance within chains, and the estimate that pools them."""
    within, length = scores.var(axis=1, ddof=1).mean(), scores.shape[1]
    return within, within * (1 - 1 / length) + scores.mean(axis=1).var(ddof=1)


def rhat(trace: Array) -> float:
    """The worse of R-hat for location and for spread; 1 for a constant trace."""
    halves, ratios = _split(trace), []
    for values in (halves, np.abs(halves - np.median(halves))):
        if np.ptp(values, axis=1).any():
            within, pooled = _variances(_normal_scores(values))
            ratios.append(pooled / within)
        elif np.ptp(values):  # each chain is stuck, and not at the same value
            return math.inf
    return math.sqrt(max(ratios, default=1.0))


def ess(trace: Array) -> float:
    """Effective sample size, by Geyer's initial monotone sequence."""
    scores = _normal_scores(_split(trace))
    if not np.ptp(scores):
        return float(trace.size)
    (within, pooled), length = _variances(scores), scores.shape[1]
    centred = scores - scores.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(centred, 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[: length - length % 2] / length
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1
    pairs = np.minimum.accumulate(correlation.reshape(-1, 2).sum(axis=1))
    time = 2 * pairs[pairs > 0].sum() - 1
    return float(scores.size / max(time, 1 / math.log10(scores.size)))
