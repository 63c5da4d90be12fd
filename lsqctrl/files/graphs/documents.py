"""Graphs stored in nested brackets: GML and node-link JSON."""

import json
import re
from collections.abc import Hashable, Sequence
from itertools import accumulate
from typing import Any

import networkx as nx

from lsqctrl.base.text import listing
from lsqctrl.files.graphs.attributes import Data, Document, Edge, Names, names_from
from lsqctrl.files.graphs.columns import named_ends
from lsqctrl.files.notices import Notify, parsed_as
from lsqctrl.files.text import guards
from lsqctrl.files.text.cells import label
from lsqctrl.files.text.table import Column

_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|(?<![\w.])(\d+)(?=[eE][+-]?\d)|\bkey\b')
_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')


def gml(text: str, notify: Notify) -> Document:
    """Read GML. Nodes are named by their labels if those tell them apart, else by their ids."""
    # NetworkX wants ASCII, strings on one line, distinct keys, and a point before an exponent.
    text = _GML_TOKEN.sub(_mended_token, text).encode("ascii", "xmlcharrefreplace").decode()
    _require_shallow(re.sub(r'"[^"]*"', "", text))
    text = re.sub(
        r'("[^"]*")|\bgraph\s*\[', lambda found: found[1] or "graph [ multigraph 1 ", text
    )
    with parsed_as("GML"):
        graph = nx.parse_gml(text, label=None)
    # yEd saves a group as a node.
    nodes = {node: data for node, data in graph.nodes(data=True) if not data.get("isGroup")}
    names = names_from(nodes, "label", "name")
    if not names and any("label" in data for data in nodes.values()):
        notify("Its labels are repeated or missing, so the nodes are named by their ids.")
    edges: list[Edge] = [  # Graphviz writes "" for an attribute that an edge lacks.
        (i, j, {name: value for name, value in data.items() if value != ""})
        for i, j, data in graph.edges(data=True)
    ]
    return Document(edges, nodes, names, graph.is_directed(), declared=True)


def node_link(text: str, ends: Sequence[Column], notify: Notify) -> Document:
    """Read node-link JSON, as NetworkX, D3, graphology and vis.js write it."""
    _require_shallow(_JSON_STRING.sub("", text))
    with parsed_as("JSON"):
        document = json.loads(text)
    if not isinstance(document, dict) or not document.keys() & {"links", "edges"}:
        raise ValueError('It is JSON without "links" or "edges". Save it with node_link_data.')
    listed, links = document.get("nodes", []), document.get("links", document.get("edges"))
    if not (isinstance(listed, list) and isinstance(links, list)) or not all(
        isinstance(link, dict) for link in links
    ):
        raise ValueError("Its nodes and links are not lists of objects. Use node_link_data.")
    listed = [_flat(node) if isinstance(node, dict) else {"id": node} for node in listed]
    edges, keys = _edges(list(map(_flat, links)), ends)
    nodes, names = _nodes(listed, {end for edge in edges for end in edge[:2]}, notify)
    directed, multiple = document.get("directed"), document.get("multigraph")
    two_way = [link.get("undirected") is True or link.get("directed") is False for link in links]
    options = document.get("options")
    if isinstance(options, dict) and options.get("type") in ("directed", "undirected", "mixed"):
        directed = options["type"] != "undirected" and not all(two_way)
        multiple = options.get("multi")
    elif directed is None and any(link.get("arrows") == "to" for link in links):  # vis.js
        directed, two_way = True, [link.get("arrows") != "to" for link in links]
    if not isinstance(directed, bool):
        directed = any(link.get("directed") is True for link in links) or None
    return Document(edges, nodes, names, directed, multiple is True, two_way, keys)


def _flat(item: dict[str, Any]) -> dict[str, Any]:
    """A node or a link, with the attributes that some tools keep one level down."""
    for name in ("attributes", "data"):
        if isinstance(inner := item.get(name), dict):
            item = {**inner, **{k: value for k, value in item.items() if k != name}}
    return item


def _edges(links: list[dict[str, Any]], chosen: Sequence[Column]) -> tuple[list[Edge], list[str]]:
    """The edges, and the two keys that gave their ends."""
    keys = list(links[0]) if links else []
    usual = [[keys[i], keys[j]] for i, j in named_ends(keys)]
    ends = list(map(str, chosen)) or (usual[0] if len(usual) == 1 else ["source", "target"])
    for count, link in enumerate(links, 1):
        if not all(end in link for end in ends):
            raise ValueError(
                f"Its link {count} has {listing(link) or 'nothing'}, but not both {listing(ends)}. "
                "Complete it, or name the two ends (ends=, --ends)."
            )
    tail, head = ends
    return [(_hashable(link.pop(tail)), _hashable(link.pop(head)), link) for link in links], ends


def _nodes(
    listed: list[dict[str, Any]], ends: set[Hashable], notify: Notify
) -> tuple[dict[Hashable, Data], Names | None]:
    """The nodes under what the links call them: their ids, or else their names or positions."""
    by_position: dict[Hashable, Data] = dict(enumerate(listed))
    placed = ends <= by_position.keys()
    if own := next((k for k in ("id", "key") if all(k in node for node in listed)), None):
        ids = [_hashable(node[own]) for node in listed]
        if len(set(ids)) < len(ids):
            raise ValueError("Two of its nodes have the same id. Give each its own.")
        if ends and placed and not any(isinstance(node, int) for node in ids):
            notify("Its links give numbers, which were taken for positions among the nodes.")
            return by_position, dict(enumerate(ids))
        if placed and 0 in ends - set(ids):
            raise ValueError(
                "A link ends at 0, which is the id of no node. If its links give positions among "
                "the nodes, remove the nodes' ids; if not, add that node."
            )
        if own == "id" or ends <= set(ids):
            return dict(zip(ids, listed, strict=True)), None
    if any("id" in node for node in listed):
        raise ValueError("Only some of its nodes have an id. Give each its own.")
    names = names_from(by_position, "name")
    if not names or not ends <= set(names.values()):
        return by_position, names
    if placed and any(names[end] != end for end in ends):
        raise ValueError(
            'Its links could give the names of nodes or their positions. Give each node an "id".'
        )
    return dict(zip(names.values(), listed, strict=True)), None


def _mended_token(found: re.Match[str]) -> str:
    if found[1] or found[0] == "key":
        return found[0] + ("." if found[1] else "_")
    return "" if found[0].startswith("#") else found[0].replace("\n", " ")


def _require_shallow(text: str) -> None:
    steps = (1 if bracket[0] in "[{" else -1 for bracket in re.finditer(r"[\[\]{}]", text))
    for depth in accumulate(steps):
        guards.require_shallow(depth)


def _hashable(value: Any) -> Hashable:
    if isinstance(value, dict) and "id" in value:  # D3 puts the node itself in a link.
        value = value["id"]
    if value is None or isinstance(value, dict):
        raise ValueError("A node's id is not a number or a name. Correct it.")
    return tuple(map(_hashable, value)) if isinstance(value, list) else label(value)
