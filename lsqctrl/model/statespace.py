"""Error dynamics as labelled python-control systems."""

import control as ct
import numpy as np

from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.labels import signal_names
from lsqctrl.model.dynamics import Dynamics, reduce


def state_space(dynamics: Dynamics, differences: FloatArray | None) -> ct.StateSpace:
    """The system from z to x, with v in the basis ``differences``, or whole if that is None."""
    (M, B), nodes = dynamics.matrices, dynamics.network.nodes
    m, dt = dynamics.shape[1], dynamics.scheme.dt
    outputs = signal_names("x", nodes, m)
    if differences is None:
        A, B, integrals = M.toarray(), B.toarray(), signal_names("v", nodes, m)
    else:
        A, B = dynamics.reduced(differences), reduce(B.toarray(), differences)
        integrals = signal_names("w", range(differences.shape[1]), m)
    if dt:
        A, B = np.eye(len(A)) + dt * A, dt * B
    return ct.ss(
        A,
        B,
        np.eye(len(outputs), len(A)),
        np.zeros((len(outputs), B.shape[1])),
        dt=dt,
        inputs=[f"z[{row}]" for row in range(B.shape[1])],
        outputs=outputs,
        states=outputs + integrals,
        remove_useless_states=False,
    )
