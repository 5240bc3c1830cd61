"""Samplers for the tilted stable laws. Each returns log X and a count of proposals.

All start from Kanter's representation of the stable law,

    X = α ζ(U)^(1/α) ((1 − α)/E)^r,    r = (1 − α)/α,

with U uniform on (0, π), E exponential, and ζ Zolotarev's function scaled to ζ(0) = 1.
The power series of log ζ has positive terms, so log ζ(u) ≥ α(1 − α)u²/2.
"""

from math import exp, expm1, inf, log, log1p, pi, sin, sqrt

import numpy as np
from numpy.random import Generator
from scipy.special import zeta

from gibbslib._checks import Array
from gibbslib._numerics.jit import compiled, inlined

TERMS = 16


def zolotarev_series(alpha: float) -> Array:
    """Coefficients of u², u⁴, … in log ζ(u): enough for u < 1."""
    j, lesser = np.arange(1, TERMS + 1), min(alpha, 1 - alpha)
    mixed = -np.expm1((2 * j + 1) * log1p(-lesser)) - lesser ** (2 * j + 1)
    return np.asarray(zeta(2 * j) / (j * pi ** (2.0 * j)) * mixed)


@inlined
def _log_zeta(alpha: float, series: Array, u: float) -> float:
    if u < 1:
        odd, even, square = 0.0, 0.0, u * u  # two Horner sums, which run side by side
        for j in range(TERMS - 2, -1, -2):
            odd = odd * square**2 + series[j]
            even = even * square**2 + series[j + 1]
        return square * (odd + square * even)
    left, right = sin(alpha * u) / alpha, sin((1 - alpha) * u) / (1 - alpha)
    return alpha * log(left / right) + log(right / sin(u))


@compiled
def _kanter(alpha: float, log_zeta: float, e: float) -> float:
    return log(alpha) + (log_zeta + (1 - alpha) * log((1 - alpha) / e)) / alpha


@inlined
def _angle(precision: float, rng: Generator) -> tuple[float, float]:
    """Propose U under the bound exp(−precision·u²/2); give −log of the bound used."""
    if precision < 0.16:  # the uniform bound then has the smaller area
        return pi * rng.random(), 0.0
    normal = rng.standard_normal()
    return abs(normal) / sqrt(precision), normal * normal / 2


@inlined
def _by_rejection(
    alpha: float, series: Array, log_tilt: float, rng: Generator
) -> tuple[float, int]:
    """Keep a stable draw with probability exp(−tilt·X): exp(tilt^α) proposals."""
    proposals = 0
    while True:
        proposals += 1
        log_zeta = _log_zeta(alpha, series, pi * rng.random())
        log_x = _kanter(alpha, log_zeta, rng.standard_exponential())
        if exp(log_tilt + log_x) <= rng.standard_exponential():
            return log_x, proposals


@compiled
def _excess(alpha: float, d: float) -> float:
    """H(1 + d), where H(y) = (1 − α)y + αy^(−r) − 1 is convex with minimum H(1) = 0."""
    r = (1 - alpha) / alpha
    if abs(d) < 1e-5 * alpha:
        return r * d * d / 2 * (1 - (r + 2) * d / 3)
    return (1 - alpha) * d + alpha * expm1(-r * log1p(d))


@compiled
def bounded(
    alpha: float, series: Array, log_tilts: Array, rng: Generator
) -> tuple[Array, int]:
    """Exponentially tilted draws, at a cost bounded over α and the tilt.

    With β = tilt^α and E = β(1 − α)ζy, the pair (u, y) has a density proportional to
    ζ exp(−β(ζ − 1) − βζH(y)). For β ≥ 1 that is at most ζ^(1−β) exp(−βH(y)), a product.
    The second factor lies under a half-normal curve, a plateau and an exponential tail.
    """
    out, proposals, r = np.empty(log_tilts.size), 0, (1 - alpha) / alpha
    beta = width = edge = rate = left = tail = 0.0
    for i, log_tilt in enumerate(log_tilts):
        if i == 0 or log_tilt != log_tilts[i - 1]:
            beta = exp(alpha * log_tilt)
            width = 1 / sqrt(max(beta, 1.0) * r)
            edge = beta * _excess(alpha, width)
            rate = -beta * (1 - alpha) * expm1(-log1p(width) / alpha)
            left, tail = width * sqrt(pi / 2), exp(-edge) / rate
        if beta < 1:
            out[i], used = _by_rejection(alpha, series, log_tilt, rng)
            proposals += used
            continue
        while True:
            proposals += 1
            u, slack = _angle((beta - 1) * alpha * (1 - alpha), rng)
            d = (left + width + tail) * rng.random() - left
            if d < 0:
                normal = rng.standard_normal()
                d, slack = -width * abs(normal), slack + normal * normal / 2
            elif d > width:
                e = rng.standard_exponential()
                d, slack = width + e / rate, slack + edge + e
            if u >= pi or d <= -1:
                continue
            # Most refusals need only the first terms of log ζ, which bound it below.
            slack += rng.standard_exponential()
            excess, v = _excess(alpha, d), u * u
            least = v * (series[0] + v * (series[1] + v * (series[2] + v * series[3])))
            grown = least * (1 + least / 2)
            if beta * (grown + (1 + grown) * excess) - least > slack:
                continue
            log_zeta = _log_zeta(alpha, series, u)
            grown = expm1(log_zeta)
            if beta * (grown + (1 + grown) * excess) - log_zeta <= slack:
                out[i] = log(alpha) + (alpha - 1) * log_tilt + log_zeta - r * log1p(d)
                break
    return out, proposals


@compiled
def hofert(
    alpha: float, series: Array, log_tilts: Array, rng: Generator
) -> tuple[Array, int]:
    """Exponentially tilted draws as sums of about tilt^α mildly tilted pieces."""
    out, proposals = np.empty(log_tilts.size), 0
    for i, log_tilt in enumerate(log_tilts):
        beta = exp(alpha * log_tilt)
        pieces = max(1, int(beta))
        if (pieces + 1) * exp(beta / (pieces + 1)) < pieces * exp(beta / pieces):
            pieces += 1
        log_scale = -log(pieces) / alpha
        top, total = -inf, 0.0  # the running sum is total·exp(top)
        for _ in range(pieces):
            log_x, used = _by_rejection(alpha, series, log_tilt + log_scale, rng)
            proposals += used
            if log_x > top:
                top, total = log_x, total * exp(top - log_x) + 1
            else:
                total += exp(log_x - top)
        out[i] = log_scale + top + log(total)
    return out, proposals


@compiled
def polynomial(
    alpha: float, series: Array, powers: Array, rng: Generator
) -> tuple[Array, int]:
    """Draws tilted by x^(−power), power ≥ 0: E is then gamma, and U ∝ ζ^(−power/α)."""
    out, proposals = np.empty(powers.size), 0
    for i, power in enumerate(powers):
        while True:
            proposals += 1
            u, slack = _angle(power * (1 - alpha), rng)
            if u < pi:
                log_zeta = _log_zeta(alpha, series, u)
                if power / alpha * log_zeta - slack <= rng.standard_exponential():
                    break
        e = rng.standard_gamma(1 + power * (1 - alpha) / alpha)
        out[i] = _kanter(alpha, log_zeta, e)
    return out, proposals
