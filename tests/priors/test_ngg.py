from functools import cache, partial

import mpmath as mp
import numpy as np
import pytest
from oracles import assert_weights, gamma_tilt_v

import gibbslib as gl


@pytest.mark.parametrize("alpha", [0.01, 0.3, 0.99])
@pytest.mark.parametrize("tau", [1e-12, 2.5, 1e30])
def test_weights_over_the_stated_domain(alpha, tau):
    digits = 64 if alpha > 0.9 and tau > 1e9 else 32  # exp(−τ^α) takes 30 of its own
    v = cache(mp.workdps(digits)(partial(gamma_tilt_v, alpha, 0, tau)))
    for n, k in [(1, 1), (500, 76), (10**9, 1), (10**9, 3000), (10**9, 10**9)]:
        assert_weights(gl.NGG(alpha, tau), v, n, k, rtol=1e-12)


@pytest.mark.parametrize(
    ("alpha", "tau", "n", "k"),
    [
        (0.5, 3, 1, 1),
        (0.5, 3, 20, 7),
        (0.75, 10, 120, 30),
        (0.2, 0.01, 30, 1),
        (0.4, 0, 9, 4),
    ],
)
def test_sum_and_integral_agree(alpha, tau, n, k):
    prior, digits = gl.NGG(alpha, tau), mp.mp.dps
    expected = float(mp.log(prior.v_by_sum(n, k)))
    assert prior.log_v(n, k) == pytest.approx(expected, rel=1e-14, abs=1e-14)
    assert mp.mp.dps == digits


@pytest.mark.parametrize("alpha", [1e-6, 1e-4, 0.44, 0.46, 1 - 1e-6])
@pytest.mark.parametrize("beta", [1e-9, 1, 5])
def test_small_samples_over_every_accepted_alpha(alpha, beta):
    prior = gl.NGG.from_beta(alpha, beta)
    for n, k in [(1, 1), (2, 1), (6, 4), (7, 7)]:
        assert_weights(prior, prior.v_by_sum, n, k, rtol=1e-10)


def test_sum_gives_the_digits_asked_for():
    with mp.workdps(50):
        expected = gamma_tilt_v(0.75, 0, 10, 60, 9) / gamma_tilt_v(0.75, 0, 10, 1, 1)
        assert abs(gl.NGG(0.75, 10).v_by_sum(60, 9, digits=24) / expected - 1) < 1e-24


def test_strength_keeps_its_own_digits_when_it_is_small_beside_alpha_k():
    n, k = 10**9, 10**6
    with mp.workdps(40):
        odds = gamma_tilt_v(0.5, 0, 3, n + 1, k + 1) / gamma_tilt_v(0.5, 0, 3, n + 1, k)
        expected = float(odds - k // 2)
    assert gl.NGG(0.5, 3).strength(n, k) == pytest.approx(expected, rel=1e-11, abs=0)


def test_tiny_strength_that_comes_from_far_down_the_left_tail():
    prior = gl.NGG.from_beta(2e-6, 1)
    with mp.workdps(40):
        odds = prior.v_by_sum(16, 16, digits=30) / prior.v_by_sum(16, 15, digits=30)
        expected = float(odds - 15 * mp.mpf(prior.alpha))
    assert prior.strength(15, 15) == pytest.approx(expected, rel=1e-9, abs=0)


def test_both_parametrisations():
    assert gl.NGG(0.25, 16).beta == 2
    assert gl.NGG.from_beta(0.25, 2).tau == 16
    assert gl.NGG.from_beta(0.25, 2).log_v(30, 4) == gl.NGG(0.25, 16).log_v(30, 4)
    assert gl.NormalizedInverseGaussian(3).log_v(30, 4) == gl.NGG(0.5, 3).log_v(30, 4)


def test_weights_survive_a_tau_that_overflows():
    prior = gl.NGG.from_beta(1e-5, 3e5)
    assert prior.tau == np.inf
    assert prior.predictive(40, 6).new == pytest.approx(3 / 43, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_refined_is_within_one_percent_on_zeta_samples(seed):
    from gibbslib.experiments import running_clusters

    rng, n = np.random.default_rng(seed), np.arange(50, 501)
    k = np.array([running_clusters(rng.zipf(1.5, 500))[49:] for _ in range(10)])
    for alpha in (0.25, 0.5, 0.75):
        for prior in (gl.NGG(alpha, tau) for tau in (1, 3, 10)):
            exact = prior.predictive(n, k).new
            np.testing.assert_allclose(
                prior.predictive(n, k, "refined").new, exact, rtol=0.01
            )
