"""The route by components, against dense formulas for the whole network."""

import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import linalg

import lsqctrl as lc
from lsqctrl.analysis.logs.flow_log import FlowLog
from lsqctrl.analysis.switched.stability import SwitchedStability
from tests import textbook
from tests.analysis.logs.cases import hospital, random_log, scattered_problem, sparse_log
from tests.cases import forms, random_problem, reference, seeds

methods = st.sampled_from([None, "euler", "alternating", "proximal", "jacobi"])
few = settings(max_examples=settings.default.max_examples // 2)
STEP = 0.02


def build(seed, form, alpha, method):
    graphs, dwells = random_log(seed)
    problem = scattered_problem(seed)
    flow = lc.SwitchedFlow(problem, graphs, dwells, alpha=alpha, form=form)
    return (flow.sample(STEP, method) if method else flow), graphs


def transition(flow, graph, time):
    """The matrix on ``[x; v; 1]`` of one graph."""
    if flow.dt:
        F, g = textbook.step(flow.problem, graph, STEP, flow.method, flow.alpha, flow.form)
        return np.linalg.matrix_power(np.block([[F, g[:, None]], [0 * g, 1]]), round(time / STEP))
    M, b = textbook.flow(flow.problem, graph, flow.alpha, flow.form)
    return linalg.expm(time * np.block([[M, b[:, None]], [0 * b, 0]]))


def product(flow, graphs, time):
    total = np.eye(flow.placement.states + 1)
    for graph, dwell in zip(graphs, flow.dwell, strict=True):
        if time > 0:
            total = transition(flow, graph, min(dwell, time)) @ total
        time -= dwell
    return total


@few
@given(seeds, forms, st.sampled_from([0, 0.7]), methods)
def test_rate_and_states_follow_the_dense_product(seed, form, alpha, method):
    flow, graphs = build(seed, form, alpha, method)
    cycle, log = product(flow, graphs, np.inf), FlowLog(flow)
    rate = -np.log(textbook.radius(cycle[:-1, :-1], 2)) / flow.cycle
    assert log.monodromy.rate.value == approx(rate, abs=1e-10)
    assert abs(log.monodromy.multipliers()[0]) == approx(np.exp(-rate * flow.cycle))

    rng = np.random.default_rng(seed)
    x0, v0 = rng.standard_normal((2, 6, 2))
    cycles = np.sort(rng.integers([2, 9][seed % 2], size=3))
    phases = np.sort(rng.integers(flow.cycle / STEP, size=3)) * STEP
    expected = [
        product(flow, graphs, phase) @ np.linalg.matrix_power(cycle, k) @ np.append([x0, v0], 1)
        for k, phase in zip(cycles, phases, strict=True)
    ]
    found = log.trajectory(cycles * flow.cycle + phases, x0, v0, False)
    assert approx(np.array(expected)[:, :-1], abs=1e-9 * np.abs(expected).max()) == found.T


@few
@given(seeds, st.sampled_from([0.3, 2]), methods, st.sampled_from([1, 30]))
def test_the_ripple_is_that_of_the_dense_route(seed, alpha, method, stretch):
    flow = build(seed, "ahu", alpha, method)[0]
    flow = flow.derive(signal=flow.signal.with_mean_dwell(stretch * flow.dwell.mean()))
    dense = SwitchedStability(flow)
    assert not dense.log.preferred
    if dense.verdict == "ripples":
        assert FlowLog(flow).orbit() == approx(dense.orbit, rel=1e-6)


@few
@given(seeds, forms, st.integers(-9, 9), st.integers(-30, 30))
def test_no_figure_depends_on_the_units_of_time_or_data(seed, form, time, data):
    (graphs, dwells), problem, c = random_log(seed), random_problem(6, 2, seed), 10.0**time
    plain = FlowLog(lc.SwitchedFlow(problem, graphs, dwells, alpha=1, form=form))
    gain, alpha = (c, 1) if form == "ahu" else (c**2, 1 / c)
    scaled = lc.Problem(problem.H * c**0.5, problem.z * c**0.5 * 10.0**data)
    heavy = [gain * nx.to_numpy_array(graph, range(6)) for graph in graphs]
    wild = FlowLog(lc.SwitchedFlow(scaled, heavy, dwells / c, alpha=alpha, form=form))
    assert np.divide(wild.monodromy.rate, c) == approx(plain.monodromy.rate, rel=1e-7)
    if form == "ahu":
        assert np.divide(wild.orbit(), 100.0**data) == approx(plain.orbit(), rel=1e-7)


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1e2, 1e4])
def test_the_bounds_hold_at_extreme_dwells(scale):
    graphs, dwells = random_log(3)
    flow = lc.SwitchedFlow(random_problem(6, 2), graphs, scale * dwells, alpha=1)
    found, expected = FlowLog(flow).monodromy.rate, SwitchedStability(flow).rate
    assert max(found.low, expected.low) <= min(found.high, expected.high)
    assert found.within(1e-6) or scale > 1e2


def test_multipliers_below_the_least_float_leave_the_rate_exact():
    graphs, dwells = random_log(1)
    problem = random_problem(6, 2)
    rate = textbook.switched_rate(problem, graphs, 20 * dwells, 1)
    repeats = int(800 / (rate * 20 * dwells.sum())) + 1
    flow = lc.SwitchedFlow(problem, graphs * repeats, np.tile(20 * dwells, repeats), alpha=1)
    assert FlowLog(flow).monodromy.rate.bounds == approx((rate, rate), rel=1e-8)


def test_a_silence_of_any_length_is_as_good_as_one_that_lets_the_nodes_settle():
    graphs, problem = sparse_log(12, 300), random_problem(12, 2)
    silent = next(k for k, graph in enumerate(graphs) if not graph.edges)
    reports = []
    for silence in (1e5, 1e13):
        dwells = np.where(np.arange(300) == silent, silence, 0.1)
        reports.append(lc.analyze(lc.SwitchedFlow(problem, graphs, dwells, alpha=1)))
    short, long = reports
    assert long.rate * long.flow.cycle == approx(short.rate * short.flow.cycle, rel=1e-7)
    assert long.ripple == approx(short.ripple, rel=1e-7)


@pytest.mark.parametrize(
    ("form", "method"), [("ahu", None), ("pi", None), ("ahu", "euler"), ("ahu", "jacobi")]
)
def test_the_public_figures_of_a_log_are_those_of_the_dense_route(form, method, monkeypatch):
    def figures():
        flow = lc.SwitchedFlow(random_problem(8, 2), sparse_log(8, 60), 0.1, alpha=1, form=form)
        flow = flow.sample(STEP, method) if method else flow
        report, run = lc.analyze(flow), lc.simulate(flow, [1.04, 8.5], x0=1)
        sizes = np.abs(report.multipliers)
        return report.verdict, [report.rate, report.ripple, report.mean_error, *sizes, *run.error]

    monkeypatch.setattr(FlowLog, "preferred", False)
    verdict, expected = figures()
    monkeypatch.setattr(FlowLog, "preferred", True)
    assert figures() == (verdict, approx(expected, rel=1e-7))


def test_a_log_is_analysed_in_little_memory_and_with_no_graph_built(monkeypatch):
    graphs, problem = sparse_log(30, 1500), random_problem(30, 2)
    monkeypatch.setattr(type(graphs), "__getitem__", None)
    tracemalloc.start()
    report = lc.analyze(lc.SwitchedFlow(problem, graphs, 0.1, alpha=1))
    assert report.rate > 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(graphs.edge_lists) * 120**2 / 4
    assert pickle.loads(pickle.dumps(report)).rate == report.rate


def test_the_hospital_ripples_in_one_form_and_diverges_in_the_other():
    values = reference("reference_networks")["hospital"]
    problem, log = hospital()
    assert log.dwell.sum() / log.slot == values["slots"]
    for row, verdict in zip(values["flows"], ["ripples", "diverges"], strict=True):
        options = {"form": row["form"], "alpha": row["alpha"]}
        report = lc.analyze(lc.SwitchedFlow(problem, log.graphs, log.dwell / 200, **options))
        assert (report.verdict, report.rate) == (verdict, approx(row["rate"]))
    gram = lc.GramConsensus(problem, log.graphs, log.dwell / 200)
    assert gram.rate == approx(values["gram_consensus_rate"])
