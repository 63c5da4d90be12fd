import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lsqctrl as lc
from tests import textbook
from tests.cases import (
    DIRECTED_RING,
    KARATE,
    A,
    C,
    data,
    grid,
    random_graph,
    random_problem,
    seeds,
)


@settings(max_examples=25)
@given(seeds, st.integers(1, 9), st.integers(1, 3), st.integers(0, 6))
def test_it_reaches_the_answer_in_any_units_wherever_the_rows_are(seed, N, m, spare_rows):
    rng = np.random.default_rng(seed)
    plain, units = random_problem(m + spare_rows, m, seed), 10.0 ** rng.uniform(-30, 30, m)
    problem = lc.Problem(plain.H * units, plain.z, owners=rng.integers(N, size=len(plain.z)))
    flow = lc.fast_flow(problem, random_graph(N, seed, weighted=True))
    solution = lc.solve(flow, tol=1e-11, max_steps=3000)
    y = np.linalg.lstsq(plain.H, plain.z)[0]
    assert solution.converged
    np.testing.assert_allclose(solution.estimates * units, [y] * N, atol=1e-8 * np.abs(y).max())


def test_its_step_matrix_is_a_contraction_by_the_textbook():
    flow = lc.fast_flow(random_problem(34, 3), KARATE)
    F, _ = textbook.step(flow.problem, flow.graph, flow.dt, "jacobi", flow.alpha, "pi")
    assert textbook.radius(F, 3) ** 150 < 1e-6


@pytest.mark.parametrize(
    ("graph", "rounds"),
    [
        (nx.random_labeled_tree(300, seed=0), 600),
        (nx.barabasi_albert_graph(2000, 2, seed=0), 250),
        (nx.lollipop_graph(30, 30), 450),
        (grid(30), 300),
        ("Cogentco.graphml", 350),
    ],
    ids=["tree", "hubs", "lollipop", "grid", "cogent"],
)
@pytest.mark.filterwarnings("ignore::lsqctrl.FileNotice")
def test_it_needs_hundreds_of_rounds(graph, rounds):
    graph = lc.read_graph(data(f"graphs/{graph}")) if isinstance(graph, str) else graph
    N = len(graph) if isinstance(graph, nx.Graph) else graph.shape[0]
    flow = lc.fast_flow(random_problem(N, 3), graph)
    assert lc.solve(flow, tol=1e-6, max_steps=rounds).converged


def test_the_choice_ignores_z_and_the_sizes_of_the_given_weights():
    problem, weak = random_problem(4, 2), nx.path_graph(4)
    weak.edges[1, 2]["weight"] = 1e-14
    first = lc.fast_flow(problem, nx.path_graph(4))
    second = lc.fast_flow(lc.Problem(problem.H, 7 - problem.z), weak)
    assert (first.dt, first.alpha) == (second.dt, second.alpha)
    assert (first.laplacian != second.laplacian).nnz == 0


def test_the_order_of_the_nodes_is_the_users():
    flow = lc.fast_flow(A, nx.path_graph("abcd"), nodes="dcba")
    assert flow.nodes == tuple("dcba")


@pytest.mark.parametrize(
    ("problem", "graph", "reason"),
    [
        (A, nx.Graph([(1, 2), (3, 4)]), "disconnected: no path joins nodes 1 and 3"),
        (C, DIRECTED_RING, "both ways"),
        (A, nx.path_graph(4, nx.DiGraph), "both ways"),
    ],
)
def test_a_graph_that_does_not_suit_is_refused_with_the_reason(problem, graph, reason):
    with pytest.raises(ValueError, match=reason):
        lc.fast_flow(problem, graph)
