"""Graphs stored as XML: GraphML and GEXF.

NetworkX refuses, or passes over, groups, mixed directions, padded values and some defaults. So it
is handed one flat directed graph, whose edges have their positions for ids.
"""

import io
import re
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import networkx as nx

from lsqctrl.base.text import listing, shown
from lsqctrl.files.graphs.attributes import Document, Edge, names_from
from lsqctrl.files.notices import Notify, parsed_as
from lsqctrl.files.text import guards

_GRAPHML, _GEXF = "http://graphml.graphdrawing.org/xmlns", "http://www.gexf.net/1.2draft"
_ONE_WAY = ("directed", "true", "1")


def xml(text: str, notify: Notify) -> Document:
    """Read GraphML or GEXF. Nodes are named by their ids, unless a tool made those up."""
    root, graph = _tree(text)
    directed, edges, two_way = _edges(graph)
    nodes = _nodes(graph, edges, notify)
    if root.tag == "graphml":
        found, links = _graphml(root, graph, nodes, edges)
    else:
        found, links = _gexf(root, graph, nodes, edges, notify)
    default = found.graph.get("edge_default", {})
    links = [(i, j, {**default, **data}) for i, j, data in links]
    attributes = dict(found.nodes(data=True))
    made_up = all(re.fullmatch(r"n\d+(::n\d+)*", node) for node in attributes)
    names = names_from(attributes, "name", "label") if made_up else None
    return Document(links, attributes, names, directed, declared=True, two_way=two_way)


def _tree(text: str) -> tuple[Element, Element]:
    """The root and its one graph, without the namespace, which differs between versions."""
    guards.xml_elements(text, "edge")
    with parsed_as("XML"):
        root = fromstring(text)
    space, _, kind = root.tag.rpartition("}")
    if kind not in ("graphml", "gexf"):
        raise ValueError(f"It is <{shown(kind)}>, and not GraphML or GEXF. Save it as one of them.")
    for element in root.iter():
        element.tag = element.tag.removeprefix(space + "}")
    if len(graphs := root.findall("graph")) != 1:
        raise ValueError(f"It has {len(graphs)} graphs. Save one graph in each file.")
    if graphs[0].find(".//hyperedge") is not None:
        raise ValueError("It has hyperedges. Give each link two ends.")
    return root, graphs[0]


def _edges(graph: Element) -> tuple[bool, list[Element], list[bool]]:
    """Whether the graph is directed, its edges at any depth, and which of them go both ways."""
    default = graph.get("edgedefault", graph.get("defaultedgetype", "")).strip()
    edges, two_way = list[Element](), []
    for part in graph.iter("graph"):
        for edge in (*part.findall("edge"), *part.findall("edges/edge")):
            if not {"source", "target"} <= edge.attrib.keys():
                raise ValueError("One of its edges lacks a source or a target. Complete it.")
            own = edge.attrib.pop("directed", "") or edge.attrib.pop("type", "")
            two_way.append((own or part.get("edgedefault", default)).strip() not in _ONE_WAY)
            edge.set("id", str(len(edges)))
            edges.append(edge)
    if len(edges) != len(list(graph.iter("edge"))):
        raise ValueError("One of its edges is out of place. Save it again.")
    return default in _ONE_WAY or not all(two_way), edges, two_way


def _nodes(graph: Element, edges: list[Element], notify: Notify) -> list[Element]:
    """The nodes at any depth. One that holds others is a group, and no node."""
    nodes, groups = [], set()
    for node in graph.iter("node"):
        if "id" not in node.attrib:
            raise ValueError("One of its nodes has no id. Give each its own.")
        if node.find("graph") is None and node.find("nodes") is None:
            nodes.append(node)
        else:
            groups.add(node.attrib["id"])
    ends = {edge.attrib[end] for edge in edges for end in ("source", "target")}
    if linked := sorted(ends & groups):
        raise ValueError(f"A link ends at the group {listing(linked)}. Link its members instead.")
    if strays := sorted(ends - {node.attrib["id"] for node in nodes}):
        notify(f"Added {listing(strays)}: links end there, but no such node is declared.")
    return nodes


def _graphml(
    root: Element, graph: Element, nodes: list[Element], edges: list[Element]
) -> tuple[nx.Graph, list[Edge]]:
    keys = root.findall("key")
    texts = {key.get("id") for key in keys if key.get("attr.type", "string") == "string"}
    values = [(data.get("key"), data) for data in root.iter("data")]
    for key in keys:
        values += [(key.get("id"), default) for default in key.findall("default")]
        if key.get("for", "all") == "all":
            key.set("for", "edge")
    for name, value in values:
        if value.text and name not in texts:
            value.text = value.text.strip()
    graph[:] = [*nodes, *edges]
    graph.set("edgedefault", "directed")
    root.set("xmlns", _GRAPHML)
    with parsed_as("GraphML"):
        found = nx.parse_graphml(tostring(root, "unicode"), force_multigraph=True)
    listed = sorted(found.edges(keys=True, data=True), key=lambda edge: edge[2])
    return found, [(i, j, data) for i, j, _, data in listed]


def _gexf(
    root: Element, graph: Element, nodes: list[Element], edges: list[Element], notify: Notify
) -> tuple[nx.Graph, list[Edge]]:
    if graph.get("mode") == "dynamic":
        notify("It changes with time, but all its links were taken together.")
    graph[:] = graph.findall("attributes")
    SubElement(graph, "nodes").extend(nodes)
    SubElement(graph, "edges").extend(edges)
    graph.set("defaultedgetype", "directed")
    root.set("xmlns", _GEXF)
    with parsed_as("GEXF"):
        found = nx.read_gexf(io.BytesIO(tostring(root)))
        if found.number_of_edges() != len(edges):
            raise ValueError("two of its edges have the same key")
    return found, sorted(found.edges(data=True), key=lambda edge: int(edge[2]["id"]))
