"""The mixture model's fixed parts: the data, the priors and where a chain starts."""

import math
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

    It is the square of a typical short stretch of the data: below σ² however far apart
    the clusters lie, and blind to outliers. Rounded data add enough to keep σ above
    half the rounding step, or else every tied value would become a spike.
    """
    window = max(1, round(math.sqrt(values.size) / 2))
    scale = np.median(values[window:] - values[:-window]) ** 2
    if values.size < 5:  # too few to tell the width of a cluster from a gap
        return float(scale / 100)
    return float(scale + (n - values.size) * np.diff(values).min() ** 2 / 8)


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
    values = np.unique(data)
    if values.size == 1 and (base is None or variance_prior is None):
        cause = "has one observation" if data.size == 1 else "is constant"
        raise ValueError(
            f"y {cause}, so it has no scale to set the priors by; give both "
            "base=(mean, variance) and variance_prior=(a, b)"
        )
    if base is None:
        base = (values[-1] + values[0]) / 2, ((values[-1] - values[0]) / 2) ** 2
    if variance_prior is None:
        variance_prior = 1.0, _default_scale(values, data.size)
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
        # Cut the sorted data at its widest gaps and at random ranks. Small clusters
        # merge readily, whereas one that straddles two groups may never split.
        order, count = np.argsort(model.y), round(n ** (1 / 3) * rng.uniform(1, 2))
        widest = np.argsort(-np.diff(model.y[order]))[:count]
        cuts = np.append(widest, rng.permutation(n - 1)[:count])[: most - 1]
        labels = np.empty(n, dtype=np.int64)
        labels[order] = np.searchsorted(np.unique(cuts), np.arange(n))
    else:
        check.choice("start", start, STARTS)
        labels = np.arange(n) * (start == "singletons")
    check.whole("the number of clusters in start", labels.max() + 1, 1, most)
    return np.asarray(labels, dtype=np.int64)
