"""Solve homogeneous linear matrix inequalities: make several matrices positive definite at once.

This is the projective method of Nemirovskii and Gahinet (Mathematical Programming 77, 1997). The
matrices that the unknowns can reach form a subspace. Each step projects a positive definite point
onto it, in the metric in which that point is the identity. If the projection is positive definite
it is a solution, and if the residual is, there is none. Otherwise the residual gives a better
point. A step is one least-squares problem, and the start need not be near a solution.

Why not cvxpy: a bisection poses a dozen problems that differ little, and needs any solution of
each, not the best. Here each starts from the last, and takes about six steps. For Example 6 (two
pieces of 27 states) the same bisection takes 41 s through cvxpy 1.9 and Clarabel, for the same
bound, and this takes 5 s; SCS takes minutes. ``tests/benchmarks/worst_case.py`` has the comparison.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from lsqctrl.base.arrays import FloatArray, IntArray, runs
from lsqctrl.systems.worst_case.budget import Budget

_STEPS = 40  # Problems that are solved at all take half as many.
_DEFINITE = 1e-3  # Eigenvalues nearer to 0, in the metric of the last point, have no sure sign.
_SMALL = 1e8  # Operations up to which a projection uses QR, which keeps twice the digits.
_OPERATIONS = 1.5e10  # In one unit of work.
_OVERHEAD = 1e-4  # Units of work for each inequality of a step, however small.


class Inequality(NamedTuple):
    """The sum of ``y[unknowns[k]] * terms[k]`` must be positive definite. Unknowns ascend."""

    unknowns: IntArray
    terms: FloatArray

    def in_metric(self, G: FloatArray) -> "Inequality":
        """The same inequality, with each matrix M written as ``GᵀMG``."""
        halfway = (self.terms.reshape(-1, len(G)) @ G).reshape(self.terms.shape)
        return Inequality(self.unknowns, np.ascontiguousarray(G.T) @ halfway)

    def at(self, y: FloatArray) -> FloatArray:
        """The matrix for these values of all the unknowns."""
        return np.tensordot(y[self.unknowns], self.terms, 1)


class ProjectiveSolver:
    """Solves a series of problems of one shape, each from the point that solved the last."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._metrics: list[FloatArray] = []

    def solve(self, inequalities: Sequence[Inequality]) -> FloatArray | None:
        """The unknowns; None if there is no solution, or if rounding or the budget hides it."""
        metrics = self._metrics or [np.eye(each.terms.shape[1]) for each in inequalities]
        for _ in range(_STEPS):
            if self._budget.exhausted:
                break
            self._budget.spend(_work_of_step(inequalities))
            scaled = [each.in_metric(G) for each, G in zip(inequalities, metrics, strict=True)]
            try:
                y = _nearest_to_identity(scaled)
                values, vectors = np.linalg.eigh([each.at(y) for each in scaled])
            except np.linalg.LinAlgError:
                break
            if values.min() > _DEFINITE:
                self._metrics = metrics
                return y
            residuals = 1 - values
            if not residuals.min() < _DEFINITE:
                break
            stretches = np.sqrt(1 + _step_length(residuals) * residuals)
            metrics = list(np.array(metrics) @ (vectors * stretches[:, None, :]))
        return None


def _unknown_count(inequalities: Sequence[Inequality]) -> int:
    return 1 + max(int(each.unknowns.max()) for each in inequalities)


def _work_of_step(inequalities: Sequence[Inequality]) -> float:
    """The normal equations are formed, and then factored."""
    forming = sum(len(each.unknowns) * each.terms.size / 2 for each in inequalities)
    factoring = _unknown_count(inequalities) ** 3 / 3
    return (forming + factoring) / _OPERATIONS + _OVERHEAD * len(inequalities)


def _nearest_to_identity(inequalities: Sequence[Inequality]) -> FloatArray:
    """The unknowns that bring all the matrices nearest to I, in the Frobenius norm."""
    count = _unknown_count(inequalities)
    rows, columns = np.triu_indices(inequalities[0].terms.shape[1])
    identity = (rows == columns).astype(float)
    weights = np.sqrt(2 - identity)
    packed = [(unknowns, terms[:, rows, columns] * weights) for unknowns, terms in inequalities]

    if len(packed) * len(rows) * count**2 <= _SMALL:
        blocks = np.zeros((len(packed), len(rows), count))
        for block, (unknowns, terms) in zip(blocks, packed, strict=True):
            block[:, unknowns] = terms.T
        target, R = linalg.qr_multiply(blocks.reshape(-1, count), np.tile(identity, len(packed)))
        return np.asarray(linalg.solve_triangular(R, target))

    normal, target = np.zeros((count, count)), np.zeros(count)
    for unknowns, terms in packed:
        gram = terms @ terms.T
        spans = [(run, slice(unknowns[run][0], unknowns[run][-1] + 1)) for run in runs(unknowns, 1)]
        for (down, to_rows), (across, to_columns) in product(spans, repeat=2):
            normal[to_rows, to_columns] += gram[down, across]
        target[unknowns] += terms @ identity
    return np.asarray(linalg.cho_solve(linalg.cho_factor(normal, check_finite=False), target))


def _step_length(residuals: FloatArray) -> float:
    """The step that makes the product of ``1 + step * residuals`` largest."""

    def slope(step: float) -> float:
        return float(np.sum(residuals / (1 + step * residuals)))

    longest = 0.999 / max(-float(residuals.min()), _DEFINITE)
    if slope(0) <= 0 or slope(longest) >= 0:
        return longest / 2
    return float(optimize.brentq(slope, 0, longest, rtol=1e-3))
