"""Runs on late links, against the method of steps and the stacked iteration."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests import textbook_delay
from tests.cases import METHODS, PATH, A, grid, random_problem

PI = lc.Flow(A, PATH, alpha=1, form="pi")
X0, V0 = np.random.default_rng(0).normal(size=(2, 4, 2))
V0 = V0 - V0.mean(axis=0)
START = np.ravel([X0, V0])
each_form = pytest.mark.parametrize("form", ["ahu", "pi"])


@each_form
@pytest.mark.parametrize("delay", [0.03, 0.7, 50])
@pytest.mark.parametrize("graph", [PATH, nx.Graph([(1, 2), (3, 4)])], ids=["path", "cut"])
def test_a_run_follows_the_method_of_steps(form, delay, graph):
    times, v0 = np.array([0, 0.01, 0.7, 1.234, 2]), V0 + (1 if form == "ahu" else 0)
    run = lc.simulate(lc.Flow(A, graph, alpha=1, form=form).delayed(delay), times, x0=X0, v0=v0)
    equation = textbook_delay.split(A, graph, 1, form)
    expected = textbook_delay.method_of_steps(*equation, min(delay, 3), np.ravel([X0, v0]), times)
    assert np.abs(run.states - expected).max() < 1e-8 * np.abs(expected).max()


@pytest.mark.parametrize("pace", [1e-6, 1e6])
def test_a_run_does_not_depend_on_units(pace):
    times, size = np.array([0, 0.5, 3]), 1e-9
    problem = lc.Problem(A.H * np.sqrt(pace), A.z * np.sqrt(pace) * size)
    links = pace**2 * nx.to_scipy_sparse_array(PATH, sorted(PATH))
    flow = lc.Flow(problem, links, alpha=1 / pace, form="pi").delayed(0.3 / pace)
    equation = textbook_delay.split(A, PATH, 1, "pi")
    expected = textbook_delay.method_of_steps(*equation, 0.3, np.zeros(16), times)
    assert lc.simulate(flow, times / pace).outputs / size == approx(expected[:8], abs=1e-8)


@each_form
@pytest.mark.parametrize("method", [*METHODS, "jacobi"])
@pytest.mark.parametrize("steps", [1, 3])
def test_a_sampled_run_is_the_stacked_iteration(form, method, steps):
    flow = lc.Flow(A, PATH, alpha=1, form=form).sample(0.05, method).delayed(0.05 * steps)
    F, g = textbook_delay.delayed_step(A, PATH, 0.05, method, steps, 1, form)
    state = np.tile(START, steps + 1)
    for _ in range(20):
        state = F @ state + g
    assert lc.simulate(flow, [0, 1], x0=X0, v0=V0).states[:, -1] == approx(state[:16], abs=1e-11)


@pytest.mark.parametrize(
    "flow", [lc.Flow(A, PATH, alpha=1), PI, PI.sample(0.05), PI.sample(0.05, "jacobi")], ids=str
)
def test_runs_settle_just_below_the_margin_and_grow_just_above(flow):
    margin = lc.max_delay(flow)
    below, above = (margin, margin + flow.dt) if flow.dt else (0.98 * margin, 1.02 * margin)
    # Long enough for the root that has just crossed to grow ten thousand times.
    horizon = -np.log(1e4) / lc.analyze(flow.delayed(above)).rate
    grows = lc.simulate(flow.delayed(above), [0, np.ceil(horizon)], x0=X0).error
    settles = lc.simulate(flow.delayed(below), [0, 200], x0=X0).error
    assert settles[1] < 1e-2 * settles[0]
    assert grows[1] > 1e2 * grows[0]


@pytest.mark.parametrize("delay", [0, 1e-300, 1e-12])
def test_no_delay_to_speak_of_gives_the_plain_run(delay):
    times = [0, 1, 10, 1e6]
    assert lc.simulate(PI.delayed(delay), times).states == approx(
        lc.simulate(PI, times).states, abs=1e-8
    )


def test_a_run_that_overflows_says_so():
    with pytest.warns(RuntimeWarning, match="blows up"):
        assert np.isnan(lc.simulate(PI.delayed(1), [0, 1e4]).error[-1])


@pytest.mark.parametrize("method", [*METHODS, "jacobi"])
def test_solve_reaches_least_squares_within_the_margin_and_not_past_it(method):
    flow = PI.sample(0.1, method)
    solution = lc.solve(flow.delayed(0.2))
    assert solution.x == approx(np.tile(np.linalg.lstsq(A.H, A.z)[0], (4, 1)), abs=1e-8)
    assert "diverge" in lc.solve(flow.delayed(1)).message


def test_solve_waits_for_messages_that_are_still_under_way():
    flow = lc.Flow(lc.Problem([[1], [1]], [0, 4]), 1e-3 * grid(2)[:2, :2], alpha=1, form="pi")
    assert lc.solve(flow.sample(1).delayed(100)).x == approx(np.full((2, 1), 2))


@pytest.mark.parametrize("progress", [False, True])
def test_a_run_shows_progress_on_request(progress, capsys):
    lc.simulate(PI.delayed(0.1), 1, progress=progress)
    assert ("simulate" in capsys.readouterr().err) == progress


def test_what_needs_a_step_says_so():
    with pytest.raises(ValueError, match="needs a step"):
        lc.solve(PI.delayed(0.1))
    with pytest.raises(ValueError, match="Sample the flow"):
        lc.simulate(PI.delayed(0.1), [0, 1], z=np.ones((4, 2)))
    with pytest.raises(lc.OutOfReachError, match="Sample the flow"):
        lc.simulate(lc.Flow(random_problem(900, 2), grid(30)).delayed(0.1), 1)
