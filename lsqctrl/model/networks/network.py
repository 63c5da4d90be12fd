"""A graph as the flows see it: nodes in a fixed order, and a sparse Laplacian."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import networkx as nx
import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray, Sparse, groups
from lsqctrl.base.grounded import grounded_inverse
from lsqctrl.base.linalg import solver
from lsqctrl.base.text import counted, shown

_FEW_NODES = 100  # Up to here, a dense solve costs less than setting up a sparse one.
_WEAK = 1e-5  # Where a link this much weaker than the rest is needed, LU loses too many digits.
_CAREFUL_NODES = 2_000  # Up to here, such a graph is inverted without subtraction, in seconds.


@dataclass(frozen=True, eq=False)
class Network:
    """``adjacency[i, j]`` is the weight with which node i uses the state of node j.

    It is a CSR array with sorted indices, no diagonal and no stored zeros.
    """

    nodes: Sequence[Hashable]
    adjacency: Sparse
    #: The user's data on each node, such as positions.
    attributes: Mapping[Hashable, Mapping[str, Any]] = field(default_factory=dict)
    #: Which columns of a file became the ends and the weight; empty if it came from none.
    source: str = ""

    def __str__(self) -> str:
        links = self.adjacency.nnz // (1 if self.directed else 2)
        return f"{counted(self.size, 'node')}, {counted(links, 'arc' if self.directed else 'edge')}"

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.nodes)

    @cached_property
    def directed(self) -> bool:
        """Whether some link is one-way, or has two different weights."""
        return bool((self.adjacency != self.adjacency.T).nnz)

    @cached_property
    def degrees(self) -> FloatArray:
        """The weight of the arcs out of each node."""
        return np.asarray(self.adjacency.sum(axis=1))

    @cached_property
    def laplacian(self) -> Sparse:
        """The Laplacian, whose rows sum to zero."""
        return sparse.csr_array(sparse.diags_array(self.degrees) - self.adjacency)

    @cached_property
    def eigenvalue_bound(self) -> float:
        """A bound on the Laplacian's eigenvalues, which is tight for a small undirected graph."""
        if self.directed:
            return 2 * float(self.degrees.max())
        if self.size <= limits.QUICK_STATES:
            return float(np.linalg.eigvalsh(self.laplacian.toarray())[-1])
        tails, heads, _ = self.links
        return float(np.max(self.degrees[tails] + self.degrees[heads], initial=0))

    @cached_property
    def component_of(self) -> IntArray:
        """The number of each node's component."""
        return np.asarray(csgraph.connected_components(self.adjacency, directed=False)[1])

    @cached_property
    def component_count(self) -> int:
        """The number of components."""
        return int(self.component_of.max()) + 1

    @property
    def components(self) -> tuple[tuple[Hashable, ...], ...]:
        """The labels in each component, largest first."""
        members = [self.labels(positions) for _, positions in groups(self.component_of)]
        return tuple(sorted(members, key=len, reverse=True))

    @cached_property
    def links(self) -> tuple[IntArray, IntArray, FloatArray]:
        """Tails, heads and weights: of every arc, or of every edge once."""
        entries = (self.adjacency if self.directed else sparse.triu(self.adjacency)).tocoo()
        return entries.row, entries.col, entries.data

    @cached_property
    def graph(self) -> nx.Graph:
        """A frozen NetworkX graph with the weights in use."""
        graph = nx.DiGraph() if self.directed else nx.Graph()
        graph.add_nodes_from((node, self.attributes.get(node, {})) for node in self.nodes)
        tails, heads, weights = self.links
        ends = self.labels(tails), self.labels(heads)
        graph.add_weighted_edges_from(zip(*ends, weights.tolist(), strict=True))
        return nx.freeze(graph)

    def labels(self, positions: IntArray) -> tuple[Hashable, ...]:
        """The labels of the nodes at some positions."""
        return tuple(self.nodes[i] for i in positions.tolist())

    def with_weights(self, weights: FloatArray) -> "Network":
        """The same links, in the order of `links`, with other weights."""
        tails, heads, _ = self.links
        arcs = sparse.csr_array((weights, (tails, heads)), shape=self.adjacency.shape)
        return replace(self, adjacency=arcs if self.directed else arcs + arcs.T)

    def with_edge(self, i: int, j: int, extra: float) -> "Network":
        """Add to the weight between two nodes, both ways."""
        edge = sparse.csr_array(([extra, extra], ([i, j], [j, i])), shape=self.adjacency.shape)
        return replace(self, adjacency=self.adjacency + edge)

    def unbalanced(self) -> IntArray:
        """The nodes whose arcs in and out differ in weight."""
        inward = np.asarray(self.adjacency.sum(axis=0))
        room = limits.CANCELLATION * (inward + self.degrees)
        return np.flatnonzero(np.abs(inward - self.degrees) > room)

    def require_balanced(self) -> None:
        """Refuse a digraph on which the flows would find the wrong answer."""
        if self.directed and (nodes := self.unbalanced()).size:
            i = int(nodes[0])
            raise ValueError(
                f"The digraph is not weight-balanced: node {shown(self.nodes[i])} has weight "
                f"{self.degrees[i]:.12g} going out and {self.adjacency[:, [i]].sum():.12g} coming "
                "in. Use balance(digraph) (--balance), or make it undirected (--no-directed)."
            )

    def means(self, values: FloatArray) -> FloatArray:
        """Each row replaced by the mean over its node's component."""
        sums = np.column_stack([np.bincount(self.component_of, column) for column in values.T])
        return np.asarray((sums / np.bincount(self.component_of)[:, None])[self.component_of])

    def differences(self) -> FloatArray:
        """An orthonormal basis of the vectors that sum to zero on every component."""
        basis = np.zeros((self.size, self.size - self.component_count))
        column = 0
        for _, members in groups(self.component_of):
            basis[members, column : column + len(members) - 1] = linalg.helmert(len(members)).T
            column += len(members) - 1
        return basis

    def potentials(self, currents: FloatArray) -> FloatArray:
        """``L⁺ currents``, column by column."""
        result = np.zeros_like(currents)
        if self.adjacency.nnz:
            free, solve = self._grounded
            result[free] = solve((currents - self.means(currents))[free])
        return result - self.means(result)

    @property
    def potential_error(self) -> float:
        """The relative error that weak links add to `potentials`."""
        if self._weakly_joined and self.size > _CAREFUL_NODES:
            return limits.VECTOR_NOISE / self._bottleneck
        return 0.0

    @property
    def _weakly_joined(self) -> bool:
        return self._bottleneck < _WEAK

    @cached_property
    def _bottleneck(self) -> float:
        """The weakest link that the graph cannot do without, as a share of the strongest."""
        weights = self.adjacency.data
        if not weights.size or weights.min() >= _WEAK * weights.max():
            return 1.0
        resistances = self.adjacency.copy()
        resistances.data = weights.max() / np.maximum(weights, 1e-300 * weights.max())
        resistances.indices = resistances.indices.astype(np.int32)
        resistances.indptr = resistances.indptr.astype(np.int32)
        return float(1 / csgraph.minimum_spanning_tree(resistances).max())

    @cached_property
    def _grounded(self) -> tuple[IntArray, Callable[[FloatArray], FloatArray]]:
        grounds = np.unique(self.component_of, return_index=True)[1]
        free = np.delete(np.arange(self.size), grounds)
        if self._weakly_joined and self.size <= _CAREFUL_NODES:
            weights = self.adjacency.toarray()[free]
            inverse = grounded_inverse(weights[:, free], weights[:, grounds].sum(axis=1))
            return free, partial(np.matmul, inverse)
        if self.potential_error > limits.ABOUT:
            raise limits.OutOfReachError(
                f"Parts of this graph are joined by links {self._bottleneck:.1g} times as strong "
                f"as the rest, which rounding hides past {_CAREFUL_NODES:,} nodes. "
                "Strengthen those links, or drop them."
            )
        if self.size <= _FEW_NODES:
            return free, partial(np.linalg.solve, self.laplacian.toarray()[np.ix_(free, free)])
        return free, solver(self.laplacian[free][:, free])

    def __getstate__(self) -> dict[str, Any]:
        # Sparse factors cannot be pickled, and everything cached can be made again.
        return {
            name: getattr(self, name) for name in ("nodes", "adjacency", "attributes", "source")
        }


def incidence(network: Network) -> Sparse:
    """The matrix with a column for each link: 1 at its tail and −1 at its head."""
    tails, heads, _ = network.links
    nodes = sparse.eye_array(network.size, format="csc")
    return nodes[:, tails] - nodes[:, heads]
