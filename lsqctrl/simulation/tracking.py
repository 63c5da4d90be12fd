"""Runs under measurements that change, linearly between the given times."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, Sparse
from lsqctrl.base.progress import progress_bar
from lsqctrl.model.flow import Flow
from lsqctrl.model.kinds import AnyFlow, nominal
from lsqctrl.model.matrices import sparse_matrices
from lsqctrl.model.scheme import Operators
from lsqctrl.model.switched import PeriodicFlow, largest_degree
from lsqctrl.systems.ramps import RampedSystem

_DENSE_VALUES = 4_000_000  # In the matrices of all pieces; each keeps a few dozen of them.
_PRODUCTS_PER_RADIAN = 6  # Of expm_multiply, per unit of ‖M‖t.


def checked_measurements(
    z: ArrayLike, rows: int, timepts: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    """The times and z. A final time spreads the columns of z evenly from 0."""
    try:
        given: Any = np.ma.asarray(z)
        if given.dtype.kind in "iufO":  # A frame's missing values may be None, or masked.
            given = given.astype(float).filled(np.nan)
    except (TypeError, ValueError):
        given = checks.real_array(z, "z")
    if checks.real_array(timepts, "timepts").ndim:
        times = checks.times(timepts)
    else:
        columns = max(given.shape[-1] if given.ndim == 2 else 0, 2)
        times = np.linspace(0, checks.number(timepts, "The final time"), columns)
    if given.shape != (rows, len(times)):
        cure = (
            "Transpose it." if given.shape == (len(times), rows) else "Give a column for each time."
        )
        raise ValueError(
            f"z has shape {given.shape}, but must be (rows of H, times): "
            f"({rows}, {len(times)}). {cure}"
        )
    if given.dtype.kind == "f" and (gaps := np.argwhere(~np.isfinite(given.T))).size:
        column, row = gaps[0]
        raise ValueError(
            f"z has a gap in row {row} at t = {times[column]:g} (column {column}). "
            "Fill it, as pandas' interpolate() does, or leave that time out."
        )
    return times, checks.real_array(np.asarray(given), "z")


def has_matrix_route(flow: AnyFlow, times: FloatArray) -> bool:
    """Whether `tracked` can take the run. If not, it must go step by step."""
    if not flow.dt and not isinstance(flow, PeriodicFlow):
        raise ValueError(
            "Measurements that change need a flow on ideal links, or a sampled one. "
            "Sample the flow before you delay or randomize it."
        )
    return not flow.dt or _is_even_and_dense(flow, times)


def tracked(
    flow: AnyFlow, times: FloatArray, z: FloatArray, initial: FloatArray, progress: bool | None
) -> FloatArray:
    """``[x; v]`` at each time, one a column. Before the first time, z is held."""
    if _is_even_and_dense(flow, times):
        system, inputs = _driven(flow.pieces[0], z)
        return system.on_even_times(initial, inputs, times[-1] / (len(times) - 1)).T
    dense = _is_dense(flow)
    _require_affordable(flow, times, dense=dense)
    knots, columns = np.r_[0.0, times], np.column_stack([z[:, 0], z])
    inputs = _driven(flow.pieces[0], columns)[1]
    systems: dict[int, RampedSystem] = {}
    states, state = np.full((len(times), len(initial)), np.nan), initial
    with progress_bar(len(times), "simulate", "time", progress) as bar:
        for k, interval in enumerate(np.diff(knots).tolist()):
            level, slope = inputs[k], (inputs[k + 1] - inputs[k]) / (interval or 1.0)
            for piece, duration in flow.signal.segments(knots[k], knots[k + 1]):
                if piece not in systems:
                    systems[piece] = _driven(flow.pieces[piece], z[:, :0])[0]
                state = systems[piece].advance(state, level, slope, duration, dense=dense)
                level = level + duration * slope
            states[k] = state
            bar.update()
            if not np.isfinite(state).all():
                break
    return states.T


def with_measurements(
    turns: Iterator[Operators], flow: AnyFlow, times: FloatArray, z: FloatArray
) -> Iterator[Operators]:
    """The operators of each step, with the nodes' rows reading the z of that step."""
    rows, steps = flow.placement.rows, flow.signal.in_ticks(times)
    measured = z.T * np.sqrt(flow.problem.weights)

    def descend(level: FloatArray, x: FloatArray) -> FloatArray:
        return rows.spread(level - rows.apply(x))

    for step, ops in zip(count(), turns):
        after = min(int(np.searchsorted(steps, step, "right")), len(steps) - 1)
        before = max(after - 1, 0)
        share = (step - steps[before]) / ((steps[after] - steps[before]) or np.inf)
        level = measured[before] + share * (measured[after] - measured[before])
        yield ops._replace(descend=partial(descend, level))


def _driven(flow: Flow, z: FloatArray) -> tuple[RampedSystem, FloatArray]:
    """The flow's system and its inputs, a row for each time: z or, if that is longer, z_H."""
    M, B = sparse_matrices(flow)
    n = flow.placement.states // 2
    if len(z) <= n or flow.dt:
        return RampedSystem(M, B, _sums_of_v(flow), flow.dt), z.T
    on_x: Sparse = sparse.eye_array(2 * n, n, format="csr")
    return RampedSystem(M, on_x, _sums_of_v(flow)), (B[:n] @ z).T


def _sums_of_v(flow: Flow) -> Sparse:
    """An orthonormal row on ``[x; v]`` for each component and unknown."""
    (N, m), component = flow.placement.shape, flow.network.component_of
    weights = 1 / np.sqrt(np.bincount(component)[component])
    on_nodes = sparse.csr_array((weights, (component, N + np.arange(N))))
    return sparse.kron(on_nodes, sparse.eye_array(m), format="csr")


def _order(flow: AnyFlow) -> int:
    """The size of ``[state; input; slope]``."""
    states, rows = flow.placement.states, len(flow.problem.z)
    return states + 2 * (rows if flow.dt else min(rows, states // 2))


def _is_dense(flow: AnyFlow) -> bool:
    return len(flow.pieces) * _order(flow) ** 2 <= _DENSE_VALUES


def _is_even_and_dense(flow: AnyFlow, times: FloatArray) -> bool:
    if not isinstance(flow, Flow) or times[-1] == 0 or not _is_dense(flow):
        return False
    if flow.dt:
        flow.signal.in_ticks(times)
    even = np.linspace(0, times[-1], len(times))
    return bool(np.abs(times - even).max() <= 4 * limits.EPS * times[-1])


def _require_affordable(flow: AnyFlow, times: FloatArray, *, dense: bool) -> None:
    job, cure = "This run", "Shorten the run, whiten the problem, or sample the flow."
    if len(flow.pieces) > 1:
        switches = times[-1] / flow.signal.dwell.mean()
        limits.require_within(switches, limits.SIMULATED_STEPS, job, "switches", cure)
    if not dense:
        degree = largest_degree(nominal(flow))
        speed = flow.placement.rows.gram_bound + 2 * degree * (1 + flow.alpha) + 1
        entries = flow.placement.states * (flow.placement.shape[1] + 8)
        work = _PRODUCTS_PER_RADIAN * speed * times[-1] * entries
        limits.require_within(work, limits.SPARSE_WORK, job, "multiplications", cure)
