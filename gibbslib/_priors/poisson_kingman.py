"""The stable Poisson–Kingman prior with any tilt h."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import log_expit

from gibbslib import _checks as check
from gibbslib._checks import Array
from gibbslib._numerics import quadrature
from gibbslib._numerics.sampling import grid_draws
from gibbslib._priors.base import GibbsPrior
from gibbslib._priors.tilt import Function, Tilt, call
from gibbslib.stable import _at_log


class PoissonKingman(GibbsPrior):
    """The Gibbs-type prior whose total mass T has a density proportional to h·f.

    Exact weights take about a millisecond each, for n ≤ 1e7. Their relative error is
    below 1e-9 for α in [0.1, 0.9] and n ≤ 1e6. An h that is not integrable against f,
    returns NaN or is too rough for that accuracy raises ValueError. h is first scanned
    in steps of 0.4% in t, and a spike much narrower than that can go unseen.

    Parameters
    ----------
    alpha : float
        The discount, in [0.01, 0.99].
    log_h : callable
        Maps an array of t > 0 to log h(t), up to a constant; −inf means h = 0.
    phi : callable, optional
        φ(t) = −t h′(t)/h(t), for the approximations. By default `log_h` is
        differentiated numerically.

    Examples
    --------
    >>> import numpy as np
    >>> import gibbslib as gl
    >>> prior = gl.PoissonKingman(0.5, lambda t: -2 * np.log(t) - t)
    >>> round(prior.predictive(3, 1).new, 9)
    0.526681582
    """

    _max_n = 10**7

    def __init__(
        self, alpha: float, log_h: Function, phi: Function | None = None
    ) -> None:
        self._alpha = check.real("alpha", alpha, 0.01, 0.99, "[]")
        if not callable(log_h):
            raise TypeError(f"log_h must be a function of t; got {log_h!r}")
        if not (phi is None or callable(phi)):
            raise TypeError(f"phi must be a function of t, or None; got {phi!r}")
        self._name = getattr(log_h, "__name__", type(log_h).__name__)
        self._tilt, self._given_phi = Tilt(log_h), phi
        self._known_odds: dict[tuple[float, float], float] = {}
        total = self._integrate(1, 1)
        self._log_norm = self._log_integral(1, 1, total)
        if phi is not None:
            order = np.argsort(total.masses)
            self._check_phi(phi, total.nodes[order[-40:]])

    def __repr__(self) -> str:
        return f"PoissonKingman(alpha={self.alpha!r}, log_h={self._name})"

    def _check_phi(self, phi: Function, u: Array) -> None:
        given, slopes = call("phi", phi, u), self._tilt.phi(u)
        agree = np.abs(given - slopes) <= 1e-4 * (1 + np.abs(slopes))
        for i in np.flatnonzero(~agree & ~np.isnan(slopes))[:1]:
            raise ValueError(
                f"phi must be -t h'(t)/h(t); at t = {math.exp(u[i]):.6g} it returns "
                f"{given[i]:.6g}, but log_h gives {slopes[i]:.6g}"
            )

    def _integrate(self, n: float, k: float) -> quadrature.Integral:
        """The integrals over u = log t that give V(n, k) and V(n, k + 1)."""
        from gibbslib._numerics.wright import log_kernel

        alpha, tilt, n, k = self.alpha, self._tilt, float(n), float(k)
        state = f"n={n:.0f}, k={k:.0f}"

        # The kernel is unimodal, so its values at the edges bound it on each panel
        # but the two beside its peak. That rules out most panels at once.
        kernel = log_kernel(alpha, n, k, tilt.edges, False)
        at_edges = kernel + tilt.at_edges
        low = at_edges.max(axis=1, keepdims=True) - quadrature.DEPTH - 10
        kernel[[0, 1], kernel.argmax(axis=1)] = 1e300
        bound = np.maximum(kernel[:, 1:], kernel[:, :-1]) + tilt.ceilings
        live = ((bound >= low) & (bound > -np.inf)).any(axis=0)
        panels = np.column_stack([tilt.edges[:-1][live], tilt.edges[1:][live]])
        try:
            panels = quadrature.support(
                lambda u: log_kernel(alpha, n, k, u, False) + tilt(u), panels
            )
            for end, edge in (("0", tilt.edges[0]), ("infinity", tilt.edges[-1])):
                if (panels == edge).any():
                    raise ValueError(
                        f"h is not integrable against the stable density, or its mass "
                        f"lies where t or log_h overflows: at {state} the integrand "
                        f"has not decayed by t = exp({edge:.0f}), on the way to {end}"
                    )
            # Rounding in a log of size x leaves noise of size 1e-16·x in the integrand.
            middles = tilt(panels.mean(axis=1))
            size = np.abs(middles[np.isfinite(middles)]).min(initial=1e300)
            size = size if size < 1e300 else 0.0
            if size > 1e7:
                raise ValueError(
                    f"log_h is about {size:.2g} in size where it matters at {state}, "
                    "too large to round to the stated accuracy; is h integrable?"
                )
            return quadrature.integrate(
                lambda u: log_kernel(alpha, n, k, u, True) + tilt(u),
                panels,
                rtol=2e-10 + 4e-15 * (k + size),
            )
        except quadrature.TooRough:
            raise ValueError(
                f"h is too rough to integrate to a relative error of 1e-9 at {state}, "
                "or is not integrable, or underflows inside log_h"
            ) from None

    def _log_integral(self, n: float, k: float, total: quadrature.Integral) -> float:
        from gibbslib._numerics.wright import log_scale

        scale = k * math.log(self.alpha) + log_scale(n, k)
        return float(total.logs[0] + scale)

    def _log_v(self, n: Array, k: Array) -> Array:
        states = zip(n, k, strict=True)
        logs = [self._log_integral(*s, self._integrate(*s)) for s in states]
        return np.subtract(logs, self._log_norm)

    def _exact_odds(self, n: Array, k: Array) -> Array:
        odds, known = np.empty_like(n), self._known_odds
        for i, state in enumerate(zip(n.tolist(), k.tolist(), strict=True)):
            if (value := known.get(state)) is None:
                logs = self._integrate(state[0] + 1, state[1]).logs
                value = self.alpha * math.exp(logs[1] - logs[0])
                if len(known) < 100_000:  # urns and chains revisit their states
                    known[state] = value
            odds[i] = value
        return odds

    def _log_h(self, u: Array) -> Array:
        return self._tilt(u) - self._log_norm

    def _phi(self, u: Array) -> Array:
        if self._given_phi is None:
            return self._tilt.phi(u)
        return np.where(np.abs(u) < 708, call("phi", self._given_phi, u), np.nan)

    def _log_unseen_odds(self, n: int, k: int, size: int, rng: Generator) -> Array:
        # Draw log T from the quadrature's own nodes; given T, h plays no further part.
        total, mass = self._integrate(n, k), n - self.alpha * k
        draws = []
        for u, count in zip(
            total.nodes, rng.multinomial(size, total.masses), strict=True
        ):

            def log_density(y: Array, u: float = u) -> Array:  # y = log((1 − p)/p)
                log_f: Array = _at_log(u + log_expit(y), self.alpha)[0]
                return np.asarray(mass * log_expit(-y) + log_expit(y) + log_f)

            if count:
                draws.append(grid_draws(log_density, count, rng))
        return rng.permutation(np.concatenate(draws))
