"""How runs end: each ending is set against a textbook iteration, or against NumPy's answer."""

import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lsqctrl as lc
from tests import textbook
from tests.cases import G1, G2, PATH, A, C, forms, random_graph, random_problem, seeds


def figure(message):
    return float(re.search(r"\d[\d.,]*(e[+-]\d+)?", message)[0].replace(",", ""))


def error_of(solution, problem):
    return np.abs(solution.estimates - np.linalg.lstsq(problem.H, problem.z)[0]).max()


def test_a_small_answer_among_large_measurements_is_reached():
    problem = lc.Problem(np.ones((4, 1)), [1, -1, 2, -2 + 4e-7])
    solution = lc.solve(lc.Flow(problem, nx.path_graph(4), alpha=1))
    assert solution.converged
    assert solution.x == approx(np.full((4, 1), 1e-7), abs=1.001e-8)


@settings(max_examples=40)
@given(seeds, forms, st.sampled_from(["z", "v0", "x0", "H"]), st.integers(0, 60))
def test_a_stable_flow_never_diverges_whatever_dwarfs_its_answer(seed, form, large, decades):
    rng, base, size = np.random.default_rng(seed), random_problem(5, 2, seed), 10.0**decades
    noise = rng.standard_normal((5, 2))
    start = {large: size * (noise - noise.mean(axis=0))} if large in ("v0", "x0") else {}
    z = base.H @ base.solution + base.residual * (size if large == "z" else 1)
    problem = lc.Problem(base.H * (size if large == "H" else 1), z)
    flow = lc.Flow(problem, random_graph(5, seed), alpha=1, form=form)
    for stable in (flow, flow.sample(10 ** rng.uniform(-9, 9), "jacobi")):
        assert "diverge" not in lc.solve(stable, max_steps=200, **start).message


def test_a_graph_that_blows_up_what_the_next_one_undoes_is_no_divergence():
    # Euler's step multiplies a disagreement by -3.5 on the link, and by 0.5 without it.
    problem, graphs = lc.Problem([[1], [1]], [1, 1]), [nx.path_graph(2), nx.empty_graph(2)]
    flow = lc.SwitchedFlow(problem, graphs, [10, 30], alpha=4).sample(0.5)
    on, off = (textbook.step(problem, graph, 0.5, "euler", 4)[0] for graph in graphs)
    cycle = np.linalg.matrix_power(off, 60) @ np.linalg.matrix_power(on, 20)
    assert np.abs(np.linalg.matrix_power(on, 20)).max() > 1e9
    solution = lc.solve(flow, x0=[1.5, 0.5], max_steps=70)
    assert np.abs(cycle[:2, :2]).max() < 1e-6
    assert "diverge" not in solution.message


@pytest.mark.parametrize("units", [1e-6, 1, 1e100])
def test_divergence_is_seen_as_soon_in_any_units(units):
    solution = lc.solve(lc.Flow(lc.Problem(A.H, A.z * units), PATH).sample(0.5))
    assert ("diverge" in solution.message, solution.steps) == (True, 32)


@pytest.mark.parametrize("units", [1e-5, 1e5])
def test_the_message_of_a_whitened_flow_is_in_the_users_units(units):
    problem = lc.Problem(C.H * units, C.z)
    flow = lc.Flow(problem.whitened(), G1, alpha=1)
    done, short = lc.solve(flow), lc.solve(flow, max_steps=5)
    assert error_of(done, problem) <= figure(done.message) <= 10 * error_of(done, problem)
    assert figure(short.message) == approx(error_of(short, problem), rel=5e-3)


def test_a_slow_run_says_early_how_many_rounds_it_needs_and_its_cure_works(caplog, monkeypatch):
    monkeypatch.setattr("lsqctrl.simulation.solving.pace._SLOW_WORK", 1e6)
    problem, graph = random_problem(12, 2), nx.path_graph(12)
    flow = lc.Flow(problem, graph, alpha=1)
    lc.solve(flow, max_steps=2000, progress=False)
    assert not caplog.messages
    short = lc.solve(flow, max_steps=2000)
    assert "fast_flow" in caplog.messages[0]
    assert "fast_flow" in str(short)
    rounds = lc.solve(flow, progress=False).rounds
    assert figure(short.message.partition("needs")[2]) == approx(rounds, rel=0.3)
    assert lc.solve(lc.fast_flow(problem, graph)).rounds < rounds / 10


def test_no_cure_is_named_where_fast_flow_would_refuse():
    flow = lc.SwitchedFlow(C, [G1, G2], 0.02, alpha=1, form="pi").sample(0.01)
    solution = lc.solve(flow, max_steps=3000)
    assert "rounds" in solution.message
    assert "fast_flow" not in str(solution)


def ring(form, problem=A):
    return lc.Flow(problem, nx.cycle_graph(4), alpha=1, form=form).sample(0.1, "proximal")


@pytest.mark.parametrize(
    "flow",
    [
        ring("pi").lossy(0.3),
        ring("ahu").lossy({(0, 1): 1}),
        ring("ahu", lc.Problem(A.H, A.H @ [1, 2])).lossy(0.3),
        ring("pi").delayed(0.1),
        lc.SwitchedFlow(C, [G1, G2], 0.5, alpha=1, form="pi")
        .sample(0.1, "proximal")
        .randomized(transitions=[[0.5, 0.5], [0.5, 0.5]]),
    ],
    ids=["lossy", "cut", "no residual", "delayed", "random"],
)
def test_imperfect_links_that_allow_the_answer_reach_it(flow):
    solution = lc.solve(flow, seed=1)
    assert solution.converged
    assert error_of(solution, flow.problem) <= 1.01 * figure(solution.message)


@pytest.mark.parametrize(
    ("flow", "ending"),
    [
        (ring("ahu").lossy(0.3), "wander"),
        (ring("pi").lossy({(0, 1): 1, (2, 3): 1, (1, 2): 0.3}), "settled"),
        (ring("pi").lossy(1), "settled"),
        (ring("pi").delayed(2), "diverge"),
    ],
)
def test_imperfect_links_that_forbid_the_answer_end_the_run_early(flow, ending):
    solution = lc.solve(flow, seed=1)
    assert (solution.converged, ending in solution.message) == (False, True)
    assert solution.steps < 20_000


def test_a_run_that_rests_while_its_link_is_down_has_not_settled():
    flow = lc.Flow(lc.Problem([[1], [1]], [0, 4]), nx.path_graph(2), alpha=1, form="pi")
    solution = lc.solve(flow.sample(0.5, "proximal").lossy(1 - 1e-9), seed=0, max_steps=1000)
    assert "max_steps" in solution.message


@pytest.mark.parametrize("flow", [ring("ahu").lossy(0.3), ring("ahu").delayed(0.2)])
def test_a_seed_gives_the_run_that_simulate_gives(flow):
    solution = lc.solve(flow, seed=7, max_steps=30)
    np.testing.assert_array_equal(solution.x, lc.simulate(flow, [0, 3], seed=7).x[..., -1])
