"""Links as a file lists them, and the one simple graph that they mean."""

import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import networkx as nx

from lsqctrl.base.labels import in_node_order
from lsqctrl.base.text import counted, listing, shown
from lsqctrl.files.notices import Notify
from lsqctrl.files.text.guards import require_few

Link = tuple[Hashable, Hashable, float]


@dataclass(frozen=True, eq=False)
class Links:
    """The content of any graph file."""

    links: list[Link]
    #: Whether the file says that its links are one-way; None if it does not say.
    directed: bool | None = None
    #: Whether a link each way is two parallel edges, as it is in a format that declares each edge.
    declared: bool = False
    nodes: Iterable[Hashable] = ()
    attributes: Mapping[Hashable, Mapping[str, Any]] = field(default_factory=dict)


def graph_of(found: Links, directed: bool | None, notify: Notify) -> nx.Graph:
    """Drop loops, add parallel links, and unless the graph is directed join opposite ones."""
    nodes = dict.fromkeys(found.nodes)
    arcs: dict[tuple[Hashable, Hashable], float] = {}
    repeats: dict[tuple[Hashable, Hashable], list[float]] = defaultdict(list)
    loops = 0
    for tail, head, weight in found.links:
        nodes[tail] = nodes[head] = None
        if tail == head:
            loops += 1
        elif not 0 <= weight < math.inf:
            raise ValueError(
                f"The link from {shown(tail)} to {shown(head)} has weight {weight:g}. "
                "Weights must be finite and not negative."
            )
        elif (tail, head) in arcs:
            repeats[tail, head].append(weight)
        elif found.declared and not found.directed and (head, tail) in arcs:
            repeats[head, tail].append(weight)
        else:
            arcs[tail, head] = weight
    if not nodes:
        raise ValueError("It holds no nodes. Check the export that made it.")
    require_few(len(nodes), "nodes")
    notice_likely_slips(nodes, notify)
    if loops:
        notify(f"Dropped {counted(loops, 'loop')}: a link from a node to itself does nothing.")
    one_way = found.directed is not False and bool(found.directed if directed is None else directed)
    if not one_way and (both := _join_opposites(arcs, repeats)):
        notify(f"{counted(both, 'link')} given in both directions: each is one edge.")
    if repeats:
        tail, head = next(iter(repeats))
        notify(
            f"{counted(len(repeats), 'link')} repeated, such as {shown(tail)}-{shown(head)}: "
            "the repeats are parallel edges, whose weights add."
        )
    for arc, weights in repeats.items():
        arcs[arc] += sum(weights)
    graph = nx.DiGraph() if one_way else nx.Graph()
    graph.add_nodes_from(in_node_order(nodes))
    nx.set_node_attributes(graph, found.attributes)
    graph.add_weighted_edges_from((*arc, weight) for arc, weight in arcs.items())
    return graph.to_directed() if directed and not one_way else graph


def notice_likely_slips(nodes: Collection[Hashable], notify: Notify) -> None:
    """Point out labels that were perhaps meant to be another."""
    words = [node for node in nodes if isinstance(node, str)]
    if 0 < 4 * len(words) < len(nodes):
        notify(f"Most nodes are numbers, but not {listing(words, 3)}.")
    seen: dict[str, str] = {}
    for word in words:
        first = seen.setdefault(unicodedata.normalize("NFKC", word).casefold().rstrip("."), word)
        if first != word and len(word) > 2:
            notify(
                f'"{shown(first)}" and "{shown(word)}" are spelled apart, so they are two nodes.'
            )
            return


def _join_opposites(arcs: dict[Any, float], repeats: dict[Any, list[float]]) -> int:
    """Of each pair of opposite links keep one, and count the pairs."""
    count = 0
    for arc in [arc for arc in arcs if arc[::-1] in arcs]:
        back = arc[::-1]
        if arc not in arcs or back not in arcs:
            continue
        if arcs[arc] != arcs[back] or arc in repeats or back in repeats:
            forth, backs = (
                Counter(f"{w:.12g}" for w in (arcs[a], *repeats.get(a, ()))) for a in (arc, back)
            )
            if not (forth <= backs or backs <= forth):
                raise ValueError(
                    f"The link {shown(arc[0])}-{shown(arc[1])} has weight {arcs[arc]:g} one way "
                    f"and {arcs[back]:g} the other. Make them equal, or read the file as directed "
                    "(directed=True, --directed)."
                )
            back = back if backs <= forth else arc
        del arcs[back]
        repeats.pop(back, None)
        count += 1
    return count
