"""Independent routes to the library's numbers, and statistical assertions."""

import mpmath as mp
import numpy as np
from scipy import stats

# Every statistical assertion is seeded, and would fail a correct library for about this
# share of seeds. There are under 300, so the suite as a whole has a rate below 1%.
FALSE_ALARM = 1e-5
Z = stats.norm.isf(FALSE_ALARM / 2)


def assert_counts_fit(observed, probabilities):
    """Pearson's test, with the cells that expect fewer than 10 counts pooled."""
    observed = np.asarray(observed)
    expected = np.asarray(probabilities) * observed.sum()
    assert not observed[expected == 0].any()
    rare = expected < 10
    rare[np.argmin(np.where(rare, np.inf, expected))] = True
    observed, expected = (
        np.append(x[~rare], x[rare].sum()) for x in (observed, expected)
    )
    assert observed.size > 1
    statistic = ((observed - expected) ** 2 / expected).sum()
    assert stats.chi2.sf(statistic, observed.size - 1) > FALSE_ALARM


def assert_mean(values, expected):
    values = np.asarray(values, dtype=float)
    assert abs(values.mean() - expected) < Z * values.std() / np.sqrt(values.size)


def peak_integral(log_f, low, high):
    """∫ exp(log_f) for a unimodal integrand, on panels that double in width."""
    low, high = mp.mpf(low), mp.mpf(high)
    for _ in range(80):
        a, b = low + (high - low) / 3, high - (high - low) / 3
        low, high = (a, high) if log_f(a) < log_f(b) else (low, b)
    top, points = log_f(low), [low]
    for side in (-1, 1):
        x, step = low, mp.mpf(2) ** -16
        while log_f(x) > top - 60:
            x += side * step
            points.append(x)
            step = min(2 * step, 4 + abs(x - low) / 20)
    parts = mp.quad(
        lambda x: mp.exp(log_f(x) - top), sorted(points), method="gauss-legendre"
    )
    return mp.exp(top) * parts


def gamma_tilt_v(alpha, theta, tau, n, k):
    """V(n, k) for h = t^(−θ) e^(−τt), unnormalised, as an integral over log u."""
    alpha, theta, tau = map(mp.mpf, (alpha, theta, tau))

    def log_f(x):
        shifted = mp.exp(x) + tau
        return (n + theta) * x + (k * alpha - n) * mp.log(shifted) - shifted**alpha

    return alpha**k / mp.gamma(n + theta) * peak_integral(log_f, -3000, 3000)


def power_tilt_v(alpha, s, n, k):
    """V(n, k) for h = t^(−s), unnormalised."""
    alpha = mp.mpf(alpha)
    return alpha ** (k - 1) * mp.gamma(k + s / alpha) / mp.gamma(n + mp.mpf(s))


def assert_weights(prior, v, n, k, rtol):
    """Compare with an unnormalised mpmath V(n, k)."""
    with mp.workdps(32):
        here, opened, joined = v(n, k), v(n + 1, k + 1), v(n + 1, k)
        log_v = float(mp.log(here / v(1, 1)))
        expected = float(opened / here), float(joined / here)
    np.testing.assert_allclose(prior.predictive(n, k), expected, rtol=rtol)
    # A log of size x is itself rounded to about 1e-16·x.
    assert abs(prior.log_v(n, k) - log_v) < rtol + 2e-15 * n * np.log(
        n + 1
    ) + 1e-15 * abs(log_v)


def stirling_row(alpha, n):
    """The generalised Stirling numbers S(n, 1), …, S(n, n) in mpmath."""
    alpha, row = mp.mpf(alpha), [mp.mpf(1)]
    for m in range(1, n):
        stay = [(m - (j + 1) * alpha) * x for j, x in enumerate(row)]
        row = [a + b for a, b in zip([*stay, 0], [0, *row], strict=True)]
    return row
