"""The one entry for reading a graph."""

from collections.abc import Sequence
from pathlib import Path

import networkx as nx

from lsqctrl.files.graphs import documents, edge_lists, lines, markup, matrices, signatures
from lsqctrl.files.graphs.attributes import Document
from lsqctrl.files.graphs.columns import chosen_columns
from lsqctrl.files.graphs.links import Links, graph_of
from lsqctrl.files.graphs.long_lists import long_list
from lsqctrl.files.notices import FilePath, Notify, reading
from lsqctrl.files.text import decoding, guards
from lsqctrl.files.text.named_arrays import named_arrays
from lsqctrl.files.text.splitting import RawTable, split_text
from lsqctrl.files.text.table import Column
from lsqctrl.files.text.workbook import is_workbook, sheet_of


def read_graph(
    path: FilePath,
    *,
    directed: bool | None = None,
    ends: str | Sequence[Column] | None = None,
    weight: Column | None = None,
    encoding: str | None = None,
) -> nx.Graph:
    r"""Read a graph from an edge list, a matrix, GraphML, GEXF, GML, Pajek or node-link JSON.

    The format is told from the content, gzipped or not. A file that can be read in two ways is
    refused, with the option that settles it. Labels that are whole numbers become ``int``, and a
    matrix without labels numbers its nodes from 1. Loops are dropped, parallel edges are merged
    into one with the sum of their weights, and in an undirected list a link given in both
    directions is one edge. Each of these gives a `FileNotice`.

    Parameters
    ----------
    path : str or path-like
    directed : bool, optional
        By default, as the file says; a list that does not say is undirected.
    ends : pair of str or int, optional
        The columns of a link's two ends, by name or by number, counted from 1; or their keys in
        JSON. ``"a,b"`` is a pair too. By default, those with usual names, such as ``from`` and
        ``to``, or the first two.
    weight : str or int, optional
        The column, or the attribute, of the weights. By default, the one named ``weight``, or
        the third column of a bare list.
    encoding : str, optional
        For text in a legacy code page other than Windows-1252, such as ``"cp1251"``.

    Returns
    -------
    networkx.Graph or networkx.DiGraph
        Every edge has a ``"weight"``. If there was a choice, ``graph.graph["columns"]`` says what
        gave the ends and the weight.

    Examples
    --------
    >>> import pathlib, lsqctrl as lc
    >>> _ = pathlib.Path("lines.csv").write_text("name,bus0,bus1,b\n7,1,2,0.5\n8,2,3,4\n")
    >>> graph = lc.read_graph("lines.csv", weight="b")
    >>> list(graph.edges(data="weight")), graph.graph["columns"]
    ([(1, 2, 0.5), (2, 3, 4.0)], 'ends: bus0, bus1; weight: b')
    """
    if directed not in (None, True, False):
        raise TypeError(f"directed must be True, False or None, but got {directed!r:.60}.")
    pair = chosen_columns(ends, "ends", [2])
    weight = next(iter(chosen_columns(weight, "weight", [1])), None)
    with reading(path) as notify:
        content, text = _content(path, encoding, pair, weight, notify)
        links = _links(content, pair, weight, notify)
        signatures.require_one_numbering(links, text)
        if directed is None and links.directed is None:
            directed = signatures.says_directed(text, notify) or None
        return graph_of(links, directed, notify)


def _content(
    path: FilePath, encoding: str | None, ends: list[Column], weight: Column | None, notify: Notify
) -> tuple[RawTable | Document | Links, str]:
    """What the file holds; and if it is a plain list, its text, whose comments may say more."""
    data = decoding.read_bytes(path)
    members = decoding.archive_members(data)
    if is_workbook(members):
        return sheet_of(data, edge_lists.has_header, notify), ""
    if (arrays := named_arrays(data, members)) is not None:
        return matrices.links_of_arrays(arrays, notify), ""
    text = decoding.decoded(data, encoding, notify)
    kind = signatures.format_of(text)
    if kind == "market":
        return matrices.links_of_market(text, notify), ""
    if kind == "xml":
        return markup.xml(text.lstrip(), notify), ""
    if kind == "json":
        return documents.node_link(text, ends, notify), ""
    if kind == "gml":
        return documents.gml(text, notify), ""
    guards.require_few(2 * text.count("\n"))
    if kind == "pajek":
        return lines.pajek(text, notify), ""
    if kind == "adjacency" or ".adjlist" in Path(path).name.lower():
        return lines.adjacency_list(text, complete=kind == "adjacency"), text
    if not ends and weight is None and (links := long_list(text, _plain_links)):
        return links, text
    return lines.edges_with_data(text) or split_text(text, notify), text


def _plain_links(text: str, notify: Notify) -> Links:
    return _links(split_text(text, notify), [], None, notify)


def _links(
    content: RawTable | Document | Links, ends: list[Column], weight: Column | None, notify: Notify
) -> Links:
    if isinstance(content, RawTable):
        listed = ends or weight is not None or edge_lists.has_header(content)
        matrix = None if listed else matrices.matrix_in_cells(content, notify)
        return matrix or edge_lists.links_of_cells(content, ends, weight, notify)
    if ends and not (isinstance(content, Document) and content.ends):
        raise ValueError("Its format fixes the ends of its links. Leave out ends= (--ends).")
    if isinstance(content, Document):
        return content.links(weight, notify)
    if weight is not None:
        raise ValueError("Its entries are the weights. Leave out weight= (--link-weight).")
    return content
