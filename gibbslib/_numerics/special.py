"""Special functions, where SciPy's would cancel or overflow."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, digamma, expit, gammaln

from gibbslib._checks import Array


def _stirling_tail(x: Array) -> Array:
    """log Γ(x) less Stirling's formula, to 1e-16 for x ≥ 30."""
    r = (1 / x) ** 2
    return (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / x


def log_rising(a: ArrayLike, m: ArrayLike) -> Array:
    """log Γ(a + m) − log Γ(a) for a > 0 and m ≥ 0, accurate also when a ≫ m."""
    a, m = np.asarray(a, dtype=float), np.asarray(m, dtype=float)
    small, large = np.minimum(a, 30.0), np.maximum(a, 30.0)
    stirling = (large - 0.5) * np.log1p(m / large) + m * (np.log(large + m) - 1)
    stirling += _stirling_tail(large + m) - _stirling_tail(large)
    direct: Array = gammaln(small + m) - gammaln(small)
    return np.where(a < 30, direct, stirling)


def digamma_rise(a: float, m: float) -> float:
    """ψ₀(a + m) − ψ₀(a), the derivative of `log_rising` in a, with the same care."""
    if a < 1e4:
        return float(digamma(a + m) - digamma(a))
    share = m / (a + m)
    return float(np.log1p(m / a) + share / (2 * a) + share * (2 - share) / (12 * a * a))


def beta_quantile(a: float, b: float, probability: float) -> float:
    """By bisection, since SciPy 1.17's betaincinv is wrong at a = 1000, b = 1e9."""
    low, high = -750.0, 40.0  # log odds
    for _ in range(64):
        middle = (low + high) / 2
        below = betainc(a, b, expit(middle)) < probability
        low, high = (middle, high) if below else (low, middle)
    return float(expit(low))


def exp_or_inf(x: ArrayLike) -> Array:
    """exp(x), for callers that handle an overflow to infinity themselves."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(x), dtype=float)
