"""The error of a fixed or switched flow, in dense coordinates that all its pieces share."""

from functools import cached_property

import numpy as np
from scipy import linalg

from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.equilibrium import equilibrium
from lsqctrl.model.matrices import reduce, reduced_matrix
from lsqctrl.model.switched import PeriodicFlow, averaged, require_dense_pieces
from lsqctrl.systems.periodic.affine import SwitchedAffineSystem
from lsqctrl.systems.periodic.transition import transition_of


class ErrorDynamics:
    """Each matrix is made on first use, and then kept."""

    def __init__(self, flow: PeriodicFlow) -> None:
        self.flow = flow
        self.averaged = averaged(flow)

    @cached_property
    def differences(self) -> FloatArray:
        """A basis for v without its sum over all nodes, the one sum that every piece conserves."""
        require_dense_pieces(self.flow)
        return np.asarray(linalg.helmert(self.averaged.network.size).T)

    @cached_property
    def generators(self) -> list[FloatArray]:
        """Each piece's dense matrix on ``[x; w]``."""
        return [reduced_matrix(piece, self.differences) for piece in self.flow.pieces]

    @cached_property
    def origin(self) -> FloatArray:
        """The ``[x; v]`` from which errors are measured: y* at every node, and a v to match."""
        x = np.tile(self.flow.problem.solution, self.averaged.network.size)
        return np.concatenate([x, equilibrium(self.averaged)[1].ravel()])

    @cached_property
    def equilibria(self) -> FloatArray:
        """An equilibrium of each piece as a row ``[x; v]``, measured from the origin."""
        return np.array([np.ravel(equilibrium(piece)) - self.origin for piece in self.flow.pieces])

    @cached_property
    def system(self) -> SwitchedAffineSystem:
        """The switched system that the error ``[x; w]`` obeys."""
        transitions = [transition_of(A, self.flow.dt) for A in self.generators]
        equilibria = reduce(self.equilibria.T, self.differences).T
        return SwitchedAffineSystem(transitions, equilibria, self.flow.signal)
