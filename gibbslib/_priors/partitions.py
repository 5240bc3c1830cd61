"""Random partitions and the law of their number of clusters, from the weights."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from gibbslib._checks import Array, Integers

Rule: TypeAlias = Callable[[Array, Array], Array]  # (n, k) → new
Flags: TypeAlias = NDArray[np.bool_]


def openings_by_thinning(new: Rule, n: int, rng: Generator) -> Flags:
    """Which of n draws open a cluster, from about two exact weights a cluster.

    An exact `new` falls with n while k stands still. Its last value therefore bounds
    the later ones, and we can skip a geometric number of draws.
    """
    opens = np.zeros(n, dtype=bool)
    opens[0], drawn, k = True, 1, np.ones(1)
    bound = new(np.ones(1), k)[0]
    while bound > 0 and (skip := int(rng.geometric(bound))) <= n - drawn:
        drawn += skip
        chance = bound if skip == 1 else new(np.array([drawn - 1.0]), k)[0]
        if rng.random() * bound < chance:
            opens[drawn - 1] = True
            k += 1
            chance = new(np.array([float(drawn)]), k)[0]
        bound = chance
    return opens


def openings(new: Rule, n: int, rng: Generator) -> Flags:
    """The same for any rule, by iterating on a window of draws until it stands still.

    Draw i depends only on those before it, so each pass lengthens the correct prefix.
    """
    opens, uniform = np.zeros(n, dtype=bool), rng.random(n)
    opens[0], first, k = True, 1, 1.0
    while first < n:
        window = np.arange(first, min(n, first + first // 8 + 64))
        guess = opens[window]
        path = k + np.cumsum(guess) - guess
        opens[window] = uniform[window] < new(window.astype(float), path)
        changed = np.flatnonzero(opens[window] != guess)
        settled = int(changed[0]) + 1 if changed.size else window.size
        k += opens[first : first + settled].sum()
        first += settled
    return opens


def seat(opens: Flags, alpha: float, rng: Generator) -> Integers:
    """Labels, given which draws open a cluster.

    A cluster's weight m − α is 1 − α for its founder and 1 for each later member. So a
    draw copies an earlier one chosen with those weights, and we follow the copies back.
    """
    founders, joiners = np.flatnonzero(opens), np.flatnonzero(~opens)
    earlier = np.arange(joiners.size)  # joiners before each joiner
    k = joiners - earlier
    to_joiner = rng.random(joiners.size) * (joiners - alpha * k) < earlier
    copied = np.arange(opens.size)
    copied[joiners[to_joiner]] = joiners[rng.integers(earlier[to_joiner])]
    copied[joiners[~to_joiner]] = founders[rng.integers(k[~to_joiner])]
    while not opens[copied].all():
        copied = copied[copied]
    return np.asarray((np.cumsum(opens) - 1)[copied], dtype=np.int64)


def growth_log_pmf(log_odds: Array, alpha: float, n: int, k: int, ahead: int) -> Array:
    """Log probabilities that `ahead` more draws open j = 0, …, J clusters.

    They are scaled to sum to one, which is right if larger j are negligible.
    log_odds[j] is log V(n + ahead, k + j + 1)/V(n + ahead, k + j), for j < J.
    """
    from gibbslib._numerics.stirling import stirling_ratios

    steps = log_odds - np.log(stirling_ratios(alpha, n, k, ahead, log_odds.size))
    # Summing outwards from the mode keeps the sums, and so their errors, small.
    mode = int(np.append(0, np.cumsum(steps)).argmax())
    below = -np.cumsum(steps[:mode][::-1])[::-1]
    logs = np.concatenate([below, [0], np.cumsum(steps[mode:])])
    return np.asarray(logs - np.log(np.exp(logs).sum()))
