"""Species sampling: the chance of a discovery, and the number of discoveries."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from gibbslib import _checks as check
from gibbslib._checks import Array, Counts, Seed
from gibbslib._numerics.sampling import log_beta_draws
from gibbslib._numerics.special import beta_quantile, log_rising
from gibbslib._priors.base import GibbsPrior, require_prior
from gibbslib._priors.partitions import growth_log_pmf
from gibbslib._priors.pitman_yor import PitmanYor

POSTERIOR_DRAWS = 100_000
MAX_AHEAD = 10**8
MAX_WORK = 1e11  # steps of the Stirling recursion: about a minute


class Estimate(NamedTuple):
    """A posterior mean and the ends of an equal-tailed interval."""

    estimate: float
    low: float
    high: float


def _sample(prior: GibbsPrior, counts: Counts) -> tuple[Array, int, int]:
    require_prior(prior)
    sizes = check.abundances(counts)
    n = check.whole("the sum of counts", sizes.sum(), 1, prior._max_n)
    check.whole("the number of species in counts", sizes.size, 1, prior._most_clusters)
    return sizes, n, sizes.size


def _tails(level: float) -> Array:
    level = check.real("level", level, 0, 1)
    return np.array([(1 - level) / 2, (1 + level) / 2])


def _discoveries_pmf(prior: GibbsPrior, n: int, k: int, ahead: int) -> Array:
    """The law of the number of new species, cut off where nothing is left of it."""
    alpha, end = prior.alpha, n + ahead
    check.whole("the sum of counts plus ahead", end, 1, prior._max_n)
    now, later = np.asarray(prior.log_v([n, end], k))
    log_none = later - now + float(log_rising(n - alpha * k, ahead))
    possible = min(ahead, prior._most_clusters - k)
    rate = float(prior.predictive(n, k).new)  # which will fall roughly as n^(α−1)
    guess = rate * min(ahead, n * np.log(end / n) * (end / n) ** max(alpha, 0))
    most, log_odds = int(guess + 12 * np.sqrt(guess)) + 30, np.empty(0)
    while True:
        most = min(most, possible)
        if ahead * most > MAX_WORK:
            raise ValueError(
                f"ahead={ahead:,} is too large: ahead times the number of new species "
                f"to allow for ({most:,} here) must be at most {MAX_WORK:g}"
            )
        j = np.arange(log_odds.size, most, dtype=float)
        log_odds = np.append(log_odds, prior._log_odds(np.full_like(j, end - 1), k + j))
        logs = growth_log_pmf(log_odds, alpha, n, k, ahead)
        # P(no new species) is known outright, so it shows any mass past the cut.
        missing = logs[0] - log_none > 1e-9 + 1e-14 * abs(later)
        if most == possible or not (missing or logs[-1] > -30):
            return np.exp(logs)
        most += most // 2


def _summary(values: Array, pmf: Array, tails: Array) -> Estimate:
    ends = np.quantile(values, tails, weights=pmf, method="inverted_cdf")
    return Estimate(float(pmf @ values), *ends.tolist())


def new_species(
    prior: GibbsPrior, counts: Counts, ahead: int, level: float = 0.95, rng: Seed = None
) -> Estimate:
    """How many new species will `ahead` more draws find?

    Parameters
    ----------
    prior : GibbsPrior
        Taken as known: the interval ignores any error in its parameters.
    counts : array_like or mapping
        One abundance for each species. Zeros are ignored.
    ahead : int
        The number of further draws. Time grows as `ahead` times the number of new
        species, and a product above 1e11 is refused.
    level : float
        The interval's probability, in (0, 1).
    rng : optional
        Taken as in `discovery`, but the result is exact and uses no random numbers.

    Returns
    -------
    Estimate
        The posterior mean of the count K_(n+ahead) − K_n, and a prediction interval
        for it. The count is discrete, so the interval holds at least `level`.

    Examples
    --------
    >>> import gibbslib as gl
    >>> found = gl.new_species(gl.Dirichlet(2), [4, 1, 1], ahead=2)
    >>> round(found.estimate, 6), found.low, found.high  # the mean is 2/8 + 2/9
    (0.472222, 0.0, 2.0)
    """
    _, n, k = _sample(prior, counts)
    ahead, tails = check.whole("ahead", ahead, 0, MAX_AHEAD), _tails(level)
    check.generator(rng)
    pmf = _discoveries_pmf(prior, n, k, ahead)
    return _summary(np.arange(pmf.size, dtype=float), pmf, tails)


def discovery(
    prior: GibbsPrior,
    counts: Counts,
    frequency: int = 0,
    ahead: int = 0,
    level: float = 0.95,
    rng: Seed = None,
) -> Estimate:
    """The probability that the next draw is a species seen `frequency` times.

    Parameters
    ----------
    prior, counts, level
        As in `new_species`.
    frequency : int
        0 asks for a new species.
    ahead : int
        Ask about the draw that follows this many more. Only for ``frequency=0``.
    rng : int or numpy.random.Generator, optional
        Used when ``ahead=0`` and the prior is not Pitman–Yor: the interval then comes
        from 100,000 posterior draws. The estimate is always exact.

    Returns
    -------
    Estimate
        With ``ahead=0``, the interval is a credible one for the *share of the
        population* that such species make up. With ``ahead > 0`` it is an interval for
        the *predictive probability* that you will hold after those draws, which varies
        only with the number of species that they find. The second kind is narrower.

    Examples
    --------
    >>> import gibbslib as gl
    >>> [round(x, 3) for x in gl.discovery(gl.PitmanYor(0.5, 2), [5, 2, 1])]
    [0.35, 0.104, 0.652]
    """
    sizes, n, k = _sample(prior, counts)
    frequency = check.whole("frequency", frequency, 0, check.MAX_N)
    ahead, tails = check.whole("ahead", ahead, 0, MAX_AHEAD), _tails(level)
    source = check.generator(rng)
    if ahead:
        if frequency:
            raise ValueError(f"frequency must be 0 when ahead > 0; got {frequency}")
        pmf = _discoveries_pmf(prior, n, k, ahead)
        j = np.flatnonzero(pmf > 1e-20)
        return _summary(
            np.asarray(prior.predictive(n + ahead, k + j).new), pmf[j], tails
        )

    new, old = map(float, prior.predictive(n, k))
    weights = sizes - prior.alpha
    chosen, others = (
        weights[sizes == frequency].sum(),
        weights[sizes != frequency].sum(),
    )
    # The mean share and its complement, each formed without a subtraction.
    mean, rest = (
        (chosen * old, new + others * old) if frequency else (new, others * old)
    )
    if mean == 0 or rest == 0:
        return Estimate(float(mean), float(mean), float(mean))
    if isinstance(prior, PitmanYor):
        ends = np.array([beta_quantile(mean / old, rest / old, p) for p in tails])
    else:
        log_odds = prior._log_unseen_odds(n, k, POSTERIOR_DRAWS, source)
        shares = expit(-log_odds if frequency else log_odds)
        if frequency and others:
            shapes = np.full(shares.size, chosen), np.full(shares.size, others)
            shares *= np.exp(log_beta_draws(*shapes, source))
        ends = np.quantile(shares, tails)
    return Estimate(float(mean), *ends.tolist())
