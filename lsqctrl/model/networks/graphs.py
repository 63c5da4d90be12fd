"""From the graphs and matrices that users give to networks on one set of nodes."""

import numbers
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, NamedTuple, TypeAlias

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, IntArray, Sparse, nearly_symmetric
from lsqctrl.base.labels import canonical, in_node_order
from lsqctrl.base.text import counted, escaped, listing, shown
from lsqctrl.model.networks.graph_sequence import GraphSequence
from lsqctrl.model.networks.network import Network
from lsqctrl.model.networks.network_sequence import NetworkSequence

#: A NetworkX graph, or an adjacency matrix, dense or sparse.
GraphLike: TypeAlias = nx.Graph | ArrayLike | Sparse
#: An edge attribute; a function of an edge's two ends and its attributes; or None for all ones.
Weight: TypeAlias = str | Callable[[Any, Any, dict[str, Any]], float | None] | None

_CALLER = 5  # Frames from a warning here up to the code that builds a flow.


class _Matrix(NamedTuple):
    """An adjacency matrix by its entries, with its nodes if it came with labels."""

    entries: Sparse
    labels: tuple[Hashable, ...] = ()


def is_one_graph(value: Any) -> bool:
    """Tell a single graph from a list of them."""
    if isinstance(value, nx.Graph) or sparse.issparse(value) or getattr(value, "ndim", 0) == 2:
        return True
    if not (isinstance(value, list | tuple) and value):
        return False
    row = value[0].tolist() if isinstance(value[0], np.ndarray) else value[0]
    return isinstance(row, list | tuple) and bool(row) and isinstance(row[0], numbers.Real)


def network_of(
    graph: GraphLike, weight: Weight = "weight", nodes: Iterable[Hashable] | None = None
) -> Network:
    """The network of one graph."""
    if isinstance(graph, Network):
        return graph
    return _aligned([graph], weight, nodes)[0]


def networks_of(
    graphs: Iterable[GraphLike], weight: Weight, nodes: Iterable[Hashable] | None
) -> tuple[Sequence[Network], IntArray]:
    """The distinct networks among some graphs, aligned by label, and which each graph is."""
    networks, order = sequence_of(graphs, weight, nodes)
    return networks.each, order


def sequence_of(
    graphs: Iterable[GraphLike], weight: Weight, nodes: Iterable[Hashable] | None
) -> tuple[NetworkSequence, IntArray]:
    """As `networks_of`, with the networks held as one list of arcs."""
    if is_one_graph(graphs) or isinstance(graphs, str) or not isinstance(graphs, Iterable):
        raise TypeError("graphs must be a list of graphs. Put a single graph in a list.")
    if not (isinstance(graphs, GraphSequence) and len(graphs)):
        given = list(graphs)
    elif weight in (None, "weight"):
        return _from_edge_lists(graphs, nodes)
    else:
        firsts = zip(*np.unique(graphs.order, return_index=True), strict=True)
        built = {edge_list: graphs[visit] for edge_list, visit in firsts}
        given = [built[edge_list] for edge_list in graphs.order]
    if not given:
        raise ValueError("There are no graphs. Give at least one.")
    distinct = {id(graph): graph for graph in given}
    networks = _aligned(list(distinct.values()), weight, nodes)
    seen: dict[bytes, tuple[int, Network]] = {}
    number = {
        key: seen.setdefault(_content(network.adjacency), (len(seen), network))[0]
        for key, network in zip(distinct, networks, strict=True)
    }
    order = np.array([number[id(graph)] for graph in given])
    return NetworkSequence.of([network for _, network in seen.values()]), order


def _from_edge_lists(
    graphs: GraphSequence, nodes: Iterable[Hashable] | None
) -> tuple[NetworkSequence, IntArray]:
    """The networks of a log, with no NetworkX graph built."""
    used, order = np.unique(graphs.order, return_inverse=True)
    labels = _labels(graphs.nodes, set(), nodes, complete=False)
    position = {node: i for i, node in enumerate(labels)}
    lists = [graphs.edge_lists[k] for k in used.tolist()]
    edges = np.array([position[node] for node in graphs.nodes])[np.concatenate(lists)]
    counts = np.array([len(edge_list) for edge_list in lists])
    tails, heads = edges.ravel(), edges[:, ::-1].ravel()
    arcs = np.lexsort((heads, tails, np.repeat(np.arange(len(lists)), 2 * counts)))
    starts = np.concatenate([[0], np.cumsum(2 * counts)])
    return NetworkSequence(labels, starts, tails[arcs], heads[arcs], np.ones(len(arcs))), order


def _aligned(
    graphs: Sequence[Any], weight: Weight, nodes: Iterable[Hashable] | None
) -> list[Network]:
    """A network for each graph, all on the same nodes."""
    if not isinstance(weight, Hashable):
        raise TypeError(
            f"weight must name an edge attribute, or be a function or None, but got {weight!r:.40}."
        )
    checked = [graph if isinstance(graph, nx.Graph) else _matrix(graph) for graph in graphs]
    drawn = [graph for graph in checked if isinstance(graph, nx.Graph)]
    matrices = [graph for graph in checked if isinstance(graph, _Matrix)]
    _warn_of_unknown_attribute(drawn, weight)
    named = (graph.labels if isinstance(graph, _Matrix) else graph for graph in checked)
    present = dict.fromkeys(node for labels in named for node in labels)
    sizes = {matrix.entries.shape[0] for matrix in matrices if not matrix.labels}
    labels = _labels(present, sizes, nodes, complete=len(graphs) == 1)
    attributes = {
        node: dict(data) for graph in reversed(drawn) for node, data in graph.nodes.items() if data
    }
    return [
        Network(labels, _adjacency(graph, labels, weight), attributes, _source(graph, weight))
        for graph in checked
    ]


def _source(graph: nx.Graph | _Matrix, weight: Weight) -> str:
    """The columns that `read_graph` took, unless the weights now come from elsewhere."""
    if not isinstance(graph, nx.Graph) or weight != "weight":
        return ""
    columns = graph.graph.get("columns", "")
    return escaped(columns) if isinstance(columns, str) else ""


def _warn_of_unknown_attribute(graphs: Sequence[nx.Graph], weight: Weight) -> None:
    if weight in (None, "weight") or callable(weight):
        return
    edges = [data for graph in graphs for _, _, data in graph.edges(data=True)]
    names = dict.fromkeys(name for data in edges for name in data)
    if edges and weight not in names:
        known = f"The edges have {listing(names)}" if names else "The edges have no attributes"
        warnings.warn(
            f'No edge has the attribute "{shown(weight)}", so every weight is 1. {known}. '
            "Correct weight=, or pass weight=None.",
            stacklevel=_CALLER,
        )


def _content(adjacency: Sparse) -> bytes:
    return np.concatenate([adjacency.indptr, adjacency.indices, adjacency.data]).tobytes()


def _matrix(matrix: Any) -> _Matrix:
    is_mapping = isinstance(matrix, Mapping) and not sparse.issparse(matrix)  # DOK is a dict.
    if matrix is None or is_mapping or isinstance(matrix, str | PathLike):
        raise TypeError(
            f"A graph must be a NetworkX graph or an adjacency matrix, not a "
            f"{type(matrix).__name__}. Use read_graph for a file."
        )
    given = matrix
    if not sparse.issparse(matrix):
        matrix = checks.real_array(matrix, "The adjacency matrix")
    elif matrix.dtype.kind == "c":
        raise ValueError("The adjacency matrix has complex entries. Weights must be real.")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"The adjacency matrix has shape {matrix.shape}, but must be square. "
            "For a list of edges, pass networkx.Graph(edges)."
        )
    if hasattr(given, "columns") and hasattr(given, "index"):
        return _frame(matrix, list(given.index), list(given.columns))
    entries = sparse.coo_array(matrix)
    if entries.dtype == bool:
        entries = entries.tocsr().tocoo()  # A link that is said twice to exist is one link.
    # A cast by SciPy would add up repeated entries, and so hide a negative one.
    return _Matrix(sparse.coo_array((entries.data.astype(float), entries.coords), entries.shape))


def _frame(values: FloatArray, rows: list[Hashable], columns: list[Hashable]) -> _Matrix:
    """A data frame, whose columns are matched to its rows by label."""
    numbered: list[Hashable] = list(range(len(rows)))
    if rows == columns == numbered:
        return _Matrix(sparse.coo_array(values))
    # A table that is read from a file has its header as text, whatever its first column holds.
    column_of = {canonical(label): k for k, label in enumerate(columns)}
    if len(column_of) == len(rows) and column_of.keys() == set(map(canonical, rows)):
        values = values[:, [column_of[canonical(label)] for label in rows]]
    elif rows == numbered:
        rows = columns
    elif columns not in (numbered, rows):
        raise ValueError(
            f"The adjacency frame has the rows {listing(rows, 5)} but the columns "
            f"{listing(columns, 5)}. Label both with the same nodes, or pass frame.to_numpy()."
        )
    if twice := _repeated(rows):
        raise ValueError(f"The adjacency frame repeats {listing(twice)}. List each node once.")
    return _Matrix(sparse.coo_array(values), tuple(rows))


def _repeated(labels: Iterable[Hashable]) -> list[Hashable]:
    return [label for label, uses in Counter(labels).items() if uses > 1]


def _labels(
    present: Collection[Hashable],
    sizes: set[int],
    nodes: Iterable[Hashable] | None,
    *,
    complete: bool,
) -> Sequence[Hashable]:
    """The nodes in order, from the labels that are present and the sizes of unlabelled matrices.

    If those labels are ``complete``, ``nodes`` may add none to them.
    """
    labels: Sequence[Hashable]
    if nodes is None:
        labels = in_node_order(present) if present else range(max(sizes, default=0))
    else:
        labels = tuple(nodes.tolist() if isinstance(nodes, np.ndarray) else nodes)
        if twice := _repeated(labels):
            raise ValueError(f"nodes repeats {listing(twice)}. List each node once.")
        if missing := in_node_order(set(present) - set(labels)):
            raise ValueError(f"nodes leaves out {listing(missing)}. List every node of the graph.")
        if complete and present and (extra := [n for n in labels if n not in present]):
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


def _adjacency(graph: Any, labels: Sequence[Hashable], weight: Weight) -> Sparse:
    if isinstance(graph, nx.Graph):
        # NetworkX would add parallel edges first, and so hide a negative one.
        tails, heads, weights = _arcs(graph, labels, weight)
    else:
        tails, heads, weights = _entries(graph, labels, weight)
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


def _arcs(graph: nx.Graph, labels: Sequence[Hashable], weight: Weight) -> tuple[Any, Any, Any]:
    position = {node: i for i, node in enumerate(labels)}
    edges = list(graph.edges(data=True))
    if callable(weight):
        weights = [_called(weight, *edge) for edge in edges]
    else:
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


def _entries(matrix: _Matrix, labels: Sequence[Hashable], weight: Weight) -> tuple[Any, Any, Any]:
    tails, heads, weights = matrix.entries.row, matrix.entries.col, matrix.entries.data
    if callable(weight):
        raise TypeError(
            "A matrix has no edge attributes for weight= to read. Put the weights in the matrix, "
            "or pass a NetworkX graph."
        )
    if matrix.labels:
        position = {node: i for i, node in enumerate(labels)}
        places = np.array([position[label] for label in matrix.labels])
        tails, heads = places[tails], places[heads]
    return tails, heads, weights


def _called(weight: Callable[..., Any], tail: Hashable, head: Hashable, data: Any) -> Any:
    value = weight(tail, head, data)
    return 0 if value is None else value  # As in NetworkX, None hides the edge.
