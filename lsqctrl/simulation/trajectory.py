"""Exact states of a flow whose links follow the clock, by the route that suits it."""

import warnings

import numpy as np
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from lsqctrl.analysis.logs.flow_log import QUICK_WORK, FlowLog
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, Sparse, norm1
from lsqctrl.base.progress import progress_bar
from lsqctrl.model.error_dynamics import ErrorDynamics
from lsqctrl.model.flow import Flow
from lsqctrl.model.matrices import expand, reduce, sparse_matrices
from lsqctrl.model.switched import PeriodicFlow, fits_densely, largest_degree, networks_in

_PRODUCTS_PER_RADIAN = 6  # Of expm_multiply, per unit of ‖M‖t.
_DENSE_COST = 0.5  # Of diagonalising, per cube of the order, in sparse multiplications.
_SPARSE_COST = 20  # Of a sparse multiplication, in dense ones.
_PIECE_OVERHEAD = 1e7  # Of setting up one graph's sparse matrices, in dense multiplications.
_STRIDE = 30  # Up to this ‖M‖t, SciPy needs no random estimate of the norms of powers.
_BLURRED = 1e-3  # The relative rounding error at which a run gets a warning.
_FAR = 1e4  # A run that is measured from an equilibrium loses this factor of accuracy at most.


def trajectory(
    flow: PeriodicFlow,
    times: FloatArray,
    x0: FloatArray,
    v0: FloatArray,
    progress: bool | None = None,
) -> FloatArray:
    """``[x; v]`` at each time, one a column. A sampled flow is moved component by component."""
    log = FlowLog(flow)
    if flow.dt or _log_is_better(log, times):
        return _by_components(log, times, x0, v0, progress)
    if _sparse_is_better(flow, times):
        return _sparse(flow, times, np.ravel([x0, v0]), progress)
    dynamics = ErrorDynamics(flow, progress)
    if dynamics.weakly_linked or dynamics.rests_beyond(_FAR):
        return _by_components(log, times, x0, v0, progress)
    return _dense(dynamics, times, np.ravel([x0, v0]), progress)


def suits_components(flow: PeriodicFlow, times: FloatArray) -> bool:
    """Whether `trajectory` is quicker for a sampled flow than taking its steps one by one."""
    return _log_is_better(FlowLog(flow), times)


def _log_is_better(log: FlowLog, times: FloatArray) -> bool:
    if not log.preferred:
        return False
    setup = _PIECE_OVERHEAD * len(log.flow.pieces)
    return log.system.work(1) < setup + _SPARSE_COST * _work(log.flow, times)


def _by_components(
    log: FlowLog, times: FloatArray, x0: FloatArray, v0: FloatArray, progress: bool | None
) -> FloatArray:
    if not log.flow.dt:
        _warn_if_blurred(log.system.blur * times[-1] / log.flow.signal.cycle)
    return log.trajectory(times, x0, v0, progress)


def _warn_if_blurred(error: float) -> None:
    if error > _BLURRED:
        warnings.warn(
            "This run is so long beside its fastest modes that rounding blurs the slow ones. "
            "Shorten it; or if H is badly scaled, try problem.whitened() and restore().",
            RuntimeWarning,
            stacklevel=7,
        )


def _dense(
    dynamics: ErrorDynamics, times: FloatArray, initial: FloatArray, progress: bool | None
) -> FloatArray:
    """Each piece is diagonalised, and moves the state about its own equilibrium."""
    cycle, differences = dynamics.system, dynamics.differences
    error = reduce(initial - dynamics.origin, differences)
    kept = initial - expand(error, differences)  # The origin, and the conserved sum of v.
    blur = max(transition.noise for transition in cycle.transitions)
    if blur > limits.CANCELLATION * largest_degree(dynamics.flow) > 0:
        _warn_if_blurred(blur * times[-1])
    states = np.empty((len(initial), len(times)))
    at_once = max(len(initial), int(QUICK_WORK / len(initial) ** 2))
    with progress_bar(len(times), "simulate", " times", progress) as bar:
        for start in range(0, len(times), at_once):
            part = slice(start, start + at_once)
            states[:, part] = expand(cycle.states(error, times[part]).T, differences)
            bar.update(len(times[part]))
    states += kept[:, None]
    return states


def _sparse_is_better(flow: PeriodicFlow, times: FloatArray) -> bool:
    n, count = flow.placement.states, len(flow.pieces)
    if not fits_densely(flow):
        return True
    return n > limits.QUICK_STATES / 2 and _work(flow, times) < _DENSE_COST * count * n**3


def _switches(flow: PeriodicFlow, times: FloatArray) -> float:
    return float(times[-1] / flow.signal.dwell.mean()) if len(flow.pieces) > 1 else 0.0


def _work(flow: PeriodicFlow, times: FloatArray) -> float:
    """Roughly the multiplications of a sparse run, without building its matrices."""
    placement, m = flow.placement, flow.placement.shape[1]
    speed = placement.rows.gram_bound + 2 * largest_degree(flow) * (1 + flow.alpha) + 1
    entries = 3 * m * np.diff(networks_in(flow).starts).max()
    products = _PRODUCTS_PER_RADIAN * speed * times[-1] + 20 * (len(times) + _switches(flow, times))
    return float(products * (entries + placement.states * (m + 4)))


def _sparse(
    flow: PeriodicFlow, times: FloatArray, initial: FloatArray, progress: bool | None
) -> FloatArray:
    """The action of each piece's exponential, by Al-Mohy and Higham's method."""
    cure = "Shorten the run, or use solve() for the answer alone."
    job, work = "A sparse run this long", _work(flow, times)
    limits.require_within(work, limits.SPARSE_WORK, job, "multiplications", cure)
    limits.require_within(_switches(flow, times), limits.SIMULATED_STEPS, job, "switches", cure)
    x = np.tile(flow.problem.solution, (flow.placement.shape[0], 1))
    origin, pull = np.ravel([x, np.zeros_like(x)]), np.ravel([flow.placement.pull(x), 0 * x])
    # The pull enters through one more state, a constant of a size that leaves ‖M‖ as it is.
    constant = float(np.abs(pull).sum()) / flow.placement.rows.gram_bound
    forcing = pull / (constant or 1)
    pieces: dict[int, tuple[Sparse, float]] = {}
    states = np.full((len(times), len(initial)), np.nan)
    state, now = np.append(initial - origin, constant), 0.0
    with progress_bar(100, "simulate", "%", progress) as bar:
        reached = 0.0
        for k, then in enumerate(times.tolist()):
            for piece, duration in flow.signal.segments(now, then):
                if piece not in pieces:
                    pieces[piece] = _forced(flow.pieces[piece], forcing)
                M, norm = pieces[piece]
                strides = int(np.ceil(duration * norm / _STRIDE))
                short = M * (duration / max(strides, 1))
                for _ in range(strides):
                    state = sparse_linalg.expm_multiply(short, state)
                    reached += duration / strides
                    bar.update(int(100 * reached / times[-1]) - bar.n)
            states[k], now = origin + state[:-1], then
            if not np.isfinite(state).all():
                break
    return states.T


def _forced(flow: Flow, forcing: FloatArray) -> tuple[Sparse, float]:
    """M with a constant last state that drives the others, and its norm."""
    blocks = [[sparse_matrices(flow)[0], forcing[:, None]], [None, np.zeros((1, 1))]]
    M = sparse.block_array(blocks, format="csr")
    return M, norm1(M)
