import sys

import control as ct
import cvxpy
import networkx as nx
import numpy as np
import pytest
from scipy import linalg

import lsqctrl as lc
from tests.cases import G1, G2, SOFT, STIFF, C, random_problem

PAIR = lc.SwitchedSystem([STIFF, SOFT], 1)


def check(bounds, system):
    """Verify both ends from the definitions."""
    pieces, product = system.pieces, np.eye(system.pieces[0].nstates)

    def transition(A, time):
        return (
            np.linalg.matrix_power(A, round(time / system.dt))
            if system.dt
            else linalg.expm(A * time)
        )

    for k, dwell in bounds.cycle:
        assert dwell >= bounds.lower
        product = transition(pieces[k].A, dwell) @ product
    assert np.abs(np.linalg.eigvals(product)).max() > 1 or bounds.lower == 0
    for i, P in enumerate(bounds.certificate):
        A, E = pieces[i].A, transition(pieces[i].A, bounds.upper)
        definite = [P, P - A.T @ P @ A if system.dt else -A.T @ P - P @ A]
        definite += [P - E.T @ Q @ E for Q in bounds.certificate if Q is not P]
        assert np.linalg.eigvalsh(definite).min() > 0


def test_the_matrix_inequalities_close_the_gap():
    bounds = lc.min_dwell(PAIR)
    assert 2.704 <= bounds.lower <= bounds.upper <= 2.752
    assert bounds.method == "lmi"
    check(bounds, PAIR)


def test_discrete_pieces_get_whole_steps():
    system = lc.SwitchedSystem([STIFF.sample(0.1), SOFT.sample(0.1)], 1)
    bounds = lc.min_dwell(system)
    assert (bounds.lower, bounds.upper) == pytest.approx((2.7, 2.8))
    check(bounds, system)


def test_without_the_extra_the_lyapunov_bound_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    bounds = lc.min_dwell(PAIR)
    assert bounds.method == "lyapunov"
    assert "[lmi]" in bounds.reason
    check(bounds, PAIR)


@pytest.mark.parametrize("fault", ["fails", "lies"])
def test_a_solver_is_not_trusted(fault, monkeypatch):
    def solve(problem, **_):
        if fault == "fails":
            raise cvxpy.SolverError
        for variable in problem.variables():
            variable.value = np.eye(2) if variable.ndim else 1.0

    monkeypatch.setattr(cvxpy.Problem, "solve", solve)
    bounds = lc.min_dwell(PAIR)
    assert bounds.method == "lyapunov"
    assert "solver" in bounds.reason
    check(bounds, PAIR)


def test_undirected_ahu_flows_have_a_common_lyapunov_function():
    bounds = lc.min_dwell(lc.SwitchedFlow(C, [G1, G2], 1))
    assert (bounds.lower, bounds.upper, bounds.method) == (0, 0, "common")


def test_a_pi_flow_is_certified_on_its_error_system():
    graphs = [nx.path_graph(3), nx.path_graph([1, 0, 2])]
    switched = lc.SwitchedFlow(random_problem(3, 1), graphs, 1, alpha=0.02, form="pi")
    bounds = lc.min_dwell(switched)
    assert 0 < bounds.lower <= bounds.upper < np.inf
    check(bounds, switched.error_system())


def test_an_unstable_piece_is_named():
    bounds = lc.min_dwell(lc.SwitchedSystem([ct.ss(-1, 1, 1, 0), ct.ss(1, 1, 1, 0)], 1))
    assert bounds.lower == bounds.upper == np.inf
    assert "Piece 1 is unstable" in str(bounds)
