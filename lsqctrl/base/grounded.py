"""The inverse of a grounded Laplacian, accurate however weak some of its links are."""

import numpy as np
from scipy import linalg

from lsqctrl.base.arrays import FloatArray


def grounded_inverse(weights: FloatArray, to_ground: FloatArray) -> FloatArray:
    """Invert ``diag(to_ground + weights.sum(axis=1)) − weights``, each entry to full precision.

    A degree such as ``1 + 1e-14`` has already lost the weak link's digits. The elimination of
    Grassmann, Taksar and Heyman never forms one: each pivot is the sum of the links that remain,
    so nothing is ever subtracted.
    """
    size = len(weights)
    links = np.column_stack([weights, to_ground])
    pivots = np.empty(size)
    for k in range(size):
        rest = slice(k + 1, None)
        pivots[k] = links[k, rest].sum()
        links[rest, k] /= pivots[k]
        neighbours = k + 1 + np.flatnonzero(links[rest, k])
        links[neighbours, rest] += np.outer(links[neighbours, k], links[k, rest])
    lower = np.eye(size) - np.tril(links[:, :size], -1)
    upper = np.diag(pivots) - np.triu(links[:, :size], 1)
    forward = linalg.solve_triangular(lower, np.eye(size), lower=True)
    return np.asarray(linalg.solve_triangular(upper, forward))
