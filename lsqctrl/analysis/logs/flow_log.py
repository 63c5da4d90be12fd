"""A flow's rate, ripple and runs by way of its meetings, and when that way is the better one."""

from functools import cached_property

import numpy as np

from lsqctrl.analysis.logs import ripple
from lsqctrl.analysis.logs.dynamics import FlowDynamics
from lsqctrl.analysis.logs.meetings import Meetings
from lsqctrl.analysis.logs.monodromy import Monodromy
from lsqctrl.analysis.logs.passage import states_at
from lsqctrl.analysis.logs.system import LogSystem
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.switched import PeriodicFlow, averaged, fits_densely, networks_in

#: Multiplications that nobody waits for: some tenths of a second.
QUICK_WORK = 2e9
_FEW_GRAPHS = 4  # Up to here, a factorisation of each serves every dwell and is the most exact.
_FACTORING = 40  # Diagonalising a matrix, in products of matrices.
_PIECE_OVERHEAD, _VISIT_OVERHEAD = 1e7, 2e5  # In multiplications.
_READING = 500  # One state at one instant of the orbit, in multiplications.


def dense_work(states: int, pieces: int, visits: int) -> float:
    """Roughly the multiplications of a cycle's matrix, from a dense matrix for each piece."""
    cube = float(states) ** 3
    return pieces * (_FACTORING * cube + _PIECE_OVERHEAD) + visits * (cube + _VISIT_OVERHEAD)


class FlowLog:
    """Each part is computed on first use."""

    def __init__(self, flow: PeriodicFlow) -> None:
        self.flow = flow
        self.dense_work = dense_work(
            flow.placement.states, len(flow.pieces), len(flow.signal.order)
        )

    @cached_property
    def meetings(self) -> Meetings:
        """Who meets whom, and when."""
        return Meetings(networks_in(self.flow), self.flow.signal.order)

    @cached_property
    def dynamics(self) -> FlowDynamics:
        """What the nodes of one component do."""
        return FlowDynamics(self.flow)

    @cached_property
    def system(self) -> LogSystem:
        """Those dynamics on the cycle of graphs."""
        return LogSystem(self.dynamics, self.meetings, self.flow.signal)

    @cached_property
    def work(self) -> float:
        """Roughly the multiplications of the multipliers."""
        states = self.flow.placement.states
        return self.system.work(states) + _FACTORING / 4 * states**3

    @cached_property
    def preferred(self) -> bool:
        """Whether this way is much quicker than a dense matrix for each graph, or the only one."""
        if len(self.flow.pieces) <= _FEW_GRAPHS or self.dense_work <= QUICK_WORK:
            return False
        return not fits_densely(self.flow) or 2 * self.work < self.dense_work

    @cached_property
    def monodromy(self) -> Monodromy:
        """The matrix of one cycle."""
        return Monodromy(self.system, averaged(self.flow).network)

    @property
    def orbit_work(self) -> float:
        """Roughly the multiplications of `orbit`."""
        return ripple.instants(self.system, self._frequencies) * self.system.size * _READING

    def orbit(self) -> tuple[float, float]:
        """The peak and the mean of e(t) on the periodic orbit of a stable flow."""
        return ripple.peak_and_mean(self.system, self.monodromy.fixed_point(), self._frequencies)

    @property
    def _frequencies(self) -> FloatArray:
        """For each visit, a bound on the imaginary parts of the poles (by Bendixson's theorem)."""
        networks, scheme = self.meetings.networks, self.flow.scheme
        spectrum = 2 * networks.largest_degrees[self.meetings.order]
        if networks.directed:
            return np.where(spectrum > 0, self.system.paces, 0.0)
        return spectrum ** (scheme.form.order / 2)

    def trajectory(
        self, times: FloatArray, x0: FloatArray, v0: FloatArray, progress: bool | None
    ) -> FloatArray:
        """``[x; v]`` at each time, one a column."""
        initial, ticks = self.dynamics.measured(x0, v0), self.flow.signal.in_ticks(times)
        states = states_at(self.system, initial[:, :, None], ticks, progress)
        return self.dynamics.restored(states[:, :, 0])
