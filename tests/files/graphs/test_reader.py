import gzip
import json
import unicodedata
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io as scipy_io

import lsqctrl as lc
from tests.cases import data, random_graph, seeds

quietly = pytest.mark.filterwarnings("ignore::lsqctrl.FileNotice")


def read(content, **options):
    Path("g").write_bytes(content.encode() if isinstance(content, str) else content)
    return lc.read_graph("g", **options)


def links(graph):
    ends = tuple if graph.is_directed() else frozenset
    return {ends(edge[:2]): edge[2] for edge in graph.edges(data="weight", default=1)}


def listed(graph):
    return nx.to_pandas_edgelist(graph)


def sparse_of(graph):
    return nx.to_scipy_sparse_array(graph, sorted(graph))


def write_market(graph, path):
    with path.open("wb") as file:
        scipy_io.mmwrite(file, sparse_of(graph), precision=17)


LABELLED = {
    "csv": lambda g, path: listed(g).to_csv(path, index=False),
    "csv with an index": lambda g, path: listed(g).to_csv(path),
    "csv without a header": lambda g, path: listed(g).to_csv(path, index=False, header=False),
    "european": lambda g, path: listed(g).to_csv(path, sep=";", decimal=",", index=False),
    "utf-16 tabs": lambda g, path: listed(g).to_csv(path, sep="\t", encoding="utf-16"),
    "reversed columns": lambda g, path: listed(g).iloc[:, ::-1].to_csv(path, index=False),
    "gephi": lambda g, path: (
        listed(g).assign(Type="Undirected", Id=lambda f: f.index).to_csv(path, index=False)
    ),
    "networkx": nx.write_edgelist,
    "networkx weighted": nx.write_weighted_edgelist,
    "graphml": nx.write_graphml,
    "gml": nx.write_gml,
    "json": lambda g, path: path.write_text(json.dumps(nx.node_link_data(g, edges="edges"))),
    "json links": lambda g, path: path.write_text(json.dumps(nx.node_link_data(g, edges="links"))),
    "labelled matrix": lambda g, path: nx.to_pandas_adjacency(g).to_csv(path),
    "matrix under a header": lambda g, path: nx.to_pandas_adjacency(g).to_csv(path, index=False),
}
NUMBERED = {
    "matrix": lambda g, path: np.savetxt(path, sparse_of(g).toarray(), delimiter=","),
    "numpy list": lambda g, path: np.savetxt(path, listed(g)),
    "matrix market": write_market,
    "mat": lambda g, path: scipy_io.savemat(path, {"G": sparse_of(g), "n": 3}, appendmat=False),
}


@quietly
@pytest.mark.parametrize("dialect", [*LABELLED, *NUMBERED])
@settings(max_examples=settings.default.max_examples // 3)
@given(seed=seeds, size=st.integers(3, 7), named=st.booleans(), packed=st.booleans())
def test_a_random_graph_is_read_back_in_any_dialect(dialect, seed, size, named, packed):
    names = (
        ["Zoë", "_a", "b", "$x$", "Ünal", "<b>", "n.1"]
        if named and dialect in LABELLED
        else range(1, 8)
    )
    graph = nx.relabel_nodes(random_graph(size, seed, weighted=True), dict(enumerate(names)))
    (LABELLED | NUMBERED)[dialect](graph, Path("saved"))
    content = Path("saved").read_bytes()
    found = read(gzip.compress(content) if packed else content)
    assert links(found) == pytest.approx(links(graph), rel=1e-15)


@quietly
@pytest.mark.parametrize(
    ("name", "nodes", "edges"),
    [
        ("Abilene.graphml", 11, 14),
        ("Cogentco.graphml", 197, 243),
        ("Cogentco.gml", 197, 243),
        ("DialtelecomCz.graphml", 193, 151),
        ("dolphins.gml", 62, 159),
        ("soc-dolphins.mtx", 62, 159),
        ("power.gml", 4941, 6594),
        ("karate.mat", 34, 78),
        ("minnesota.mat", 2642, 3303),
        ("as20000102.txt", 6474, 12572),
        ("got-edges.csv", 107, 352),
        ("1138_bus.mtx", 1138, 1458),
    ],
)
def test_public_files_have_their_stated_counts(name, nodes, edges):
    graph = lc.read_graph(data(f"graphs/{name}"))
    assert (len(graph), graph.number_of_edges(), graph.is_directed()) == (nodes, edges, False)


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 3\n",
        "1.0, 2\n 2 ,3.0\n",
        "# Nodes: 3\r\n# FromNodeId\tToNodeId\r\n1\t2\r\n2\t3\r\n",
        "My network\n\nFrom Bus,To Bus\n1,2\n2,3\n",
        "u,v\n1,2\n2,3\n",
        '"from" "to"\n"1" 1 2\n"2" 2 3\n',
        "1 2 {}\n2 3 {'colour': 'red', 'weight': np.float64(1.0)}\n",
        "#script\n# GMT Mon Jan 1\n# \n2 1 3\n1\n3\n",
        "0 1 0\n1 0 1\n0 1 0\n",
        '"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n',
        ",3,1,2\n1,0,0,1\n2,1,1,0\n3,0,0,1\n",
        "%MatrixMarket matrix coordinate pattern symmetric\n% note\n3 3 2\n2 1\n3 2\n",
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 0.1D+01\n3 2 1\n",
        "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 weight 10e-1 ] "
        "edge [ source 2 target 3 ] ]",
        '{"nodes": [{"name": 1}, {"name": 2}, {"name": 3}], '
        '"links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}]}',
    ],
)
def test_a_path_however_written_is_read_without_a_word(content):
    graph = read(content)
    assert links(graph) == links(nx.path_graph([1, 2, 3]))
    assert [(node, type(node)) for node in graph] == [(1, int), (2, int), (3, int)]


@pytest.mark.parametrize(
    ("content", "weight", "notice"),
    [
        ("1 2\n2 1\n2 3\n", 1, "both directions"),
        ("1 2\n1 2\n2 3\n", 2, "parallel"),
        ("1 2\n2 1\n2 1\n2 3\n", 2, "parallel|both directions"),
        ("1 2\n2 2\n2 3\n", 1, "1 loop"),
        ("4,-4,0\n-4,5,-1\n0,-1,1\n", 4, "Laplacian"),
        ("source,target,km\n1,2,9\n2,3,8\n", 1, "Left out km"),
        ("von;nach;gewicht\n1;2;0,5\n2;3;1\n", 0.5, "gewicht|header"),
    ],
)
def test_what_was_merged_or_guessed_is_said(content, weight, notice):
    with pytest.warns(lc.FileNotice, match=notice):
        assert list(read(content).edges(data="weight")) == [(1, 2, weight), (2, 3, 1)]


def test_direction_comes_from_the_file_unless_it_is_given():
    ring = [(1, 2), (2, 3), (3, 1)]
    for content in ("# Directed graph\n1 2\n2 3\n3 1\n", "0 1 0\n0 0 1\n1 0 0\n"):
        assert (type(read(content)), list(read(content).edges)) == (nx.DiGraph, ring)
        assert type(read(content, directed=False)) is nx.Graph
    assert list(read("1 2\n2 3\n3 1\n", directed=True).edges) == ring
    mixed = read("Source,Target,Type\n1,2,Directed\n2,3,Undirected\n")
    assert list(mixed.edges) == [(1, 2), (2, 3), (3, 2)]


@pytest.mark.parametrize(
    "content",
    [
        "u,v\nv,w\n",
        "u,v\nw,x\n",
        "a,start\nstart,end\n",
        "node1,node2\nnode3,node4\n",
        "Person 1,Person 2\nAl,Bo\nBo,Cy\n",
    ],
)
def test_a_first_link_is_told_from_a_header(content):
    assert read(content).number_of_edges() == 2


def test_labels_match_the_tables_however_they_were_typed():
    table = "node,a,z\n7.0,1,1\n" + unicodedata.normalize("NFD", " Zoë ,2,1\n")
    Path("t.csv").write_text(table, encoding="utf-8")
    assert lc.Flow(lc.read_problem("t.csv"), read("source,target\n 7,Zoë\n")).nodes == (7, "Zoë")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2 1\n2 1 3\n", "1 one way and 3 the other"),
        ("1,2,1\n2,3,-1\n", 'line 2, column 3: "-1" is negative'),
        ("1,2\n3\n3,4\n4,5\n", "line 2, column 2: an empty cell"),
        ("source,target,weight\n1,2,\n2,3,1\n", 'line 2, column "weight"'),
        ("New York Boston\nNew Haven Albany\n", "quotes"),
        ("source,weight\na,1\nb,2\n", "only one end"),
        ("0,1,-1\n1,0,1\n-1,1,0\n", "both signs"),
        ("0,1,0,0,1\n" * 7, "neither a square matrix"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1,5\n", "Matrix Market"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', "ends at 2"),
        ("1 -> 2\n2 -> 3\n", '"->" names no node'),
        ("node,x,z\n1,2.5,1\n2,3.5,1\n3,1.5,1\n", "lists nodes, not links"),
        ("*Vertices 3\n", "Pajek"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
