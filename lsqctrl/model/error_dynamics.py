"""The error of a fixed or switched flow, in dense coordinates that all its pieces share."""

from functools import cached_property

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.progress import progress_bar
from lsqctrl.model.equilibrium import equilibrium
from lsqctrl.model.matrices import reduce, reduced_matrix
from lsqctrl.model.networks.network import Network
from lsqctrl.model.switched import PeriodicFlow, averaged, require_dense_pieces
from lsqctrl.systems.periodic.affine import SwitchedAffineSystem
from lsqctrl.systems.periodic.transition import transition_of

#: Past this ratio of scales, a state that is measured from an equilibrium has under nine digits.
_FAR = 1e7


class ErrorDynamics:
    """Each matrix is made on first use, and then kept."""

    def __init__(self, flow: PeriodicFlow, progress: bool | None = None) -> None:
        self.flow, self._progress = flow, progress
        self.averaged = averaged(flow)

    @cached_property
    def weakly_linked(self) -> bool:
        """Whether some graph, or their average, hangs together by links far below its others."""
        return any(_weak(piece.network) for piece in (self.averaged, *self.flow.pieces))

    @cached_property
    def far_from_rest(self) -> bool:
        """Whether an equilibrium's v is so large that x would be lost in its rounding.

        In ``ahu``, v must push each node's pull through the links, however weak they are.
        """
        return self.rests_beyond(_FAR)

    def rests_beyond(self, ratio: float) -> bool:
        """Whether some equilibrium's v is more than ``ratio`` times the scale of x."""
        if not self.flow.scheme.form.mixes_v:
            return False
        if self.weakly_linked:
            return True
        problem, rests = self.flow.problem, self._rests[:, self.flow.placement.states // 2 :]
        misfit = np.abs(problem.residual).max() / np.abs(problem.H).max()
        return bool(np.abs(rests).max() > ratio * max(np.abs(problem.solution).max(), misfit))

    @cached_property
    def _rests(self) -> FloatArray:
        return np.array([np.ravel(equilibrium(piece)) for piece in self.flow.pieces])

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
        if self.far_from_rest:
            raise limits.OutOfReachError(
                "Some links are so weak, beside the rows of H, that rounding hides the equilibria "
                "of the graphs. The ripple and simulate() do not need them."
            )
        return self._rests - self.origin

    @cached_property
    def system(self) -> SwitchedAffineSystem:
        """The switched system that the error ``[x; w]`` obeys."""
        differences, transitions = self.differences, []
        equilibria = reduce(self.equilibria.T, differences).T
        with progress_bar(len(equilibria), "factoring", " graphs", self._progress) as bar:
            for A in self.generators:
                transitions.append(transition_of(A, self.flow.dt))
                bar.update()
        return SwitchedAffineSystem(transitions, equilibria, self.flow.signal)


def _weak(network: Network) -> bool:
    """Whether the Laplacian's least positive eigenvalue is far below its largest."""
    weights = network.adjacency.data
    if not weights.size:
        return False
    floor = 2 * network.degrees.max() / _FAR
    if 4 * weights.min() / network.size**2 > floor:  # Mohar's lower bound on that eigenvalue.
        return False
    return bool(np.linalg.eigvalsh(network.laplacian.toarray())[network.component_count] < floor)
