"""The ways to give a graph: each keeps its labels and weights, or is refused with the reason."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lsqctrl as lc
from tests.analysis.logs.cases import sparse_log
from tests.cases import random_problem

GRAPH = nx.Graph()
GRAPH.add_weighted_edges_from([("c", "a", 2), ("a", "b", 5)])
FRAME = nx.to_pandas_adjacency(GRAPH)
PROBLEM = random_problem(3, 1)


def edges(flow):
    return {(*sorted(ends), weight) for *ends, weight in flow.graph.edges(data="weight")}


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME[["b", "c", "a"]], FRAME.reset_index(drop=True), FRAME.set_axis(range(3), axis=1)],
    ids=["as it is", "shuffled columns", "columns alone", "rows alone"],
)
def test_a_frame_keeps_its_labels(frame):
    flow = lc.Flow(random_problem(3, 1, owners=["a", "b", "c"]), frame)
    assert flow.nodes == ("c", "a", "b")
    assert edges(flow) == {("a", "c", 2), ("a", "b", 5)}


def test_frames_and_graphs_that_take_turns_are_matched_by_label():
    smaller = pd.DataFrame([[0, 7], [7, 0]], index=["b", "c"], columns=["b", "c"])
    first, second, third = lc.SwitchedFlow(PROBLEM, [GRAPH, smaller, FRAME[::-1]], 1).flows
    assert edges(second) == {("b", "c", 7)}
    assert edges(third) == edges(first)


def test_a_frame_from_a_file_has_its_header_as_text():
    frame = pd.DataFrame(FRAME.to_numpy(), index=[30, 10, 20], columns=["30", "10", "20"])
    assert edges(lc.Flow(PROBLEM, frame)) == {(10, 30, 2), (10, 20, 5)}


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (FRAME.rename(columns={"a": "d"}), "Label both with the same nodes"),
        (FRAME.rename(index={"a": "c"}, columns={"a": "c"}), "repeats c"),
    ],
)
def test_a_frame_whose_labels_are_unclear_is_refused(frame, words):
    with pytest.raises(ValueError, match=words):
        lc.Flow(PROBLEM, frame)


@pytest.mark.parametrize("layout", ["dok", "lil", "dia", "bsr", "csc", "coo"])
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csr_matrix])
def test_every_sparse_layout_is_taken(layout, kind):
    matrix = kind(FRAME.to_numpy()).asformat(layout)
    assert edges(lc.Flow(PROBLEM, matrix)) == {(0, 1, 2), (1, 2, 5)}
    assert edges(lc.SwitchedFlow(PROBLEM, [matrix], 1).flows[0]) == {(0, 1, 2), (1, 2, 5)}


@pytest.mark.parametrize(("kind", "weight"), [(bool, 1), (float, 2)])
def test_a_repeated_true_is_one_link_and_repeated_numbers_add(kind, weight):
    ends = [0, 0, 1, 1, 1, 2], [1, 1, 0, 0, 2, 1]
    matrix = sparse.coo_array((np.ones(6, kind), ends))
    assert edges(lc.Flow(PROBLEM, matrix)) == {(0, 1, weight), (1, 2, 1)}
    assert matrix.nnz == 6


def test_a_function_gives_the_weights_and_hides_an_edge_with_none():
    def weight(tail, head, data):
        return None if "b" in (tail, head) else 1 / data["weight"]

    assert edges(lc.Flow(PROBLEM, GRAPH, weight=weight)) == {("a", "c", 0.5)}
    with pytest.raises(TypeError, match="A matrix has no edge attributes"):
        lc.Flow(PROBLEM, FRAME, weight=weight)
    with pytest.raises(TypeError, match="not a real number"):
        lc.Flow(PROBLEM, GRAPH, weight=lambda *_: "far")


def test_a_function_weighs_the_links_of_a_log():
    log = sparse_log(3, 12)
    switched = lc.SwitchedFlow(PROBLEM, log, 1, weight=lambda i, j, _: i + j)
    for flow, graph in zip(switched.flows, log, strict=True):
        assert edges(flow) == {(i, j, i + j) for i, j in graph.edges}


@pytest.mark.parametrize(
    "build",
    [
        lambda: lc.Flow(PROBLEM, GRAPH, weight="wieght"),
        lambda: lc.SwitchedFlow(PROBLEM, [GRAPH, nx.Graph()], 1, weight="wieght"),
        lambda: lc.SwitchedFlow(PROBLEM, sparse_log(3, 12), 1, weight="wieght"),
        lambda: lc.GramConsensus(PROBLEM, GRAPH, weight="wieght"),
    ],
)
def test_a_misspelt_attribute_gets_one_warning_at_the_users_line(build):
    with pytest.warns(UserWarning, match='"wieght".* The edges have weight') as caught:
        build()
    assert [warning.filename for warning in caught] == [__file__]


def test_reports_name_the_columns_that_the_weights_came_from():
    day = nx.Graph(GRAPH, columns="ends: from, to; weight: gain")
    night = nx.Graph([("b", "c")], columns="ends: u, v")
    assert "ends: from, to; weight: gain" in str(lc.analyze(lc.Flow(PROBLEM, day)))
    assert "gain" not in str(lc.analyze(lc.Flow(PROBLEM, day, weight=None)))
    report = lc.analyze(lc.SwitchedFlow(PROBLEM, [day, night], 1))
    assert "ends: from, to; weight: gain | ends: u, v" in str(report)
    assert "gain" not in str(report.pieces[1])
    assert "links" not in str(lc.analyze(lc.Flow(PROBLEM, nx.Graph(GRAPH, columns=3))))
