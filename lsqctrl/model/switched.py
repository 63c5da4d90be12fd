"""The flow on graphs that take turns."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base import checks
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.flow import (
    Flow,
    FlowSettings,
    dynamics_of,
    flow_of,
    placed,
    require_exportable,
    sampled,
)
from lsqctrl.model.graphs import GraphLike, networks_of
from lsqctrl.model.problem import Problem
from lsqctrl.model.schedule import Schedule
from lsqctrl.model.statespace import state_space
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.system import SwitchedSystem


class SwitchedFlow(FlowSettings):
    """The flow on a list of graphs, run through in order and then again.

    Parameters
    ----------
    problem : Problem
    graphs : sequence of graphs
        As for `Flow`. They are aligned by label; a node that one lacks is isolated there. The
        list may be a log of thousands of switches, as equal graphs share their factors.
    dwell : float or sequence of float
        The time on each graph: one number, or one for each.
    alpha, form, weight, nodes
        As for `Flow`.

    Examples
    --------
    >>> import networkx as nx, lsqctrl as lc
    >>> problem = lc.Problem([[1, 0], [0, 1], [1, 1]], [1, 2, 6])
    >>> lc.SwitchedFlow(problem, [nx.Graph([(1, 2)]), nx.Graph([(2, 3)])], dwell=[0.1, 0.4])
    <SwitchedFlow: 3 nodes, 2 graphs, cycle 0.5; ahu, alpha 0, continuous>
    """

    def __init__(
        self,
        problem: Problem,
        graphs: Iterable[GraphLike],
        dwell: ArrayLike,
        *,
        alpha: float = 0.0,
        form: str = "ahu",
        weight: str | None = "weight",
        nodes: Iterable[Hashable] | None = None,
    ) -> None:
        networks, order = networks_of(graphs, weight, nodes)
        self._dynamics = placed(problem, networks[0], alpha, form)
        for network in networks[1:]:
            network.require_balanced()
        pieces = tuple(replace(self._dynamics, network=network) for network in networks)
        self._schedule = Schedule(pieces, SwitchingSignal.checked(order, dwell, 0.0, "graph"))

    def __repr__(self) -> str:
        sizes = f"{self._dynamics.network.size:,} nodes, {len(self.dwell):,} graphs"
        return f"<SwitchedFlow: {sizes}, cycle {self.cycle:g}; {self._dynamics.scheme}>"

    @property
    def flows(self) -> tuple[Flow, ...]:
        """The flow on each graph by itself."""
        flows = [flow_of(piece) for piece in self._schedule.pieces]
        return tuple(flows[k] for k in self._schedule.signal.order)

    @property
    def dwell(self) -> FloatArray:
        """The time on each graph."""
        return self._schedule.signal.dwell

    @property
    def cycle(self) -> float:
        """The time of one run through the graphs."""
        return self._schedule.signal.cycle

    def averaged(self) -> Flow:
        """The flow on the graphs' average over time, which fast switching follows."""
        return flow_of(self._schedule.averaged)

    def sample(self, dt: float, method: str = "euler") -> "SwitchedFlow":
        """The iteration, as in `Flow.sample`. Each dwell must be a whole number of steps."""
        pieces = tuple(sampled(piece, dt, method) for piece in self._schedule.pieces)
        order, step = self._schedule.signal.order, pieces[0].scheme.dt
        result = SwitchedFlow.__new__(SwitchedFlow)
        result._dynamics = pieces[0]
        result._schedule = Schedule(
            pieces, SwitchingSignal.checked(order, self.dwell, step, "graph")
        )
        return result

    def error_system(self, *, full: bool = False) -> SwitchedSystem:
        """Each graph's `Flow.error_system`, in shared coordinates, as one switched system."""
        schedule = self._schedule
        require_exportable(self._dynamics)
        schedule.require_dense()
        differences = None if full else schedule.averaged.network.differences()
        systems = [state_space(piece, differences) for piece in schedule.pieces]
        return SwitchedSystem([systems[k] for k in schedule.signal.order], self.dwell)


def schedule_of(flow: Flow | SwitchedFlow) -> Schedule:
    """What is behind a user's flow, fixed or switched."""
    checks.instance(flow, "flow", Flow, SwitchedFlow)
    if isinstance(flow, SwitchedFlow):
        return flow._schedule
    signal = SwitchingSignal(np.zeros(1, dtype=int), np.array([flow.dt or 1.0]), flow.dt)
    return Schedule((dynamics_of(flow),), signal)
