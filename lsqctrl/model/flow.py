"""The flow on a fixed graph."""

from collections.abc import Hashable, Iterable

import control as ct
import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, Sparse
from lsqctrl.model.dynamics import Dynamics
from lsqctrl.model.graphs import GraphLike, network_of
from lsqctrl.model.network import Network
from lsqctrl.model.problem import Problem
from lsqctrl.model.rows import owner_positions
from lsqctrl.model.scheme import FORMS, METHODS, Scheme
from lsqctrl.model.statespace import state_space


class FlowSettings:
    """What a fixed and a switched flow have in common."""

    _dynamics: Dynamics

    @property
    def problem(self) -> Problem:
        """The equations."""
        return self._dynamics.problem

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The labels of the nodes, in the order of every array of states."""
        return tuple(self._dynamics.network.nodes)

    @property
    def alpha(self) -> float:
        """The gain of the consensus term."""
        return self._dynamics.scheme.alpha

    @property
    def form(self) -> str:
        """``"ahu"`` or ``"pi"``."""
        return self._dynamics.scheme.form.name

    @property
    def dt(self) -> float:
        """The step; 0 when continuous."""
        return self._dynamics.scheme.dt

    @property
    def method(self) -> str | None:
        """The step method; None when continuous."""
        return self._dynamics.scheme.method.name if self.dt else None


class Flow(FlowSettings):
    """The distributed flow that solves a problem on a fixed graph.

    Node i holds an estimate ``x_i`` and an integral state ``v_i``, with ``v′ = L x`` and::

        ahu:  x′ = z_H − H~ x − αL x − L v
        pi:   x′ = z_H − H~ x − αL x − v

    Parameters
    ----------
    problem : Problem
    graph : networkx.Graph, or adjacency matrix (dense or sparse)
        Loops and zero weights count for nothing, and parallel edges add. An arc i→j means that i
        uses the state of j; a digraph must be weight-balanced. A matrix numbers its nodes from 0.
    alpha : float
        The gain of the consensus term. Any positive value damps every mode of a connected,
        undirected graph.
    form : {"ahu", "pi"}
    weight : str or None
        The edge attribute that holds the weights. None ignores them.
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
        weight: str | None = "weight",
        nodes: Iterable[Hashable] | None = None,
    ) -> None:
        self._dynamics = placed(problem, network_of(graph, weight, nodes), alpha, form)

    def __repr__(self) -> str:
        return f"<Flow: {self._dynamics.network}; {self._dynamics.scheme}>"

    @property
    def graph(self) -> nx.Graph:
        """The links and weights in use, as a frozen graph. Call ``.copy()`` to change it."""
        return self._dynamics.network.graph

    @property
    def laplacian(self) -> Sparse:
        """A copy of the sparse N×N Laplacian."""
        return self._dynamics.network.laplacian.copy()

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
        dynamics, network = self._dynamics, self._dynamics.network
        conserved = network.means(dynamics.integral_states(v0))
        if dynamics.unfixed:
            raise ValueError(
                "The graph is disconnected, and a component holds too few rows to fix its "
                "estimates, so there is no one equilibrium. Join the components; repair() does."
            )
        x, v = dynamics.rest
        if dynamics.scheme.form.mixes_v:
            return x.copy(), v + conserved
        # Each component's estimates shift until their pull matches its conserved sum of v.
        x, m = x.copy(), dynamics.shape[1]
        for component in range(network.component_count) if network.component_count > 1 else ():
            members = network.component_of == component
            H = dynamics.rows.values[members[dynamics.owner]].reshape(-1, m)
            x[members] += np.linalg.solve(H.T @ H, (v - conserved)[members].sum(axis=0))
        return x, dynamics.pull(x)

    def sample(self, dt: float, method: str = "euler") -> "Flow":
        """The iteration with step ``dt``. Sampling a sampled flow replaces its step.

        Parameters
        ----------
        dt : float
        method : {"euler", "alternating", "proximal"}
            ``"alternating"`` updates v from the new x. ``"proximal"`` also takes each node's own
            rows at the new x. Both allow much longer steps than Euler's.

        Examples
        --------
        >>> import networkx as nx, lsqctrl as lc
        >>> lc.Flow(lc.Problem([[1], [1]], [0, 4]), nx.path_graph(2)).sample(0.1, "proximal")
        <Flow: 2 nodes, 1 edge; ahu, alpha 0, proximal with step 0.1>
        """
        return flow_of(sampled(self._dynamics, dt, method))

    def error_system(self, *, full: bool = False) -> ct.StateSpace:
        """The system from a change in z to the change in x; discrete for a sampled flow.

        Inputs are named ``z[r]``, and outputs ``x3[0]`` (node 3, first unknown).

        Parameters
        ----------
        full : bool
            True gives all 2Nm states ``[x; v]``, whose poles at zero defeat ``dcgain``, ``norm``
            and ``gram``. False removes those poles, and no others.

        Examples
        --------
        >>> import networkx as nx, lsqctrl as lc
        >>> system = lc.Flow(lc.Problem([[1], [1]], [0, 4]), nx.path_graph(2)).error_system()
        >>> system.output_labels, system.dcgain().round(9).tolist()
        (['x0[0]', 'x1[0]'], [[0.5, 0.5], [0.5, 0.5]])
        """
        require_exportable(self._dynamics)
        return state_space(self._dynamics, None if full else self._dynamics.network.differences())


def require_exportable(dynamics: Dynamics) -> None:
    """Refuse a ``StateSpace`` with too many states or inputs."""
    dynamics.require_dense()
    size, cure = dynamics.states * len(dynamics.owner), "Use fewer rows, or step_response()."
    limits.require_within(size, limits.OUTPUT_VALUES, "The input matrix", "numbers", cure)


def placed(problem: Problem, network: Network, alpha: float, form: str) -> Dynamics:
    """Check a user's choices, and put the problem on the network."""
    checks.instance(problem, "problem", Problem)
    scheme = Scheme(checks.option(form, "form", FORMS), checks.number(alpha, "alpha", zero=True))
    network.require_balanced()
    return Dynamics(problem, owner_positions(problem, network.nodes), network, scheme)


def sampled(dynamics: Dynamics, dt: float, method: str) -> Dynamics:
    """Check a user's step and method, and apply them."""
    step = checks.number(dt, "The step dt")
    return dynamics.with_scheme(dt=step, method=checks.option(method, "method", METHODS))


def dynamics_of(flow: Flow) -> Dynamics:
    """What is behind a user's flow."""
    checks.instance(flow, "flow", Flow)
    return flow._dynamics


def flow_of(dynamics: Dynamics) -> Flow:
    """The public face of some dynamics."""
    flow = Flow.__new__(Flow)
    flow._dynamics = dynamics
    return flow
