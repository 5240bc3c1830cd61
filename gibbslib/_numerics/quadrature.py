"""Adaptive quadrature of positive functions that are given by their logarithms.

A function maps a flat array of points to one row of logs for each integrand. Panels
are the rows (left, right) of an array.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from gibbslib._checks import Array

DEPTH = 38.0  # what lies this far below the peak, in logs, is neglected
MAX_PANELS = 4_000

# Clenshaw–Curtis. Its nodes include a panel's ends, so no jump can hide beside one.
_NODES = (1 + chebyshev.chebpts2(33)) / 2
_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, 32))
_WEIGHTS = 1 / (1 - np.arange(0, 33, 2) ** 2) @ _COEFFICIENTS[::2]
_EVEN = np.linspace(0, 1, 17)


class TooRough(ArithmeticError):
    """The integrand could not be resolved."""


class Integral(NamedTuple):
    """The log of each integral, and the first integrand as a discrete law."""

    logs: Array
    nodes: Array
    masses: Array


def _spread(panels: Array, unit: Array) -> Array:
    return panels[:, :1] + (panels[:, 1:] - panels[:, :1]) * unit


def support(log_f: Callable[[Array], Array], panels: Array) -> Array:
    """Shrink the panels to where some integrand is within `DEPTH` of its peak."""
    kept, peak = [], np.array(-np.inf)
    for _ in range(40):
        if len(panels) > MAX_PANELS:
            break
        points = _spread(panels, _EVEN)
        values = log_f(points.ravel()).reshape(-1, *points.shape)
        values = np.clip(values, -1e300, 1e300)
        peak = np.maximum(peak, values.max(axis=(1, 2), keepdims=True))
        # Near a peak a function is concave, and so lies under its neighbours' chords.
        rise = np.diff(values)
        left, right = np.full((2, *rise.shape), np.inf)
        left[..., 1:] = values[..., 1:-1] + rise[..., :-1]
        right[..., :-1] = values[..., 1:-1] - rise[..., 1:]
        ceiling = np.maximum(values[..., 1:], values[..., :-1])
        ceiling = np.maximum(ceiling, np.minimum(left, right))
        live = np.zeros((len(panels), _EVEN.size + 1), dtype=np.int8)
        live[:, 1:-1] = (ceiling >= peak - DEPTH).any(axis=0)
        row, column = np.nonzero(live[:, 1:] - live[:, :-1])  # the ends of each run
        runs = points[row, column].reshape(-1, 2)
        settled = column[1::2] - column[::2] >= _EVEN.size // 2
        kept.append(runs[settled])
        panels = runs[~settled]
        if not len(panels):
            return np.concatenate(kept)
    raise TooRough


def integrate(log_f: Callable[[Array], Array], panels: Array, rtol: float) -> Integral:
    """Halve panels until the last Chebyshev coefficients on each are negligible."""
    peak, total, error = np.array(-1e300), np.array(0.0), np.array(0.0)
    nodes, log_masses, spent = [], [], 0
    while len(panels):
        spent += len(panels)
        if spent > MAX_PANELS:
            raise TooRough
        points, width = _spread(panels, _NODES), panels[:, 1] - panels[:, 0]
        logs = log_f(points.ravel()).reshape(-1, *points.shape)
        higher = np.maximum(peak, logs.max(axis=(1, 2)))
        rescale, peak = np.exp(peak - higher), higher
        values = np.exp(logs - peak[:, None, None])
        parts = values @ _WEIGHTS * width
        errors = np.abs(values @ _COEFFICIENTS[-4:].T).max(axis=-1) * width
        allowed = rtol / 30 * (total * rescale + parts.sum(axis=1))
        done = (errors <= allowed[:, None]).all(axis=0)
        total = total * rescale + parts[:, done].sum(axis=1)
        error = error * rescale + errors[:, done].sum(axis=1)
        nodes.append(points[done])
        log_masses.append(logs[0, done] + np.log(_WEIGHTS * width[done, None] + 1e-300))
        halves = _spread(panels[~done], np.array([0, 0.5, 0.5, 1]))
        panels = halves.reshape(-1, 2)
    if not np.all(error < rtol * total):
        raise TooRough
    masses = np.exp(np.concatenate(log_masses).ravel() - peak[0])
    return Integral(
        peak + np.log(total), np.concatenate(nodes).ravel(), masses / masses.sum()
    )
