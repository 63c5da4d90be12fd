"""Error dynamics as labelled python-control systems."""

import control as ct
import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.labels import signal_names
from lsqctrl.model.matrices import reduce, reduced_matrix, require_dense, sparse_matrices
from lsqctrl.model.parts import FixedParts, FlowParts


def require_exportable(flow: FlowParts) -> None:
    """Refuse a ``StateSpace`` with too many states or inputs."""
    require_dense(flow)
    size, cure = flow.placement.states * len(flow.problem.z), "Use fewer rows, or step_response()."
    limits.require_within(size, limits.OUTPUT_VALUES, "The input matrix", "numbers", cure)


def state_space(
    flow: FixedParts, differences: FloatArray | None, *, restored: bool = False
) -> ct.StateSpace:
    """The system from z to x, with v in the basis ``differences``, or whole if that is None."""
    (M, B), nodes = sparse_matrices(flow), flow.network.nodes
    m, dt = flow.placement.shape[1], flow.scheme.dt
    outputs = signal_names("x", nodes, m)
    if differences is None:
        A, B, integrals = M.toarray(), B.toarray(), signal_names("v", nodes, m)
    else:
        A, B = reduced_matrix(flow, differences), reduce(B.toarray(), differences)
        integrals = signal_names("w", range(differences.shape[1]), m)
    if dt:
        A, B = np.eye(len(A)) + dt * A, dt * B
    return ct.ss(
        A,
        B,
        output_matrix(flow, len(A), restored=restored),
        np.zeros((len(outputs), B.shape[1])),
        dt=dt,
        inputs=[f"z[{row}]" for row in range(B.shape[1])],
        outputs=outputs,
        states=outputs + integrals,
        remove_useless_states=False,
    )


def output_matrix(flow: FlowParts, states: int, *, restored: bool) -> FloatArray:
    """The map to x from states that begin with x; if ``restored``, in the units first given."""
    N, m = flow.placement.shape
    at_a_node = flow.problem.restore(np.eye(m)).T if restored else np.eye(m)
    return np.pad(np.kron(np.eye(N), at_a_node), [(0, 0), (0, states - N * m)])
