"""Exact states of a continuous flow whose links follow the clock."""

import warnings

import numpy as np
from scipy.sparse import linalg as sparse_linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, norm1
from lsqctrl.model.equilibrium import equilibrium
from lsqctrl.model.error_dynamics import ErrorDynamics
from lsqctrl.model.matrices import expand, reduce, sparse_matrices
from lsqctrl.model.switched import PeriodicFlow

_PRODUCTS_PER_RADIAN = 6  # Of expm_multiply, per unit of ‖M‖t.
_DENSE_COST = 0.5  # Of diagonalising, per cube of the order, in sparse multiplications.


def trajectory(flow: PeriodicFlow, times: FloatArray, x0: FloatArray, v0: FloatArray) -> FloatArray:
    """``[x; v]`` at each time, one a column."""
    route = _sparse if _sparse_is_better(flow, times) else _dense
    return route(flow, times, np.ravel([x0, v0]))


def _dense(flow: PeriodicFlow, times: FloatArray, initial: FloatArray) -> FloatArray:
    dynamics = ErrorDynamics(flow)
    cycle, differences = dynamics.system, dynamics.differences
    error = reduce(initial - dynamics.origin, differences)
    kept = initial - expand(error, differences)  # The origin, and the conserved sum of v.
    blur = max(transition.noise for transition in cycle.transitions)
    pace = max(piece.network.degrees.max() for piece in flow.pieces)
    if blur * times[-1] > 1e-3 and blur > limits.CANCELLATION * pace > 0:
        warnings.warn(
            "H is so badly scaled that rounding blurs the slow modes of this run. "
            "Simulate problem.whitened() and restore() the estimates.",
            RuntimeWarning,
            stacklevel=6,
        )
    states = expand(cycle.states(error, times).T, differences)
    states += kept[:, None]
    return states


def _sparse_is_better(flow: PeriodicFlow, times: FloatArray) -> bool:
    n, count = flow.pieces[0].placement.states, len(flow.pieces)
    if n > limits.DENSE_STATES or count * n**2 > 4 * limits.OUTPUT_VALUES:
        return True
    return n > limits.QUICK_STATES / 2 and _work(flow, times) < _DENSE_COST * count * n**3


def _switches(flow: PeriodicFlow, times: FloatArray) -> float:
    return float(times[-1] / flow.signal.dwell.mean()) if flow.pieces[1:] else 0.0


def _work(flow: PeriodicFlow, times: FloatArray) -> float:
    """Roughly the multiplications of a sparse run, without building its matrices."""
    first, m = flow.pieces[0], flow.pieces[0].placement.shape[1]
    degree = max(piece.network.degrees.max() for piece in flow.pieces)
    speed = first.placement.rows.gram_bound + 2 * degree * (1 + first.scheme.alpha) + 1
    entries = 3 * m * max(piece.network.adjacency.nnz for piece in flow.pieces)
    products = _PRODUCTS_PER_RADIAN * speed * times[-1] + 20 * (len(times) + _switches(flow, times))
    return float(products * (entries + first.placement.states * (m + 4)))


def _sparse(flow: PeriodicFlow, times: FloatArray, initial: FloatArray) -> FloatArray:
    cure = "Shorten the run, whiten the problem, or use solve() for the answer alone."
    job, work = "A sparse run this long", _work(flow, times)
    limits.require_within(work, limits.SPARSE_WORK, job, "multiplications", cure)
    limits.require_within(_switches(flow, times), limits.SIMULATED_STEPS, job, "switches", cure)
    pieces = [(sparse_matrices(piece)[0], np.ravel(equilibrium(piece))) for piece in flow.pieces]
    norms = [norm1(M) for M, _ in pieces]
    states, state, now = np.full((len(times), len(initial)), np.nan), initial, 0.0
    for k, then in enumerate(times.tolist()):
        for piece, duration in flow.signal.segments(now, then):
            M, rest = pieces[piece]
            # In strides this short, SciPy needs no random estimate of the norms of powers.
            strides = int(np.ceil(duration * norms[piece] / 30))
            short = M * (duration / max(strides, 1))
            for _ in range(strides):
                state = rest + sparse_linalg.expm_multiply(short, state - rest)
        states[k], now = state, then
        if not np.isfinite(state).all():
            break
    return states.T
