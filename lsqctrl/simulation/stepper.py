"""The iteration itself, in memory proportional to edges plus N·m."""

from collections.abc import Callable, Iterator
from itertools import cycle, repeat

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from lsqctrl.base.arrays import FloatArray, Sparse
from lsqctrl.model.flow import Flow
from lsqctrl.model.scheme import Operators
from lsqctrl.model.switched import PeriodicFlow

_FEW_ENTRIES = 30_000  # Below this, one call for all unknowns beats one call for each.
_FULL_BANDS = 0.7  # A matrix that fills its diagonals this well is stored by diagonals.


class Stepper:
    """The node states of a sampled flow, as m contiguous vectors each, and one step of them."""

    def __init__(
        self, flow: PeriodicFlow, x0: FloatArray, v0: FloatArray, huber: float | None = None
    ) -> None:
        first = flow.pieces[0]
        self.x, self.v = np.array(x0.T, order="C"), np.array(v0.T, order="C")
        self._scheme = first.scheme
        descend, resolve = _local_work(first, huber)
        mixers = (_mixer(piece.network.laplacian, len(self.x)) for piece in flow.pieces)
        pieces = [Operators(mix, descend, resolve) for mix in mixers]
        signal = flow.signal
        visits = list(zip(signal.order.tolist(), map(int, signal.ticks), strict=True))
        self._turns: Iterator[Operators] = (
            ops for piece, steps in cycle(visits) for ops in repeat(pieces[piece], steps)
        )

    def step(self) -> None:
        """Advance every node by one step."""
        dx, dv = self._scheme.velocity(next(self._turns), self.x, self.v)
        for state, change in ((self.x, dx), (self.v, dv)):
            blas.daxpy(change.ravel(), state.ravel(), a=self._scheme.dt)  # In place, in one pass.


Local = Callable[[FloatArray], FloatArray]


def _local_work(flow: Flow, huber: float | None) -> tuple[Local, Local]:
    rows, measured = flow.placement.rows, np.sqrt(flow.problem.weights) * flow.problem.z

    def descend(x: FloatArray) -> FloatArray:
        misfit = measured - rows.apply(x)
        return rows.spread(misfit if huber is None else misfit.clip(-huber, huber))

    implicit = flow.placement.rows.implicit(flow.dt) if flow.scheme.method.implicit else rows

    def resolve(a: FloatArray) -> FloatArray:
        return a - implicit.spread(implicit.apply(a))

    return descend, resolve


def _mixer(L: Sparse, m: int) -> Local:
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
