"""The steady covariance of each node's estimate under white noise on the measurements."""

import numpy as np
from scipy import linalg, sparse

from lsqctrl.analysis.fixed.modes import UndampedMode
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.flow import Flow
from lsqctrl.model.matrices import inertia, reduced_matrix, sparse_matrices
from lsqctrl.systems.noise.covariance import CovarianceEquation

#: One dense eigendecomposition and a few complex products: about a minute at this size.
NOISE_STATES = 3_000
#: A mode's variance goes as 1 / decay, so rounding may be only this share of the slowest decay.
_ACCURACY = 1e-4


def require_small(flow: Flow) -> None:
    """Refuse, before any work, a flow that is too large."""
    cure = "simulate(flow, timepts, z=noisy) works at any size."
    limits.require_within(flow.placement.states, NOISE_STATES, "The noise floor", "states", cure)


def node_covariances(
    flow: Flow, sigma: FloatArray, undamped: tuple[UndampedMode, ...]
) -> FloatArray:
    """Shape ``(N, m, m)``, in the user's units, for a flow whose other modes all decay.

    z does not reach the undamped modes of an undirected graph. They would make the Lyapunov
    equation singular, so it is solved on the invariant subspace of all the others.
    """
    (N, m), M = flow.placement.shape, reduced_matrix(flow)
    basis = _damped_subspace(flow, M, undamped)
    equation = CovarianceEquation(basis.T @ M @ basis if undamped else M, flow.dt)
    if equation.rounding > _ACCURACY * -equation.growth:
        cures = ["If H is badly scaled, problem.whitened() cures that."]
        if not flow.alpha:
            cures.append("With alpha > 0 the links damp it too.")
        raise limits.OutOfReachError(
            f"Rounding hides the noise floor: the slowest mode is barely damped. {' '.join(cures)}"
        )

    # Noise moves x and v by B z. Summing its intensity first keeps many rows cheap.
    B = sparse_matrices(flow)[1] @ sparse.diags_array(sigma)
    intensity = (flow.dt or 1.0) * (B @ B.T)
    differences = sparse.kron(flow.network.differences(), sparse.eye_array(m))
    states = sparse.block_diag([sparse.eye_array(N * m), differences], format="csr") @ basis
    estimates = flow.problem.restore(states[: N * m].reshape(N, m, -1)).reshape(N * m, -1)
    joint = equation.covariance(equation.inputs(states.T), intensity, equation.outputs(estimates))
    blocks = np.einsum("ijik->ijk", joint.reshape(N, m, N, m))
    return np.asarray((blocks + blocks.transpose(0, 2, 1)) / 2)


def _damped_subspace(flow: Flow, M: FloatArray, undamped: tuple[UndampedMode, ...]) -> FloatArray:
    """An orthonormal basis of the states ``[x; w]`` that hold nothing of the undamped modes.

    A mode's shape, weighted by the inertia, measures its position in x. Through M, the same weights
    measure its velocity in w. The subspace is where both vanish.
    """
    if not undamped:
        return np.eye(len(M))
    n = flow.placement.states // 2
    shapes = np.concatenate([mode.shapes for mode in undamped])
    positions = (inertia(flow)[:, None] * shapes).reshape(-1, n)
    velocities = positions @ M[:n, n:]
    complements = (linalg.qr(rows.T)[0][:, len(rows) :] for rows in (positions, velocities))
    return np.asarray(linalg.block_diag(*complements))
