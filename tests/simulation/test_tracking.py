"""Measurements that change, against an ODE solver, plain steps, and a month of real weather."""

import control as ct
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import interpolate

import lsqctrl as lc
from lsqctrl.simulation import tracking
from tests import textbook
from tests.cases import G1, G2, METHODS, PATH, A, C, data, forms, random_problem, reference, seeds


def readings(rows, times, seed=0):
    z = np.random.default_rng(seed).standard_normal((rows, len(times)))
    return z, interpolate.interp1d(times, z, bounds_error=False, fill_value=(z[:, 0], z[:, -1]))


def reading(problem, z):
    return lc.Problem(problem.H, z, owners=problem.owners, weights=problem.weights)


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("graphs", [[G1], [G1, G2]])
@pytest.mark.parametrize("times", [np.linspace(0, 3, 11), [0.4, 0.45, 1.7, 3]])
@pytest.mark.parametrize("rows", [5, 18])
def test_a_continuous_run_agrees_with_an_ode_solver(rows, times, graphs, dense, monkeypatch):
    if not dense:
        monkeypatch.setattr(tracking, "_DENSE_VALUES", 0)
    owners, weights = [1 + r % 5 for r in range(rows)], np.linspace(0.5, 2, rows)
    problem, (z, at) = (
        random_problem(rows, 2, owners=owners, weights=weights),
        readings(rows, times),
    )
    flow = lc.SwitchedFlow(problem, graphs, 0.7, alpha=0.5, form="pi")

    def field(graph):
        M = textbook.flow(problem, graph, 0.5, "pi")[0]
        B = [textbook.flow(reading(problem, unit), graph)[1] for unit in np.eye(rows)]
        return lambda t, u: M @ u + at(t) @ B

    expected = textbook.integrated(
        [field(g) for g in graphs], [0.7] * len(graphs), [1] * 10 + [0] * 10, times
    )
    response = lc.simulate(flow if graphs[1:] else flow.flows[0], times, z=z, x0=1)
    assert np.allclose(response.states, expected, atol=1e-9)
    roots = np.sqrt(weights)[:, None]
    moving = np.linalg.lstsq(roots * problem.H, roots * z)[0]
    assert response.error == approx(np.sum((response.x - moving) ** 2, axis=(0, 1)))


@pytest.mark.parametrize("method", [*METHODS, "jacobi"])
@pytest.mark.parametrize("graphs", [[G1], [G1, G2]])
@pytest.mark.parametrize("steps", [np.arange(0, 25, 4), np.array([2, 3, 11, 24])])
def test_each_step_reads_the_measurements_of_its_start(method, graphs, steps):
    dt, (z, at) = 0.02, readings(5, 0.02 * steps)
    state, expected = np.zeros(30), []
    for k in range(25):
        expected.append(state)
        F, g = textbook.step(reading(C, at(k * dt)), graphs[k // 5 % len(graphs)], dt, method, 1)
        state = F @ state + g
    flow = lc.SwitchedFlow(C, graphs, 5 * dt, alpha=1).sample(dt, method)
    response = lc.simulate(flow if graphs[1:] else flow.flows[0], dt * steps, z=z)
    assert np.allclose(response.states, np.transpose(expected)[:, steps], atol=1e-12)


@settings(max_examples=20)
@given(seeds, forms, st.floats(-6, 6), st.floats(-9, 9), st.booleans())
def test_a_run_is_the_same_in_any_units(seed, form, time_decades, data_decades, even):
    pace, size = 10**time_decades, 10**data_decades
    times = np.linspace(0, 4, 9) ** (1 if even else 1.3)
    z = readings(4, times, seed)[0]
    plain = lc.simulate(lc.Flow(A, PATH, alpha=1, form=form), times, z=z)
    links = nx.to_numpy_array(PATH, sorted(PATH)) * (pace if form == "ahu" else pace**2)
    problem, alpha = lc.Problem(A.H * pace**0.5, A.z), 1 if form == "ahu" else 1 / pace
    flow = lc.Flow(problem, links, alpha=alpha, form=form)
    scaled = lc.simulate(flow, times / pace, z=z * size * pace**0.5)
    assert np.allclose(scaled.x / size, plain.x, atol=1e-8)


def test_a_lossy_run_takes_the_measurements_too():
    flow = lc.Flow(A, PATH, alpha=1, form="pi").sample(0.1, "proximal").lossy(0.3)
    held = lc.simulate(flow, [0, 1, 2], z=np.tile(A.z[:, None], 3), seed=1)
    assert np.allclose(held.x, lc.simulate(flow, [0, 1, 2], seed=1).x)


@pytest.mark.parametrize(
    ("z", "message"),
    [
        (np.ones((3, 4)), "Transpose"),
        (np.ones(4), r"must be \(rows of H, times\): \(4, 3\)"),
        ([[1, 1, 1], [1, 1, 1], [1, None, 1], [1, 1, np.inf]], "row 2 at t = 0.5"),
        (np.ma.masked_equal(np.eye(4, 3, -1, dtype=int), 1), "row 1 at t = 0 "),
    ],
)
def test_bad_measurements_are_refused(z, message):
    with pytest.raises(ValueError, match=message):
        lc.simulate(lc.Flow(A, PATH), [0, 0.5, 1], z=z)


def test_brittany_follows_a_month_of_temperatures():
    expected = reference("reference_networks")["molene"]
    problem = lc.read_problem(data("cases/molene_stations.csv"), intercept=True)
    graph = lc.read_graph(data("cases/molene_links.csv"))
    hourly = pd.read_csv(data("cases/molene_hourly.csv"), index_col="hour")
    flow = lc.Flow(problem.whitened(), graph, alpha=1, form="pi")
    response = lc.simulate(flow, 10 * hourly.index, z=hourly.T)
    assert response.error[-1] == approx(expected["last_error"], rel=1e-7)
    assert np.median(response.error) == approx(expected["median_error"], rel=1e-7)
    assert response.estimates[0, :, -1] == approx(expected["last_estimate_of_first_node"], rel=1e-7)
    assert len(response.plot().lines[0, 0]) == 33


def test_a_whitened_flow_answers_in_the_units_first_given():
    problem = lc.Problem(A.H * [1, 1000], A.z)
    flow = lc.Flow(problem.whitened(), PATH, alpha=1)
    response = lc.simulate(flow, [0, 500])
    assert np.allclose(response.estimates[..., -1], problem.solution, rtol=1e-8, atol=0)
    assert response.to_pandas(restored=True)["x3[1]"].iloc[-1] == approx(problem.solution[1])
    assert response.to_pandas()["x3[1]"].iloc[-1] == approx(flow.problem.solution[1])
    gain = flow.error_system(restored=True).dcgain()
    assert np.allclose(gain, np.tile(np.linalg.pinv(problem.H), (4, 1)))
    assert "whitened" in response.plot("error").axes[0, 0].get_ylabel()


def test_no_model_depends_on_the_default_time_base(monkeypatch):
    monkeypatch.setitem(ct.config.defaults, "control.default_dt", True)
    assert lc.StateExpansion(A, PATH).error_system().dt == 0
    assert lc.saddle_system(lambda x: x, [[1, 1]], [2]).dt == 0
    assert lc.Flow(A, PATH).error_system().dt == 0


@pytest.mark.parametrize("form", ["ahu", "pi"])
@pytest.mark.parametrize("spacing", [1e6, 1e7, 1e12])
@pytest.mark.parametrize("late", [0, 0.3], ids=["even", "uneven"])
def test_readings_far_apart_are_followed_to_rounding(form, spacing, late):
    problem, times = lc.paper_example(1).problem, spacing * np.r_[0, 1 + late, 2:11]
    flow = lc.Flow(problem, nx.path_graph(4), alpha=1, form=form)
    z = problem.z[:, None] + np.sin(np.outer([1, 2, 3, 4], np.arange(11)))
    system = flow.error_system()
    lag = np.linalg.solve(system.A, system.B @ (z[:, -1] - z[:, -2]) / spacing)
    expected = -system.C @ np.linalg.solve(system.A, system.B @ z[:, -1] + lag)
    assert lc.simulate(flow, times, z=z).outputs[:, -1] == pytest.approx(expected, abs=1e-11)
