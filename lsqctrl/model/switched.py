"""The flow on graphs that take turns."""

from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn, Self, TypeAlias

from numpy.typing import ArrayLike

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.flow import Flow
from lsqctrl.model.imperfect.base import ONE_AT_A_TIME
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.matrices import require_dense
from lsqctrl.model.networks.graph_sequence import GraphSequence
from lsqctrl.model.networks.graphs import GraphLike, Weight, sequence_of
from lsqctrl.model.networks.network_sequence import NetworkSequence, OnDemand
from lsqctrl.model.parts import FlowParts, checked_step
from lsqctrl.model.problem import Problem
from lsqctrl.model.statespace import require_exportable, state_space
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.system import SwitchedSystem

_DENSE_VALUES = 4 * limits.OUTPUT_VALUES  # Numbers in the matrices of all pieces together.


class SwitchedFlow(FlowParts):
    """The flow on a list of graphs, run through in order and then again.

    Parameters
    ----------
    problem : Problem
    graphs : sequence of graphs
        As for `Flow`. They are aligned by label; a node that one lacks is isolated there. The
        list may be a log of thousands of switches, such as the ``graphs`` of `read_contacts`;
        an owner of rows whom that log never names is a node with no links.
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
        weight: Weight = "weight",
        nodes: Iterable[Hashable] | None = None,
    ) -> None:
        checks.instance(problem, "problem", Problem)
        if isinstance(graphs, GraphSequence) and nodes is None:
            graphs = graphs.including(problem.owners or ())
        networks, order = sequence_of(graphs, weight, nodes)
        networks.require_balanced()
        first = Flow(problem, networks.each[0], alpha=alpha, form=form)
        super().__init__(first.placement, first.scheme)
        self._networks, self._pieces = networks, _on_each(first, networks)
        self._signal = SwitchingSignal.checked(order, dwell, 0.0, "graph")

    def __repr__(self) -> str:
        sizes = f"{self.placement.shape[0]:,} nodes, {len(self.dwell):,} graphs"
        return f"<SwitchedFlow: {sizes}, cycle {self.cycle:g}; {self.scheme}>"

    @property
    def flows(self) -> tuple[Flow, ...]:
        """The flow on each graph by itself."""
        return tuple(self._pieces[k] for k in self._signal.order)

    @property
    def dwell(self) -> FloatArray:
        """The time on each graph."""
        return self._signal.dwell

    @property
    def cycle(self) -> float:
        """The time of one run through the graphs."""
        return self._signal.cycle

    @property
    def networks(self) -> NetworkSequence:
        """The distinct graphs.

        :meta private:
        """
        return self._networks

    @property
    def pieces(self) -> Sequence[Flow]:
        """The flow on each distinct graph, made when it is asked for.

        :meta private:
        """
        return self._pieces

    @property
    def signal(self) -> SwitchingSignal:
        """Which of the pieces is active when.

        :meta private:
        """
        return self._signal

    def derive(
        self,
        *,
        problem: Problem | None = None,
        signal: SwitchingSignal | None = None,
        **scheme: Any,
    ) -> Self:
        """A copy with another problem or signal, or other fields of the scheme.

        :meta private:
        """
        derived = copy(self)
        if problem is not None or scheme:
            first = self._pieces[0].derive(problem=problem, **scheme)
            derived._placement, derived._scheme = first.placement, first.scheme
            derived._pieces = _on_each(first, self._networks)
        derived._signal = signal or replace(self._signal, dt=derived.dt)
        return derived

    def averaged(self) -> Flow:
        """The flow on the graphs' average over time, which fast switching follows."""
        return averaged(self)

    def sample(self, dt: float, method: str = "euler") -> "SwitchedFlow":
        """The iteration, as in `Flow.sample`. Each dwell must be a whole number of steps."""
        step = checked_step(dt, method)
        signal = SwitchingSignal.checked(self._signal.order, self.dwell, step["dt"], "graph")
        return self.derive(signal=signal, **step)

    def randomized(self, *, jitter: float = 0, transitions: ArrayLike | None = None) -> RandomFlow:
        """The flow whose stays, or whose order of graphs, are left to chance.

        Parameters
        ----------
        jitter : float
            The relative deviation of each stay, a Gamma time whose mean is the graph's dwell.
        transitions : array_like, optional
            Entry ``[i, j]`` is the probability that graph j follows graph i. By default, the next
            in the list follows.
        """
        return RandomFlow(self, jitter, transitions)

    def delayed(self, delay: float) -> NoReturn:
        """Refuse: delay is modelled on a fixed graph.

        :meta private:
        """
        raise ValueError(ONE_AT_A_TIME)

    def lossy(self, loss: float) -> NoReturn:
        """Refuse: loss is modelled on a fixed graph.

        :meta private:
        """
        raise ValueError(ONE_AT_A_TIME)

    def error_system(self, *, full: bool = False, restored: bool = False) -> SwitchedSystem:
        """Each graph's `Flow.error_system`, in shared coordinates, as one switched system."""
        require_exportable(self)
        require_dense_pieces(self)
        differences = None if full else self.averaged().network.differences()
        systems = [state_space(piece, differences, restored=restored) for piece in self._pieces]
        return SwitchedSystem([systems[k] for k in self._signal.order], self.dwell)


#: A flow whose links follow the clock: on one graph, or on several in turn.
PeriodicFlow: TypeAlias = Flow | SwitchedFlow


def _on_each(flow: Flow, networks: NetworkSequence) -> Sequence[Flow]:
    return OnDemand(partial(_on_network, flow, networks), len(networks))


def _on_network(flow: Flow, networks: NetworkSequence, k: int) -> Flow:
    return flow.derive(network=networks.each[k])


def networks_in(flow: PeriodicFlow) -> NetworkSequence:
    """The distinct graphs of a flow."""
    return flow.networks if isinstance(flow, SwitchedFlow) else NetworkSequence.of([flow.network])


def averaged(flow: PeriodicFlow) -> Flow:
    """The flow on the graph whose weights are the means over time."""
    first = flow.pieces[0]
    if len(flow.pieces) == 1:
        return first
    return first.derive(network=networks_in(flow).mean(flow.signal.shares))


def largest_degree(flow: PeriodicFlow) -> float:
    """The largest weighted degree in any graph."""
    if isinstance(flow, SwitchedFlow):
        return float(flow.networks.largest_degrees.max())
    return float(flow.network.degrees.max())


def is_directed(flow: PeriodicFlow) -> bool:
    """Whether some graph is directed."""
    return flow.networks.directed if isinstance(flow, SwitchedFlow) else flow.network.directed


def is_dissipative(flow: PeriodicFlow) -> bool:
    """Whether the squared error is a Lyapunov function of every piece."""
    return flow.scheme.form.mixes_v and not (flow.dt or is_directed(flow))


def fits_densely(flow: PeriodicFlow) -> bool:
    """Whether a dense matrix can be kept for every piece."""
    states = flow.placement.states
    return states <= limits.DENSE_STATES and len(flow.pieces) * states**2 <= _DENSE_VALUES


def require_dense_pieces(flow: PeriodicFlow) -> None:
    """Refuse, before allocating, pieces that are too large or too many."""
    require_dense(flow)
    values = len(flow.pieces) * flow.placement.states**2
    cure = "Use fewer distinct graphs. analyze(), simulate() and solve() need no such model."
    limits.require_within(values, _DENSE_VALUES, "A dense model", "numbers", cure)
