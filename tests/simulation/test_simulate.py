import control as ct
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from pytest import approx
from scipy import linalg

import lsqctrl as lc
from lsqctrl.base import limits
from tests import textbook
from tests.cases import (
    DIRECTED_RING,
    G1,
    G2,
    METHODS,
    PATH,
    STAR,
    A,
    C,
    forms,
    grid,
    random_graph,
    random_problem,
    seeds,
)

TIMES = np.array([0, 0.013, 0.4, 0.4, 1.7, 6.05])


@given(seeds, forms)
def test_a_run_is_the_matrix_exponential(seed, form):
    problem, graph = random_problem(5, 2, seed), random_graph(5, seed)
    graph.remove_edges_from(list(graph.edges)[: seed % 3])
    x0, v0 = np.random.default_rng(seed).standard_normal((2, 5, 2))
    v0 -= v0.mean(axis=0) * (form == "pi")
    M, b = textbook.flow(problem, graph, 0, form)
    extended = np.vstack([np.column_stack([M, b]), np.zeros(21)])
    expected = [(linalg.expm(extended * t) @ np.r_[x0.ravel(), v0.ravel(), 1])[:-1] for t in TIMES]
    response = lc.simulate(lc.Flow(problem, graph, form=form), TIMES, x0=x0, v0=v0)
    np.testing.assert_allclose(response.states.T, expected, atol=1e-9)


@pytest.mark.parametrize("dense_limit", [6000, 10])
@pytest.mark.parametrize("form", ["ahu", "pi"])
@pytest.mark.parametrize(
    ("graphs", "dwell"),
    [
        ([G1], [1]),
        ([G1, G2], [0.5, 0.25]),
        ([G1, nx.Graph([(2, 3)]), DIRECTED_RING], [0.7, 1e-4, 0.1]),
    ],
)
def test_a_switched_run_is_that_of_an_ode_solver(graphs, dwell, form, dense_limit, monkeypatch):
    monkeypatch.setattr(limits, "DENSE_STATES", dense_limit)
    x0 = lc.paper_example(6).x0
    fields = [textbook.affine(*textbook.flow(C, g, 0.2, form, range(1, 6))) for g in graphs]
    expected = textbook.integrated(fields, dwell, np.r_[x0.ravel(), np.zeros(15)], TIMES)
    switched = lc.SwitchedFlow(C, graphs, dwell, alpha=0.2, form=form)
    np.testing.assert_allclose(lc.simulate(switched, TIMES, x0=x0).states, expected, atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_sampled_switched_run_takes_its_steps(method):
    steps = [textbook.step(C, graph, 0.01, method) for graph in (G1, G1, G2)]
    state = np.ones(30)
    for F, g in steps * 4:
        state = F @ state + g
    switched = lc.SwitchedFlow(C, [G1, G2], [0.02, 0.01]).sample(0.01, method)
    np.testing.assert_allclose(
        lc.simulate(switched, 0.12, x0=1, v0=1).states[:, -1], state, atol=1e-12
    )


def test_a_defective_flow_is_exact():
    # The difference between the nodes obeys x″ + 4x′ + 4x = 0, with a double pole.
    flow, t = lc.Flow(lc.Problem([[2], [2]], [0, 0]), nx.path_graph(2)), np.linspace(0, 9, 10)
    x = lc.simulate(flow, t, x0=[1, -1]).x
    np.testing.assert_allclose(x[0, 0], (1 - 2 * t) * np.exp(-2 * t), atol=1e-13)


def test_very_late_times_keep_the_answer_and_the_size_of_the_ringing():
    late, x0 = [1e3, 1e9, 1e15, 1e30], lc.paper_example(2).x0
    assert lc.simulate(lc.Flow(A, PATH), late, x0=x0, v0=1).error.max() < 1e-22
    star = lc.Flow(A, STAR)
    errors = lc.simulate(star, late, x0=x0).states - np.ravel(star.equilibrium())[:, None]
    assert np.linalg.norm(errors, axis=0) == approx(np.linalg.norm(errors[:, 0]), rel=1e-9)


def test_a_large_grid_is_simulated_sparsely():
    N = 70**2
    flow, x0 = lc.Flow(lc.Problem(np.ones((N, 1)), np.zeros(N)), grid(70)), np.ones(N)
    assert lc.simulate(flow, [2], x0=x0).x[:, 0, 0] == approx(np.exp(-2) * x0)


def test_a_run_that_blows_up_warns_once():
    with pytest.warns(RuntimeWarning, match="blows up") as caught:
        response = lc.simulate(lc.Flow(A, PATH).sample(0.5), 2000, x0=1)
    assert (len(caught), response.success) == (1, False)
    assert np.isnan(response.error[-1])


def test_times_may_miss_a_sample_only_by_rounding():
    flow = lc.Flow(A, PATH).sample(0.03)
    assert lc.simulate(flow, np.arange(6) * 0.09).x == approx(lc.simulate(flow, 0.45).x[..., ::3])
    with pytest.raises(ValueError, match=r"between samples.*0\.06"):
        lc.simulate(flow, [0, 0.05])


@pytest.mark.parametrize("x0", [2, [2, 2], [2] * 8, np.full((4, 2), 2)])
def test_a_start_may_have_any_of_its_shapes(x0):
    assert (lc.simulate(lc.Flow(A, PATH), [0, 1], x0=x0).x[..., 0] == 2).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timepts": [1, 0]}, "ascend"),
        ({"timepts": -1}, "positive"),
        ({"timepts": []}, "one or more"),
        ({"timepts": 1, "x0": [1, 2, 3]}, r"\(4, 2\)"),
        ({"timepts": 1, "v0": 1}, "sum to zero"),
    ],
)
def test_bad_values_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        lc.simulate(lc.Flow(A, PATH, form="pi"), **options)


def test_a_response_is_python_controls():
    response = lc.simulate(lc.Flow(A, PATH), [0, 1, 2], x0=1)
    assert isinstance(response, ct.TimeResponseData)
    assert (response.outputs["x3[1]"] == response.x[2, 1]).all()
    assert (response.to_pandas()["v2[0]"] == response.v[1, 0]).all()
    assert response.error == approx(np.sum((response.x - A.solution[:, None]) ** 2, axis=(0, 1)))


@pytest.mark.parametrize("graph", [PATH, STAR])
def test_a_step_response_is_python_controls_and_hides_the_ringing(graph):
    flow, times = lc.Flow(A, graph), np.linspace(0, 10, 21)
    theirs = ct.step_response(flow.error_system(), times, input_indices=[1]).outputs[:, 0]
    np.testing.assert_allclose(lc.step_response(flow, 1, timepts=times).outputs, theirs, atol=1e-10)
    final = lc.step_response(flow, 1).x[..., -1]
    np.testing.assert_allclose(final, np.tile(np.linalg.pinv(A.H)[:, 1], (4, 1)), atol=2e-3)
    with pytest.raises(ValueError, match="from 0 to 3"):
        lc.step_response(flow, 4)
