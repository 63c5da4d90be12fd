"""The paper's claims, and the one that is false."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests import textbook
from tests.cases import G1, G2, PATH, STAR, A, B, C, D

START = lc.paper_example(1).x0


def test_x_tends_to_the_least_squares_solution():
    final = lc.simulate(lc.Flow(A, PATH), [1000], x0=START).x[..., -1]
    np.testing.assert_allclose(final, np.tile(np.linalg.lstsq(A.H, A.z)[0], (4, 1)), atol=1e-12)


def test_v_tends_to_its_stated_limit():
    v0, flow = np.arange(8.0).reshape(4, 2), lc.Flow(A, PATH)
    gram, pull, L = textbook.blocks(A, PATH)
    v_star = np.linalg.pinv(L) @ (pull - gram @ np.tile([-1 / 7, -1], 4))
    limit = v_star.reshape(4, 2) + v0.mean(axis=0)
    np.testing.assert_allclose(lc.simulate(flow, [2000], v0=v0).v[..., -1], limit, atol=1e-11)
    np.testing.assert_allclose(flow.equilibrium(v0)[1], limit, atol=1e-12)


@pytest.mark.parametrize("graph", [PATH, STAR])
def test_the_squared_error_never_grows(graph):
    flow = lc.Flow(A, graph)
    states = lc.simulate(flow, 80, x0=START).states
    energy = np.sum((states - np.ravel(flow.equilibrium())[:, None]) ** 2, axis=0) / 2
    assert np.diff(energy).max() <= 1e-13 < energy[0] - energy[-1]


@pytest.mark.parametrize(("share", "verdict"), [(0.99, "converges"), (1.01, "diverges")])
def test_euler_converges_just_below_its_limit_and_diverges_just_above(share, verdict):
    flow = lc.Flow(A, PATH).sample(share * 0.0362086)
    error = lc.simulate(flow, np.array([20_000, 60_000]) * flow.dt, x0=START).error
    assert lc.analyze(flow).verdict == verdict
    assert error[1] < error[0] / 100 if share < 1 else error[1] > error[0] * 100


def test_on_the_star_only_the_second_entries_of_the_leaves_ring():
    flow = lc.Flow(A, STAR)
    late = lc.simulate(flow, np.linspace(500, 510, 101), x0=lc.paper_example(2).x0).x
    expected = [[False, False], [False, True], [False, True], [False, True]]
    assert (np.ptp(late, axis=2) > 1e-9).tolist() == expected
    (mode,) = lc.analyze(flow).undamped_modes
    assert (np.linalg.norm(mode.shapes, axis=0) > 1e-9).tolist() == expected


def test_the_condition_of_theorem_1_is_not_enough_where_eigenvalues_repeat():
    # Any two rows of D span the plane, and no eigenvector lives on fewer than two nodes.
    assert np.sum(np.abs(textbook.poles(D, nx.complete_graph(4)) - 4j) < 1e-9) == 2
    (mode,) = lc.analyze(lc.Flow(D, nx.complete_graph(4))).undamped_modes
    assert (mode.frequency, mode.multiplicity) == (approx(4), 2)


def test_the_limit_sets_of_example_5_lie_apart():
    assert lc.analyze(lc.SwitchedFlow(B, [G1, G2], 10)).limit_gap == approx(1.597601, abs=1e-6)


def test_the_ripple_of_example_6_falls_as_the_square_of_the_dwell():
    first, second = (lc.analyze(lc.SwitchedFlow(C, [G1, G2], T)).ripple for T in (1e-3, 1e-4))
    assert first / second == approx(100, rel=0.01)


@pytest.mark.parametrize("n", [0, 7])
def test_there_are_six_examples(n):
    with pytest.raises(ValueError, match="1 to 6"):
        lc.paper_example(n)
