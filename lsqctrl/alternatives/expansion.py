"""State expansion: least squares as a square system that has an exact solution."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.sparse import csgraph

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, Sparse, frozen, groups
from lsqctrl.base.labels import signal_names
from lsqctrl.base.text import Printable, Summary, counted, numbers
from lsqctrl.model.networks.graphs import GraphLike, Weight, is_one_graph, networks_of
from lsqctrl.model.problem import Problem
from lsqctrl.model.rows import NodeRows, owner_positions
from lsqctrl.simulation.observer import MAX_STEPS, Observer
from lsqctrl.systems.periodic.system import SwitchedSystem


@dataclass(frozen=True, repr=False, eq=False)
class ExpandedSolution(Printable):
    """Where `lsqctrl.StateExpansion.solve` stopped.

    Attributes
    ----------
    y : ndarray, shape (N + m, m)
        Each node's estimate of y*.
    residual : ndarray, shape (N + m, rows)
        Each node's estimate of the whole residual.
    steps : int
        Each is one round of exchange.
    converged : bool
    message : str
        Why the run stopped.
    """

    y: FloatArray
    residual: FloatArray
    steps: int
    converged: bool
    message: str

    def _summary(self) -> Summary:
        facts = [("cost", counted(self.steps, "step")), ("estimate", numbers(self.y.mean(axis=0)))]
        return Summary(self.message, facts)


class StateExpansion:
    """The square system ``[[H, −I], [0, HᵀW]] [y; e] = [z; 0]`` on N + m nodes.

    Each of m added nodes holds one column of H, and is linked to the nodes whose rows use it.
    Every node ends with y* and the whole residual e, on any connected graph and under switching.
    The price is that nodes share their rows, and that each carries ``rows + m`` numbers.

    Parameters
    ----------
    problem : Problem
    graphs : graph, or sequence of graphs
        A list is run through one graph a step. Digraphs need not be balanced.
    weight, nodes
        As for `Flow`.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> star = lc.paper_example(2)
    >>> lc.StateExpansion(star.problem, star.graphs).solve().y[-1].round(4).tolist()
    [-0.1429, -1.0]
    """

    def __init__(
        self,
        problem: Problem,
        graphs: GraphLike | Iterable[GraphLike],
        *,
        weight: Weight = "weight",
        nodes: Iterable[Hashable] | None = None,
    ) -> None:
        checks.instance(problem, "problem", Problem)
        given = [graphs] if is_one_graph(graphs) else graphs
        networks, self._order = networks_of(given, weight, nodes)  # type: ignore[arg-type]
        labels, (rows, m) = networks[0].nodes, problem.H.shape
        size, cure = (max(len(labels), rows) + m) * (rows + m), "Use Flow and solve()."
        limits.require_within(size, limits.OUTPUT_VALUES, "State expansion", "numbers", cure)
        owner = owner_positions(problem, labels)
        self._problem = problem
        self._nodes = (*labels, *(f"column {k}" for k in range(m)))
        self._owner = np.concatenate([owner, len(labels) + np.arange(m)])
        lower = [np.zeros((m, m)), problem.H.T * problem.weights]
        self._H = frozen(np.block([[problem.H, -np.eye(rows)], lower]))
        self._z = frozen(np.concatenate([problem.z, np.zeros(m)]))

        uses = np.zeros((len(labels), m))
        row, column = np.nonzero(problem.H)
        uses[owner[row], column] = 1
        added = sparse.csr_array(uses)
        self._links = [
            sparse.block_array([[network.adjacency, added], [added.T, None]], format="csr")
            for network in networks
        ]

    def __repr__(self) -> str:
        return f"<StateExpansion: {len(self._nodes):,} nodes, {len(self._H):,} equations>"

    @property
    def H(self) -> FloatArray:
        """The square matrix."""
        return self._H

    @property
    def z(self) -> FloatArray:
        """Its right-hand side."""
        return self._z

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The graph's nodes, then the added ones: ``"column 0"`` and so on."""
        return self._nodes

    def error_system(self, *, dwell: ArrayLike = 1.0) -> ct.StateSpace | SwitchedSystem:
        """The continuous flow of consensus and projection, from z to every node's ``[y; e]``.

        For a list of several graphs it is a `SwitchedSystem` that stays ``dwell`` on each.
        """
        n, rows = len(self._H), len(self._problem.z)
        states, cure = len(self._nodes) * n, "solve() needs no dense model."
        limits.require_within(states, limits.DENSE_STATES, "A dense model", "states", cure)
        basis, to_levels = self._orthonormal()
        own, B = (basis.matrix.T @ basis.matrix).toarray(), basis.matrix.T @ to_levels[:, :rows]
        names = signal_names("x", self._nodes, n)
        labels: dict[str, Any] = {
            "inputs": [f"z[{r}]" for r in range(rows)],
            "outputs": names,
            "states": names,
        }
        labels["remove_useless_states"] = False
        systems = []
        for links in self._links:
            L = csgraph.laplacian(links.toarray(), use_out_degree=True)
            systems.append(
                ct.ss(-np.kron(L, np.eye(n)) - own, B, np.eye(states), 0, dt=0, **labels)
            )
        if len(self._order) == 1:
            return systems[0]
        return SwitchedSystem([systems[k] for k in self._order], dwell)

    def solve(
        self, *, tol: float = 1e-8, max_steps: int = MAX_STEPS, progress: bool | None = None
    ) -> ExpandedSolution:
        """Iterate as Mou, Liu and Morse do: average the neighbours, then project on one's own rows.

        The options are those of `lsqctrl.solve`, with the tolerance on y and the residual alike.
        """
        target = np.concatenate([self._problem.solution, self._problem.residual])
        observer = Observer(target, checks.number(tol, "tol"), checks.count(max_steps, "max_steps"))
        if csgraph.connected_components(sum(self._links), connection="strong")[0] > 1:
            raise ValueError("Even with the added nodes the graph is disconnected. Add a link.")
        basis, to_levels = self._orthonormal()
        levels, rows, columns = to_levels @ self._z, basis.matrix, basis.matrix.T.tocsr()
        averages = [_averaging(links) for links in self._links]
        turns = cycle(self._order.tolist())
        x = (columns @ levels).reshape(len(self._nodes), -1)

        def step() -> None:
            mean = (averages[next(turns)] @ x).ravel()
            x[:] = (mean + columns @ (levels - rows @ mean)).reshape(x.shape)

        outcome = observer.watch(step, x, x[:0], len(self._order), progress)
        y, residual = np.split(frozen(x), [self._problem.H.shape[1]], axis=1)
        return ExpandedSolution(y, residual, outcome.steps, outcome.converged, outcome.message)

    def _orthonormal(self) -> tuple[NodeRows, FloatArray]:
        """Each node's equations with orthonormal rows, and the map to their right-hand sides."""
        values, to_levels = np.empty_like(self._H), np.zeros_like(self._H)
        for _, held in groups(self._owner):
            Q, R = np.linalg.qr(self._H[held].T)
            values[held] = Q.T
            to_levels[np.ix_(held, held)] = linalg.solve_triangular(R, np.eye(len(R)), trans="T")
        return NodeRows(values, self._owner, len(self._nodes)), to_levels


def _averaging(links: Sparse) -> Sparse:
    """The weighted mean over each node and its neighbours."""
    around = links + sparse.eye_array(links.shape[0])
    return sparse.csr_array(sparse.diags_array(1 / around.sum(axis=1)) @ around)
