"""From the graphs and matrices that users give to networks on one set of nodes."""

import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import IntArray, Sparse, nearly_symmetric
from lsqctrl.base.labels import in_node_order
from lsqctrl.base.text import counted, listing, shown
from lsqctrl.model.network import Network

#: A NetworkX graph, or an adjacency matrix, dense or sparse.
GraphLike: TypeAlias = nx.Graph | ArrayLike | Sparse


def is_one_graph(value: Any) -> bool:
    """Tell a single graph from a list of them."""
    if isinstance(value, nx.Graph) or sparse.issparse(value) or getattr(value, "ndim", 0) == 2:
        return True
    if not (isinstance(value, list | tuple) and value):
        return False
    row = value[0].tolist() if isinstance(value[0], np.ndarray) else value[0]
    return isinstance(row, list | tuple) and bool(row) and isinstance(row[0], numbers.Real)


def network_of(
    graph: GraphLike, weight: str | None = "weight", nodes: Iterable[Hashable] | None = None
) -> Network:
    """The network of one graph."""
    if isinstance(graph, Network):
        return graph
    return networks_of([graph], weight, nodes)[0][0]


def networks_of(
    graphs: Iterable[GraphLike], weight: str | None, nodes: Iterable[Hashable] | None
) -> tuple[tuple[Network, ...], IntArray]:
    """The distinct networks among some graphs, aligned by label, and which each graph is."""
    if is_one_graph(graphs) or isinstance(graphs, str) or not isinstance(graphs, Iterable):
        raise TypeError("graphs must be a list of graphs. Put a single graph in a list.")
    given = list(graphs)
    if not given:
        raise ValueError("There are no graphs. Give at least one.")
    distinct = {id(graph): graph for graph in given}
    checked = [g if isinstance(g, nx.Graph) else _square(g) for g in distinct.values()]
    labels = _labels(checked, nodes)
    attributes = {
        node: dict(data)
        for graph in reversed(checked)
        if isinstance(graph, nx.Graph)
        for node, data in graph.nodes(data=True)
        if data
    }
    networks = [Network(labels, _adjacency(g, labels, weight), attributes) for g in checked]
    if len(networks) == 1:
        return tuple(networks), np.zeros(len(given), dtype=int)
    seen: dict[bytes, tuple[int, Network]] = {}
    number = {
        key: seen.setdefault(_content(network.adjacency), (len(seen), network))[0]
        for key, network in zip(distinct, networks, strict=True)
    }
    return tuple(n for _, n in seen.values()), np.array([number[id(graph)] for graph in given])


def _content(adjacency: Sparse) -> bytes:
    return np.concatenate([adjacency.indptr, adjacency.indices, adjacency.data]).tobytes()


def _square(matrix: Any) -> Sparse:
    if matrix is None or isinstance(matrix, str | Mapping) or hasattr(matrix, "__fspath__"):
        raise TypeError(
            f"A graph must be a NetworkX graph or an adjacency matrix, not a "
            f"{type(matrix).__name__}. Use read_graph for a file."
        )
    if not sparse.issparse(matrix):
        matrix = checks.real_array(matrix, "The adjacency matrix")
    elif matrix.dtype.kind == "c":
        raise ValueError("The adjacency matrix has complex entries. Weights must be real.")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"The adjacency matrix has shape {matrix.shape}, but must be square. "
            "For a list of edges, pass networkx.Graph(edges)."
        )
    return sparse.coo_array(matrix, dtype=float)


def _labels(graphs: Sequence[Any], nodes: Iterable[Hashable] | None) -> Sequence[Hashable]:
    present = dict.fromkeys(n for graph in graphs if isinstance(graph, nx.Graph) for n in graph)
    sizes = {graph.shape[0] for graph in graphs if not isinstance(graph, nx.Graph)}
    labels: Sequence[Hashable]
    if nodes is None:
        labels = in_node_order(present) if present else range(max(sizes, default=0))
    else:
        labels = tuple(nodes.tolist() if isinstance(nodes, np.ndarray) else nodes)
        if twice := [node for node, uses in Counter(labels).items() if uses > 1]:
            raise ValueError(f"nodes repeats {listing(twice)}. List each node once.")
        if missing := in_node_order(present.keys() - set(labels)):
            raise ValueError(f"nodes leaves out {listing(missing)}. List every node of the graph.")
        if len(graphs) == 1 and present and (extra := [n for n in labels if n not in present]):
            raise ValueError(
                f"nodes has {listing(extra)}, which the graph lacks. Add or drop them."
            )
    if not labels:
        raise ValueError("The graph has no nodes. Give it at least one.")
    if wrong := sizes - {len(labels)}:
        raise ValueError(
            f"An adjacency matrix has {counted(min(wrong), 'row')} but the network has "
            f"{counted(len(labels), 'node')}. Give it a row and a column for every node."
        )
    return labels


def _adjacency(graph: Any, labels: Sequence[Hashable], weight: str | None) -> Sparse:
    if isinstance(graph, nx.Graph):
        # NetworkX would add parallel edges first, and so hide a negative one.
        tails, heads, weights = _arcs(graph, labels, weight)
    else:
        tails, heads, weights = graph.row, graph.col, graph.data
    bad = ~((weights >= 0) & (weights <= limits.LARGEST_ENTRY)) & (tails != heads)
    if bad.any():
        k = int(np.argmax(bad))
        raise ValueError(
            f"The edge from {shown(labels[tails[k]])} to {shown(labels[heads[k]])} has weight "
            f"{weights[k]:g}. Weights must be finite and not negative; if this matrix is a "
            "Laplacian, pass its negative."
        )
    keep = (tails != heads) & (weights > 0)
    ends = tails[keep].astype(np.int32), heads[keep].astype(np.int32)
    arcs = sparse.csr_array((weights[keep], ends), shape=(len(labels), len(labels)))
    if isinstance(graph, nx.Graph) and not graph.is_directed():
        return arcs + arcs.T
    if weight is None and not isinstance(graph, nx.Graph):
        arcs.data[:] = 1
    # A matrix that is symmetric but for rounding is an undirected graph.
    return (arcs + arcs.T) / 2 if nearly_symmetric(arcs) else arcs


def _arcs(graph: nx.Graph, labels: Sequence[Hashable], weight: str | None) -> tuple[Any, Any, Any]:
    position = {node: i for i, node in enumerate(labels)}
    edges = list(graph.edges(data=True))
    weights = [1 if weight is None else data.get(weight, 1) for _, _, data in edges]
    for (tail, head, _), value in zip(edges, weights, strict=True):
        if not isinstance(value, int | float | numbers.Real | np.bool_):
            error = ValueError if isinstance(value, numbers.Complex) else TypeError
            raise error(
                f"The edge from {shown(tail)} to {shown(head)} has weight {value!r:.40}, which is "
                "not a real number. Correct it, or pass weight=None."
            )
    tails, heads = (np.array([position[edge[k]] for edge in edges], dtype=int) for k in (0, 1))
    return tails, heads, np.array(weights, dtype=float)
