"""The equilibria of a switched flow's pieces: whether they share one, and their distance."""

from itertools import combinations

import numpy as np
from scipy import linalg
from scipy.spatial import distance

from lsqctrl.base import limits
from lsqctrl.base.arrays import batches
from lsqctrl.model.equilibrium import equilibrium, zero_modes
from lsqctrl.model.error_dynamics import ErrorDynamics
from lsqctrl.model.flow import unsampled
from lsqctrl.model.matrices import dense_matrix
from lsqctrl.model.switched import PeriodicFlow, averaged, require_dense_pieces


def share_equilibrium(flow: PeriodicFlow) -> bool:
    """Whether one state is at rest on every graph. If any is, the averaged graph's is."""
    mean = averaged(flow)
    if not mean.scheme.form.mixes_v:
        return True
    problem, (_, v) = mean.problem, equilibrium(mean)
    roots = np.sqrt(problem.weights)
    terms = roots * (np.abs(problem.H) @ np.abs(problem.solution) + np.abs(problem.z))
    # Consistent equations leave only the rounding of their residuals to pull on the nodes.
    rounding = limits.VECTOR_NOISE * (terms @ np.abs(mean.placement.rows.values))
    pull = mean.network.laplacian @ v
    if (np.abs(pull) <= rounding).all():
        return True
    room = limits.CANCELLATION * np.abs(pull).max(axis=0) + rounding
    return all((np.abs(p.network.laplacian @ v - pull) <= room).all() for p in flow.pieces)


def limit_gap(error: ErrorDynamics) -> float:
    """The largest distance between the sets of equilibria of two pieces."""
    pieces, equilibria = error.flow.pieces, error.equilibria
    if all(piece.network.component_count == 1 for piece in pieces):
        # Each set is a rest plus the constant v, to which all the equilibria are orthogonal.
        parts = batches(len(equilibria), len(equilibria))
        return max(float(distance.cdist(equilibria[part], equilibria).max()) for part in parts)
    pairs = len(pieces) * (len(pieces) - 1) // 2
    cure = "The verdict and the ripple do not need it."
    limits.require_within(pairs, limits.LIMIT_SET_PAIRS, "The limit gap", "pairs of graphs", cure)
    require_dense_pieces(error.flow)
    kernels = []
    for piece in pieces:
        kernels.append(np.linalg.svd(dense_matrix(unsampled(piece)))[2][-zero_modes(piece) :].T)
    gap = 0.0
    for i, j in combinations(range(len(pieces)), 2):
        span = linalg.orth(np.hstack([kernels[i], kernels[j]]), limits.SAME_DIRECTION)
        apart = equilibria[i] - equilibria[j]
        gap = max(gap, float(np.linalg.norm(apart - span @ (span.T @ apart))))
    return gap
