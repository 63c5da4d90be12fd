"""Narrow bands and the longest dwell, against dense scans and in any units."""

import control as ct
import mpmath
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy import linalg

import lsqctrl as lc
from tests import precise
from tests.cases import G1, G2, C, seeds


def oscillators(stiffnesses, damping, pace=1.0, unit=1.0):
    matrices = [pace * np.array([[0, unit], [-k / unit, -damping]]) for k in stiffnesses]
    return lc.SwitchedSystem([ct.ss(A, [[0], [1]], [[1, 0]], 0) for A in matrices], 1 / pace)


def radii(system, dwells):
    first, second = (linalg.expm(np.multiply.outer(dwells, piece.A)) for piece in system.pieces)
    return np.abs(np.linalg.eigvals(second @ first)).max(axis=1)


@pytest.mark.parametrize(("pace", "unit"), [(1, 1), (1e6, 1e-5), (1e-4, 1e7)])
def test_a_band_between_two_dwells_of_the_grid_is_found(pace, unit):
    system = oscillators([1, 1.2], 0.02, pace, unit)
    sweep = lc.period_sweep(system, np.geomspace(0.01, 5, 50) / pace)
    assert sweep.rate.min() > 0
    assert pace * np.array(sweep.unstable_intervals[0]) == approx([1.458218, 1.540129], abs=1e-6)
    assert "Unstable" in str(sweep)


@settings(max_examples=12)
@given(seeds)
def test_no_unstable_dwell_is_passed_over_in_silence(seed):
    rng = np.random.default_rng(seed)
    system = oscillators([1, 1 + 10 ** rng.uniform(-1.7, 0.5)], 10 ** rng.uniform(-3, -1))
    sweep = lc.period_sweep(system, np.geomspace(0.01, 8, rng.integers(15, 80)))
    dwells = np.linspace(0.01, 8, 2000)
    known = [*sweep.unstable_intervals, *filter(None, [sweep.coarse])]
    for dwell in dwells[radii(system, dwells) > 1 + 1e-9]:
        assert any(low <= dwell <= high for low, high in known)
    middles = np.array([(low + high) / 2 for low, high in sweep.unstable_intervals])
    assert not middles.size or (radii(system, middles) > 1).all()


def test_a_column_in_other_units_leaves_a_longest_dwell():
    H = C.H * [1, 4096, 1]
    exact = lc.SwitchedFlow(lc.Problem(H, H @ [1, 2, 3]), [G1, G2], 1, alpha=1)
    assert lc.max_dwell(exact, 1e-3) == np.inf
    problem = lc.Problem(H, C.z)
    dwell = lc.max_dwell(lc.SwitchedFlow(problem, [G1, G2], 1, alpha=1), 1e-3)
    flow = lc.SwitchedFlow(problem, [G1, G2], dwell, alpha=1)
    graphs = [nx.convert_node_labels_to_integers(graph, ordering="sorted") for graph in (G1, G2)]
    sums_of_v = linalg.block_diag(np.zeros((15, 15)), np.tile(np.eye(3), (5, 5)))
    with mpmath.workdps(40):
        cycle = precise.product(flow, graphs, flow.dwell)
        change = cycle[:30, :30] - mpmath.eye(30) + mpmath.matrix(sums_of_v.tolist())
        start = np.array(mpmath.lu_solve(change, -cycle[:30, 30]).tolist(), float)
    assert ((start[:15].reshape(5, 3) - problem.solution) ** 2).sum() == approx(1e-3)
