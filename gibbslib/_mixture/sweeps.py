"""The Pólya urn sampler's inner loops, for sorted data less the mean of ν₀.

Clusters live in slots. ``slots[:k]`` lists those in use, and ``places`` inverts it.
Means stay fixed while observations move, so the Gaussian kernels of a block of
neighbours are found together, in vector instructions, and for near clusters only.
"""

from math import log, sqrt

import numpy as np
from numpy.random import Generator

from gibbslib._checks import Array, Integers
from gibbslib._numerics.jit import compiled, inlined

BLOCK = 64
FAR = 80.0  # a kernel below exp(−FAR) is dropped, unless the whole sum is below FAINT
FAINT = 1e-12


@compiled
def _kernels(y: Array, mean: float, sharp: float, out: Array) -> None:
    """exp(−d) to 12 digits, as a Taylor sum at d/512 squared nine times."""
    for i in range(y.size):
        x = min(sharp * (y[i] - mean) ** 2, FAR) / 512
        high = 1 / 720 - x * (1 / 5040 - x * (1 / 40320 - x * (1 / 362880)))
        e = 1 - x * (
            1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * high))))
        )
        for _ in range(9):
            e *= e
        out[i] = e


@compiled
def _pick_in_logs(
    y: float, log_new: float, sharp: float, masses: Array, means: Array, uniform: float
) -> int:
    """The slot for an observation far from everything; −1 for a new cluster."""
    logs = np.append(log_new, np.log(masses) - sharp * (y - means) ** 2)
    sums = np.cumsum(np.exp(logs - logs.max()))
    return int(np.searchsorted(sums, uniform * sums[-1], side="right")) - 1


@inlined
def _redraw_means(
    y: Array,
    book: Integers,
    means: Array,
    k: int,
    variance: float,
    base: float,
    rng: Generator,
) -> float:
    """Draw every cluster's mean, and return the sum of squared residuals."""
    totals, squares = np.zeros(k), 0.0
    for i in range(y.size):
        totals[book[3, book[0, i]]] += y[i]
    for j in range(k):
        weight = 1 / (book[1, book[2, j]] + variance / base)
        noise = sqrt(weight * variance) * rng.standard_normal()
        means[book[2, j]] = weight * totals[j] + noise
    for i in range(y.size):
        squares += (y[i] - means[book[0, i]]) ** 2
    return squares


@compiled
def sweep(
    y: Array,
    model: tuple[float, float, float, float],
    odds: Array,
    book: Integers,
    means: Array,
    cursor: Integers,
    clusters: Integers,
    variances: Array,
    hold: int,
    stop: int,
    rng: Generator,
) -> None:
    """Run until sweep `stop`, or until the number of clusters outgrows `odds`.

    `cursor` holds the sweep, the observation and k, so a second call resumes exactly.
    Sweep s reads σ² from ``variances[s]``, and keeps it while s < hold.
    """
    alpha, base, shape, scale = model
    labels, sizes, slots, places = book[0], book[1], book[2], book[3]
    n, room, (s, i, k) = y.size, odds.size, (cursor[0], cursor[1], cursor[2])
    masses = np.where(sizes[:room] > 0, sizes[:room] - alpha, 0.0)
    near, sums = np.empty(room, dtype=np.uint64), np.empty(room)
    kernels, marginals = np.empty((room, BLOCK)), np.empty(BLOCK)
    while s < stop and k < room:
        variance = variances[s]
        sharp, broad = 0.5 / variance, 0.5 / (variance + base)
        shrink, height = base / (variance + base), sqrt(broad / sharp)

        block, count = y[i : i + BLOCK], 0
        _kernels(block, 0.0, broad, marginals)
        for slot in slots[:k]:
            gap = max(block[0] - means[slot], means[slot] - block[-1], 0.0)
            if sharp * gap * gap < FAR:
                _kernels(block, means[slot], sharp, kernels[count])
                near[count], count = slot, count + 1

        for b in range(block.size):
            slot = labels[i]
            sizes[slot] -= 1
            masses[slot] = sizes[slot] - alpha
            if sizes[slot] == 0:
                k, masses[slot] = k - 1, 0.0
                slots[places[slot]], places[slots[k]] = slots[k], places[slot]
                slots[k], places[slot] = slot, k

            total, uniform = 0.0, rng.random()
            for j in range(count):
                total += masses[near[j]] * kernels[j, b]
                sums[j] = total
            total += odds[k] * height * marginals[b]
            if total > FAINT * (1 + odds[k] * height):
                row = 0
                for j in range(count):
                    row += sums[j] <= uniform * total
                slot = np.int64(near[row]) if row < count else -1
            else:
                log_new = log(odds[k] * height) - broad * y[i] ** 2
                centres = means[: masses.size]
                slot = _pick_in_logs(y[i], log_new, sharp, masses, centres, uniform)

            if slot < 0:
                slot, k, row = slots[k], k + 1, 0
                noise = sqrt(shrink * variance) * rng.standard_normal()
                means[slot] = shrink * y[i] + noise
                while row < count and near[row] != slot:  # it may have a row still
                    row += 1
                _kernels(block, means[slot], sharp, kernels[row])
                near[row], count = slot, max(count, row + 1)
            sizes[slot] += 1
            labels[i], masses[slot], i = slot, sizes[slot] - alpha, i + 1
            if k == room:
                break

        if i == n:
            squares = _redraw_means(y, book, means, k, variance, base, rng)
            if s >= hold:
                variance = (scale + squares / 2) / rng.standard_gamma(shape + n / 2)
            s, i = s + 1, 0
            clusters[s], variances[s] = k, variance
    cursor[0], cursor[1], cursor[2] = s, i, k
