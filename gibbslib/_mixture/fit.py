"""Run the chains of a mixture fit side by side."""

import os
import threading
import warnings
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np
from numpy.typing import ArrayLike

from gibbslib import _checks as check
from gibbslib._checks import Integers, Seed
from gibbslib._mixture.chain import Chain, Draw
from gibbslib._mixture.model import build_model, starting_labels
from gibbslib._mixture.result import MixtureFit
from gibbslib._priors.base import GibbsPrior
from gibbslib._warnings import ConvergenceWarning

WARM_UP = 25  # sweeps at a small, fixed σ² that finish the default start
RHAT_LIMIT = 1.05
QUIET_SECONDS = 2.0


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _run(chains: list[Chain], stops: Integers, progress: bool) -> list[Draw]:
    """Run every chain, keeping a draw at each of `stops`."""
    from tqdm import tqdm

    halt = threading.Event()

    def run(chain: Chain) -> list[Draw]:
        draws = []
        for stop in stops.tolist():
            while chain.done < stop:
                if halt.is_set():
                    return []
                chain.advance(stop)
            draws.append(chain.draw())
        return draws

    total = len(chains) * int(stops[-1])
    with (
        tqdm(
            total=total, unit="sweep", delay=QUIET_SECONDS, disable=not progress
        ) as bar,
        ThreadPoolExecutor(_cores()) as pool,
    ):
        try:
            jobs = [pool.submit(run, chain) for chain in chains]
            while True:
                finished, running = wait(jobs, 0.2, FIRST_EXCEPTION)
                for job in finished:
                    job.result()  # raises what the chain raised
                bar.update(sum(chain.done for chain in chains) - bar.n)
                if not running:
                    return [draw for job in jobs for draw in job.result()]
        finally:
            halt.set()


def fit_mixture(
    y: ArrayLike,
    prior: GibbsPrior,
    method: str = "exact",
    iterations: int = 10_000,
    burn_in: int = 2_000,
    chains: int = 4,
    rng: Seed = None,
    base: tuple[float, float] | None = None,
    variance_prior: tuple[float, float] | None = None,
    *,
    start: str | ArrayLike = "bins",
    progress: bool = True,
) -> MixtureFit:
    """Sample the posterior of a Gaussian location mixture with one shared variance.

    The model is y_i ~ N(x_i, σ²), with the x_i drawn from a random measure that has the
    given prior and a normal base measure ν₀, and σ² ~ inverse gamma(a, b). Chains run
    on all cores, and a seed gives the same result on any number of them. A
    `ConvergenceWarning` says when R-hat exceeds 1.05.

    Parameters
    ----------
    y : array_like
        One-dimensional and finite, with at most 1e6 values.
    prior : GibbsPrior
        Any prior.
    method : {"exact", "first", "second", "refined"}
        The predictive rule.
    iterations, burn_in : int
        Sweeps kept (at least 4) and sweeps dropped before them, in each chain.
    chains : int
        At most 64, and at most 2e7 sweeps over all chains.
    rng : int or numpy.random.Generator, optional
        The source of randomness.
    base : (float, float), optional
        Mean and variance of ν₀. By default the midrange, and half the range squared.
    variance_prior : (float, float), optional
        a and b. By default a = 1/2 and b is half the squared median gap between
        distinct values, which says little more than that σ exceeds that gap. Rounded
        data raise b enough to keep σ above half their step, and a point mass among
        distinct values gets a warning.
        One observation, or constant data, needs both priors to be given.
    start : {"bins", "one", "singletons"} or array_like
        The first partition, by name or as n whole labels. "bins" cuts the sorted data
        finely and settles it at a small σ², which best avoids a minor mode.
    progress : bool
        Show a bar once a run has taken two seconds.

    Examples
    --------
    >>> import gibbslib as gl
    >>> y = [999.0, 1000.5, 1001.0, 1999.0, 2000.0, 2001.5]
    >>> gl.fit_mixture(y, gl.NGG(0.25, 1), rng=0, progress=False).clustering()
    array([0, 0, 0, 1, 1, 1])
    """
    model = build_model(y, prior, method, base, variance_prior)
    prior.predictive(model.y.size, 1, method)  # refuses a method that this prior lacks
    iterations = check.whole("iterations", iterations, 4, 10**7)
    burn_in = check.whole("burn_in", burn_in, 0, 10**7)
    chains = check.whole("chains", chains, 1, 64)
    check.whole(
        "chains * (burn_in + iterations)", chains * (burn_in + iterations), 1, 2 * 10**7
    )
    source = check.generator(rng)
    streams = np.random.default_rng(source.integers(2**63, size=4)).spawn(chains)

    hold = WARM_UP if isinstance(start, str) and start == "bins" else 0
    dropped = hold + burn_in
    runs = [
        Chain(
            model,
            starting_labels(model, start, stream),
            hold,
            dropped + iterations,
            stream,
        )
        for stream in streams
    ]
    kept = min(iterations, 1_000, max(100, 5_000_000 // model.y.size))
    stops = dropped + np.arange(1, kept + 1) * iterations // kept
    draws = _run(runs, stops, progress)
    clusters = np.array([run.clusters[dropped + 1 :] for run in runs])
    variance = np.array([run.variances[dropped + 1 :] for run in runs])
    if not np.all(np.isfinite(variance) & (variance > 0)):
        raise ValueError("the variance overflowed; rescale y, base and variance_prior")
    fit = MixtureFit(model, clusters, variance, draws, int(source.integers(2**63)))
    if fit.rhat > RHAT_LIMIT:
        means = ", ".join(f"{mean:.3g}" for mean in variance.mean(axis=1))
        warnings.warn(
            f"the chains disagree: R-hat is {fit.rhat:.3f}, and their mean variances "
            f"are {means}. Raise burn_in and iterations. If those differ widely, a "
            "chain is trapped: use start='bins' and a base that covers the data",
            ConvergenceWarning,
            stacklevel=2,
        )
    return fit
