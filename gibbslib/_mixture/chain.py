"""One Markov chain: its state, its traces and the draws that it keeps."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from gibbslib._checks import Array, Integers
from gibbslib._mixture.model import Model

UPDATES_A_CALL = 500_000  # few enough that Ctrl-C is felt at once


class Draw(NamedTuple):
    """The state after one sweep, in the units of the data."""

    labels: NDArray[Any]
    sizes: Integers
    means: Array
    variance: float


class Chain:
    """A chain of `sweeps` sweeps, the first `hold` of them at the starting σ²."""

    def __init__(
        self, model: Model, labels: Integers, hold: int, sweeps: int, rng: Generator
    ) -> None:
        (centre, base), (a, b), n = model.base, model.variance_prior, model.y.size
        self.model, self.hold, self.rng = model, hold, rng
        order = np.argsort(model.y, kind="stable")
        self.y, self.ranks = model.y[order] - centre, np.argsort(order)
        labels = labels[order]
        self.constants = (model.prior.alpha, base, a, b)
        sizes = np.bincount(labels, minlength=n)
        self.book = np.array(
            [labels, sizes, np.arange(n), np.arange(n)], dtype=np.int64
        )
        self.means = np.bincount(labels, self.y, n) / np.maximum(sizes, 1)
        self.cursor = np.array([0, 0, labels.max() + 1], dtype=np.int64)
        self.odds = np.empty(0)
        self.clusters = np.zeros(sweeps + 1, dtype=np.int64)
        self.variances = np.zeros(sweeps + 1)
        squares = np.sum((self.y - self.means[labels]) ** 2)
        self.variances[0] = (b + squares / 2) / (a + n / 2)

    @property
    def done(self) -> int:
        """Sweeps so far."""
        return int(self.cursor[0])

    def advance(self, target: int) -> None:
        """Take a short step towards sweep `target`."""
        from gibbslib._mixture.sweeps import sweep

        n, k = self.y.size, int(self.cursor[2])
        if k >= self.odds.size:  # a user's own h costs a millisecond a weight
            more = self.model.odds(self.odds.size, min(k + k // 2 + 32, n + 1))
            self.odds = np.append(self.odds, more)
        stop = min(target, self.done + math.ceil(UPDATES_A_CALL / (n * (1 + k / 20))))
        sweep(
            self.y, self.constants, self.odds, self.book, self.means, self.cursor,
            self.clusters, self.variances, self.hold, stop, self.rng,
        )  # fmt: skip

    def draw(self) -> Draw:
        """A copy of the state."""
        labels, sizes, slots, places = self.book
        used = slots[: self.cursor[2]]
        return Draw(
            places[labels[self.ranks]].astype(np.min_scalar_type(used.size)),
            sizes[used],
            self.means[used] + self.model.base[0],
            float(self.variances[self.done]),
        )
