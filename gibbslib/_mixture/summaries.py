"""Compiled loops that summarise a mixture's draws."""

from math import erfc, exp, pi, sqrt

import numpy as np

from gibbslib._checks import Array, Integers
from gibbslib._numerics.jit import compiled


@compiled
def normal_mixture(
    x: Array, weights: Array, means: Array, deviations: Array, cumulative: bool
) -> Array:
    """The density or cdf of a mixture of normal laws."""
    out = np.zeros(x.size)
    for i in range(x.size):
        total = 0.0
        for j in range(means.size):
            z = (x[i] - means[j]) / deviations[j]
            if cumulative and z > 8.5:
                total += weights[j]
            elif abs(z) < 38.5:  # past this a double underflows
                if cumulative:
                    total += weights[j] * erfc(-z / sqrt(2)) / 2
                else:
                    total += (
                        weights[j] * exp(-z * z / 2) / (sqrt(2 * pi) * deviations[j])
                    )
        out[i] = total
    return out


@compiled
def best_cuts(labels: Integers, edges: Integers) -> Integers:
    """Cut 0, …, n − 1 at some of `edges`, for the least mean variation of information.

    `labels` has a row for each draw. With g(m) = m log m, the distance from a draw is,
    up to constants, the sum over segments of g(size) − 2 Σ g(overlap with a cluster).
    A sum over segments is minimised exactly by dynamic programming.
    """
    draws, n = labels.shape
    g = np.arange(n + 1) * np.log(np.maximum(np.arange(n + 1), 1))
    least, previous = np.full(edges.size, np.inf), np.zeros(edges.size, dtype=np.int64)
    least[0], overlap = 0.0, np.zeros(labels.max() + 1, dtype=np.int64)
    for a in range(edges.size - 1):
        cost = g[np.maximum(edges - edges[a], 0)]
        for row in labels:
            overlap[:], shared = 0, 0.0
            for b in range(a + 1, edges.size):
                for label in row[edges[b - 1] : edges[b]]:
                    overlap[label] += 1
                    shared += g[overlap[label]] - g[overlap[label] - 1]
                cost[b] -= 2 * shared / draws
        for b in range(a + 1, edges.size):
            if least[a] + cost[b] < least[b]:
                least[b], previous[b] = least[a] + cost[b], a
    chosen, b = np.zeros(edges.size, dtype=np.bool_), previous[-1]
    while b > 0:
        chosen[b], b = True, previous[b]
    return edges[chosen]
