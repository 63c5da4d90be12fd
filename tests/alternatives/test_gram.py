"""Consensus on the normal equations, against dense exponentials and lstsq."""

import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lsqctrl as lc
from tests.analysis.logs.cases import (
    consensus_matrix,
    consensus_rate,
    random_log,
    scattered_problem,
    sparse_log,
)
from tests.cases import DIRECTED_RING, G1, G2, C, random_problem, seeds

few = settings(max_examples=settings.default.max_examples // 3)


@few
@given(seeds)
def test_each_node_solves_the_equations_that_have_reached_it(seed):
    (graphs, dwells), problem = random_log(seed), scattered_problem(seed)
    gram = lc.GramConsensus(problem, graphs, dwells)
    assert gram.rate == approx(consensus_rate(graphs, dwells))

    cycle, start = consensus_matrix(graphs, dwells), consensus_matrix(graphs[:5], dwells[:5])
    mixings = [np.eye(6), start, start @ cycle @ cycle]
    found = gram.simulate([0, dwells[:5].sum(), dwells[:5].sum() + 2 * dwells.sum()]).estimates
    for mixing, estimates in zip(mixings, found.transpose(2, 0, 1), strict=True):
        for shares, estimate in zip(mixing, estimates, strict=True):
            heard = np.where(shares > 1e-14, shares, 0)[list(problem.owners)]
            roots = np.sqrt(heard * problem.weights)
            expected = np.linalg.lstsq(roots[:, None] * problem.H, roots * problem.z)[0]
            assert estimate == approx(expected, rel=1e-6, abs=1e-8)


@few
@given(seeds, st.integers(-9, 9), st.integers(-5, 5))
def test_it_reaches_the_solution_in_any_units(seed, time, column):
    (graphs, dwells), plain, c = random_log(seed), random_problem(6, 2, seed), 10.0**time
    units, rate = np.array([10.0**column, 10.0**-column]), consensus_rate(graphs, dwells)
    heavy = [c * nx.to_numpy_array(graph, range(6)) for graph in graphs]
    gram = lc.GramConsensus(lc.Problem(plain.H * units, plain.z), heavy, dwells / c)
    assert gram.rate == approx(c * rate, rel=1e-8)
    estimates = gram.simulate([30 / gram.rate]).estimates[:, :, 0]
    assert estimates * units == approx(np.tile(np.linalg.lstsq(plain.H, plain.z)[0], (6, 1)))


def test_a_long_log_has_the_rate_of_the_dense_product():
    log = sparse_log(12, 400)
    gram = lc.GramConsensus(random_problem(12, 2), log, 0.05)
    assert gram.rate == approx(consensus_rate(log, [0.05] * 400), rel=1e-9)


@pytest.mark.parametrize("graph", [G1, DIRECTED_RING])
def test_on_one_graph_the_poles_are_those_of_the_laplacian(graph):
    gram = lc.GramConsensus(C, graph)
    decays = np.sort(np.linalg.eigvals(nx.laplacian_matrix(graph).toarray()).real)[1:]
    assert gram.rate == approx(decays[0])
    assert np.sort(-gram.error_system().poles().real) == approx(decays)


def test_the_error_system_of_several_graphs_switches():
    gram = lc.GramConsensus(C, [G1, G2], [0.3, 0.5])
    assert gram.error_system().rate() == approx(consensus_rate([G1, G2], [0.3, 0.5]))


def test_parts_that_never_meet_keep_their_own_answers():
    gram = lc.GramConsensus(lc.Problem([[1]] * 4, [1, 3, 5, 9]), nx.Graph([(0, 1), (2, 3)]))
    assert gram.rate == 0
    assert gram.simulate(50).estimates[:, 0, -1] == approx([2, 2, 7, 7])


def test_a_rate_that_rounding_hides_is_refused():
    weak = [nx.Graph([(0, 1), (2, 3)]), nx.Graph([(1, 2, {"weight": 1e-20})])]
    with pytest.raises(lc.OutOfReachError, match="Rounding hides the rate, which is below"):
        _ = lc.GramConsensus(random_problem(4, 1), weak).rate


def test_a_run_is_in_the_users_units_and_draws_itself():
    response = lc.GramConsensus(C.whitened(), [G1, G2]).simulate(60)
    assert response.estimates[0, :, -1] == approx(np.linalg.lstsq(C.H, C.z)[0])
    assert json.loads(json.dumps(response.to_dict()))["error"][-1] < 1e-18
    assert [len(response.plot(kind).axes) for kind in ("error", "x")] == [1, 3]


@pytest.mark.parametrize(
    ("graphs", "dwell", "words"),
    [
        ([], 1, "no graphs"),
        ([G1, G2], [1, 2, 3], "3 dwells for 2 graphs"),
        ([G1, G2], -1, "dwell"),
        (nx.path_graph(5, nx.DiGraph), 1, "not weight-balanced"),
    ],
)
def test_bad_input_is_refused(graphs, dwell, words):
    with pytest.raises(ValueError, match=words):
        lc.GramConsensus(C, graphs, dwell)
