"""The graph, with the nodes that ring."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any

import control as ct
import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from scipy.sparse import csgraph

from lsqctrl.plots.canvas import COLOURS, GREY, Floats, finish, legend_beside, panels, plain

_MARKERS = "osD^v"
_ALL_LABELLED = 60
_RINGING_LABELLED = 30
_RELAXED_LAYOUT = 300  # Kamada and Kawai's layout takes seconds past this many nodes.
_PIVOTS = 30


def ringing_nodes(
    graph: nx.Graph, modes: Sequence[tuple[str, Collection[Hashable]]], title: str, ax: Any
) -> ct.ControlPlot:
    """Draw a graph, marking the nodes of each named mode."""
    (axis,) = panels(ax, 1, height=6)
    place = dict(zip(graph, _layout(graph), strict=True))
    small = len(graph) <= _ALL_LABELLED
    size = float(np.clip(12_000 / len(graph), 3, 320))
    if graph.is_directed() and small:
        nx.draw_networkx_edges(graph, place, ax=axis, edge_color=GREY, node_size=size)
    else:
        segments = [(place[i], place[j]) for i, j in graph.edges]
        width = 0.8 if small else 0.3
        axis.add_collection(LineCollection(segments, colors=GREY, linewidths=width, zorder=1))
    x, y = np.transpose(list(place.values()))
    axis.scatter(x, y, s=size, c="#E4E4E4", edgecolors=GREY, lw=0.5)

    kinds = len(_MARKERS)
    if len(modes) > kinds:
        others = {node for _, nodes in modes[kinds - 1 :] for node in nodes}
        modes = [*modes[: kinds - 1], (f"{len(modes) - kinds + 1} other frequencies", others)]
    for marker, colour, (name, nodes) in zip(_MARKERS, COLOURS[1:], modes, strict=False):
        x, y = np.transpose([place[node] for node in nodes])
        axis.scatter(x, y, s=max(1.3 * size, 14), c=colour, marker=marker, label=name, alpha=0.8)
    ringing = {node for _, nodes in modes for node in nodes}
    for node in graph if small else ringing if len(ringing) <= _RINGING_LABELLED else ():
        x, y = place[node]
        axis.text(x, y, plain(node, 12), ha="center", va="center", fontsize=7.5)
    axis.set_aspect("equal", adjustable="datalim")
    axis.margins(0.06)
    axis.set_axis_off()
    legend_beside(axis)
    if legend := axis.get_legend():
        for handle in legend.legend_handles:
            handle.set_sizes([50])  # type: ignore[union-attr]
    return finish([axis], title, own_figure=ax is None)


def _layout(graph: nx.Graph) -> Floats:
    """The nodes' own ``pos``, or positions whose distances follow the hops between them."""
    given = nx.get_node_attributes(graph, "pos")
    if len(given) == len(graph) and all(np.shape(p) == (2,) for p in given.values()):
        return np.array([given[node] for node in graph], dtype=float)
    if len(graph) < 3:
        return np.column_stack([np.arange(len(graph)), np.zeros(len(graph))])
    relaxed = len(graph) <= _RELAXED_LAYOUT
    rng = np.random.default_rng(0)
    pivots = np.arange(len(graph)) if relaxed else rng.choice(len(graph), _PIVOTS, replace=False)
    links = nx.to_scipy_sparse_array(graph, weight=None).astype(float)
    links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    hops = csgraph.shortest_path(links, "D", directed=False, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    # Classical scaling from a few pivots (Brandes and Pich) is linear in the size of the graph.
    squares = hops.T**2 - np.mean(hops.T**2, axis=0)
    U, values, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    points = U[:, :2] * np.sqrt(values[:2])
    points = points / np.abs(points).max() + rng.normal(0, 0.01, points.shape)
    if relaxed:
        distances = {i: dict(enumerate(row)) for i, row in enumerate(hops)}
        found = nx.kamada_kawai_layout(range(len(graph)), distances, dict(enumerate(points)))
        points = np.array(list(found.values()))
    return np.asarray(points)
