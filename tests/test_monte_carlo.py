import numpy as np
import pytest
from oracles import FALSE_ALARM
from scipy import stats

import gibbslib as gl


@pytest.mark.parametrize(
    ("prior", "n", "k", "sampler"),
    [
        (gl.NGG(0.5, 3), 20, 7, "direct"),
        (gl.NGG(0.5, 3), 20, 7, "hofert"),
        (gl.NGG(0.75, 1), 200, 40, "bounded"),
        (gl.NGG(0.2, 1), 3, 1, "direct"),
        (gl.PitmanYor(0.4, 0.7), 30, 9, "direct"),
        (gl.PoissonKingman(0.6, lambda t: -np.log1p(t)), 30, 9, "direct"),
    ],
)
def test_standard_error_covers(prior, n, k, sampler):
    found = gl.monte_carlo_predictive(prior, [n] * 500, k, 2000, sampler, rng=1)
    inside = (
        np.abs(found.new - prior.predictive(n, k).new) < 1.96 * found.standard_error
    )
    assert stats.binomtest(int(inside.sum()), 500, 0.95).pvalue > FALSE_ALARM


def test_warns_when_few_draws_count_and_stays_finite():
    with pytest.warns(gl.FewDrawsWarning, match="effective draws"):
        found = gl.monte_carlo_predictive(gl.NGG(0.75, 1e4), 500, 76, rng=2)
    assert found.effective_draws < 10
    assert 0 <= found.new <= 1


def test_only_hofert_works_harder_as_k_grows():
    def work(sampler):
        found = gl.monte_carlo_predictive(
            gl.NGG(0.5, 0), 500, [20, 200], 1000, sampler, 3
        )
        return found.proposals / 2000

    np.testing.assert_allclose(
        work("hofert"), np.e * np.array([20.5, 200.5]), rtol=0.05
    )
    assert max(*work("bounded"), *work("direct")) < 2
