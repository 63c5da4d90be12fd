"""Runs on lossy links follow the model that the analysis assumes."""

from itertools import product
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from lsqctrl.simulation.runs import run
from tests.analysis.links import kronecker
from tests.analysis.links.settings import ALL_METHODS, Setting
from tests.cases import KARATE, PATH, A, random_problem

PI = Setting(A, PATH, 0.4, "proximal", 1, "pi")
AHU = Setting(A, PATH, 0.3, "proximal", 1)


def scripted(outcomes):
    """A generator of chance that gives each exchange the next outcome: lost, or not."""
    draws = iter(outcomes)
    return SimpleNamespace(random=lambda size: np.full(size, 0.0 if next(draws) else 0.99))


@pytest.mark.parametrize("form", ["ahu", "pi"])
@pytest.mark.parametrize("method", ALL_METHODS)
def test_the_mean_over_every_pattern_of_failures_is_the_dense_one(form, method):
    setting, losses = Setting(A, PATH, 0.2, method, 1, form), {(1, 3): 0.3}
    flow, rest, mean = setting.flow.lossy(losses), np.zeros((4, 2)), 0.0
    exchanges = 3 if method == "euler" else 4 if form == "pi" else 6
    for lost in product([False, True], repeat=exchanges):
        x = run(flow, np.array([0.6]), rest, rest, scripted(lost))[:8].reshape(4, 2)
        mean += np.prod(np.where(lost, 0.3, 0.7)) * np.sum((x - A.solution) ** 2)
    assert mean == approx(kronecker.error_from_rest(*setting, losses, steps=3), rel=1e-12)


@pytest.mark.parametrize(
    ("loss", "graph"), [(0, nx.cycle_graph(4)), ({(3, 0): 1}, nx.path_graph(4))]
)
def test_a_loss_of_0_or_1_gives_the_run_on_the_links_that_are_left(loss, graph):
    found = lc.simulate(PI._replace(graph=nx.cycle_graph(4)).flow.lossy(loss), 8, seed=0)
    assert found.x == approx(lc.simulate(PI._replace(graph=graph).flow, 8).x, abs=1e-12)


def test_a_seed_fixes_the_run_whatever_times_are_asked_for():
    flow = PI.flow.lossy(0.3)
    fine, coarse = (lc.simulate(flow, times, seed=1).x for times in (0.4 * np.arange(21), [0, 8]))
    assert (fine[..., -1] == coarse[..., -1]).all()
    assert (lc.simulate(flow, [0, 8], seed=2).x != coarse).any()


def test_monte_carlo_finds_the_steady_error_of_the_analysis():
    flow = AHU.flow.lossy(0.3)
    means = lc.monte_carlo(flow, 0.3 * np.arange(300, 1000), 24, seed=0).error.mean(axis=1)
    standard_error = means.std(ddof=1) / 24**0.5
    assert standard_error < 0.03 * means.mean()
    assert means.mean() == approx(lc.analyze(flow).mean_error, abs=3 * standard_error)


def test_monte_carlo_falls_at_the_rate_of_the_analysis():
    flow = PI.flow.lossy(0.3)
    early, late = lc.monte_carlo(flow, [20, 60], 150, seed=0).mean
    # Without loss the rate is 40% higher.
    assert np.log(early / late) / (2 * 40) == approx(lc.analyze(flow).rate, rel=0.03)


def test_runs_settle_below_the_margin_and_grow_well_above_it():
    flow = Setting(A, PATH, 2, "jacobi", 0.1, "pi").flow
    margin = lc.max_loss(flow)
    below, above = (lc.monte_carlo(flow.lossy(k * margin), [0, 1000], 10, seed=0) for k in (0.9, 4))
    assert below.mean[1] < below.mean[0] / 100
    assert above.quantiles[1, 1] > above.mean[0] * 100


@pytest.mark.parametrize("method", ALL_METHODS)
def test_pi_solves_exactly_on_lossy_links_and_a_seed_repeats_it(method):
    problem = random_problem(34, 3)
    flow = Setting(problem, KARATE, 0.08, method, 1, "pi").flow.lossy(0.3)
    first, again = (lc.solve(flow, tol=1e-9, seed=0) for _ in range(2))
    assert first.converged
    assert np.abs(first.x - np.linalg.lstsq(problem.H, problem.z)[0]).max() <= 1e-9
    assert first.v.sum(axis=0) == approx(0, abs=1e-11)
    assert (first.x == again.x).all()


def test_solve_does_not_claim_an_answer_from_a_flow_that_wanders():
    solution = lc.solve(AHU.flow.lossy(0.3), seed=0, max_steps=20_000)
    assert not solution.converged
    assert "wander" in solution.message


def test_solve_waits_out_a_long_run_of_failures():
    # The link is down for hundreds of steps at a time, in which each node comes to rest.
    pair = Setting(lc.Problem([[1], [1]], [0, 4]), nx.path_graph(2), 0.3, "euler", 0.1, "pi")
    assert pair.dense(0.998)[0] > 0
    assert lc.solve(pair.flow.lossy(0.998), tol=1e-4, seed=0).converged


def test_a_run_that_wanders_is_not_said_to_grow():
    example = lc.paper_example(1)
    flow = lc.Flow(example.problem, example.graphs[0], alpha=1).sample(0.05).lossy(0.3)
    assert not any("growing" in repr(lc.simulate(flow, 100, seed=seed)) for seed in range(8))
