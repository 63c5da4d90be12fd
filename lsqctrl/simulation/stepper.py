"""The iteration itself, in memory proportional to edges plus N·m."""

from collections.abc import Callable, Iterator
from itertools import cycle, repeat

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from lsqctrl.base.arrays import FloatArray, Sparse
from lsqctrl.base.linalg import unit_rows
from lsqctrl.model.flow import Flow
from lsqctrl.model.matrices import inertia
from lsqctrl.model.rows import NodeRows
from lsqctrl.model.scheme import Operators, Scheme
from lsqctrl.model.switched import PeriodicFlow

_FEW_ENTRIES = 30_000  # Below this, one call for all unknowns beats one call for each.
_FULL_BANDS = 0.7  # A matrix that fills its diagonals this well is stored by diagonals.
#: Past this ratio of a row's ``dt |h|²`` to its node's inertia, the plain solve keeps under half of
#: its digits along the row, and at 1e16 its error would make the iteration grow.
_STIFF = 1e8

Local = Callable[[FloatArray], FloatArray]


class Stepper:
    """The node states of a sampled flow, as m contiguous vectors each, and one step of them.

    ``turns`` gives the operators of each step. It is where links switch, lag or fail.
    """

    def __init__(
        self, scheme: Scheme, turns: Iterator[Operators], x0: FloatArray, v0: FloatArray
    ) -> None:
        self.x, self.v = np.array(x0.T, order="C"), np.array(v0.T, order="C")
        self._scheme, self._turns = scheme, turns

    def step(self) -> None:
        """Advance every node by one step."""
        dx, dv = self._scheme.velocity(next(self._turns), self.x, self.v)
        for state, change in ((self.x, dx), (self.v, dv)):
            blas.daxpy(change.ravel(), state.ravel(), a=self._scheme.dt)  # In place, in one pass.


def clocked_turns(flow: PeriodicFlow, huber: float | None = None) -> Iterator[Operators]:
    """The operators of each step, on links that follow the clock."""
    pieces = [operators(piece, huber) for piece in flow.pieces]
    if len(pieces) == 1:
        return steady_turns(flow.scheme, pieces[0])
    visits = list(zip(flow.signal.order.tolist(), map(int, flow.signal.ticks), strict=True))
    return (ops for piece, steps in cycle(visits) for ops in repeat(pieces[piece], steps))


def steady_turns(scheme: Scheme, ops: Operators) -> Iterator[Operators]:
    """The operators of one run on links that never change, with no exchange made twice."""
    if scheme.form.mixes_v or not scheme.method.sequential:
        return repeat(ops)
    latest = None

    def mix_new(x: FloatArray) -> FloatArray:
        nonlocal latest
        latest = ops.mix(x)
        return np.asarray(latest)

    def mix(x: FloatArray) -> FloatArray:
        # In pi, this x is the new x of the step before.
        return mix_new(x) if latest is None else latest

    return repeat(ops._replace(mix=mix, mix_new=mix_new))


def operators(flow: Flow, huber: float | None = None) -> Operators:
    """What the nodes of a flow can do, on states of shape ``(m, N)``."""
    placement = flow.placement
    return Operators(
        mixer(flow.network.laplacian, placement.shape[1]),
        descender(placement.rows, placement.measured, huber),
        resolver(placement.rows, flow.scheme, inertia(flow)),
    )


def descender(rows: NodeRows, measured: FloatArray, huber: float | None = None) -> Local:
    """Minus the gradient of each node's own cost."""

    def descend(x: FloatArray) -> FloatArray:
        misfit = measured - rows.apply(x)
        return rows.spread(misfit if huber is None else misfit.clip(-huber, huber))

    return descend


def resolver(rows: NodeRows, scheme: Scheme, masses: FloatArray) -> Local:
    """Each node's solve with ``masses + dt H~``, by the formula of Sherman and Morrison."""
    if not scheme.method.implicit:
        return np.copy
    rows = rows.orthogonalised()
    stiffness = scheme.dt * np.sum(rows.values**2, axis=1) / masses[rows.owner]
    if stiffness.max() > _STIFF:
        return _stiff_resolver(rows, stiffness, masses)
    implicit, lightness = rows.implicit(scheme.dt, masses), 1 / masses

    def resolve(a: FloatArray) -> FloatArray:
        solved = implicit.spread(implicit.apply(a))
        np.subtract(a, solved, out=solved)
        if scheme.method.diagonal:
            solved *= lightness
        return solved

    return resolve


def _stiff_resolver(rows: NodeRows, stiffness: FloatArray, masses: FloatArray) -> Local:
    """The same with the parts along and across the rows kept apart, so that nothing cancels."""
    units = NodeRows(unit_rows(rows.values), rows.owner, rows.size)

    def resolve(a: FloatArray) -> FloatArray:
        along = units.apply(a)
        across = a - units.spread(along)
        left_over = units.apply(across)  # Rounding, which a second projection removes.
        return (across + units.spread(along / (1 + stiffness) - left_over)) / masses

    return resolve


def mixer(L: Sparse, m: int) -> Local:
    """``L`` applied to each unknown's vector."""
    if L.nnz * m < _FEW_ENTRIES:
        blocks = sparse.block_diag([L] * m, format="csr")
        return lambda x: (blocks @ x.ravel()).reshape(m, -1)
    # Paths, rings and meshes need no indices, and their products run several times faster.
    entries = L.tocoo()
    bands = np.count_nonzero(np.bincount(entries.col - entries.row + L.shape[0]))
    if bands < 100 and L.nnz >= _FULL_BANDS * bands * L.shape[0]:
        L = entries.todia()

    def mix(x: FloatArray) -> FloatArray:
        mixed = np.empty_like(x)
        for k, vector in enumerate(x):
            mixed[k] = L @ vector
        return mixed

    return mix
