"""The step method that nothing makes grow on a fixed undirected graph."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lsqctrl as lc
from tests import textbook
from tests.cases import (
    DIRECTED_RING,
    A,
    C,
    forms,
    random_graph,
    random_problem,
    reference_flow,
    reference_rows,
    seeds,
)

decades = st.floats(-4, 4)


@pytest.mark.parametrize("row", reference_rows("jacobi", "reference_networks"))
def test_the_reference_rates(row):
    report = lc.analyze(reference_flow(row | {"method": "jacobi"}))
    assert report.rate == approx(row["rate"], rel=1e-6, abs=1e-13)


@given(seeds, forms, decades, st.none() | decades, decades)
def test_no_step_gain_or_scale_makes_it_grow(seed, form, step, gain, scale):
    graph, plain = random_graph(6, seed, weighted=True), random_problem(6, 2, seed)
    problem, alpha = lc.Problem(plain.H * 10**scale, plain.z), 0 if gain is None else 10**gain
    flow = lc.Flow(problem, graph, alpha=alpha, form=form).sample(10**step, "jacobi")
    assert textbook.radius(flow.error_system(full=True).A, 2) <= 1 + 1e-7
    assert lc.analyze(flow).verdict in ("converges", "oscillates")


@given(seeds, forms, st.floats(-1, 1), st.sampled_from([0, 0.3]))
def test_the_step_is_that_of_its_implicit_equations(seed, form, step, alpha):
    graph, problem, dt = random_graph(5, seed, weighted=True), random_problem(5, 2, seed), 10**step
    flow = lc.Flow(problem, graph, alpha=alpha, form=form).sample(dt, "jacobi")
    F, g = textbook.step(problem, graph, dt, "jacobi", alpha, form)
    assert np.allclose(flow.error_system(full=True).A, F, atol=1e-11)
    assert np.allclose(lc.simulate(flow, [0, 2 * dt]).states[:, 1], F @ g + g, atol=1e-11)


@given(seeds, forms, st.sampled_from([0.3, 2.0]), st.integers(1, 3))
def test_its_undamped_modes_are_its_poles_on_the_circle(seed, form, dt, m):
    graph, problem = random_graph(6, seed), random_problem(6, m, seed)
    report = lc.analyze(lc.Flow(problem, graph, form=form).sample(dt, "jacobi"))
    F, _ = textbook.step(problem, graph, dt, "jacobi", 0, form)
    poles = np.linalg.eigvals(textbook.without_sums(F, m))
    angles = np.sort(np.angle(poles[(np.abs(poles) > 1 - 1e-13) & (poles.imag > 0)]))
    found = [m.frequency for m in report.undamped_modes for _ in range(m.multiplicity)]
    assert 2 * np.arcsin(dt * np.array(found) / 2) == approx(angles)
    for mode in report.undamped_modes:
        assert np.abs(np.einsum("ik,sik->si", problem.H, mode.shapes)).max() < 1e-9


def test_unequal_inertia_damps_a_mode_that_rings_in_the_continuous_flow():
    # A node of a path of 9 stands still in its third mode, but no longer under unequal inertia.
    flow = lc.Flow(lc.Problem([[1]], [1], owners=[1]), nx.path_graph(9), form="pi")
    assert lc.analyze(flow).verdict == "oscillates"
    assert lc.analyze(flow.sample(1, "jacobi")).verdict == "converges"


def test_it_has_no_largest_step_but_a_best_one():
    flow = lc.Flow(A, nx.path_graph(4), alpha=1, form="pi")
    report = lc.analyze(flow.sample(1, "jacobi"))
    radii = [lc.analyze(flow.sample(f * report.best_step, "jacobi")).radius for f in (0.8, 1, 1.2)]
    assert report.max_step == np.inf
    assert np.argmin(radii) == 1


def test_on_a_digraph_it_can_diverge():
    F, _ = textbook.step(C, DIRECTED_RING, 0.1, "jacobi")
    report = lc.analyze(lc.Flow(C, DIRECTED_RING).sample(0.1, "jacobi"))
    assert (report.verdict, report.radius) == ("diverges", approx(textbook.radius(F, 3)))
