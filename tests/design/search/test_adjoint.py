import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lsqctrl as lc
from lsqctrl.design.search.adjoint import gradient, random_trials, trial_errors
from lsqctrl.design.search.candidates import weighted
from tests import textbook
from tests.cases import (
    DIRECTED_RING,
    KARATE,
    PATH,
    STAR,
    A,
    C,
    data,
    forms,
    random_graph,
    random_problem,
    seeds,
)


def tuned(problem, graph, form="pi", **options):
    return lc.tune_sampled(lc.Flow(problem, graph, form=form), method="jacobi", **options)


def rounds(flow):
    solution = lc.solve(flow, tol=1e-6)
    assert solution.converged
    return solution.rounds


@settings(max_examples=20)
@given(seeds, forms, st.floats(-2, 2))
def test_the_adjoint_gradient_is_that_of_finite_differences(seed, form, decades):
    rng = np.random.default_rng(seed)
    options = {"owners": rng.integers(6, size=9), "weights": rng.uniform(0.5, 2, 9)}
    problem, graph = random_problem(9, 2, seed, **options), random_graph(6, seed, weighted=True)
    flow = lc.Flow(problem, graph, alpha=0.5, form=form).sample(10**decades, "jacobi")
    weights, trials = flow.network.links[2], random_trials(flow, 3, rng)
    direction = rng.standard_normal(len(weights) + 2)

    def log_error(t):
        gains = np.exp(t * direction)
        moved = weighted(flow, weights * gains[2:])
        moved = moved.derive(dt=flow.dt * gains[0], alpha=flow.alpha * gains[1])
        return np.log(np.linalg.norm(list(trial_errors(moved, trials, 12))[-1]))

    slope = np.hstack(gradient(flow, list(trial_errors(flow, trials, 12)))) @ direction
    assert slope == pytest.approx((log_error(1e-5) - log_error(-1e-5)) / 2e-5, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(
    ("problem", "graph", "most"), [(A, PATH, 85), (random_problem(34, 3), KARATE, 60)]
)
def test_tuned_edges_need_few_rounds(problem, graph, most):
    assert rounds(tuned(problem, graph)) <= most


def test_the_intel_network_needs_few_rounds():
    problem = lc.read_problem(data("cases/intel_readings.csv"), intercept=True).whitened()
    assert rounds(tuned(problem, lc.read_graph(data("cases/intel_links.csv")))) <= 120


@pytest.mark.parametrize(("problem", "graph"), [(A, STAR), (C, DIRECTED_RING)])
def test_the_form_is_kept_and_no_mode_is_left_ringing(problem, graph):
    flow = tuned(problem, graph, "ahu")
    F = textbook.step(problem, flow.graph, flow.dt, "jacobi", flow.alpha)[0]
    assert (flow.form, flow.method) == ("ahu", "jacobi")
    assert textbook.radius(F, problem.H.shape[1]) < 0.999


@pytest.mark.filterwarnings("ignore:tune_sampled used up")
@pytest.mark.parametrize("scale", [1e-7, 3e9])
def test_tuning_sees_neither_z_nor_the_units(scale):
    # A long search amplifies rounding until it ends at another local optimum, so this one is short.
    flow = tuned(A, PATH, budget=0.1)
    other = tuned(lc.Problem(A.H * scale, [5, 1, -7, 2]), PATH, budget=0.1)
    assert other.dt * scale**2 == pytest.approx(flow.dt, rel=1e-6)
    assert other.laplacian.data / scale**4 == pytest.approx(flow.laplacian.data, rel=1e-6)


def test_thousands_of_nodes_are_tuned_within_a_budget_that_is_reported(capsys):
    problem, graph = random_problem(5000, 2), nx.barabasi_albert_graph(5000, 2, seed=0)
    with pytest.warns(UserWarning, match="used up its budget"):
        flow = tuned(problem, graph, budget=4, progress=True)
    assert "tune_sampled" in capsys.readouterr().err
    assert rounds(flow) < rounds(lc.fast_flow(problem, graph))


def test_a_single_node_is_tuned():
    assert rounds(tuned(lc.Problem([[1], [2]], [1, 2], owners=[0, 0]), nx.empty_graph(1))) < 100
