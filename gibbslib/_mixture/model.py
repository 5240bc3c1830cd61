"""The mixture model's fixed parts: the data, the priors and where a chain starts."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbslib import _checks as check
from gibbslib._checks import Array, Integers
from gibbslib._priors.base import METHODS, GibbsPrior, require_prior

MAX_OBSERVATIONS = 10**6
STARTS = ("bins", "one", "singletons")


@dataclass(frozen=True)
class Model:
    """Checked inputs. `base` is (mean, variance), and `variance_prior` is (a, b)."""

    y: Array
    prior: GibbsPrior
    method: str
    base: tuple[float, float]
    variance_prior: tuple[float, float]

    def odds(self, first: int, last: int) -> Array:
        """V(n, k + 1)/V(n, k) for first ≤ k < last; 1 at k = 0, which has no rival."""
        k, n = np.arange(first, last, dtype=float), self.y.size
        odds, open_ = (k == 0) * 1.0, (k > 0) & (k < min(n, self.prior._most_clusters))
        odds[open_] = self.prior._odds(
            np.full(open_.sum(), n - 1.0), k[open_], self.method
        )
        return np.asarray(odds)


def _pair(
    name: str, value: object, parts: tuple[str, str], low: float
) -> tuple[float, float]:
    pair = check.floats(name, value)
    if pair.shape != (2,):
        raise ValueError(f"{name} must be a pair ({', '.join(parts)}); got {value!r}")
    first = check.real(f"{name}'s {parts[0]}", pair[0], low, 1e100)
    return first, check.real(f"{name}'s {parts[1]}", pair[1], 1e-250, 1e250)


def _default_scale(values: Array, n: int) -> float:
    """The default b, from the sorted distinct values.

    It comes from the median gap between neighbours, which is blind to outliers and to
    the distance between clusters. Rounded data add enough to keep σ above half that
    gap, or else every tied value would become a spike.
    """
    gap = float(np.median(np.diff(values)))
    if values.size < 5:  # too few to tell the width of a cluster from a gap
        return gap**2 / 100
    return gap**2 * (1 / 2 + (n - values.size) / 8)


def _warn_of_point_mass(values: Array, times: Integers) -> None:
    """Warn of a much repeated value among values that are mostly distinct."""
    if (
        values.size >= 5
        and np.median(times) < 2
        and times.max() >= 10 + times.sum() / 10
    ):
        warnings.warn(
            f"y holds the value {values[times.argmax()]:g} {times.max()} times. All "
            "clusters share one variance, and these ties may shrink it until the "
            "density is a row of spikes; model them apart and fit the rest",
            stacklevel=4,
        )


def build_model(
    y: ArrayLike,
    prior: GibbsPrior,
    method: str,
    base: tuple[float, float] | None,
    variance_prior: tuple[float, float] | None,
) -> Model:
    """Check the inputs, and scale any missing prior to the data."""
    data = check.reals("y", check.vector("y", y))
    check.reals("y", data, -1e100, 1e100)
    check.whole("the length of y", data.size, 1, MAX_OBSERVATIONS)
    data.flags.writeable = False
    require_prior(prior)
    check.choice("method", method, METHODS)
    values, times = np.unique(data, return_counts=True)
    _warn_of_point_mass(values, times)
    if values.size > 1:
        check.real("the range of y", np.ptp(values), 1e-100)
    if values.size == 1 and (base is None or variance_prior is None):
        cause = "has one observation" if data.size == 1 else "is constant"
        raise ValueError(
            f"y {cause}, so it has no scale to set the priors by; give both "
            "base=(mean, variance) and variance_prior=(a, b)"
        )
    if base is None:
        base = (values[-1] + values[0]) / 2, ((values[-1] - values[0]) / 2) ** 2
    if variance_prior is None:
        variance_prior = 0.5, _default_scale(values, data.size)
    base = _pair("base", base, ("mean", "variance"), -1e100)
    variance_prior = _pair("variance_prior", variance_prior, ("a", "b"), 0)
    if np.abs(data - base[0]).max() > 1e13 * math.sqrt(variance_prior[1]):
        raise ValueError(
            f"y strays more than 1e13 noise scales from the base mean {base[0]:.6g}, "
            "which double precision cannot resolve; remove the outlier, or set base "
            "and variance_prior to suit the data"
        )
    return Model(data, prior, method, base, variance_prior)


def starting_labels(model: Model, start: str | ArrayLike, rng: Generator) -> Integers:
    """The first partition of a chain, as labels 0, …, k − 1."""
    n, most = model.y.size, model.prior._most_clusters
    if not isinstance(start, str):
        given = check.wholes("start", check.vector("start", start), -(10**15), 10**15)
        check.whole("the length of start", given.size, n, n)
        labels = np.unique(given, return_inverse=True)[1]
    elif start == "bins":
        # Cut the sorted data at its wide gaps and at random ranks. Small clusters
        # merge readily, whereas one that straddles two groups may never split.
        order, count = np.argsort(model.y), round(n ** (1 / 3) * rng.uniform(1, 2))
        gaps = np.diff(model.y[order])
        wide = np.sum(gaps > 6 * np.median(gaps)) if n > 1 else 0
        widest = np.argsort(-gaps)[: max(count, min(wide, 1_000))]
        cuts = np.append(widest, rng.permutation(n - 1)[:count])[: most - 1]
        labels = np.empty(n, dtype=np.int64)
        labels[order] = np.searchsorted(np.unique(cuts), np.arange(n))
    else:
        check.choice("start", start, STARTS)
        labels = np.arange(n) * (start == "singletons")
    check.whole("the number of clusters in start", labels.max() + 1, 1, most)
    return np.asarray(labels, dtype=np.int64)
