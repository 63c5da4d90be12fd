import mpmath
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import linalg

import lsqctrl as lc
from lsqctrl.systems.worst_case.lmi import ProjectiveSolver
from tests.cases import G1, G2, SOFT, STIFF, C, random_problem, seeds
from tests.systems.worst_case.definitions import check_dwell, rate_of_cycle, system_of

PAIR = lc.SwitchedSystem([STIFF, SOFT], 1)
ROTATION = np.array([[0.8, -0.6], [0.6, 0.8]])
DOUBLE_INTEGRATOR = np.array([[0.0, 1], [0, 0]])


def stable_pieces(seed, states, count):
    matrices = np.random.default_rng(seed).standard_normal((count, states, states))
    return [A - (np.linalg.eigvals(A).real.max() + 0.1) * np.eye(states) for A in matrices]


def test_the_stays_of_the_worst_cycle_differ():
    bounds = lc.min_dwell(PAIR)
    assert [dwell for _, dwell in bounds.cycle] == approx([2.707751, 3.0428], rel=1e-4)
    assert (bounds.lower, bounds.upper) == approx((2.707751, 2.75084), rel=2e-5)
    assert (bounds.method, bounds.degree, bounds.exhausted) == ("lmi", 2, False)
    check_dwell(bounds, PAIR)


def test_discrete_pieces_get_whole_steps():
    system = lc.SwitchedSystem([STIFF.sample(0.1), SOFT.sample(0.1)], 1)
    bounds = lc.min_dwell(system)
    assert (bounds.lower, bounds.upper) == approx((2.7, 2.8))
    assert "The minimum dwell is 2.8" in str(bounds)
    check_dwell(bounds, system)


@pytest.mark.parametrize(("unit", "pace"), [(1e6, 1), (1e-9, 1e7), (3.7, 1e-12)])
@pytest.mark.parametrize("degree", [2, 4])
def test_no_bound_depends_on_units(unit, pace, degree):
    S = np.diag([1, unit])
    system = system_of([pace * S @ piece.A @ np.linalg.inv(S) for piece in (STIFF, SOFT)])
    bounds = lc.min_dwell(system, degree=degree)
    expected = (2.707751, {2: 2.75084, 4: 2.71363}[degree])
    assert (bounds.lower * pace, bounds.upper * pace) == approx(expected, rel=2e-5)
    check_dwell(bounds, system)


@settings(max_examples=10)
@given(seeds, st.integers(2, 3), st.integers(2, 3))
def test_random_pieces_get_the_same_sound_bounds_in_wild_units(seed, states, count):
    matrices = stable_pieces(seed, states, count)
    bounds = lc.min_dwell(system_of(matrices))
    check_dwell(bounds, system_of(matrices))
    *units, pace = 10 ** np.random.default_rng(seed).uniform(-8, 8, states + 1)
    wild = lc.min_dwell(system_of([pace * A * np.divide.outer(units, units) for A in matrices]))
    assert (wild.lower * pace, wild.upper * pace) == approx((bounds.lower, bounds.upper), rel=1e-3)


def test_the_last_of_many_narrow_resonances_is_found():
    system = system_of([[[0, 1], [-k, -0.02]] for k in (1, 1.2)])
    bounds = lc.min_dwell(system)
    assert rate_of_cycle(system, [(0, 4.71), (1, 4.3)]) < 0  # Three quarters of each period.
    assert bounds.lower > 4.3
    assert bounds.upper < 1.05 * bounds.lower
    check_dwell(bounds, system)


@pytest.mark.parametrize("fault", ["fails", "lies"])
def test_the_solver_is_not_trusted(fault, monkeypatch):
    def solve(_, inequalities):
        return None if fault == "fails" else np.tile([1.0, 0, 1], 2)

    monkeypatch.setattr(ProjectiveSolver, "solve", solve)
    bounds = lc.min_dwell(PAIR)
    assert bounds.method == "lyapunov"
    check_dwell(bounds, PAIR)


def test_pieces_too_large_for_the_inequalities_get_lyapunov_equations():
    system = system_of([np.kron(np.eye(25), piece.A) for piece in (STIFF, SOFT)])
    bounds = lc.min_dwell(system, budget=0.5)
    assert bounds.method == "lyapunov"
    assert "2,550 unknowns" in bounds.reason
    assert "solver" not in bounds.reason
    check_dwell(bounds, system)


def test_a_pi_flow_is_certified_on_its_error_system():
    graphs = [nx.path_graph(3), nx.path_graph([1, 0, 2])]
    switched = lc.SwitchedFlow(random_problem(3, 1), graphs, 1, alpha=0.02, form="pi")
    bounds = lc.min_dwell(switched)
    assert 0 < bounds.lower <= bounds.upper < np.inf
    check_dwell(bounds, switched.error_system())


def test_example_6_is_bracketed_by_matrix_inequalities():
    switched = lc.SwitchedFlow(C, [G1, G2], 1, alpha=0.1, form="pi")
    bounds = lc.min_dwell(switched)
    assert 1.898 <= bounds.lower < bounds.upper < 2.18
    assert (bounds.method, bounds.exhausted) == ("lmi", False)
    check_dwell(bounds, switched.error_system())


@pytest.mark.parametrize(
    ("A", "dt"),
    [
        (DOUBLE_INTEGRATOR, 0),
        (1e-9 * ROTATION @ DOUBLE_INTEGRATOR @ ROTATION.T, 0),
        (np.eye(2) + DOUBLE_INTEGRATOR, 1),
        (ROTATION @ (DOUBLE_INTEGRATOR - np.eye(2)) @ ROTATION.T, 1),
        (np.kron(np.eye(2), [[0, 2], [-2, 0]]) + np.kron(DOUBLE_INTEGRATOR, np.eye(2)), 0),
    ],
)
def test_a_jordan_block_on_the_boundary_is_unstable(A, dt):
    bounds = lc.min_dwell(system_of([-0.5 * np.eye(len(A)), A], dt))
    assert bounds.lower == bounds.upper == np.inf
    assert "Piece 2 is unstable by itself: a repeated pole" in bounds.reason


@pytest.mark.parametrize("stiffness", [1, 1e-14])
def test_an_undamped_oscillator_is_marginal(stiffness):
    system = system_of([STIFF.A, [[0, 1], [-stiffness, 0]]])
    bounds = lc.min_dwell(system)
    assert (bounds.upper, bounds.method) == (np.inf, "none")
    assert "piece 2 is only marginally stable" in bounds.reason
    assert rate_of_cycle(system, bounds.cycle) < 0


@pytest.mark.parametrize("unit", [1, 3, 1e7])
def test_pieces_that_never_lengthen_the_state_are_seen_in_any_units(unit):
    bounds = lc.min_dwell(system_of([[[0, unit], [-1 / unit, 0]], [[-1, 0], [0, 0]]]))
    assert (bounds.lower, bounds.upper, bounds.method) == (0, 0, "common")
    P = bounds.certificate[0]
    assert P[1, 1] / P[0, 0] == approx(unit**2)


@pytest.mark.parametrize("units", [[1, 1, 1], [3e-7, 1, 7e5]])
def test_sampled_pieces_that_never_lengthen_the_state_are_seen_in_any_units(units):
    spins = [M - M.T for M in np.random.default_rng(0).standard_normal((2, 3, 3))]
    steps = [linalg.expm(spins[0]), linalg.expm(spins[1] - np.diag([1, 0, 0]))]
    bounds = lc.min_dwell(system_of([A * np.divide.outer(units, units) for A in steps], 1))
    assert (bounds.upper, bounds.method) == (0, "common")


@pytest.mark.parametrize("slow", [[[[0.5]], [[-1]]], [STIFF.A, SOFT.A]])
def test_a_very_fast_state_hides_no_slow_growth(slow):
    system = system_of([linalg.block_diag(-1e18, A) for A in slow])
    assert lc.min_dwell(system, budget=0.3).upper > 2.7
    assert lc.worst_rate(system, budget=0.3).lower < 0


@pytest.mark.parametrize("seed", range(4))
def test_bounds_hold_where_the_state_swells_thousands_of_times(seed):
    rng, matrices = np.random.default_rng(seed), []
    for coupling in (5, 50):
        Q = np.linalg.qr(rng.standard_normal((3, 3)))[0]
        matrices.append(Q @ (coupling * np.eye(3, k=1) - np.diag([0.05, 0.3, 1])) @ Q.T)
    bounds = lc.min_dwell(system_of(matrices), budget=1)
    with mpmath.workdps(60):
        pieces = [mpmath.matrix(A) for A in matrices]
        first, second = (mpmath.expm(pieces[k] * dwell) for k, dwell in bounds.cycle)
        assert max(map(abs, mpmath.eig(second * first, right=False))) > 1
        functions = [mpmath.matrix(P) for P in bounds.certificate]
        for A, (P, Q) in zip(pieces, [functions, functions[::-1]], strict=True):
            E = mpmath.expm(A * bounds.upper)
            assert min(mpmath.eigsy(P - E.T * Q * E, eigvals_only=True)) > 0
