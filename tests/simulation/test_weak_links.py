"""Runs across links far weaker than the rest, against mpmath."""

import mpmath
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lsqctrl as lc
from tests import precise
from tests.cases import forms, random_problem, seeds


def weak_path(order, weight):
    graph = nx.path_graph(order)
    graph.edges[order[1], order[2]]["weight"] = weight
    return graph


def moved(matrix, x0, v0):
    return np.array((matrix * mpmath.matrix(np.append([x0, v0], 1))).tolist(), float)[:-1, 0]


@pytest.mark.parametrize("weight", [1e-3, 1e-5, 1e-6, 1e-8, 1e-14, 1e-200])
@pytest.mark.parametrize("form", ["ahu", "pi"])
def test_a_fixed_flow_is_exact_across_a_weak_link(weight, form):
    graph, rest = weak_path(range(4), weight), np.zeros(4)
    flow = lc.Flow(lc.Problem([[1], [2], [3], [4]], [1, 0, 2, 1]), graph, alpha=1, form=form)
    with mpmath.workdps(40):
        advance = precise.transition(flow, graph, 2)
        expected = [moved(advance**k, rest, rest) for k in (1, 500)]
    assert approx(np.array(expected), abs=1e-9) == lc.simulate(flow, [2, 1000]).states.T


@settings(max_examples=settings.default.max_examples // 4)
@given(seeds, forms, st.sampled_from([None, None, "jacobi"]), st.integers(-6, 6))
def test_a_switched_flow_is_exact_across_weak_links_in_any_unit_of_time(
    seed, form, method, decades
):
    rng, c = np.random.default_rng(seed), 10.0**decades
    gain, alpha = (c, 1) if form == "ahu" else (c**2, 1 / c)
    graphs = [weak_path(rng.permutation(3).tolist(), 10 ** rng.uniform(-18, -4)) for _ in range(2)]
    for graph in graphs:
        for *_, data in graph.edges(data=True):
            data["weight"] = gain * data.get("weight", 1)
    plain = random_problem(3, 1, seed)
    problem = lc.Problem(plain.H * c**0.5, plain.z * c**0.5)
    flow = lc.SwitchedFlow(problem, graphs, np.array([0.4, 0.2]) / c, alpha=alpha, form=form)
    flow = flow.sample(0.1 / c, method) if method else flow
    x0, v0 = rng.standard_normal((3, 1)), np.zeros((3, 1))
    with mpmath.workdps(60):
        cycle = precise.product(flow, graphs, flow.dwell)
        expected = moved(precise.transition(flow, graphs[0], 0.3 / c) * cycle**7, x0, v0)
    found = lc.simulate(flow, [7 * flow.cycle + 0.3 / c], x0=x0).x
    assert found.ravel() == approx(expected[:3], abs=1e-9 * np.abs(expected[:3]).max())
