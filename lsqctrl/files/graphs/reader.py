"""The one entry for reading a graph."""

import re
from pathlib import Path

import networkx as nx

from lsqctrl.files.graphs import documents, edge_lists, matrices
from lsqctrl.files.graphs.links import Links, graph_of
from lsqctrl.files.notices import FilePath, Notify, reading
from lsqctrl.files.text import decoding, guards
from lsqctrl.files.text.named_arrays import named_arrays
from lsqctrl.files.text.splitting import RawTable, split_text
from lsqctrl.files.text.workbook import is_workbook, sheet_of

_OPENING = 10_000  # Characters from which the format is told.


def read_graph(
    path: FilePath, *, directed: bool | None = None, encoding: str | None = None
) -> nx.Graph:
    r"""Read a graph from an edge list, GraphML, GML, Matrix Market, node-link JSON or a matrix.

    The format is told from the content, gzipped or not. Labels that are whole numbers become
    ``int``, and a matrix without labels numbers its nodes from 1. Loops are dropped, parallel
    edges are merged into one with the sum of their weights, and in an undirected list a link given
    in both directions is one edge. Each of these gives a `FileNotice`.

    Parameters
    ----------
    path : str or path-like
    directed : bool, optional
        By default, as the file says; a list that does not say is undirected.
    encoding : str, optional
        For text in a legacy code page other than Windows-1252, such as ``"cp1251"``.

    Returns
    -------
    networkx.Graph or networkx.DiGraph
        Every edge has a ``"weight"``.

    Examples
    --------
    >>> import pathlib, lsqctrl as lc
    >>> _ = pathlib.Path("links.csv").write_text("Source,Target,Weight\n1,2,0.5\n2,3,4\n")
    >>> list(lc.read_graph("links.csv").edges(data="weight"))
    [(1, 2, 0.5), (2, 3, 4.0)]
    """
    if directed not in (None, True, False):
        raise TypeError(f"directed must be True, False or None, but got {directed!r:.60}.")
    with reading(path) as notify:
        links = _read(decoding.read_bytes(path), encoding, Path(path).name.lower(), notify)
        return graph_of(links, directed, notify)


def _read(data: bytes, encoding: str | None, name: str, notify: Notify) -> Links:
    members = decoding.archive_members(data)
    if is_workbook(members):
        return _from_cells(sheet_of(data, _has_header, notify), notify)
    if (arrays := named_arrays(data, members)) is not None:
        return matrices.links_of_arrays(arrays, notify)
    text = decoding.decoded(data, encoding, notify)
    opening = text.lstrip()[:_OPENING]
    if re.match(r"(?i)%+\s?MatrixMarket", opening):
        return matrices.links_of_market(text, notify)
    if re.match(r"(?i)<(\?xml|!|graphml|gexf)", opening):
        return documents.links_of_graphml(text, notify)
    if re.match(r'(//.*\n\s*)?(\{\s*["}/]|\[\s*[\[{])', opening):
        return documents.links_of_json(text, notify)
    if re.search(r"(?:^|\s)graph\s*\[", opening):
        return documents.links_of_gml(text, notify)
    if re.match(r"(?i)\*(vertices|network)|(strict )?(di)?graph\b.{0,80}\{|nodedef>", opening):
        raise ValueError("It is in Pajek's, DOT or GDF format. Save it as GraphML or an edge list.")
    guards.require_few(2 * text.count("\n"))
    if ".adjlist" in name or re.match(r"#.*\n# GMT ", opening):
        return edge_lists.links_of_adjacency_list(text)
    return edge_lists.links_with_data(text) or _from_cells(split_text(text, notify), notify)


def _has_header(raw: RawTable) -> bool:
    return any(map(edge_lists.ends_in, raw.rows[:20]))


def _from_cells(raw: RawTable, notify: Notify) -> Links:
    matrix = None if _has_header(raw) else matrices.matrix_in_cells(raw, notify)
    return matrix or edge_lists.links_of_cells(raw, notify)
