import networkx as nx
import numpy as np
import pytest

import lsqctrl as lc
from lsqctrl.design.search.slowest_mode import slowest
from tests import textbook
from tests.cases import (
    DIRECTED_RING,
    G1,
    KARATE,
    METHODS,
    PATH,
    STAR,
    A,
    B,
    C,
    random_graph,
    random_problem,
)


def rate(flow):
    return -textbook.poles(flow.problem, flow.graph, flow.alpha, flow.form).real.max()


def test_alpha_mends_the_star():
    assert rate(lc.tune_alpha(lc.Flow(A, STAR))) >= 0.173


def test_alpha_mends_a_balanced_digraph():
    tuned = lc.tune_alpha(lc.Flow(C, DIRECTED_RING))
    assert tuned.alpha > 2.84508
    assert rate(tuned) > 0


@pytest.mark.parametrize(
    ("problem", "graph", "goal"), [(A, PATH, 0.104), (A, STAR, 0.03), (C, G1, 0.1)]
)
def test_weights_reach_the_stated_rates(problem, graph, goal):
    tuned = lc.tune_weights(lc.Flow(problem, graph))
    assert rate(tuned) >= goal
    assert set(map(frozenset, tuned.graph.edges)) == set(map(frozenset, graph.edges))
    assert all(0.1 <= weight <= 10 for *_, weight in tuned.graph.edges(data="weight"))


def test_tuning_repeats_and_is_never_worse():
    flow = lc.Flow(A, PATH)
    first, second = lc.tune_weights(flow), lc.tune_weights(flow)
    assert (first.laplacian != second.laplacian).nnz == 0
    assert rate(lc.tune_weights(first, bounds=(5, 6))) >= rate(first)
    assert rate(lc.tune_alpha(first)) >= rate(first)


def test_tuned_weights_keep_a_digraph_balanced():
    flow = lc.Flow(C, DIRECTED_RING, alpha=5)
    tuned = lc.tune_weights(flow)
    assert rate(tuned) > rate(flow)
    np.testing.assert_allclose(tuned.laplacian.sum(axis=0), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("problem", "graph", "rough"), [(A, PATH, 179), (random_problem(34, 3), KARATE, 442)]
)
def test_the_tuned_iteration_beats_a_rough_search_and_the_gradient_methods(problem, graph, rough):
    solution = lc.solve(lc.tune_sampled(lc.Flow(problem, graph, form="pi")), tol=1e-6)
    assert solution.converged
    assert solution.rounds < rough


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("graph", [G1, DIRECTED_RING])
def test_every_method_can_be_tuned(method, graph):
    tuned = lc.tune_sampled(lc.Flow(B, graph), method=method)
    F = textbook.step(B, tuned.graph, tuned.dt, method, tuned.alpha)[0]
    assert tuned.method == method
    assert textbook.radius(F, 2) < 1


@pytest.mark.parametrize("method", [None, *METHODS])
@pytest.mark.parametrize("form", ["ahu", "pi"])
def test_the_gradient_is_that_of_finite_differences(method, form):
    flow = lc.Flow(random_problem(5, 2), random_graph(5, 3, weighted=True), alpha=0.5, form=form)
    flow = flow.sample(0.02, method) if method else flow
    network, scheme = flow.network, flow.scheme
    direction = np.random.default_rng(0).standard_normal(len(network.links[2]) + 2)

    def moved(t):
        gains = np.exp(t * direction)
        changed = flow.derive(dt=scheme.dt * gains[0], alpha=scheme.alpha * gains[1])
        weights = network.links[2] * gains[2:]
        return slowest(changed.derive(network=network.with_weights(weights)), 0.01)

    found = moved(0)
    slope = np.r_[found.by_step, found.by_alpha, found.by_weights] @ direction
    assert slope == pytest.approx((moved(1e-6).smoothed - moved(-1e-6).smoothed) / 2e-6, rel=1e-5)


@pytest.mark.parametrize("bounds", [(2, 1), (0, 1), (1, 2, 3)])
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(ValueError, match="0 < low <= high"):
        lc.tune_weights(lc.Flow(A, PATH), bounds=bounds)


def test_a_disconnected_graph_is_sent_to_repair():
    with pytest.raises(ValueError, match="repair"):
        lc.tune_alpha(lc.Flow(A, nx.Graph([(1, 2), (3, 4)])))
