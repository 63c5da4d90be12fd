import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from pytest import approx
from scipy import optimize, sparse

import lsqctrl as lc
from tests import textbook
from tests.cases import (
    DIRECTED_RING,
    G1,
    G2,
    METHODS,
    PATH,
    STAR,
    A,
    B,
    C,
    forms,
    grid,
    random_graph,
    random_problem,
    seeds,
)


@given(seeds, forms)
def test_every_node_reaches_numpys_answer(seed, form):
    owners = np.random.default_rng(seed).integers(5, size=9)
    problem = random_problem(9, 2, seed, owners=owners)
    solution = lc.solve(lc.Flow(problem, random_graph(5, seed), alpha=1, form=form))
    y = np.linalg.lstsq(problem.H, problem.z)[0]
    assert solution.converged
    assert np.abs(solution.x - y).max() <= 1.001e-8 * max(1, np.abs(y).max())
    np.testing.assert_allclose(solution.residual, problem.H @ y - problem.z, atol=1e-6)


@pytest.mark.parametrize("method", [*METHODS, "jacobi"])
@pytest.mark.parametrize("form", ["ahu", "pi"])
def test_the_run_stops_at_the_first_step_within_the_tolerance(method, form):
    (F, g), state, steps = textbook.step(A, PATH, 0.1, method, 1, form), np.zeros(16), 0
    while np.abs(state[:8].reshape(4, 2) - A.solution).max() > 1e-6:
        state, steps = F @ state + g, steps + 1
    solution = lc.solve(lc.Flow(A, PATH, alpha=1, form=form).sample(0.1, method), tol=1e-6)
    exchanges = 2 if form == "ahu" and method != "euler" else 1
    assert (solution.steps, solution.rounds) == (steps, steps * exchanges)
    np.testing.assert_allclose(np.ravel([solution.x, solution.v]), state, atol=1e-12)


@pytest.mark.parametrize("method", [*METHODS, "jacobi"])
@pytest.mark.parametrize("form", ["ahu", "pi"])
def test_news_travels_one_hop_a_round_at_most(method, form):
    first = random_problem(12, 2)
    second = lc.Problem(first.H + np.eye(12, 2) * [1, 0], first.z + np.eye(12)[0])
    flows = [
        lc.Flow(p, nx.path_graph(12), alpha=1, form=form).sample(0.1, method)
        for p in (first, second)
    ]
    for steps in range(1, 5):
        a, b = (lc.solve(flow, max_steps=steps) for flow in flows)
        farthest = np.flatnonzero(((a.x != b.x) | (a.v != b.v)).any(axis=1)).max()
        assert steps - 1 <= farthest <= a.rounds


def test_divergence_is_noticed_early():
    solution = lc.solve(lc.Flow(A, PATH).sample(0.5))
    assert (solution.converged, "diverge" in solution.message) == (False, True)
    assert solution.steps < 50


@pytest.mark.parametrize(
    ("flow", "options"),
    [
        (lc.Flow(A, PATH), {"max_steps": 5}),
        (lc.Flow(A, STAR), {"x0": lc.paper_example(2).x0, "max_steps": 5000}),
        (lc.Flow(A, nx.Graph([(1, 2), (3, 4)])), {}),
        (lc.Flow(C, DIRECTED_RING, alpha=1), {}),
        (lc.SwitchedFlow(B, [G1, G2], 1, alpha=1).sample(0.1, "proximal"), {}),
    ],
)
def test_it_never_claims_an_answer_that_it_lacks(flow, options):
    solution = lc.solve(flow, **options)
    assert not solution.converged
    assert solution.steps < 50_000
    assert str(solution).startswith("Not converged")


@pytest.mark.parametrize(
    "flow",
    [
        lc.Flow(C, DIRECTED_RING, alpha=5),
        lc.SwitchedFlow(C, [G1, G2], 0.5, alpha=1, form="pi").sample(0.1, "proximal"),
    ],
)
def test_digraphs_and_switching_graphs_reach_the_answer(flow):
    np.testing.assert_allclose(lc.solve(flow).x, np.tile(C.solution, (5, 1)), atol=2e-8)


def test_huber_gives_the_stated_answer():
    solution = lc.solve(lc.Flow(B, G1, alpha=1), huber=1)
    assert solution.converged
    assert solution.x[2] == approx([0.77329292, -0.27584556], abs=3e-8)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["proximal", "jacobi", "fast"])
def test_huber_agrees_with_scipy(seed, kind):
    problem = random_problem(12, 2, seed)
    z = problem.z + 30 * np.eye(12)[seed]
    settings = {"loss": "huber", "f_scale": 0.7, "xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    y = optimize.least_squares(
        lambda y: problem.H @ y - z, [0, 0], lambda _: problem.H.copy(), **settings
    ).x
    flow = lc.Flow(lc.Problem(problem.H, z), nx.cycle_graph(12), alpha=1)
    fast = lc.fast_flow(flow.problem, flow.graph)
    flows = {"proximal": flow, "jacobi": flow.sample(1, "jacobi"), "fast": fast}
    solution = lc.solve(flows[kind], huber=0.7)
    assert solution.converged
    assert solution.estimates[0] == approx(y, abs=1e-6)


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_large_matrix_is_stepped_without_networkx(shuffled, monkeypatch):
    N, adjacency = 250**2, grid(250)
    if shuffled:
        order = np.random.default_rng(0).permutation(N)
        adjacency = adjacency[order][:, order]
    problem, L = random_problem(N, 2), sparse.csgraph.laplacian(adjacency)
    x, v = np.zeros((2, N, 2))
    for _ in range(3):
        pull = problem.H * (problem.z - np.sum(problem.H * x, axis=1))[:, None]
        x, v = x + 0.01 * (pull - L @ (x + v)), v + 0.01 * (L @ x)
    monkeypatch.setattr(nx.Graph, "__init__", None)
    solution = lc.solve(lc.Flow(problem, adjacency, alpha=1).sample(0.01), max_steps=3)
    np.testing.assert_allclose([solution.x, solution.v], [x, v], atol=1e-14)


@pytest.mark.parametrize("options", [{"tol": 0}, {"huber": -1}, {"max_steps": -1}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        lc.solve(lc.Flow(A, PATH), **options)


def test_a_switched_flow_needs_a_step():
    with pytest.raises(ValueError, match="sample"):
        lc.solve(lc.SwitchedFlow(B, [G1, G2], 1))


@pytest.mark.parametrize("graph", [G1, nx.complete_graph(5), nx.path_graph(5), DIRECTED_RING])
def test_the_residual_floods_in_as_many_rounds_as_the_diameter(graph):
    flow = lc.Flow(B, graph, alpha=5)
    table, rounds = lc.share_residual(flow, lc.solve(flow))
    assert rounds == nx.diameter(graph)
    np.testing.assert_allclose(table, np.tile(B.residual, (5, 1)), atol=1e-6)


def test_the_residual_floods_over_links_that_take_turns():
    graphs = [nx.Graph([(1, 2), (3, 4)]), nx.Graph([(2, 3), (4, 5)])]
    flow = lc.SwitchedFlow(B, graphs, 0.1, alpha=1, form="pi").sample(0.1, "proximal")
    table, rounds = lc.share_residual(flow, lc.solve(flow))
    assert rounds == 5  # Node 5 must wait a round for its first link.
    np.testing.assert_allclose(table[0], B.residual, atol=1e-6)


def test_any_of_many_huber_minimisers_counts_as_the_answer():
    # Between 1 and 9 both residuals are clipped, so the cost is flat.
    flow = lc.Flow(lc.Problem([[1], [1]], [0, 10]), nx.path_graph(2), alpha=1)
    solution = lc.solve(flow, huber=1)
    assert solution.converged
    assert 1 - 1e-6 <= solution.x[0, 0] == approx(solution.x[1, 0])


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1e6])
def test_the_tolerance_of_a_whitened_flow_holds_in_any_unit_of_the_data(unit):
    plain = random_problem(12, 2)
    solution = lc.solve(lc.fast_flow(lc.Problem(unit * plain.H, unit * plain.z), nx.path_graph(12)))
    assert np.abs(solution.estimates - np.linalg.lstsq(plain.H, plain.z)[0]).max() < 3e-8
