import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

import lsqctrl as lc
from tests import textbook
from tests.cases import (
    DIRECTED_RING,
    G1,
    G2,
    METHODS,
    PATH,
    A,
    C,
    forms,
    random_graph,
    random_problem,
    seeds,
)


@given(seeds, forms)
def test_the_full_system_is_the_textbook_matrix(seed, form):
    rng, graph = np.random.default_rng(seed), random_graph(5, seed, weighted=True)
    problem = random_problem(7, 2, seed, owners=rng.integers(5, size=7), weights=rng.random(7))
    system = lc.Flow(problem, graph, alpha=0.7, form=form).error_system(full=True)
    M, b = textbook.flow(problem, graph, 0.7, form)
    np.testing.assert_allclose(system.A, M, atol=1e-12)
    np.testing.assert_allclose(system.B @ problem.z, b, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", ["ahu", "pi"])
@pytest.mark.parametrize("graph", [G1, DIRECTED_RING])
def test_each_step_method_solves_its_own_equations(method, form, graph):
    problem = random_problem(9, 3, owners=[1, 1, 1, 1, 2, 2, 4, 5, 5], weights=np.arange(1, 10))
    flow = lc.Flow(problem, graph, alpha=0.4, form=form).sample(0.01, method)
    F, g = textbook.step(problem, graph, 0.01, method, 0.4, form)
    system = flow.error_system(full=True)
    np.testing.assert_allclose(system.A, F, atol=1e-12)
    np.testing.assert_allclose(system.B @ problem.z, g, atol=1e-12)
    np.testing.assert_allclose(lc.simulate(flow, [0.02]).states[:, 0], F @ g + g, atol=1e-12)


@pytest.mark.parametrize("form", ["ahu", "pi"])
@pytest.mark.parametrize("graph", [G1, DIRECTED_RING, nx.Graph([(1, 2), (3, 4), (4, 5)])])
def test_the_equilibrium_is_at_rest(form, graph):
    problem = random_problem(5, 2)
    M, b = textbook.flow(problem, graph, 1, form)
    rest = np.ravel(lc.Flow(problem, graph, alpha=1, form=form).equilibrium())
    np.testing.assert_allclose(M @ rest + b, 0, atol=1e-11)


def test_every_kind_of_graph_gives_the_same_laplacian():
    dense = nx.to_numpy_array(PATH, [1, 2, 3, 4])
    multi = nx.MultiGraph([(3, 4), (1, 1)])
    multi.add_weighted_edges_from([(1, 2, 0.25), (2, 1, 0.75), (1, 3, 1), (2, 4, 0)])
    kinds = [PATH, PATH.to_directed(), multi, dense, dense.tolist(), dense.astype(bool)]
    for graph in [*kinds, sparse.csr_matrix(dense), sparse.coo_array(dense + np.eye(4))]:
        assert (lc.Flow(A, graph).laplacian.toarray() == np.diag(dense.sum(1)) - dense).all()


def test_an_arc_points_at_the_node_whose_state_is_used():
    expected = nx.laplacian_matrix(DIRECTED_RING).toarray()
    assert (lc.Flow(C, DIRECTED_RING).laplacian.toarray() == expected).all()


def test_weights_come_from_the_attribute_that_is_named():
    graph = nx.Graph([(0, 1, {"weight": 2, "gain": 5})])
    problem = random_problem(2, 1)
    degrees = [lc.Flow(problem, graph, weight=w).laplacian[0, 0] for w in ("weight", "gain", None)]
    assert degrees == [2, 5, 1]


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        ([10, 2, 1, 3], (1, 2, 3, 10)),
        (["10", "2", "1", "3"], ("1", "2", "3", "10")),
        (["d", "a", 7, "b"], ("d", "a", 7, "b")),
    ],
)
def test_numbered_nodes_ascend_and_others_keep_their_order(labels, order):
    assert lc.Flow(A, nx.path_graph(labels)).nodes == order
    assert lc.Flow(A, nx.path_graph(labels), nodes=labels).nodes == tuple(labels)


def test_a_flow_is_not_changed_through_its_graph_and_survives_pickling():
    graph = PATH.copy()
    flow = lc.Flow(A, graph)
    graph.add_edge(2, 4)
    flow.laplacian.data[:] = 0
    flow.equilibrium()
    assert pickle.loads(pickle.dumps(flow)).laplacian.diagonal().tolist() == [2, 1, 2, 1]


def test_switched_graphs_are_aligned_by_label():
    backwards = nx.Graph(list(G2.edges)[::-1])
    switched = lc.SwitchedFlow(C, [nx.Graph([(4, 2)]), backwards], [0.1, 0.3])
    assert (switched.flows[1].laplacian != lc.Flow(C, G2).laplacian).nnz == 0
    assert switched.averaged().laplacian.diagonal().tolist() == pytest.approx(
        [0.75, 1, 0.75, 1.75, 2.25]
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lc.Flow(C, PATH), "5 rows but the graph has 4 nodes.*owners="),
        (lambda: lc.Flow(random_problem(2, 1, owners=[1, 9]), PATH), "no node 9"),
        (lambda: lc.Flow(random_problem(4, 1, owners=range(4)), PATH), "from 0 .* from 1"),
        (lambda: lc.Flow(A, nx.path_graph(4, nx.DiGraph)), "node 0 .*balance"),
        (lambda: lc.Flow(A, -nx.to_numpy_array(PATH)), "not negative"),
        (lambda: lc.Flow(A, nx.Graph([(1, 2, {"weight": np.nan})])), "finite"),
        (lambda: lc.Flow(A, np.ones((4, 3))), "square"),
        (lambda: lc.Flow(A, nx.Graph()), "no nodes"),
        (lambda: lc.Flow(A, PATH, nodes=[1, 2, 3]), "leaves out 4"),
        (lambda: lc.Flow(A, PATH, alpha=-1), "alpha must be zero or positive"),
        (lambda: lc.Flow(A, PATH, form="pid"), "'ahu', 'pi'"),
        (lambda: lc.Flow(A, PATH).sample(0), "must be positive"),
        (lambda: lc.Flow(A, PATH).sample(0.1, "rk4"), "'proximal'"),
        (lambda: lc.Flow(A, PATH, form="pi").equilibrium(1), "sum to zero"),
        (lambda: lc.SwitchedFlow(C, [], 1), "no graphs"),
        (lambda: lc.SwitchedFlow(C, [G1, G2], 0), "dwell must be positive"),
        (lambda: lc.SwitchedFlow(C, [G1, G2], np.inf), "dwell is infinite"),
        (lambda: lc.SwitchedFlow(C, [G1, G2], [1, 2, 3]), "3 dwells for 2 graphs"),
        (lambda: lc.SwitchedFlow(C, [G1, G2], 0.25).sample(0.1), "between samples"),
    ],
)
def test_bad_values_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lc.Flow(A.H, PATH), "must be a Problem"),
        (lambda: lc.Flow(A, "links.csv"), "read_graph"),
        (lambda: lc.SwitchedFlow(A, PATH, 1), "in a list"),
        (lambda: lc.analyze(A), "must be a Flow"),
    ],
)
def test_bad_types_are_type_errors(build, message):
    with pytest.raises(TypeError, match=message):
        build()
