"""What a user meets: defaults, results, diagnostics, cores and Ctrl-C."""

import _thread
import pickle
import threading
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import gibbslib as gl
from gibbslib._mixture import diagnostics

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import arviz

PRIOR = gl.NGG(0.25, 1)
GROUPS = np.random.default_rng(0).integers(2, size=120)
Y = np.random.default_rng(1).normal(10.0 * GROUPS, 1)


def run(y=Y, prior=PRIOR, **options):
    return gl.fit_mixture(
        y, prior, **{"iterations": 3000, "rng": 0, "progress": False, **options}
    )


@pytest.fixture(scope="module")
def fit():
    return run()


@pytest.mark.parametrize(
    ("shift", "scale"), [(1000, 100), (0, 1e-6), (1e9, 1), (0, 1e40)]
)
def test_default_priors_follow_the_data(fit, shift, scale):
    moved = run(shift + scale * Y)
    x = np.array([-1, 0.5, 10])
    # Rounding can part the chains, after which they agree only statistically.
    np.testing.assert_allclose(
        moved.pdf(shift + scale * x) * scale, fit.pdf(x), rtol=0.03
    )
    np.testing.assert_array_equal(moved.clustering(), GROUPS)


def test_outlier_ties_and_series(fit):
    far = run(np.append(Y, 1e7))
    assert far.clustering().tolist() == [*GROUPS, 2]
    assert 0.5 < far.variance.mean() < 2
    assert 0.5 < run(np.round(Y)).variance.mean() < 2
    assert run([3.0] * 9 + [8.0] * 9).clustering().tolist() == [0] * 9 + [1] * 9
    series = run(pd.Series(Y, index=np.arange(Y.size)[::-1]))
    np.testing.assert_array_equal(series.variance, fit.variance)


@pytest.mark.parametrize(
    ("y", "cause"), [([2.0], "one observation"), ([2.0] * 5, "constant")]
)
def test_data_without_a_scale_need_priors(y, cause):
    with pytest.raises(ValueError, match=cause):
        run(y)
    given = run(y, base=(0, 9), variance_prior=(3, 1))
    assert given.pdf(2) > given.pdf(-2)
    assert not given.clustering().any()
    assert given.plot().lines


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": [1, np.nan]}, "y must be finite.*NaN"),
        ({"y": [1, np.inf]}, "y must be finite; got inf"),
        ({"y": []}, "y must not be empty"),
        ({"y": [[1, 2], [3, 4]]}, "y must be one-dimensional"),
        ({"y": [*Y, 1e30]}, "remove the outlier"),
        ({"base": (0, -1)}, "base's variance"),
        ({"variance_prior": 1}, "variance_prior must be a pair"),
        ({"method": "third"}, "method"),
        ({"start": "two"}, "start must be one of"),
        ({"start": [0, 1]}, "length of start"),
        ({"start": "singletons", "prior": gl.PitmanYor(-1, 3)}, "clusters in start"),
        ({"iterations": 10**10}, "iterations"),
        ({"chains": 0}, "chains"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)


def test_density_cdf_and_band(fit):
    x = np.linspace(-60, 70, 1301)
    area = integrate.cumulative_simpson(fit.pdf(x), x=x, initial=0)
    np.testing.assert_allclose(fit.cdf(x), area, atol=1e-5)
    assert fit.cdf([-np.inf, np.inf]) == pytest.approx([0, 1])
    x = np.array([-1, 0, 1, 9, 10, 11])
    (low, high), (inner, outer) = fit.band(x), fit.band(x, 0.5)
    assert np.all(
        (low < inner) & (inner < fit.pdf(x)) & (fit.pdf(x) < outer) & (outer < high)
    )


def test_band_covers_a_density_drawn_from_the_prior():
    from oracles import FALSE_ALARM

    rng, hits = np.random.default_rng(4), 0
    for _ in range(150):
        weights, atoms = rng.dirichlet(np.ones(4)), rng.normal(0, 2, 4)
        sigma = np.sqrt(2 / rng.gamma(5))
        y = rng.normal(rng.choice(atoms, 12, p=weights), sigma)
        with warnings.catch_warnings(action="ignore", category=gl.ConvergenceWarning):
            fit = run(
                y, gl.PitmanYor(-1, 4), base=(0, 4), variance_prior=(5, 2),
                iterations=300, burn_in=200, chains=1, rng=rng,
            )  # fmt: skip
        low, high = fit.band(0.5, 0.7)
        hits += low < weights @ stats.norm.pdf(0.5, atoms, sigma) < high
    assert stats.binomtest(int(hits), 150, 0.7).pvalue > FALSE_ALARM


def test_clusterings_and_the_law_of_k(fit):
    together, same = fit.coclustering(), GROUPS[:, None] == GROUPS
    assert np.all(np.diag(together) == 1)
    assert together[~same].max() < 0.01 < 0.3 < together[same].mean()
    np.testing.assert_array_equal(
        fit.coclustering([5, 2]), together[np.ix_([5, 2], [5, 2])]
    )
    assert fit.clusters_pmf() @ np.arange(1, 121) == pytest.approx(fit.clusters.mean())
    assert fit.clusters.shape == fit.variance.shape == (4, 3000)
    assert "NGG(alpha=0.25, tau=1.0)" in repr(fit)
    assert pickle.loads(pickle.dumps(fit)).pdf(0) == fit.pdf(0)


def test_diagnostics_match_arviz(fit):
    data = arviz.from_dict(posterior=fit.traces)
    assert fit.rhat == pytest.approx(
        float(arviz.rhat(data).to_dataarray().max()), rel=1e-9
    )
    # ArviZ adds half of one last pair of correlations.
    assert fit.ess == pytest.approx(
        float(arviz.ess(data).to_dataarray().min()), rel=0.01
    )
    assert diagnostics.rhat(np.ones((2, 10))) == 1
    assert diagnostics.rhat(np.repeat([[1.0], [2.0]], 10, axis=1)) == np.inf


def test_unconverged_chains_warn():
    with pytest.warns(gl.ConvergenceWarning, match="Raise burn_in"):
        run(start="singletons", burn_in=0, iterations=20)


@pytest.mark.filterwarnings("ignore::gibbslib.ConvergenceWarning")
def test_start_is_the_users():
    merged, apart = (
        run(start=start, burn_in=0).variance[:, 0] for start in ("one", GROUPS)
    )
    assert apart.max() < 2 < 10 < merged.min()


@pytest.mark.parametrize("cores", [1, 3])
def test_result_does_not_depend_on_the_cores(fit, cores, monkeypatch):
    monkeypatch.setattr("gibbslib._mixture.fit._cores", lambda: cores)
    again = run()
    np.testing.assert_array_equal(again.variance, fit.variance)
    assert again.band(0) == fit.band(0)


def test_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr("gibbslib._mixture.fit.QUIET_SECONDS", 0)
    run(progress=False)
    assert not capsys.readouterr().err
    run(progress=True)
    assert "100%" in capsys.readouterr().err


def test_ctrl_c_stops_every_chain(monkeypatch):
    from gibbslib._mixture.chain import Chain

    advance, sent, chains = Chain.advance, threading.Lock(), set()

    def interrupted(chain, target):
        chains.add(chain)
        if chain.done > 5000 and sent.acquire(blocking=False):
            _thread.interrupt_main()
        advance(chain, target)

    monkeypatch.setattr(Chain, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(iterations=4_000_000)
    assert max(chain.done for chain in chains) < 4_000_000
    assert not [t for t in threading.enumerate() if t.name.startswith("ThreadPool")]


@pytest.mark.filterwarnings("ignore::gibbslib.ConvergenceWarning")
def test_memory_at_fifty_thousand(fit):
    rng = np.random.default_rng(5)
    groups = rng.integers(2, size=50_000)
    y = rng.normal(20.0 * groups)
    tracemalloc.start()
    large = run(y, iterations=400, burn_in=0, chains=2)
    assert large.pdf(0) == pytest.approx(0.5 * stats.norm.pdf(0), rel=0.05)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # one n × iterations array of doubles would take 320 MB
    with pytest.raises(ValueError, match="indices"):
        large.coclustering()


@pytest.mark.parametrize(("groups", "size"), [(10, 5), (30, 10), (100, 8)])
def test_many_small_groups(groups, size):
    truth = np.repeat(np.arange(groups), size)
    many = run(np.random.default_rng(6).normal(100.0 * truth))
    assert 0.5 < many.variance.mean() < 2
    np.testing.assert_array_equal(many.clustering(), truth)


def test_rounded_data_with_a_value_off_the_grid():
    assert 0.5 < run(np.append(np.round(Y), 0.03)).variance.mean() < 2


@pytest.mark.filterwarnings("ignore::gibbslib.ConvergenceWarning")
def test_point_mass_is_named():
    with pytest.warns(UserWarning, match="the value 5 100 times"):
        run(np.append(Y, np.full(100, 5)), iterations=10)
