"""The equilibria of a switched flow's pieces: whether they share one, and their distance."""

from itertools import combinations

import numpy as np
from scipy import linalg
from scipy.spatial import distance

from lsqctrl.base import limits
from lsqctrl.base.arrays import batches
from lsqctrl.base.progress import progress_bar
from lsqctrl.model.equilibrium import zero_modes
from lsqctrl.model.error_dynamics import ErrorDynamics
from lsqctrl.model.flow import unsampled
from lsqctrl.model.matrices import dense_matrix
from lsqctrl.model.switched import PeriodicFlow, averaged, require_dense_pieces

_SVD, _OVERHEAD = 20, 3e6  # An SVD in products of matrices, and its call in multiplications.


def share_equilibrium(flow: PeriodicFlow) -> bool:
    """Whether one state is at rest on every graph. If any is, the averaged graph's is."""
    mean = averaged(flow)
    if not mean.scheme.form.mixes_v:
        return True
    problem, placement = mean.problem, mean.placement
    roots = np.sqrt(problem.weights)
    terms = roots * (np.abs(problem.H) @ np.abs(problem.solution) + np.abs(problem.z))
    # Consistent equations leave only the rounding of their residuals to pull on the nodes.
    rounding = limits.POLE_NOISE * (terms @ np.abs(placement.rows.values))
    pull = placement.pull(np.tile(problem.solution, (mean.network.size, 1)))
    pull -= mean.network.means(pull)
    if (np.abs(pull) <= rounding).all():
        return True
    largest, v = np.abs(pull).max(axis=0), mean.network.potentials(pull)
    room, sure = limits.CANCELLATION * largest + rounding, True
    for piece in flow.pieces:
        L = piece.network.laplacian
        blur = limits.POLE_NOISE * (abs(L) @ np.abs(v))  # Large where a weak link makes v so.
        if (np.abs(L @ v - pull) > room + blur).any():
            return False
        sure = sure and bool((blur <= limits.EXACT * largest + rounding).all())
    if not sure:
        raise limits.OutOfReachError(
            "Some links are so weak that rounding hides whether the graphs share an equilibrium, "
            "and so whether the flow converges or ripples."
        )
    return True


def gap_work(flow: PeriodicFlow) -> float:
    """Roughly the multiplications of `limit_gap`."""
    count = len(flow.pieces)
    if all(piece.network.component_count == 1 for piece in flow.pieces):
        return count * (_OVERHEAD + count * flow.placement.states)
    return count**2 * (_OVERHEAD + _SVD * flow.placement.states**3) / 2


def limit_gap(error: ErrorDynamics) -> float:
    """The largest distance between the sets of equilibria of two pieces."""
    pieces = error.flow.pieces
    if all(piece.network.component_count == 1 for piece in pieces):
        # Each set is a rest plus the constant v, to which all the equilibria are orthogonal.
        rests = error.equilibria
        parts = batches(len(rests), len(rests))
        return max(float(distance.cdist(rests[part], rests).max()) for part in parts)
    pairs = len(pieces) * (len(pieces) - 1) // 2
    cure = "The verdict and the ripple do not need it."
    limits.require_within(pairs, limits.LIMIT_SET_PAIRS, "The limit gap", "pairs of graphs", cure)
    require_dense_pieces(error.flow)
    equilibria = error.equilibria
    kernels = []
    for piece in pieces:
        kernels.append(np.linalg.svd(dense_matrix(unsampled(piece)))[2][-zero_modes(piece) :].T)
    gap = 0.0
    with progress_bar(pairs, "limit gap", " pairs", None) as bar:
        for i, j in combinations(range(len(pieces)), 2):
            span = linalg.orth(np.hstack([kernels[i], kernels[j]]), limits.SAME_DIRECTION)
            apart = equilibria[i] - equilibria[j]
            gap = max(gap, float(np.linalg.norm(apart - span @ (span.T @ apart))))
            bar.update()
    return gap
