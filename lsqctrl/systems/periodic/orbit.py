"""Peak and mean of a squared error along the periodic orbit of a stable cycle."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray, batches, groups, numbered
from lsqctrl.systems.balancing import slowest_pace
from lsqctrl.systems.periodic.affine import SwitchedAffineSystem
from lsqctrl.systems.periodic.transition import Transition, twins

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANEL = 2.0  # Radians of the fastest living mode; eight nodes integrate it to 1e-10.
_LIFETIME = 30.0  # Time constants after which a mode is gone.
_CONTENDER = 0.85  # Between two nodes, a peak rises by less than this suggests.
_CONTENDERS = 32
_ZOOMS = 6
_STIFF = 1e4  # The ratio of the norm to the slowest pace, past which modes blur the fixed point.
_KNOWN = 1e-4  # The share of the orbit's size by which rounding may move it.
_HIDDEN = "At this dwell, rounding or overflow hides the periodic orbit."

Energy = Callable[[IntArray, FloatArray], FloatArray]


def peak_and_mean(
    cycle: SwitchedAffineSystem, size: int, *, wary: bool = False
) -> tuple[float, float]:
    """Measure the squared length of the first ``size`` states over one period.

    If the pieces are stiff, or the caller is ``wary`` as the orbit hardly attracts, it is found
    from their `twins`, and refused if those disagree.
    """
    slowest = slowest_pace([piece.A for piece in cycle.transitions])
    stiff = max(piece.norm for piece in cycle.transitions) > _STIFF * slowest
    if cycle.signal.dt or not (stiff or wary):
        return _measured(cycle, _starts(cycle), size)
    starts, *nudged = (_starts(replace(cycle, transitions=t)) for t in twins(cycle.transitions))
    peak, mean = _measured(cycle, starts, size)
    if np.linalg.norm((np.array(nudged) - starts)[..., :size], axis=-1).max() > _KNOWN * np.sqrt(
        peak
    ):
        raise limits.OutOfReachError(_HIDDEN)
    return peak, mean


def _starts(cycle: SwitchedAffineSystem) -> FloatArray:
    """The state of the orbit as each visit begins."""
    starts = [_fixed_point(cycle)]
    for piece, ticks in cycle.visits()[:-1]:
        starts.append(cycle.advance(piece, starts[-1][None], ticks)[0])
    return np.array(starts)


def _measured(cycle: SwitchedAffineSystem, starts: FloatArray, size: int) -> tuple[float, float]:
    signal = cycle.signal
    peak = integral = 0.0
    for piece, visits in groups(signal.order):
        energy = partial(_energy, cycle, piece, starts[visits], size)
        dwells = signal.ticks[visits]
        if signal.dt:
            top, area = _over_steps(energy, dwells)
        else:
            top, area = _over_time(
                energy, dwells, _panel_edges(cycle.transitions[piece], dwells.max())
            )
        peak, integral = max(peak, top), integral + area
    return peak, integral / float(signal.starts[-1])


def _fixed_point(cycle: SwitchedAffineSystem) -> FloatArray:
    """The state that one cycle brings back to itself."""
    with np.errstate(over="ignore", invalid="ignore"), suppress(np.linalg.LinAlgError):
        change = cycle.change
        start = np.linalg.solve(change[:-1, :-1], -change[:-1, -1])
        if np.isfinite(start).all():
            return start
    raise limits.OutOfReachError(_HIDDEN)


def _energy(
    cycle: SwitchedAffineSystem,
    piece: int,
    starts: FloatArray,
    size: int,
    visit: IntArray,
    offsets: FloatArray,
) -> FloatArray:
    """The squared error at a row of offsets into each of the visits."""
    which, ticks = np.repeat(visit, offsets.shape[1]), offsets.ravel()
    result = np.empty(len(ticks))
    for rows in batches(len(ticks), starts.shape[1]):
        errors = cycle.advance(piece, starts[which[rows]], ticks[rows])[:, :size]
        result[rows] = np.einsum("ij,ij->i", errors, errors)
    return result.reshape(offsets.shape)


def _require_short(panels: float, unit: str) -> None:
    cure = "Use a shorter dwell; the rate and the verdict do not need the ripple."
    limits.require_within(panels, limits.ORBIT_PANELS, "The ripple of one dwell", unit, cure)


def _over_steps(energy: Energy, dwells: FloatArray) -> tuple[float, float]:
    _require_short(dwells.max(), "steps")
    visit, step = numbered(dwells.astype(int))
    values = energy(visit, step[:, None].astype(float))
    return float(values.max()), float(values.sum())


def _over_time(energy: Energy, dwells: FloatArray, edges: FloatArray) -> tuple[float, float]:
    visit, panel = numbered(np.searchsorted(edges, dwells))
    low, high = edges[panel], np.minimum(edges[panel + 1], dwells[visit])
    width = (high - low)[:, None]
    offsets = low[:, None] + width * (np.r_[-1, _NODES, 1] + 1) / 2
    values = energy(visit, offsets)
    integral = float(np.sum(values[:, 1:-1] * _WEIGHTS * width / 2))

    tops = values.max(axis=1)
    best = np.argsort(-tops)[:_CONTENDERS]
    best = best[tops[best] >= _CONTENDER * tops.max()]
    visit, offsets, values = visit[best], offsets[best], values[best]
    rows, last = np.arange(len(best)), offsets.shape[1] - 1
    for _ in range(_ZOOMS):
        top = values.argmax(axis=1)
        bracket = offsets[rows, np.maximum(top - 1, 0)], offsets[rows, np.minimum(top + 1, last)]
        offsets = np.linspace(*bracket, last + 1, axis=1)
        values = energy(visit, offsets)
    return float(max(tops.max(), values.max())), integral


def _panel_edges(transition: Transition, longest: float) -> FloatArray:
    """Panels that resolve the fastest mode still alive, and so widen as modes die."""
    with np.errstate(divide="ignore"):
        lifetimes = np.minimum(_LIFETIME / np.maximum(-transition.poles.real, 0.0), longest)
    lifetimes[lifetimes < 0] = longest  # A negative zero gives minus infinity.
    order = np.argsort(lifetimes)
    ends = np.r_[0.0, lifetimes[order], longest]
    speeds = np.r_[np.maximum.accumulate(np.abs(transition.poles)[order][::-1])[::-1], 0.0]
    phase = np.r_[0.0, np.cumsum(np.diff(ends) * speeds)]
    panels = np.ceil(phase[-1] / _PANEL)
    _require_short(panels, "panels")
    alive = np.r_[True, np.diff(phase) > 0]
    edges = np.interp(np.linspace(0, phase[-1], int(panels) + 1), phase[alive], ends[alive])
    return np.append(edges[edges < longest], longest)
