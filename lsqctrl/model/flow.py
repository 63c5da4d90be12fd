"""The flow on a fixed graph."""

from collections.abc import Hashable, Iterable, Mapping

import control as ct
import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base.arrays import FloatArray, Sparse
from lsqctrl.model.equilibrium import equilibrium, unfixed_directions
from lsqctrl.model.imperfect.delayed import DelayedFlow
from lsqctrl.model.imperfect.loop import loop_system
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.networks.graphs import GraphLike, Weight, network_of
from lsqctrl.model.parts import FixedParts, checked_integral, checked_parts, checked_step
from lsqctrl.model.problem import Problem
from lsqctrl.model.scheme import EULER
from lsqctrl.model.statespace import require_exportable, state_space
from lsqctrl.systems.periodic.signal import SwitchingSignal


class Flow(FixedParts):
    """The distributed flow that solves a problem on a fixed graph.

    Node i holds an estimate ``x_i`` and an integral state ``v_i``, with ``v′ = L x`` and::

        ahu:  x′ = z_H − H~ x − αL x − L v
        pi:   x′ = z_H − H~ x − αL x − v

    Parameters
    ----------
    problem : Problem
    graph : networkx.Graph, or adjacency matrix (dense, sparse, or a labelled data frame)
        Loops and zero weights count for nothing, and parallel edges add. An arc i→j means that i
        uses the state of j; a digraph must be weight-balanced. A matrix numbers its nodes from 0.
    alpha : float
        The gain of the consensus term. Any positive value damps every mode of a connected,
        undirected graph.
    form : {"ahu", "pi"}
    weight : str, callable or None
        The edge attribute that holds the weights, or a function of ``(i, j, attributes)`` as in
        NetworkX. None ignores them.
    nodes : sequence of labels, optional
        The order of the nodes (for a matrix, their labels). By default, ascending if all labels
        are whole numbers or their text, else the graph's own.

    Examples
    --------
    >>> import networkx as nx, lsqctrl as lc
    >>> problem = lc.Problem([[1, 0], [0, 1], [1, 1]], [1, 2, 6])
    >>> lc.Flow(problem, nx.path_graph(3), alpha=1)
    <Flow: 3 nodes, 2 edges; ahu, alpha 1, continuous>
    """

    def __init__(
        self,
        problem: Problem,
        graph: GraphLike,
        *,
        alpha: float = 0.0,
        form: str = "ahu",
        weight: Weight = "weight",
        nodes: Iterable[Hashable] | None = None,
    ) -> None:
        network = network_of(graph, weight, nodes)
        network.require_balanced()
        super().__init__(*checked_parts(problem, network.nodes, alpha, form), network)

    def __repr__(self) -> str:
        return f"<Flow: {self.network}; {self.scheme}>"

    @property
    def graph(self) -> nx.Graph:
        """The links and weights in use, as a frozen graph. Call ``.copy()`` to change it."""
        return self.network.graph

    @property
    def laplacian(self) -> Sparse:
        """A copy of the sparse N×N Laplacian."""
        return self.network.laplacian.copy()

    @property
    def pieces(self) -> tuple["Flow", ...]:
        """Itself: a fixed flow is a switched one with a single piece.

        :meta private:
        """
        return (self,)

    @property
    def signal(self) -> SwitchingSignal:
        """The signal that stays on that piece.

        :meta private:
        """
        return SwitchingSignal(np.zeros(1, dtype=int), np.array([self.dt or 1.0]), self.dt)

    def equilibrium(self, v0: ArrayLike = 0) -> tuple[FloatArray, FloatArray]:
        """The ``(x, v)``, each of shape ``(N, m)``, at which a run from ``v0`` would rest.

        On a disconnected graph, each component rests at the answer to its own rows.

        Examples
        --------
        >>> import networkx as nx, lsqctrl as lc
        >>> x, v = lc.Flow(lc.Problem([[1], [1]], [0, 4]), nx.path_graph(2)).equilibrium()
        >>> x.round(9).tolist(), v.round(9).tolist()
        ([[2.0], [2.0]], [[-1.0], [1.0]])
        """
        placement, network = self.placement, self.network
        conserved = network.means(checked_integral(self, v0))
        if unfixed_directions(self):
            raise ValueError(
                "The graph is disconnected, and a component holds too few rows to fix its "
                "estimates, so there is no one equilibrium. Link the components."
            )
        x, v = equilibrium(self)
        if self.scheme.form.mixes_v:
            return x, v + conserved
        if network.component_count > 1:
            # Each component's estimates shift until their pull matches its conserved sum of v.
            for component in range(network.component_count):
                members = network.component_of == component
                H = placement.rows.values[members[placement.owner]]
                x[members] += np.linalg.solve(H.T @ H, (v - conserved)[members].sum(axis=0))
        return x, placement.pull(x)

    def sample(self, dt: float, method: str = "euler") -> "Flow":
        """The iteration with step ``dt``. Sampling a sampled flow replaces its step.

        Parameters
        ----------
        dt : float
        method : {"euler", "alternating", "proximal", "jacobi"}
            ``"alternating"`` updates v from the new x. ``"proximal"`` also takes each node's own
            rows at the new x. Both allow much longer steps than Euler's. ``"jacobi"`` takes each
            node's own share of the coupling there too, and on an undirected graph no step makes it
            grow.

        Examples
        --------
        >>> import networkx as nx, lsqctrl as lc
        >>> lc.Flow(lc.Problem([[1], [1]], [0, 4]), nx.path_graph(2)).sample(0.1, "proximal")
        <Flow: 2 nodes, 1 edge; ahu, alpha 0, proximal with step 0.1>
        """
        return self.derive(**checked_step(dt, method))

    def delayed(self, delay: float) -> DelayedFlow:
        """The flow in which every exchange gives the values of ``delay`` ago, at both ends.

        For a sampled flow the delay is a time too, and must be a whole number of steps.
        """
        return DelayedFlow(self, delay)

    def lossy(self, loss: float | Mapping[tuple[Hashable, Hashable], float]) -> LossyFlow:
        """The sampled flow in which each link may fail, both ways, in each exchange.

        ``loss`` is the probability: one number, or a mapping from edges (others never fail).
        """
        return LossyFlow(self, loss)

    def loop_system(self) -> ct.StateSpace:
        """The loop cut at the links, which ``control.feedback(loop, identity)`` closes.

        Each node has m channels for each exchange, named as ``Lx3[0]``. They give the exchange
        along orthonormal axes of that node's own, not along the unknowns.
        """
        return loop_system(self)

    def error_system(self, *, full: bool = False, restored: bool = False) -> ct.StateSpace:
        """The system from a change in z to the change in x; discrete for a sampled flow.

        Inputs are named ``z[r]``, and outputs ``x3[0]`` (node 3, first unknown).

        Parameters
        ----------
        full : bool
            True gives all 2Nm states ``[x; v]``, whose poles at zero defeat ``dcgain``, ``norm``
            and ``gram``. False removes those poles, and no others.
        restored : bool
            True gives the outputs of a whitened problem in the units first given.

        Examples
        --------
        >>> import networkx as nx, lsqctrl as lc
        >>> system = lc.Flow(lc.Problem([[1], [1]], [0, 4]), nx.path_graph(2)).error_system()
        >>> system.output_labels, system.dcgain().round(9).tolist()
        (['x0[0]', 'x1[0]'], [[0.5, 0.5], [0.5, 0.5]])
        """
        require_exportable(self)
        return state_space(self, None if full else self.network.differences(), restored=restored)


def unsampled(flow: Flow) -> Flow:
    """The continuous flow of which this is a sampling."""
    return flow.derive(dt=0.0, method=EULER) if flow.dt else flow
