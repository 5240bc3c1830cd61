"""What a mixture fit offers once its chains have run."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from gibbslib import _checks as check
from gibbslib._checks import Array, Integers, Values
from gibbslib._mixture import diagnostics
from gibbslib._mixture.chain import Draw
from gibbslib._mixture.model import Model
from gibbslib._numerics.sampling import log_beta_draws, log_gamma_draws

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STICKS = 40  # atoms of the unseen part that a band draws; ν₀ stands in for the rest
MAX_COCLUSTERED = 10_000


class MixtureFit:
    """The posterior from `fit_mixture`.

    The traces hold every sweep. Densities and clusterings average over evenly spaced
    draws: 1,000 a chain, falling to 100 as n grows from 5,000 to 50,000.

    Attributes
    ----------
    clusters, variance : ndarray
        The number of clusters K, and σ², as chains × iterations.
    rhat : float
        Rank-normalised split R-hat: the worse of the two traces.
    ess : float
        Bulk effective sample size: the lesser of the two traces.
    base, variance_prior : tuple
        The priors that were used.
    """

    def __init__(
        self,
        model: Model,
        clusters: Integers,
        variance: Array,
        draws: list[Draw],
        seed: int,
    ) -> None:
        self._model, self._draws, self._seed = model, draws, seed
        self.clusters, self.variance = clusters, variance
        self.base, self.variance_prior = model.base, model.variance_prior
        self.rhat = max(map(diagnostics.rhat, self.traces.values()))
        self.ess = min(map(diagnostics.ess, self.traces.values()))

    def __repr__(self) -> str:
        def spread(trace: NDArray[Any]) -> str:
            low, high = np.quantile(trace, [0.025, 0.975], method="inverted_cdf")
            return f"mean {trace.mean():.4g}, 95% interval {low:.4g} to {high:.4g}"

        model, (chains, iterations) = self._model, self.clusters.shape
        return (
            f"MixtureFit: n = {model.y.size}, {model.prior!r}, {model.method} rule\n"
            f"  clusters  {spread(self.clusters)}\n"
            f"  variance  {spread(self.variance)}\n"
            f"  {chains} × {iterations:,} sweeps, R-hat {self.rhat:.3f}, "
            f"effective sample size {self.ess:,.0f}"
        )

    @property
    def traces(self) -> dict[str, NDArray[Any]]:
        """Both traces by name, as ``arviz.from_dict(posterior=...)`` takes them."""
        return {"clusters": self.clusters, "variance": self.variance}

    @cached_property
    def _weights(self) -> Array:
        """A row (new, old) for each draw."""
        model = self._model
        k, where = np.unique([d.sizes.size for d in self._draws], return_inverse=True)
        rule = model.prior.predictive(model.y.size, k, model.method)
        return np.column_stack([rule.new, rule.old])[where]

    @cached_property
    def _predictive(self) -> Array:
        """Rows: weight, mean and deviation of every cluster, then of each draw's ν₀."""
        draws, (new, old) = self._draws, self._weights.T
        k, variances = (
            [d.sizes.size for d in draws],
            np.array([d.variance for d in draws]),
        )
        masses = np.concatenate([d.sizes for d in draws]) - self._model.prior.alpha
        return np.array(
            [
                np.append(masses * np.repeat(old, k), new) / len(draws),
                np.concatenate(
                    [*(d.means for d in draws), np.full_like(new, self.base[0])]
                ),
                np.sqrt(np.append(np.repeat(variances, k), variances + self.base[1])),
            ]
        )

    def _evaluate(self, x: ArrayLike, cumulative: bool) -> Values:
        from gibbslib._mixture.summaries import normal_mixture

        x = check.reals("x", x, ends="[]")
        blocks = np.array_split(x.ravel(), x.size // 50 + 1)  # so Ctrl-C gets through
        weights, means, deviations = self._predictive
        values = np.concatenate(
            [normal_mixture(b, weights, means, deviations, cumulative) for b in blocks]
        )
        return check.shaped(np.minimum(values, 1) if cumulative else values, x.shape)

    def pdf(self, x: ArrayLike) -> Values:
        """The posterior predictive density."""
        return self._evaluate(x, cumulative=False)

    def cdf(self, x: ArrayLike) -> Values:
        """The posterior predictive distribution function."""
        return self._evaluate(x, cumulative=True)

    def _random_density(self, draw: Draw, odds: float, rng: Generator) -> Array:
        """One random mixture given a draw's clusters, in the rows of `_predictive`."""
        alpha = self._model.prior.alpha
        logs = log_gamma_draws(np.append(draw.sizes - alpha, odds), rng)
        masses = np.exp(logs - logs.max())
        masses /= masses.sum()
        later = np.maximum(odds + alpha * np.arange(1, STICKS + 1), 0)
        breaks = np.exp(log_beta_draws(np.full(STICKS, 1 - alpha), later, rng))
        sticks = np.append(breaks, 1) * np.cumprod(np.append(1, 1 - breaks))
        atoms = rng.normal(self.base[0], np.sqrt(self.base[1]), STICKS)
        weights = np.append(masses[:-1], masses[-1] * sticks)
        means = np.concatenate([draw.means, atoms, self.base[:1]])
        variances = np.full(means.size, draw.variance)
        variances[-1] += self.base[1]
        return np.array([weights, means, np.sqrt(variances)])

    def band(self, x: ArrayLike, level: float = 0.95) -> tuple[Values, Values]:
        """Pointwise, equal-tailed credible limits (low, high) for the density itself.

        Each draw gives a whole random mixture, weights included. Its law is exact for
        Pitman–Yor. For other priors the mass outside the clusters is drawn as under the
        Pitman–Yor prior with the same predictive weights, which gets its mean right.
        """
        from gibbslib._mixture.summaries import normal_mixture

        x, level = check.reals("x", x, ends="[]"), check.real("level", level, 0, 1)
        rng, tails = (
            np.random.default_rng(self._seed),
            [(1 - level) / 2, (1 + level) / 2],
        )
        mixtures = [
            self._random_density(draw, new / old, rng)
            for draw, (new, old) in zip(self._draws, self._weights, strict=True)
        ]
        limits = [
            np.quantile(
                [normal_mixture(b, m[0], m[1], m[2], False) for m in mixtures],
                tails,
                axis=0,
            )
            for b in np.array_split(x.ravel(), x.size // 1000 + 1)
        ]
        low, high = np.hstack(limits)
        return check.shaped(low, x.shape), check.shaped(high, x.shape)

    def clusters_pmf(self) -> Array:
        """The posterior probabilities of K = 1, …, n."""
        tally = np.bincount(self.clusters.ravel(), minlength=self._model.y.size + 1)
        return np.asarray(tally[1:] / self.clusters.size)

    def coclustering(self, indices: ArrayLike | None = None) -> Array:
        """The matrix of probabilities that two observations share a cluster.

        It covers all of y, or the positions `indices`: at most 10,000 either way.
        """
        n = self._model.y.size
        chosen = check.vector("indices", np.arange(n) if indices is None else indices)
        rows = check.wholes("indices", chosen, 0, n - 1).astype(int)
        check.whole(
            "the number of indices (all of y by default)", rows.size, 1, MAX_COCLUSTERED
        )
        together = np.zeros(
            (rows.size, rows.size), np.min_scalar_type(len(self._draws))
        )
        for draw in self._draws:
            together += np.equal.outer(draw.labels[rows], draw.labels[rows])
        return together / len(self._draws)

    def clustering(self) -> Integers:
        """One summary clustering, as labels 0, 1, … from the lowest y to the highest.

        Of the ways to cut the line into intervals, it has the least posterior mean
        variation of information. Past 200 observations, cuts are tried at the 100
        widest gaps and at 100 quantiles.
        """
        from gibbslib._mixture.summaries import best_cuts

        y = self._model.y
        order = np.argsort(y)
        gaps = np.diff(y[order])
        cuts = np.flatnonzero(gaps > 0)
        if cuts.size > 200:
            cuts = np.union1d(np.argsort(gaps)[-100:], cuts[:: cuts.size // 100])
        draws = self._draws[:: len(self._draws) // 400 + 1]
        labels = np.array([draw.labels[order] for draw in draws])
        chosen = best_cuts(labels, np.concatenate([[0], cuts + 1, [y.size]]))
        return np.asarray(np.searchsorted(y[order][chosen], y, "right"), dtype=np.int64)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data, the predictive density and its 95% band; return the axes."""
        import matplotlib.pyplot as plt

        ax = plt.subplots()[1] if ax is None else ax
        y, noise = self._model.y, np.sqrt(np.median(self.variance))
        # Points gather round the data, so that narrow, distant clusters are resolved.
        steps = np.unique(np.round((y - y.min()) / noise))
        near = np.unique(steps[:, None] + np.arange(-4, 4.1, 0.125))
        x = y.min() + noise * near[:: near.size // 1000 + 1]
        bins = int(np.clip(np.ptp(y) / noise, 10, 100))
        ax.hist(y, bins, density=True, color="0.8", label="data")
        ax.fill_between(x, *self.band(x), color="C0", alpha=0.3, lw=0, label="95% band")
        ax.plot(x, self.pdf(x), color="black", label="predictive density")
        ax.set(xlabel="y", ylabel="density")
        ax.legend()
        return ax
