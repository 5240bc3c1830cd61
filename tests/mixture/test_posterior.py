"""The chains against enumeration, and the default start against the trap."""

import numpy as np
import pytest
from oracles import FALSE_ALARM
from scipy import stats

import gibbslib as gl
from gibbslib.experiments import enumerate_posterior

Y = [0.3, -1.5, 2, -1.2, 0, 1.4]
PAPER = {"base": (0, 1), "variance_prior": (1, 1)}


def assert_matches_enumeration(y, prior, method, model):
    """Means of 32 independent chains, by Student's t: K's cdf and σ²'s at quartiles."""
    exact = enumerate_posterior(y, prior, method, **model)
    fit = gl.fit_mixture(
        y, prior, method, 4000, 200, 32, rng=1, progress=False, **model
    )
    cdf = np.cumsum(exact.masses) - exact.masses / 2
    events = [
        (fit.variance < np.interp(p, cdf, exact.variances), p)
        for p in (0.25, 0.5, 0.75)
    ] + [(fit.clusters <= k, p) for k, p in enumerate(np.cumsum(exact.clusters_pmf), 1)]
    for event, p in events:
        if 0.002 < p < 0.998:
            assert stats.ttest_1samp(event.mean(axis=1), p).pvalue > FALSE_ALARM / 8


@pytest.mark.parametrize(
    ("prior", "method"),
    [(gl.NGG(0.6, 5), method) for method in ("exact", "first", "second", "refined")]
    + [
        (gl.PitmanYor(0.5, 3), "exact"),
        (gl.Dirichlet(0.8), "exact"),
        (gl.PitmanYor(-1, 3), "exact"),
        (gl.MixedDirichlet(-0.5, [0.2, 0.2, 0.2, 0.4]), "exact"),
        (gl.PoissonKingman(0.4, lambda t: -3 * np.log1p(t)), "exact"),
    ],
)
def test_small_sample(prior, method):
    model = {"base": (0.4, 2.5), "variance_prior": (2, 0.6)}
    assert_matches_enumeration(Y, prior, method, model)


def test_observations_far_from_every_cluster_and_from_the_base():
    model = {"base": (0, 1), "variance_prior": (400, 400)}
    assert_matches_enumeration(
        [-12.0, -11.5, 0.1, 0.9, 14], gl.PitmanYor(0.5, 3), "exact", model
    )


def test_flat_likelihood_returns_the_prior_across_blocks_and_table_growth():
    prior, n = gl.NGG(0.7, 20), 150
    y = np.random.default_rng(2).normal(size=n)
    flat = {"base": (0, 1e-12), "variance_prior": (1, 1), "start": "one"}
    fit = gl.fit_mixture(
        y, prior, "exact", 1000, 200, 32, rng=2, progress=False, **flat
    )
    expected = prior.clusters_pmf(n) @ np.arange(1, n + 1)
    assert stats.ttest_1samp(fit.clusters.mean(axis=1), expected).pvalue > FALSE_ALARM


def test_predictive_density_is_a_ratio_of_evidences():
    from gibbslib.experiments import particle_evidence

    prior, x = gl.NGG(0.4, 3), 0.8
    model = {"base": (0.4, 2.5), "variance_prior": (1e6, 0.3e6)}  # σ² is 0.3
    fit = gl.fit_mixture(
        Y, prior, chains=32, iterations=2000, rng=3, progress=False, **model
    )
    logs = [
        particle_evidence(y, prior, 0.3, (0.4, 2.5), 20_000, 3) for y in ([*Y, x], Y)
    ]
    # Both sides have Monte Carlo errors near 0.3%.
    assert fit.pdf(x) == pytest.approx(np.exp(logs[0] - logs[1]), rel=0.02)


@pytest.mark.filterwarnings("ignore::gibbslib.ConvergenceWarning")
@pytest.mark.parametrize("n", [50, 100, 200, 500])
@pytest.mark.parametrize("alpha", [0.25, 0.5, 0.75])
def test_default_start_avoids_the_trap(n, alpha):
    rng = np.random.default_rng(n)
    rules = [(gl.NormalizedStable(alpha), "exact")]
    for value in (1, 3, 10):
        rules += [(gl.PitmanYor(alpha, value), "exact")]
        rules += [(gl.NGG(alpha, value), m) for m in ("exact", "second", "refined")]
    for _ in range(10):
        y = rng.normal(rng.choice([1, 10], n), np.sqrt(0.2))
        for prior, method in rules:
            fit = gl.fit_mixture(
                y, prior, method, 20, 100, 4, rng, progress=False, **PAPER
            )
            assert fit.variance.mean(axis=1).max() < 1  # the trap is near 20 to 50
