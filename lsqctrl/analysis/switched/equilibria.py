"""The equilibria of a switched flow's pieces: whether they share one, and their distance."""

from itertools import combinations

import numpy as np
from scipy import linalg
from scipy.spatial import distance

from lsqctrl.base import limits
from lsqctrl.base.arrays import batches
from lsqctrl.model.schedule import Schedule


def share_equilibrium(schedule: Schedule) -> bool:
    """Whether one state is at rest on every graph. If any is, the averaged graph's is."""
    averaged = schedule.averaged
    if not averaged.scheme.form.mixes_v:
        return True
    problem, (_, v) = averaged.problem, averaged.rest
    roots = np.sqrt(problem.weights)
    terms = roots * (np.abs(problem.H) @ np.abs(problem.solution) + np.abs(problem.z))
    # Consistent equations leave only the rounding of their residuals to pull on the nodes.
    rounding = limits.VECTOR_NOISE * (terms @ np.abs(averaged.rows.values))
    pull = averaged.network.laplacian @ v
    if (np.abs(pull) <= rounding).all():
        return True
    room = limits.CANCELLATION * np.abs(pull).max(axis=0) + rounding
    return all((np.abs(p.network.laplacian @ v - pull) <= room).all() for p in schedule.pieces)


def limit_gap(schedule: Schedule) -> float:
    """The largest distance between the sets of equilibria of two pieces."""
    pieces, equilibria = schedule.pieces, schedule.equilibria
    if all(piece.network.component_count == 1 for piece in pieces):
        # Each set is a rest plus the constant v, to which all the equilibria are orthogonal.
        parts = batches(len(equilibria), len(equilibria))
        return max(float(distance.cdist(equilibria[part], equilibria).max()) for part in parts)
    pairs = len(pieces) * (len(pieces) - 1) // 2
    cure = "The verdict and the ripple do not need it."
    limits.require_within(pairs, limits.LIMIT_SET_PAIRS, "The limit gap", "pairs of graphs", cure)
    schedule.require_dense()
    kernels = []
    for piece in pieces:
        kernels.append(np.linalg.svd(piece.continuous().dense())[2][-piece.zero_modes :].T)
    gap = 0.0
    for i, j in combinations(range(len(pieces)), 2):
        span = linalg.orth(np.hstack([kernels[i], kernels[j]]), limits.SAME_DIRECTION)
        apart = equilibria[i] - equilibria[j]
        gap = max(gap, float(np.linalg.norm(apart - span @ (span.T @ apart))))
    return gap
