"""The iteration itself, in memory proportional to edges plus N·m."""

from collections.abc import Callable, Iterator
from itertools import cycle, repeat

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from lsqctrl.base.arrays import FloatArray, Sparse
from lsqctrl.model.flow import Flow
from lsqctrl.model.matrices import inertia
from lsqctrl.model.scheme import Operators, Scheme
from lsqctrl.model.switched import PeriodicFlow

_FEW_ENTRIES = 30_000  # Below this, one call for all unknowns beats one call for each.
_FULL_BANDS = 0.7  # A matrix that fills its diagonals this well is stored by diagonals.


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
    visits = list(zip(flow.signal.order.tolist(), map(int, flow.signal.ticks), strict=True))
    return (ops for piece, steps in cycle(visits) for ops in repeat(pieces[piece], steps))


def operators(flow: Flow, huber: float | None = None) -> Operators:
    """What the nodes of a flow can do, on states of shape ``(m, N)``."""
    rows, measured = flow.placement.rows, np.sqrt(flow.problem.weights) * flow.problem.z
    method, masses = flow.scheme.method, inertia(flow)
    implicit = rows.implicit(flow.dt, masses) if method.implicit else rows

    def descend(x: FloatArray) -> FloatArray:
        misfit = measured - rows.apply(x)
        return rows.spread(misfit if huber is None else misfit.clip(-huber, huber))

    def resolve(a: FloatArray) -> FloatArray:
        solved = a - implicit.spread(implicit.apply(a))
        if method.diagonal:
            solved /= masses
        return solved

    return Operators(mixer(flow.network.laplacian, flow.placement.shape[1]), descend, resolve)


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
