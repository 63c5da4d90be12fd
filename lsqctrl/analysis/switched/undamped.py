"""Whether some mode is undamped on all graphs, in whatever order and for however long.

Such modes form the largest subspace that every graph's flow maps into itself, and on which no row
of H and no consensus term acts. It is found as an unobservable subspace is: start from all that is
unseen, and cut away what any piece moves out.
"""

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.flow import Flow
from lsqctrl.model.matrices import inertia, stacked_laplacian
from lsqctrl.model.scheme import Operators
from lsqctrl.model.switched import SwitchedFlow


def share_undamped_mode(flow: SwitchedFlow) -> bool:
    """Whether some error, other than a constant v, loses nothing on any graph."""
    placement, cure = flow.placement, "With alpha > 0 and one connected graph it is not needed."
    job = "The search for undamped modes"
    limits.require_within(placement.states, limits.QUICK_STATES, job, "states", cure)
    if flow.alpha:
        return False  # Only agreeing x would escape the consensus term, and H sees those.
    N, m = placement.shape
    unseen = linalg.null_space(placement.directions.matrix.toarray(), limits.SAME_DIRECTION)
    basis = linalg.block_diag(unseen, np.kron(linalg.helmert(N).T, np.eye(m)))
    before = -1
    while basis.shape[1] not in (0, before):
        before = basis.shape[1]
        for piece in flow.pieces:
            moved = _undamped_velocity(piece, basis)
            _, escapes, Vh = np.linalg.svd(moved - basis @ (basis.T @ moved), full_matrices=False)
            basis = basis @ Vh[escapes <= limits.SAME_DIRECTION].T
    return bool(basis.size)


def _undamped_velocity(piece: Flow, states: FloatArray) -> FloatArray:
    """The velocity of states that H does not see, in units of the graph's own pace."""
    L, masses = stacked_laplacian(piece), np.repeat(inertia(piece), piece.placement.shape[1])
    ops = Operators(lambda a: L @ a, np.zeros_like, lambda a: a / masses[:, None])
    velocity = np.vstack(piece.scheme.velocity(ops, *np.split(states, 2)))
    pace = (
        piece.network.degrees.max()
        if piece.scheme.form.mixes_v
        else np.abs(velocity).max(initial=0)
    )
    return np.asarray(velocity / (pace or 1))
