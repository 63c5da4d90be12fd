from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import lsqctrl as lc
from tests import textbook
from tests.cases import G1, KARATE, PATH, STAR, A, C, data, random_problem, seeds


def rate(problem, graph):
    return -textbook.poles(problem, graph).real.max()


def test_of_the_single_edges_that_mend_g1_the_fastest_is_added():
    mended = lc.repair(lc.Flow(C, G1))
    rates = {e: rate(C, nx.Graph([*G1.edges, e])) for e in combinations(range(1, 6), 2)}
    assert (mended.added, mended.reweighted) == ([max(rates, key=rates.get)], {})


def test_the_karate_club_needs_four_edges():
    problem = random_problem(34, 3)
    mended = lc.repair(lc.Flow(problem, KARATE))
    assert (len(mended.added), mended.reweighted) == (4, {})
    assert rate(problem, nx.Graph([*KARATE.edges, *mended.added])) > 1e-12


def test_the_intel_network_needs_one_edge():
    problem = lc.read_problem(data("cases/intel_readings.csv"), intercept=True).whitened()
    mended = lc.repair(lc.Flow(problem, lc.read_graph(data("cases/intel_links.csv"))))
    assert (len(mended.added), mended.reweighted) == (1, {})
    assert rate(problem, mended.flow.graph) > 1e-12


def test_the_star_is_reweighted():
    mended = lc.repair(lc.Flow(A, STAR))
    assert (mended.added, len(mended.reweighted)) == ([], 2)
    assert rate(A, mended.flow.graph) > 1e-3


def test_a_flow_that_converges_is_left_alone():
    flow = lc.Flow(A, PATH)
    mended = lc.repair(flow)
    assert (mended.flow, mended.added, mended.reweighted) == (flow, [], {})


@pytest.mark.parametrize("alpha", [0, 1])
def test_a_disconnected_graph_is_joined(alpha):
    mended = lc.repair(lc.Flow(C, nx.empty_graph(5), alpha=alpha))
    assert nx.is_connected(mended.flow.graph)
    assert textbook.poles(C, mended.flow.graph, alpha).real.max() < -1e-6


def test_a_sampled_flow_gets_a_step_that_converges():
    mended = lc.repair(lc.Flow(C, G1).sample(0.5)).flow
    assert textbook.radius(textbook.step(C, mended.graph, mended.dt, "euler")[0], 3) < 1


@given(seeds)
def test_balancing_keeps_every_arc_and_weakens_none(seed):
    rng = np.random.default_rng(seed)
    adjacency = np.roll(np.eye(7), 1, axis=1) + (rng.random((7, 7)) < 0.3) * (1 - np.eye(7))
    adjacency *= 10 ** rng.uniform(-3, 3, (7, 7))
    balanced = nx.to_numpy_array(lc.balance(nx.DiGraph(adjacency)), range(7))
    np.testing.assert_allclose(balanced.sum(axis=0), balanced.sum(axis=1), rtol=1e-9)
    assert ((balanced > 0) == (adjacency > 0)).all()
    assert (balanced >= adjacency).all()


def test_a_digraph_that_is_not_strongly_connected_cannot_be_balanced():
    with pytest.raises(ValueError, match="not strongly connected"):
        lc.balance(nx.path_graph(3, nx.DiGraph))
