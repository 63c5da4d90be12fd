"""Whatever wrote a graph, it is read back as the same graph or refused, and never as another."""

import gzip
import json
import os
import re
from contextlib import suppress
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse

import lsqctrl as lc
from tests.cases import random_graph, seeds
from tests.files.graphs.test_reader import links, read

pytestmark = pytest.mark.filterwarnings("ignore::lsqctrl.FileNotice")

briefly = settings(max_examples=settings.default.max_examples // 3)

LABELS = {
    "from 0": range(12),
    "from 1": range(1, 13),
    "scattered": [907, 14, 5001, 33, 260, 8, 71, 1999, 402, 58, 6, 120],
    "letters": "uvabijwxstcd",
    "stems": [f"n{k}" for k in range(12)],
    "words": ["Zoë", "hall", "node", "to", "roof", "id", "graph", "end", "x", "Ünal", "B2", "lab"],
    "spaced": [f"{side} {k}" for k in range(6) for side in ("Bus", "Gen")],
}


@st.composite
def graphs(draw):
    seed, size = draw(seeds), draw(st.integers(3, 12))
    rng, shape = np.random.default_rng(seed), random_graph(size, seed)
    labels = list(LABELS[draw(st.sampled_from(list(LABELS)))])[:size]
    edges = list(shape.edges)
    if draw(st.booleans()):
        labels = [labels[k] for k in rng.permutation(size)]
        edges = [rng.permutation(edge) for edge in rng.permutation(edges)]
    weights = draw(st.sampled_from([[None], [1, 2, 3, 5], [0.25, 1.5, 3e-7, 2e9, 1 / 3]]))
    graph = nx.DiGraph() if draw(st.booleans()) else nx.Graph()
    for i, j in edges:
        weight = weights[rng.integers(len(weights))]
        graph.add_edge(labels[i], labels[j], **({"weight": weight} if weight else {}))
    return graph


def as_json(to_data, **options):
    return lambda graph, path: Path(path).write_text(json.dumps(to_data(graph, **options)))


def write_sparse(graph, path):
    with Path(path).open("wb") as file:
        sparse.save_npz(file, nx.to_scipy_sparse_array(graph))


#: Writers whose files say all, and must be read.
DOCUMENTS = {
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "pajek": nx.write_pajek,
    "node-link": as_json(nx.node_link_data, edges="edges"),
}
#: Writers whose files do not say whether the graph is directed, and may be refused.
LISTS = {
    "edges": nx.write_edgelist,
    "bare edges": lambda graph, path: nx.write_edgelist(graph, path, data=False),
    "weighted edges": nx.write_weighted_edgelist,
    "edges with commas": lambda graph, path: nx.write_weighted_edgelist(graph, path, delimiter=","),
    "edges with tabs": lambda graph, path: nx.write_edgelist(graph, path, delimiter="\t"),
    "neighbours": nx.write_adjlist,
    "neighbours with commas": lambda graph, path: nx.write_adjlist(graph, path, delimiter=","),
    "neighbours on many lines": nx.write_multiline_adjlist,
    "adjacency json": as_json(nx.adjacency_data),
    "cytoscape": as_json(nx.cytoscape_data),
    "graph6": lambda graph, path: nx.write_graph6(nx.Graph(graph), path),
    "sparse6": lambda graph, path: nx.write_sparse6(nx.Graph(graph), path),
    "bare sparse6": lambda graph, path: nx.write_sparse6(nx.Graph(graph), path, header=False),
    "latex": nx.write_latex,
    "drawing": lambda graph, path: nx.write_network_text(graph, path),
    "ascii drawing": lambda graph, path: nx.write_network_text(graph, path, ascii_only=True),
}
UNWEIGHTED = ("bare edges", "neighbours", "neighbours with commas")


def assert_same(found, graph):
    assert (set(found), found.is_directed()) == (set(graph), graph.is_directed())
    assert links(found) == pytest.approx(links(graph), rel=1e-15)


@pytest.mark.parametrize("writer", DOCUMENTS)
@briefly
@given(graph=graphs())
def test_a_document_is_read_back(writer, graph):
    graph.add_node("alone")
    DOCUMENTS[writer](graph, "g")
    assert_same(lc.read_graph("g"), graph)


@pytest.mark.parametrize("writer", LISTS)
@briefly
@given(graph=graphs())
def test_a_list_is_read_back_or_refused(writer, graph):
    if writer in UNWEIGHTED:
        graph = type(graph)(list(graph.edges))
    LISTS[writer](graph, "g")
    with suppress(ValueError):
        assert_same(lc.read_graph("g", directed=graph.is_directed()), graph)


@pytest.mark.parametrize("writer", ["edges", "bare edges", "weighted edges", "neighbours"])
def test_the_usual_lists_are_not_refused(writer):
    graph = nx.petersen_graph()
    LISTS[writer](graph, "g")
    assert_same(lc.read_graph("g"), graph)


@st.composite
def tables(draw, names):
    """A graph's links among other columns, in any order. The ends have one of these names."""
    graph, rng = draw(graphs()), np.random.default_rng(draw(seeds))
    count, ends = graph.number_of_edges(), draw(st.sampled_from(names)).split()
    frame = nx.to_pandas_edgelist(graph, *ends)
    extras = {
        draw(st.sampled_from(["id", "name", "line"])): np.arange(count) + rng.choice([0, 1, 100]),
        "length": rng.uniform(1, 90, count).round(2) + 0.001,
        "kind": rng.choice(["cable", "radio"], count),
        "year": rng.integers(1990, 2020, count),
    }
    chosen = draw(st.sets(st.sampled_from(list(extras))))
    frame = frame.assign(**{name: cells for name, cells in extras.items() if name in chosen})
    return graph, frame[draw(st.permutations(list(frame)))], ends


USUAL = ["source target", "from to", "bus0 bus1", "fbus tbus", "node1 node2", "src dst", "u v"]
SEPARATORS = st.sampled_from(",;\t ")


@given(tables(USUAL), SEPARATORS, st.booleans())
def test_ends_with_usual_names_are_found_wherever_they_stand(table, separator, index):
    graph, frame, ends = table
    frame.to_csv("g", sep=separator, index=index and separator != " ")
    found = lc.read_graph("g", directed=graph.is_directed())
    assert_same(found, graph)
    assert found.graph["columns"].startswith(f"ends: {ends[0]}, {ends[1]}")


@given(tables(["here there"]), SEPARATORS, st.booleans())
def test_chosen_columns_are_taken_wherever_they_stand(table, separator, header):
    graph, frame, ends = table
    frame.to_csv("g", sep=separator, index=False, header=header)
    called = {name: name if header else k for k, name in enumerate(frame, 1)}
    options = {"ends": "{},{}".format(*map(called.get, ends)), "weight": called.get("weight")}
    assert_same(lc.read_graph("g", directed=graph.is_directed(), **options), graph)


@given(tables(["here there"]), SEPARATORS)
def test_ends_with_other_names_are_found_or_refused(table, separator):
    graph, frame, _ = table
    assume(not frame.select_dtypes("number").empty)  # Among words alone, see the notice instead.
    frame.to_csv("g", sep=separator, index=False)
    with suppress(ValueError):
        assert set(links(lc.read_graph("g"))) == set(links(nx.Graph(graph)))


@pytest.mark.parametrize("writer", [*DOCUMENTS, "edges", "neighbours", "sparse", "gzip"])
def test_a_file_that_is_cut_or_damaged_gives_a_graph_or_an_error_of_our_own(writer):
    graph, rng = random_graph(5, 0, weighted=True), np.random.default_rng(0)
    (DOCUMENTS | LISTS | {"sparse": write_sparse}).get(writer, nx.write_gml)(graph, "g")
    whole = (
        gzip.compress(Path("g").read_bytes(), mtime=0)
        if writer == "gzip"
        else Path("g").read_bytes()
    )
    errors = []
    for at in rng.integers(len(whole), size=int(os.environ.get("LSQCTRL_EXAMPLES", "60"))):
        gap = whole[:at] + rng.bytes(rng.integers(2)) + whole[at + rng.integers(1, 30) :]
        for content in (whole[:at], gap):
            try:
                read(content)
            except ValueError as error:
                errors.append(str(error))
    assert errors
    assert [error for error in errors if not re.fullmatch(r"g[:,] [^\n]*\.", error)] == []
