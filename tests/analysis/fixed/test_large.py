"""The sparse methods: on small graphs against dense answers, and on large ones for real."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lsqctrl as lc
from lsqctrl.base import limits
from tests import textbook
from tests.cases import METHODS, data, forms, grid, random_graph, random_problem, seeds


@given(seeds, forms, st.sampled_from([0, 0.1, 1, 5]))
def test_the_bounds_enclose_the_dense_answers(seed, form, alpha):
    problem, graph = random_problem(14, 2, seed), random_graph(14, seed, weighted=True)
    poles = textbook.poles(problem, graph, alpha, form)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "DENSE_STATES", 10)
        patch.setattr(limits, "QUICK_STATES", 10)
        report = lc.analyze(lc.Flow(problem, graph, alpha=alpha, form=form))
        rate, step = report.rate_bounds, report.max_step_bounds
        assert report.max_step == step[0]
        assert rate[0] == rate[1] or "bound" in str(report) or "about" in str(report)
    for (low, high), true in (
        (rate, -poles.real.max()),
        (step, np.min(-2 * poles.real / np.abs(poles) ** 2)),
    ):
        assert low * (1 - 1e-6) - 1e-13 <= true <= high * (1 + 1e-6) + 1e-13


def test_a_grid_of_ten_thousand_nodes_gets_bounds_and_a_short_report():
    report = lc.analyze(lc.Flow(random_problem(10_000, 3), grid(100), alpha=1))
    low, high = report.rate_bounds
    # The slowest mode is the grid's smoothest, at about λ₂²/(the mean of hhᵀ, which is I).
    assert low == high == approx((2 - 2 * np.cos(np.pi / 100)) ** 2, rel=0.2)
    assert 0 < report.max_step <= report.max_step_bounds[1]
    assert len(str(report).splitlines()) < 12
    with pytest.raises(lc.OutOfReachError, match="limit is 6,000"):
        _ = report.poles


def test_past_the_sparse_methods_the_inequalities_still_give_a_safe_step(monkeypatch):
    for name in ("QUICK_STATES", "DENSE_STATES", "BOUNDS_STATES"):
        monkeypatch.setattr(limits, name, 10)
    problem, graph = random_problem(14, 2), random_graph(14, 0)
    report, poles = lc.analyze(lc.Flow(problem, graph, alpha=1)), textbook.poles(problem, graph, 1)
    assert 0 < report.max_step < np.min(-2 * poles.real / np.abs(poles) ** 2)
    assert report.rate_bounds == (0, np.inf)
    assert "(a bound)" in str(report)


def test_past_the_exact_test_alpha_or_twins_settle_the_verdict():
    N = 20_000
    problem, path = random_problem(N, 3), nx.path_graph(N)
    assert lc.analyze(lc.Flow(problem, path, alpha=0.1)).converges
    report = lc.analyze(lc.Flow(problem, path))
    with pytest.raises(lc.OutOfReachError, match="alpha > 0"):
        _ = report.verdict
    assert str(report).startswith("No verdict")
    path.remove_edge(0, 1)
    path.add_edge(0, 2)
    report = lc.analyze(lc.Flow(problem, path))
    assert (report.verdict, report.undamped_modes[0].nodes) == ("oscillates", (0, 1))


@pytest.mark.parametrize(
    "job",
    [
        lc.Flow.error_system,
        lc.tune_alpha,
        lc.tune_weights,
        lc.tune_sampled,
        lc.repair,
        lambda flow: lc.simulate(flow, np.arange(10_000)),
        lambda flow: lc.step_response(flow, 0),
        lambda flow: lc.analyze(flow).plot_modes(),
        lambda flow: lc.feasibility(grid(300)),
        lambda flow: lc.StateExpansion(flow.problem, grid(300)),
        lambda flow: lc.share_residual(flow, lc.solve(flow, max_steps=1)),
        lambda flow: lc.period_sweep(lc.SwitchedFlow(flow.problem, [grid(300)] * 2, 1), [1]),
    ],
)
def test_what_would_not_fit_is_refused(job):
    with pytest.raises(lc.OutOfReachError, match="the limit is"):
        job(lc.Flow(random_problem(90_000, 3), grid(300)))


def test_the_western_power_grid_has_481_undamped_pairs():
    report = lc.analyze(lc.Flow(random_problem(4941, 3), lc.read_graph(data("graphs/power.gml"))))
    assert sum(mode.multiplicity for mode in report.undamped_modes) == 481
    assert len(str(report).splitlines()) < 20


def test_iteration_serves_where_factoring_would_fill_in(monkeypatch):
    for name in ("QUICK_STATES", "DENSE_STATES", "LU_ORDER", "LU_WORK"):
        monkeypatch.setattr(limits, name, 10)
    problem, graph = random_problem(120, 2), nx.random_regular_graph(4, 120, 0)
    low, high = lc.analyze(lc.Flow(problem, graph, alpha=1)).rate_bounds
    rate = -textbook.poles(problem, graph, 1).real.max()
    assert 0 < low <= rate * (1 + 1e-6)
    assert high == approx(rate)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("share", [0.3, 3])
def test_a_large_sampled_flow_gets_a_true_verdict_and_true_bounds(method, share, monkeypatch):
    problem, graph = random_problem(14, 2), random_graph(14, 0)
    flow = lc.Flow(problem, graph, alpha=1)
    dt = share * lc.analyze(flow.sample(1, method)).max_step
    rate = -np.log(textbook.radius(textbook.step(problem, graph, dt, method, 1)[0], 2)) / dt
    for name in ("QUICK_STATES", "DENSE_STATES"):
        monkeypatch.setattr(limits, name, 10)
    report = lc.analyze(flow.sample(dt, method))
    assert report.converges == (rate > 0)
    assert report.rate_bounds[0] <= rate <= report.rate_bounds[1] + 1e-9
    assert "bound" in str(report) or "not computed" in str(report)
