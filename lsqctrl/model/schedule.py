"""Flows that take turns, in coordinates that they all share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.dynamics import Dynamics, reduce
from lsqctrl.systems.periodic.affine import SwitchedAffineSystem
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.transition import transition_of


@dataclass(frozen=True, eq=False)
class Schedule:
    """The distinct pieces of a switched flow, and its signal. A fixed flow has one piece."""

    pieces: tuple[Dynamics, ...]
    signal: SwitchingSignal

    @cached_property
    def averaged(self) -> Dynamics:
        """The flow on the graph whose weights are the means over time."""
        first, shares = self.pieces[0], self.signal.shares
        if len(self.pieces) == 1:
            return first
        mean = sum(s * p.network.adjacency for s, p in zip(shares, self.pieces, strict=True))
        return replace(first, network=replace(first.network, adjacency=mean))

    @property
    def dissipative(self) -> bool:
        """Whether the squared error is a Lyapunov function of every piece."""
        scheme = self.pieces[0].scheme
        return scheme.form.mixes_v and not (scheme.dt or self.directed)

    @property
    def directed(self) -> bool:
        """Whether some graph is directed."""
        return any(piece.network.directed for piece in self.pieces)

    def require_dense(self) -> None:
        """Refuse, before allocating, pieces that are too large or too many."""
        self.pieces[0].require_dense()
        values = len(self.pieces) * self.pieces[0].states ** 2
        cure = "Use fewer distinct graphs, or simulate() or solve(), which stay sparse."
        limits.require_within(values, 4 * limits.OUTPUT_VALUES, "A dense model", "numbers", cure)

    @cached_property
    def differences(self) -> FloatArray:
        """A basis for v without its sum over all nodes, the one sum that every piece conserves."""
        self.require_dense()
        return np.asarray(linalg.helmert(self.pieces[0].network.size).T)

    @cached_property
    def generators(self) -> list[FloatArray]:
        """Each piece's dense matrix on ``[x; w]``."""
        return [piece.reduced(self.differences) for piece in self.pieces]

    @cached_property
    def origin(self) -> FloatArray:
        """The ``[x; v]`` from which errors are measured: y* at every node, and a v to match."""
        piece = self.averaged
        x = np.tile(piece.problem.solution, piece.network.size)
        return np.concatenate([x, piece.rest[1].ravel()])

    @cached_property
    def equilibria(self) -> FloatArray:
        """An equilibrium of each piece as a row ``[x; v]``, measured from the origin."""
        return np.array([np.ravel(piece.rest) - self.origin for piece in self.pieces])

    @cached_property
    def cycle(self) -> SwitchedAffineSystem:
        """The motion of the error ``[x; w]``."""
        transitions = [transition_of(A, self.signal.dt) for A in self.generators]
        return SwitchedAffineSystem(
            transitions, reduce(self.equilibria.T, self.differences).T, self.signal
        )
