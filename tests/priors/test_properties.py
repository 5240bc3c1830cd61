"""Properties that hold over each family's whole stated domain."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gibbslib as gl

quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)


def decades(low, high):
    return st.floats(low, high).map(lambda x: 10.0**x)


@st.composite
def states(draw, digits):
    n = round(draw(decades(0, digits)))
    return n, round(n ** draw(st.floats(0, 1)))


alphas = st.floats(0.01, 0.99)
ngg = st.builds(gl.NGG, alphas, st.just(0) | decades(-30, 30))
pitman_yor = st.builds(
    lambda a, m: gl.PitmanYor(a, m - a), st.just(0) | alphas, decades(-3, 9)
)
own_tilt = st.builds(
    lambda a, theta, tau: gl.PoissonKingman(
        a, lambda t: -theta * np.log(t) - tau * t**0.5
    ),
    st.floats(0.1, 0.9),
    st.floats(-2, 10),
    decades(-3, 2),
)


@st.composite
def finite(draw):
    alpha, (n, k) = -draw(decades(-2, 2)), draw(states(9))
    masses = np.array(draw(st.lists(st.floats(0.01, 1), min_size=1, max_size=30)))
    mixed = gl.MixedDirichlet(alpha, masses / masses.sum())
    prior = draw(st.sampled_from([mixed, gl.PitmanYor(alpha, -alpha * masses.size)]))
    return prior, (n, min(k, masses.size))


cases = (
    st.tuples(ngg | pitman_yor, states(9)) | st.tuples(own_tilt, states(6)) | finite()
)


@settings(quick, max_examples=300)
@given(cases)
def test_recursion_and_ranges(case):
    prior, (n, k) = case
    new, old = prior.predictive(n, k)
    assert 0 <= new <= 1
    assert old > 0
    assert new + (n - prior.alpha * k) * old == pytest.approx(1, rel=1e-14)
    here, joined, opened = prior.log_v([n, n + 1, n + 1], [k, k, k + 1])
    rounding = 2e-9 + 1e-14 * (abs(here) + n * np.log(n + 1))
    assert (
        abs(np.logaddexp(opened, joined + np.log(n - prior.alpha * k)) - here)
        < rounding
    )
    if new > 0:  # the two orders of one new and one old draw are equally likely
        one = new * prior.predictive(n + 1, k + 1).old
        assert one == pytest.approx(
            old * prior.predictive(n + 1, k).new, rel=2e-9, abs=0
        )


@quick
@given(
    ngg | pitman_yor.filter(lambda p: p.alpha),
    states(9),
    st.sampled_from(["first", "second", "refined"]),
)
def test_approximations_are_proper_rules(prior, state, method):
    new, old = prior.predictive(*state, method)
    assert 0 < new <= 1
    assert new + (state[0] - prior.alpha * state[1]) * old == pytest.approx(
        1, rel=1e-14
    )


@quick
@given(alphas, states(9))
def test_three_routes_to_the_normalised_stable_prior(alpha, state):
    expected = gl.NormalizedStable(alpha)
    for prior in (
        gl.NGG(alpha, 0),
        gl.NGG.from_beta(alpha, 1e-25),
        gl.PitmanYor(alpha, 1e-15),
    ):
        assert prior.predictive(*state) == pytest.approx(
            expected.predictive(*state), rel=1e-9, abs=0
        )
        assert prior.log_v(*state) == pytest.approx(
            expected.log_v(*state), rel=1e-12, abs=1e-9
        )


@quick
@given(decades(-1, 2), states(2))
def test_three_routes_to_the_dirichlet_process(theta, state):
    expected, small = gl.Dirichlet(theta).predictive(*state), 1e-6
    tolerance = (
        20 * small * (state[1] / theta + np.log(state[0] + 1) + 1)
    )  # first order in α
    for prior in (
        gl.PitmanYor(small, theta),
        gl.PitmanYor(-theta / 1e8, theta),
        gl.NGG.from_beta(small, theta / small),
    ):
        assert prior.predictive(*state) == pytest.approx(expected, rel=tolerance)


@quick
@given(ngg | pitman_yor, st.integers(1, 400))
def test_clusters_pmf_grows_by_the_mean_new_weight(prior, n):
    k, pmf = np.arange(1, n + 1), prior.clusters_pmf(n)
    new = prior.predictive(n, k).new
    old = (n - prior.alpha * k) * prior.predictive(n, k).old
    stepped = np.append(pmf * old, 0) + np.append(0, pmf * new)
    np.testing.assert_allclose(
        prior.clusters_pmf(n + 1), stepped, rtol=1e-10, atol=1e-280
    )
