"""A long list of graphs on one set of nodes, held as edge lists."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import overload

import networkx as nx

from lsqctrl.base.arrays import IntArray
from lsqctrl.base.labels import canonical
from lsqctrl.base.text import counted


@dataclass(frozen=True, eq=False, repr=False)
class GraphSequence(Sequence[nx.Graph]):
    """Undirected graphs with unit weights. Each is built only when it is asked for."""

    nodes: tuple[Hashable, ...]
    #: Each distinct graph's edges, shape ``(edges, 2)``: positions in ``nodes``, the lesser first.
    edge_lists: Sequence[IntArray]
    #: The edge list of each graph in the sequence.
    order: IntArray

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'graph')} on {counted(len(self.nodes), 'node')}>"

    def __len__(self) -> int:
        return len(self.order)

    @overload
    def __getitem__(self, index: int) -> nx.Graph: ...
    @overload
    def __getitem__(self, index: slice) -> "GraphSequence": ...
    def __getitem__(self, index: int | slice) -> "nx.Graph | GraphSequence":
        if isinstance(index, slice):
            return replace(self, order=self.order[index])
        graph = nx.empty_graph(self.nodes)
        edges = self.edge_lists[self.order[index]].tolist()
        graph.add_weighted_edges_from((self.nodes[i], self.nodes[j], 1.0) for i, j in edges)
        return graph

    def including(self, nodes: Iterable[Hashable]) -> "GraphSequence":
        """With those of some nodes that the log never names, as nodes that have no link.

        If it names none of them, the labels are of different kinds, and nothing is added.
        """
        named, wanted = set(map(canonical, self.nodes)), dict.fromkeys(nodes)
        silent = [node for node in wanted if canonical(node) not in named]
        return replace(self, nodes=(*self.nodes, *silent)) if len(silent) < len(wanted) else self
