"""A flow whose exchanges arrive late."""

from typing import TYPE_CHECKING

import control as ct
import numpy as np

from lsqctrl.base import checks, limits
from lsqctrl.model.imperfect.base import ImperfectFlow
from lsqctrl.model.imperfect.loop import (
    channel_names,
    dense_loop,
    open_loop,
    state_names,
    step_matrices,
)
from lsqctrl.model.matrices import reduce
from lsqctrl.model.statespace import output_matrix, require_exportable
from lsqctrl.systems.delay.lines import Line, closed_through, pade_line, shift_register
from lsqctrl.systems.periodic.signal import SwitchingSignal

if TYPE_CHECKING:
    from lsqctrl.model.flow import Flow

_PADE_ORDER = 4  # Its phase is off by under 1e-5 up to 2 radians of lag.
_HIGHEST_ORDER = 20  # Past this, rounding in the coefficients undoes what the order gains.


class DelayedFlow(ImperfectFlow["Flow"]):
    """What `Flow.delayed` returns: a flow in which every exchange gives an old result.

    Both ends of a link use values of the same age, and a node's own rows act at once. Before
    time 0 the state is constant.

    Examples
    --------
    >>> import networkx as nx, lsqctrl as lc
    >>> flow = lc.Flow(lc.Problem([[1], [1]], [0, 4]), nx.path_graph(2))
    >>> flow.delayed(0.1)
    <DelayedFlow: 2 nodes, 1 edge; ahu, alpha 0, continuous; delay 0.1>
    """

    def __init__(self, nominal: "Flow", delay: float) -> None:
        super().__init__(nominal)
        self._delay = checks.number(delay, "The delay", zero=True)
        self._delay = self.steps * self.dt or self._delay

    def __repr__(self) -> str:
        return f"<DelayedFlow: {self.nominal.network}; {self.scheme}; delay {self._delay:.6g}>"

    @property
    def delay(self) -> float:
        """The age of every value that is exchanged, as a time."""
        return self._delay

    @property
    def steps(self) -> int:
        """The delay in steps; 0 when continuous.

        :meta private:
        """
        if not self.dt:
            return 0
        return int(checks.whole_steps(np.array([self._delay]), self.dt, "The delay")[0])

    @property
    def signal(self) -> SwitchingSignal:
        """A signal that stays on the one graph for longer than a message is under way.

        :meta private:
        """
        stay = (self.steps + 1) * self.dt or 1.0
        return SwitchingSignal(np.zeros(1, dtype=int), np.array([stay]), self.dt)

    def sample(self, dt: float, method: str = "euler") -> "DelayedFlow":
        """The iteration of `Flow.sample` with the same delay, which must be whole steps."""
        return DelayedFlow(self.nominal.sample(dt, method), self._delay)

    def error_system(
        self, *, order: int | None = None, full: bool = False, restored: bool = False
    ) -> ct.StateSpace:
        """The system from a change in z to the change in x; exact if the flow is sampled.

        The states of `Flow.error_system` come first, and then those of the messages under way.

        Parameters
        ----------
        order : int, optional
            For a continuous flow, that of the Padé model in each channel: 4 by default, 20 at
            most. The model holds at frequencies up to about ``order / delay``.
        full, restored : bool
            As in `Flow.error_system`.

        Examples
        --------
        >>> import networkx as nx, lsqctrl as lc
        >>> flow = lc.Flow(lc.Problem([[1], [1]], [0, 4]), nx.path_graph(2))
        >>> flow.delayed(0.1).error_system(order=2).dcgain().round(9).tolist()
        [[0.5, 0.5], [0.5, 0.5]]
        """
        flow = self.nominal
        require_exportable(flow)
        cut = open_loop(flow)
        line = self._line(order, cut.D.shape[0])
        A, from_y = closed_through(dense_loop(flow, cut, full=full), line)
        direct = cut.Bz.toarray() if full else reduce(cut.Bz.toarray(), flow.network.differences())
        B = from_y @ cut.Dz
        B[: len(direct)] += direct
        C, states = output_matrix(flow, len(A), restored=restored), state_names(flow, full=full)
        channels = channel_names(flow, cut.exchanges)
        states += [f"late{k + 1}_{channel}" for k in range(len(line.a)) for channel in channels]
        return ct.ss(
            *step_matrices(A, B, self.dt),
            C,
            np.zeros((len(C), B.shape[1])),
            dt=self.dt,
            inputs=[f"z[{row}]" for row in range(B.shape[1])],
            outputs=states[: len(C)],
            states=states,
            remove_useless_states=False,
        )

    def _line(self, order: int | None, channels: int) -> Line:
        """The model of the delay in one channel, if there is room for one in each."""
        if self.dt and order is not None:
            raise ValueError("A sampled delay is modelled exactly. Leave order out.")
        order = _PADE_ORDER if order is None else checks.count(order, "order")
        if not 1 <= order <= _HIGHEST_ORDER:
            raise ValueError(f"order must be from 1 to {_HIGHEST_ORDER}, but got {order}.")
        depth = self.steps if self.dt or not self._delay else order
        cure = "analyze() and simulate() need no such model."
        size = self.placement.states + depth * channels
        limits.require_within(size, limits.DENSE_STATES, "A model with this delay", "states", cure)
        return shift_register(depth, self.dt) if self.dt else pade_line(self._delay, order)
