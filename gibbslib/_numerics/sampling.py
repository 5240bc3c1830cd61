"""Random draws on the log scale, where small shape parameters do not underflow."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from gibbslib._checks import Array

MAX_HOFERT_PIECES = 1e9


def log_gamma_draws(shape: Array, rng: Generator) -> Array:
    """Logs of gamma variables, one for each shape; a shape of 0 gives −inf."""
    small = shape < 1
    logs = np.log(rng.standard_gamma(shape + small))
    with np.errstate(divide="ignore", over="ignore"):
        logs[small] -= rng.standard_exponential(int(small.sum())) / np.abs(shape[small])
    return logs


def log_beta_draws(a: Array, b: Array, rng: Generator) -> Array:
    """Logs of beta variables, one for each pair of positive shapes."""
    if a.size and min(a.min(), b.min()) >= 1:
        return np.log(rng.beta(a, b))
    gap = log_gamma_draws(b, rng) - log_gamma_draws(a, rng)
    return np.asarray(-np.maximum(gap, 0) - np.log1p(np.exp(-np.abs(gap))))


def log_stable_draws(
    sampler: str, alpha: float, parameters: Array, rng: Generator
) -> tuple[Array, int]:
    """Logs of tilted stable variables, and the number of proposals that they took.

    `parameters` holds powers for "polynomial", and log tilts for the other samplers.
    """
    from gibbslib._numerics import stable_draws

    if sampler == "hofert":
        pieces = np.exp(np.minimum(alpha * parameters, 600)).sum()
        if pieces > MAX_HOFERT_PIECES:
            raise ValueError(
                f"Hofert's sampler needs tilt**alpha pieces a draw, {pieces:.3g} in "
                f"all here, and the limit is {MAX_HOFERT_PIECES:g}; use 'bounded'"
            )
    series = stable_draws.zolotarev_series(alpha)
    draw: Callable[..., tuple[Array, int]] = getattr(stable_draws, sampler)
    return draw(alpha, series, np.ascontiguousarray(parameters), rng)


def grid_draws(
    log_density: Callable[[Array], Array], size: int, rng: Generator
) -> Array:
    """Draws from a smooth density on the line, by inverting its cdf on a grid."""
    grid = np.sinh(np.linspace(-20, 20, 801))
    while True:
        values = log_density(grid)
        inside = np.flatnonzero(values >= values.max() - 25)
        first, last = max(inside[0] - 1, 0), min(inside[-1] + 1, grid.size - 1)
        if last - first > grid.size // 2:
            break
        low, high = np.arcsinh(grid[[first, last]])
        grid = np.sinh(np.linspace(low, high, grid.size))
    density = np.exp(values - values.max())
    cdf = np.append(0, np.cumsum(np.diff(grid) * (density[1:] + density[:-1])))
    return np.asarray(np.interp(rng.random(size) * cdf[-1], cdf, grid))
