"""Links far weaker than the rest, and damping far below rounding, against 90-digit poles."""

import mpmath
import networkx as nx
import numpy as np
import pytest
from hypothesis import example, given, settings
from pytest import approx

import lsqctrl as lc
from tests.cases import PATH, STAR, A, C, D, random_graph, seeds


def exact_poles(problem, graph, alpha, form):
    N, m = len(graph), problem.H.shape[1]
    exact = np.vectorize(mpmath.mpf, otypes=[object])
    weights = exact(nx.to_numpy_array(graph, range(N)))
    L = np.kron(np.diag(weights.sum(axis=1)) - weights, np.eye(m))
    gram = exact(np.zeros((N * m, N * m)))
    for h, owner in zip(exact(problem.H), problem.owners or range(N), strict=True):
        gram[owner * m : owner * m + m, owner * m : owner * m + m] += np.outer(h, h)
    M = np.block([[-gram - L * alpha, -L if form == "ahu" else -np.eye(N * m)], [L, L * 0]])
    return sorted(mpmath.eig(mpmath.matrix(M.tolist()), right=False), key=abs)[m:]


def weak_path(N, weight):
    graph = nx.path_graph(N)
    graph.edges[N // 2 - 1, N // 2]["weight"] = weight
    return graph


def test_the_rate_across_a_weak_link_is_exact():
    problem = lc.Problem([[1], [2], [3], [4]], [1, 0, 2, 1])
    report = lc.analyze(lc.Flow(problem, weak_path(4, 1e-14), alpha=1))
    assert report.rate_bounds == approx((2.4e-29, 2.4e-29), rel=1e-6, abs=0)


@pytest.mark.parametrize("N", [200, 3200])
def test_a_weak_link_in_a_long_path_gives_bounds_that_hold(N):
    # Each half acts as one node of gain N/2, so the slow pole is w^2 (4/N) (4/N).
    flow = lc.Flow(lc.Problem(np.ones((N, 1)), np.ones(N)), weak_path(N, 1e-14), alpha=1)
    report = lc.analyze(flow)
    low, high = report.rate_bounds
    assert low * (1 - 1e-6) <= 1e-28 * (4 / N) ** 2 <= high * (1 + 1e-6)
    assert str(report).startswith("Converges")


@settings(max_examples=25)
@given(seeds)
@example(141)
@example(199)
def test_bounds_hold_for_any_weights_in_any_unit_of_time(seed):
    rng = np.random.default_rng(seed)
    N = int(rng.integers(2, 6))
    m = int(rng.integers(1, 3)) if N < 5 else 1
    graph = nx.random_labeled_tree(N, seed=seed) if seed % 2 else random_graph(N, seed)
    form, unit = ["ahu", "pi"][rng.integers(2)], 10 ** rng.uniform(-6, 6)
    for edge in graph.edges:
        decades = rng.uniform(-20, -4) if rng.random() < 0.4 else rng.uniform(-0.5, 0.5)
        graph.edges[edge]["weight"] = 10**decades * (unit if form == "ahu" else unit**2)
    rows = int(rng.integers(m, N + 2))
    H, z = rng.standard_normal((rows, m)) * unit**0.5, rng.standard_normal(rows)
    problem = lc.Problem(H, z, owners=rng.integers(N, size=rows).tolist())
    alpha = float(rng.choice([0, 1, 0.01, 30])) / (1 if form == "ahu" else unit)
    report = lc.analyze(lc.Flow(problem, graph, alpha=alpha, form=form))
    assert str(report)
    try:
        low, high = report.rate_bounds
    except lc.OutOfReachError:
        assert alpha == 0
        return
    with mpmath.workdps(90):
        rate = float(min(-pole.real for pole in exact_poles(problem, graph, alpha, form)))
    assert low * (1 - 2e-6) - 1e-70 * unit <= rate <= high * (1 + 2e-6) + 1e-70 * unit


def test_damping_below_rounding_is_not_said_to_last_for_ever():
    graph = nx.path_graph(20)
    graph.edges[18, 19]["weight"] = 10
    report = lc.analyze(lc.Flow(lc.Problem([[1]], [1], owners=[0]), graph))
    assert "damped, but by less than rounding" in str(report)
    assert "never" not in str(report)
    assert report.rate_bounds[0] == 0 < report.rate_bounds[1] < 1e-10


@pytest.mark.parametrize(
    ("problem", "graph"), [(A, STAR), (C, nx.cycle_graph(5)), (D, nx.complete_graph(4))]
)
def test_a_mode_that_the_structure_leaves_undamped_never_settles(problem, graph):
    report = lc.analyze(lc.Flow(problem, graph))
    assert "never settle" in str(report)
    assert report.rate_bounds == (0, 0)


def test_the_equilibrium_across_a_weak_link_carries_the_whole_pull():
    graph = PATH.copy()
    graph.edges[1, 3]["weight"] = 1e-14
    flow = lc.Flow(A, graph)
    _, v = flow.equilibrium()
    pull = -(A.H * A.residual[:, None])[:2].sum(axis=0)
    assert 1e-14 * (v[0] - v[2]) == approx(pull, rel=1e-12)
