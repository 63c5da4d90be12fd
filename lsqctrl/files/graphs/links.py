"""Links as a file lists them, and the one simple graph that they mean."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress
from typing import Any

import networkx as nx
import numpy as np

from lsqctrl.base.arrays import FloatArray, IntArray
from lsqctrl.base.labels import in_node_order
from lsqctrl.base.text import counted, listing, shown
from lsqctrl.files.notices import Notify
from lsqctrl.files.text.guards import require_few


@dataclass(frozen=True, eq=False)
class Links:
    """The content of any graph file."""

    tails: list[Hashable]
    heads: list[Hashable]
    weights: list[float]
    #: Whether the file says that its links are one-way; None if it does not say.
    directed: bool | None = None
    #: Whether a link each way is two parallel edges, as it is in a format that declares each edge.
    declared: bool = False
    nodes: Iterable[Hashable] = ()
    attributes: Mapping[Hashable, Mapping[str, Any]] = field(default_factory=dict)
    #: Which columns, or which attribute, gave the ends and the weight.
    columns: str = ""

    def mixed(self, two_way: Sequence[bool]) -> "Links":
        """Directed links, with an opposite for each that is marked as going both ways."""
        return replace(
            self,
            tails=[*self.tails, *compress(self.heads, two_way)],
            heads=[*self.heads, *compress(self.tails, two_way)],
            weights=[*self.weights, *compress(self.weights, two_way)],
            directed=True,
        )


def graph_of(found: Links, directed: bool | None, notify: Notify) -> nx.Graph:
    """Drop loops, add parallel links, and unless the graph is directed join opposite ones."""
    nodes, pairs = _numbered(found)
    if not nodes:
        raise ValueError("It holds no nodes. Check the export that made it.")
    require_few(len(nodes), "nodes")
    notice_likely_slips(nodes, notify)
    weights, loops = np.array(found.weights, float), pairs[:, 0] == pairs[:, 1]
    if loops.any():
        count = counted(int(loops.sum()), "loop")
        notify(f"Dropped {count}: a link from a node to itself does nothing.")
    pairs, weights = pairs[~loops], weights[~loops]
    if found.declared and not found.directed:
        pairs.sort(axis=1)
    arcs = _Arcs(nodes, pairs, weights)
    one_way = found.directed is not False and bool(found.directed if directed is None else directed)
    kept = np.arange(len(arcs.codes)) if one_way else arcs.without_opposites(notify)
    kept = kept[np.argsort(arcs.first[kept])]
    if len(repeated := kept[arcs.counts[kept] > 1]):
        notify(
            f"{counted(len(repeated), 'link')} repeated, such as {arcs.name(repeated[0])}: "
            "the repeats are parallel edges, whose weights add."
        )
    graph = nx.DiGraph() if one_way else nx.Graph()
    graph.add_nodes_from(nodes)
    nx.set_node_attributes(graph, found.attributes)
    tails, heads = (map(nodes.__getitem__, end) for end in pairs[arcs.first[kept]].T.tolist())
    totals = arcs.totals[kept]
    if (totals == 1).all():  # The usual case, which NetworkX builds faster.
        graph.add_edges_from(zip(tails, heads, strict=True), weight=1.0)
    else:
        graph.add_weighted_edges_from(zip(tails, heads, totals.tolist(), strict=True))
    if found.columns:
        graph.graph["columns"] = found.columns
    return graph.to_directed() if directed and not one_way else graph


def _numbered(found: Links) -> tuple[tuple[Hashable, ...], IntArray]:
    """The nodes in their order, and each link's two positions among them."""
    met: dict[Hashable, int] = defaultdict(lambda: len(met))  # Numbers each new label.
    met.update((node, k) for k, node in enumerate(dict.fromkeys(found.nodes)))
    ends = chain.from_iterable(zip(found.tails, found.heads, strict=True))
    pairs = np.fromiter(map(met.__getitem__, ends), np.int64).reshape(-1, 2)
    nodes = in_node_order(met)
    return nodes, np.argsort([met[node] for node in nodes])[pairs]


def notice_likely_slips(nodes: Collection[Hashable], notify: Notify) -> None:
    """Point out labels that were perhaps meant to be another."""
    words = [node for node in nodes if isinstance(node, str)]
    if 0 < 4 * len(words) < len(nodes):
        notify(f"Most nodes are numbers, but not {listing(words, 3)}.")
    seen: dict[str, str] = {}
    for word in words:
        first = seen.setdefault(unicodedata.normalize("NFKC", word).casefold().rstrip("."), word)
        if first != word and max(len(first), len(word)) > 1:
            notify(
                f'"{shown(first)}" and "{shown(word)}" are spelled apart, so they are two nodes.'
            )
            return


class _Arcs:
    """Links grouped by their tail and head, which are positions in ``nodes``."""

    def __init__(self, nodes: Sequence[Hashable], pairs: IntArray, weights: FloatArray) -> None:
        self.nodes = nodes
        codes = pairs[:, 0] * len(nodes) + pairs[:, 1]
        order = np.argsort(codes, kind="stable")
        self.codes, self.starts, self.counts = np.unique(
            codes[order], return_index=True, return_counts=True
        )
        self.first, self.weights = order[self.starts], weights[order]
        arc_of = np.repeat(np.arange(len(self.codes)), self.counts)
        self.totals = np.bincount(arc_of, self.weights)
        wrong = (self.weights < 0) | ~np.isfinite(self.totals[arc_of])
        if wrong.any():
            arc = arc_of[np.argmax(wrong)]
            raise ValueError(
                f"The link {self.name(arc)} has weight {self.weights[np.argmax(wrong)]:g}. "
                "Weights must be finite and not negative."
            )

    def name(self, arc: int) -> str:
        """An arc's two ends, for a message."""
        return "-".join(shown(self.nodes[k]) for k in divmod(self.codes[arc], len(self.nodes)))

    def without_opposites(self, notify: Notify) -> IntArray:
        """The arcs, with only one of each pair of opposites: that whose links hold the other's."""
        tails, heads = np.divmod(self.codes, len(self.nodes))
        opposites = heads * len(self.nodes) + tails
        _, forth, back = np.intersect1d(self.codes, opposites, True, return_indices=True)
        earlier = self.first[forth] < self.first[back]
        forth, back = forth[earlier], back[earlier]
        single = (self.counts[forth] == 1) & (self.counts[back] == 1)
        for k in np.flatnonzero(~single | (self.totals[forth] != self.totals[back])):
            there, home = self._weights_of(forth[k]), self._weights_of(back[k])
            if not (there <= home or home <= there):
                raise ValueError(
                    f"The link {self.name(forth[k])} has weight {next(iter(there - home))} one way "
                    f"and {next(iter(home - there))} the other. Make them equal, or read the file "
                    "as directed (directed=True, --directed)."
                )
            if there < home:
                back[k] = forth[k]
        if len(back):
            notify(f"{counted(len(back), 'link')} given in both directions: each is one edge.")
        return np.delete(np.arange(len(self.codes)), back)

    def _weights_of(self, arc: int) -> Counter[str]:
        start = self.starts[arc]
        return Counter(f"{w:.12g}" for w in self.weights[start : start + self.counts[arc]])
