"""The exported systems, in python-control's own functions."""

import control as ct
import networkx as nx
import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests import textbook
from tests.cases import G1, METHODS, PATH, STAR, A, B

FLOW = lc.Flow(A, PATH)


def test_poles_and_damp_see_every_mode_but_the_conserved():
    system = lc.Flow(A, STAR).error_system()
    assert type(system) is ct.StateSpace
    assert textbook.distance(ct.poles(system), textbook.poles(A, STAR)) < 1e-9
    assert np.sum(np.abs(ct.damp(system, doprint=False)[1]) < 1e-9) == 4


@pytest.mark.parametrize("form", ["ahu", "pi"])
@pytest.mark.parametrize("method", [None, *METHODS])
def test_the_dc_gain_is_the_pseudoinverse_at_every_node(form, method):
    flow = lc.Flow(B, G1, alpha=1, form=form)
    system = (flow.sample(0.01, method) if method else flow).error_system()
    np.testing.assert_allclose(ct.dcgain(system), np.tile(np.linalg.pinv(B.H), (5, 1)), atol=1e-9)


def test_norms_and_gramians_are_finite():
    system = FLOW.error_system()
    assert ct.norm(system, 2) == approx(np.sqrt(4 * 2 / 2))
    gains = [np.linalg.norm(system(1j * w), 2) for w in np.linspace(0, 5, 2001)]
    assert ct.norm(system, "inf") == approx(max(gains), rel=1e-3)
    W = ct.gram(system, "c")
    np.testing.assert_allclose(system.A @ W + W @ system.A.T, -system.B @ system.B.T, atol=1e-9)


def test_the_system_driven_by_z_is_the_flow():
    times = np.linspace(0, 5, 51)
    forced = ct.forced_response(FLOW.error_system(), times, np.tile(A.z[:, None], 51))
    np.testing.assert_allclose(forced.outputs, lc.simulate(FLOW, times).outputs, atol=1e-10)


@pytest.mark.parametrize("full", [False, True])
def test_the_euler_model_is_python_controls(full):
    ours = FLOW.sample(0.03).error_system(full=full)
    theirs = FLOW.error_system(full=full).sample(0.03, "euler")
    assert ours.dt == theirs.dt
    for name in "ABCD":
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-14)


def test_pole_zero_plot_draws_the_poles():
    plot = ct.pole_zero_plot(FLOW.error_system())
    assert len(plot.lines[0, 0][0].get_xdata()) == 14


def test_signals_connect_by_name_whatever_the_labels():
    labels = ["10.0.0.1", "10_0_0_1", "-a b", (1, 2)]
    system = lc.Flow(A, nx.path_graph(labels)).error_system()
    assert len(set(system.output_labels)) == 8
    lag = ct.ss(-1, 1, 2, 0, inputs=system.output_labels[1], outputs="out")
    joined = ct.interconnect([system, lag], inputs="z[0]", outputs="out", check_unused=False)
    assert joined.dcgain() == approx(2 * np.linalg.pinv(A.H)[1, 0])
    assert FLOW.error_system().find_outputs("x3") == [4, 5]
