"""Graphs stored as nested documents: GraphML, GML and node-link JSON."""

import json
import re
from collections.abc import Hashable, Iterable, Mapping
from itertools import accumulate
from typing import Any

import networkx as nx

from lsqctrl.base.text import shown
from lsqctrl.files.graphs.links import Links
from lsqctrl.files.notices import Notify, parsed_as
from lsqctrl.files.text import guards
from lsqctrl.files.text.cells import label, number

Data = Mapping[str, Any]
Edge = tuple[Hashable, Hashable, Data]

_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|(?<![\w.])(\d+)(?=[eE][+-]?\d)|\bkey\b')
_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')


def links_of_graphml(text: str, notify: Notify) -> Links:
    """Read GraphML. Nodes are named by their ids, unless a tool made those up."""
    text = text.lstrip()
    listed = guards.xml_elements(text, "edge")
    with parsed_as("GraphML"):
        graph = nx.parse_graphml(text, force_multigraph=True)
    if graph.number_of_edges() != listed:
        raise ValueError(
            "It has nested or several graphs, or edges that share an id. Save one flat graph."
        )
    default = graph.graph.get("edge_default", {})
    edges = [(i, j, {**default, **data}) for i, j, data in graph.edges(data=True)]
    nodes = dict(graph.nodes(data=True))
    made_up = all(re.fullmatch(r"n\d+", node) for node in nodes)
    names = _names(nodes, "name") or _names(nodes, "label") if made_up else None
    return _links(nodes, edges, names, graph.is_directed(), notify, declared=True)


def links_of_gml(text: str, notify: Notify) -> Links:
    """Read GML. Nodes are named by their labels if those tell them apart, else by their ids."""
    # NetworkX wants ASCII, strings on one line, distinct keys, and a point before an exponent.
    text = _GML_TOKEN.sub(_mended_token, text).encode("ascii", "xmlcharrefreplace").decode()
    _require_shallow(re.sub(r'"[^"]*"', "", text))
    text = re.sub(
        r'("[^"]*")|\bgraph\s*\[', lambda found: found[1] or "graph [ multigraph 1 ", text
    )
    with parsed_as("GML"):
        graph = nx.parse_gml(text, label=None)
    nodes = dict(graph.nodes(data=True))
    names = _names(nodes, "label") or _names(nodes, "name")
    if not names and any("label" in data for data in nodes.values()):
        notify("Its labels are repeated or missing, so the nodes are named by their ids.")
    return _links(nodes, graph.edges(data=True), names, graph.is_directed(), notify, declared=True)


def links_of_json(text: str, notify: Notify) -> Links:
    """Read node-link JSON, as NetworkX and D3 write it."""
    _require_shallow(_JSON_STRING.sub("", text))
    with parsed_as("JSON"):
        document = json.loads(text)
    if not isinstance(document, dict) or not document.keys() & {"links", "edges"}:
        raise ValueError('It is JSON without "links" or "edges". Save it with node_link_data.')
    with parsed_as("node-link JSON"):
        listed = [n if isinstance(n, dict) else {"id": n} for n in document.get("nodes", ())]
        nodes = {_hashable(node.get("id", k)): node for k, node in enumerate(listed)}
        links = document["links" if "links" in document else "edges"]
        edges = [(_hashable(link["source"]), _hashable(link["target"]), link) for link in links]
    if len(nodes) < len(listed):
        raise ValueError("Two of its nodes have the same id. Give each its own.")
    names = None if all("id" in node for node in listed) else _names(nodes, "name")
    declared, directed = document.get("multigraph") is True, document.get("directed")
    return _links(
        nodes,
        edges,
        names,
        directed if isinstance(directed, bool) else None,
        notify,
        declared=declared,
    )


def _mended_token(found: re.Match[str]) -> str:
    if found[1] or found[0] == "key":
        return found[0] + ("." if found[1] else "_")
    return "" if found[0].startswith("#") else found[0].replace("\n", " ")


def _require_shallow(text: str) -> None:
    steps = (1 if bracket[0] in "[{" else -1 for bracket in re.finditer(r"[\[\]{}]", text))
    for depth in accumulate(steps):
        guards.require_shallow(depth)


def _hashable(value: Any) -> Hashable:
    if value is None or isinstance(value, dict):
        raise ValueError("a node's id is not a number or a name")
    return tuple(map(_hashable, value)) if isinstance(value, list) else label(value)


def _names(nodes: Mapping[Hashable, Data], attribute: str) -> dict[Hashable, Hashable] | None:
    """An attribute of each node, if it tells them all apart."""
    values = [data.get(attribute) for data in nodes.values()]
    names = [
        label(value) for value in values if isinstance(value, str | int | float) and value != ""
    ]
    return dict(zip(nodes, names, strict=True)) if len(set(names)) == len(nodes) else None


def _links(
    nodes: Mapping[Hashable, Data],
    edges: Iterable[Edge],
    names: Mapping[Hashable, Hashable] | None,
    directed: bool | None,
    notify: Notify,
    *,
    declared: bool,
) -> Links:
    names = names or {node: label(node) for node in nodes}
    if len(set(names.values())) < len(names):
        raise ValueError("Two of its nodes differ only in spelling, as 7 and 07 do. Rename one.")
    renamed = set(names.values())
    links = []
    for *ends, data in edges:
        if nodes and (unknown := [e for e in ends if e not in names and e not in renamed]):
            raise ValueError(
                f"A link ends at {shown(unknown[0])}, which is not among its nodes. Add it."
            )
        tail, head = (names.get(end, end) for end in ends)
        links.append((tail, head, _weight(tail, head, data, notify)))
    attributes = {names[node]: data for node, data in nodes.items()}
    return Links(links, directed, declared, names.values(), attributes)


def _weight(tail: Hashable, head: Hashable, data: Data, notify: Notify) -> float:
    name = next((name for name in ("weight", "Weight", "WEIGHT", "value") if name in data), None)
    if name is None:
        return 1.0
    if name == "value":
        notify("Took the edges' value for their weight.")
    if (weight := number(str(data[name]).strip(), ".")) is None or "," in str(data[name]):
        raise ValueError(
            f'The link {shown(tail)}-{shown(head)} has weight "{shown(data[name])}", which is not '
            "a number. Correct it."
        )
    return weight
