"""Whether any mode outlives the switching of an undirected ``ahu`` flow.

The squared error never grows, so a mode survives only if it loses nothing on any graph: it must
lie in each piece's lossless subspace in turn. That is decided by intersecting subspaces, with no
multiplier to be compared with 1.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from lsqctrl.analysis.fixed.modes import shapes_of
from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, groups
from lsqctrl.model.equilibrium import component_ranks
from lsqctrl.model.switched import PeriodicFlow, require_dense_pieces

_TURN = 0.1  # Radians.


def survives(flow: PeriodicFlow, pieces: Sequence[Stability]) -> bool:
    """Whether some error, other than a constant v, never decays."""
    connected = (piece for piece in pieces if piece.network.component_count == 1)
    if any(not piece.rings for piece in connected):
        return False
    require_dense_pieces(flow)
    N, m = pieces[0].flow.placement.shape
    lossless = [_lossless(piece) for piece in pieces]
    spectra = [np.linalg.eigh(piece.network.laplacian.toarray()) for piece in pieces]
    visits = list(zip(flow.signal.order, flow.signal.dwell, strict=True))
    alive, before = lossless[visits[0][0]], -1
    # Each cycle's survivors lie within the last's, so an unchanged dimension is final.
    while alive.shape[1] != before:
        before = alive.shape[1]
        for k, dwell in visits:
            inside = lossless[k].T @ alive
            _, sines, Vh = np.linalg.svd(alive - lossless[k] @ inside, full_matrices=False)
            kept = lossless[k] @ (inside @ Vh[sines < limits.SAME_DIRECTION].T)
            if not kept.size:
                return False
            values, vectors = spectra[k]
            # All short dwells give one answer, so a very short one is stretched to turn visibly.
            turns = np.exp(1j * values * max(dwell, _TURN / (values[-1] or 1)))
            x, v = kept.reshape(2, N, -1)
            turned = vectors @ (turns[:, None] * (vectors.T @ (x + 1j * v)))
            alive = np.concatenate([turned.real, turned.imag]).reshape(2 * N * m, -1)
    return True


def _lossless(piece: Stability) -> FloatArray:
    """An orthonormal basis of the ``[x; v]`` with Σv = 0 on which the piece loses nothing."""
    rows, (N, m) = piece.flow.placement.directions, piece.flow.placement.shape
    network = piece.network
    ringing = shapes_of(piece.findings.patches, rows).reshape(-1, N * m).T
    constant = np.zeros((N, network.component_count))
    unseen = []
    for c, members in groups(network.component_of):
        constant[members, c] = 1 / np.sqrt(len(members))
        Vh = np.linalg.svd(np.linalg.qr(rows.values[np.isin(rows.owner, members)], mode="r"))[2]
        unseen.append(np.kron(constant[:, [c]], Vh[component_ranks(piece.flow)[c] :].T))
    sums = np.kron(constant @ linalg.null_space(constant.sum(axis=0)[None]), np.eye(m))
    return np.asarray(linalg.block_diag(np.hstack([ringing, *unseen]), np.hstack([ringing, sums])))
