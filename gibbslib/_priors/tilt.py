"""A user's tilt h: where it can be evaluated, where it has detail, and its slope."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gibbslib._checks import Array

Function: TypeAlias = Callable[[Array], ArrayLike]

REACH = 704  # we scan |log t| up to here, which is nearly every double
FINEST = 256  # points of the scan per unit of log t
CORE = 27.0  # log 1e12: within this a NaN is an error, and beyond it an overflow
_STENCIL = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840


def call(name: str, function: Function, u: Array) -> Array:
    """A user's function at t = e^u, as floats of the same shape."""
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(np.exp(u)))
        except (TypeError, ValueError) as error:
            rule = "accept an array of t, as NumPy's functions do"
            raise TypeError(f"{name} must {rule}; it raised: {error}") from error
    if values.dtype.kind not in "iuf":
        raise TypeError(f"{name} must return real numbers; got dtype {values.dtype}")
    if values.shape not in (u.shape, ()):
        shapes = f"shape {values.shape} for t of shape {u.shape}"
        raise ValueError(f"{name} must return one value for each t; got {shapes}")
    return np.broadcast_to(values, u.shape).astype(float)


def _knots(values: Array) -> NDArray[np.bool_]:
    """Mark the ends of panels of the scan such that 17 points resolve log h on each."""
    marked = np.zeros(values.size, dtype=bool)
    marked[:: 64 * FINEST] = True
    values = np.clip(np.nan_to_num(values), -1e30, 1e30)
    for stride in 2 ** np.arange(10):
        coarse = values[::stride]
        rough = np.abs(np.diff(coarse, 8)) > 1e-8 + 1e-10 * np.abs(coarse[4:-4])
        block = (np.flatnonzero(rough) + 4) // 16
        marked[16 * stride * block] = marked[16 * stride * (block + 1)] = True
    return marked


class Tilt:
    """log h as a function of u = log t.

    Attributes
    ----------
    edges
        The ends of panels that cover the usable range of u.
    at_edges, ceilings
        log h at each edge, and its greatest value on each panel.
    """

    def __init__(self, log_h: Function) -> None:
        self._function = log_h
        u = np.arange(-REACH * FINEST, REACH * FINEST + 1) / FINEST
        values = call("log_h", log_h, u)
        broken = np.flatnonzero(~(values < np.inf))
        for i in broken[np.argsort(np.abs(u[broken]))[:1]]:
            if abs(u[i]) < CORE:
                self._refuse(u[i], values[i])
        if not np.isfinite(values).any():
            raise ValueError("log_h must be finite somewhere; h is 0 at every t tried")
        first = broken[u[broken] < 0].max(initial=-1) + 1
        last = broken[u[broken] > 0].min(initial=u.size) - 1
        inner = np.flatnonzero(_knots(values))
        index = np.r_[first, inner[(inner > first) & (inner < last)], last]
        self.edges, self.at_edges = u[index], values[index]
        tops = np.maximum.reduceat(values[: last + 1], index[:-1])
        self.ceilings = np.maximum(tops, self.at_edges[1:])

        # A tail that has become a power of t is continued past the last double.
        self._end, self._level, self._slope = u[last], values[last], np.nan
        self._reach = np.inf if self._level == -np.inf else self._end
        tail = values[last - 16 * FINEST : last + 1 : FINEST]
        if np.abs(tail).max() < 1e6 and np.abs(np.diff(tail, 2)).max() < 1e-10:
            self._slope, self._reach = (tail[-1] - tail[0]) / 16, np.inf
            far = self._end + 64 * 2.0 ** np.arange(9)
            self.edges = np.append(self.edges, far)
            self.at_edges = np.append(self.at_edges, self(far))
            ends = self.at_edges[-far.size - 1 :]
            self.ceilings = np.append(self.ceilings, np.maximum(ends[1:], ends[:-1]))

    @staticmethod
    def _refuse(u: float, value: float) -> None:
        shown = "NaN" if np.isnan(value) else "+inf"
        raise ValueError(
            f"log_h must return a number or -inf; it returned {shown} at "
            f"t = exp({u:.6g})"
        )

    def _evaluate(self, u: Array) -> Array:
        values = call("log_h", self._function, np.clip(u, self.edges[0], self._end))
        beyond = u > self._end
        if beyond.any():
            tail = self._level + self._slope * (u[beyond] - self._end)
            values[beyond] = -np.inf if self._level == -np.inf else tail
        values[u < self.edges[0]] = np.nan
        return values

    def __call__(self, u: Array) -> Array:
        for outside in u[(u < self.edges[0]) | (u > self._reach)][:1]:
            raise ValueError(
                f"h is needed at t = exp({outside:.6g}), where t or log_h overflows"
            )
        values = self._evaluate(u)
        for i in np.flatnonzero(~(values < np.inf))[:1]:
            self._refuse(u[i], values[i])
        return values

    def phi(self, u: Array) -> Array:
        """−d log h/du by central differences, or NaN where two steps never agree."""
        slopes, todo = np.full(u.size, np.nan), np.arange(u.size)
        for step in 2.0 ** np.array([-5, -8, -11, -14]):
            offsets = np.outer([step, step / 2], np.arange(-4, 5))
            points = u[todo, None, None] + offsets
            values = self._evaluate(points.ravel()).reshape(points.shape)
            with np.errstate(all="ignore"):
                rise = values - values[..., 4:5]
                wide, narrow = (rise @ _STENCIL / offsets[:, 5]).T
                noise = 1e-15 * np.abs(values[:, 0, 4]) / step
                agree = np.abs(wide - narrow) <= 1e-9 * (1 + np.abs(narrow)) + noise
            agree &= np.isfinite(narrow) & (noise <= 1e-6 * (1 + np.abs(narrow)))
            slopes[todo[agree]] = -narrow[agree]
            todo = todo[~agree]
            if not todo.size:
                break
        return slopes
