import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import linalg

import lsqctrl as lc
from tests import kronecker, textbook
from tests.cases import (
    G1,
    G2,
    STAR,
    A,
    B,
    C,
    forms,
    random_graph,
    random_problem,
    reference_flow,
    reference_rows,
    seeds,
)

COIN = np.full((2, 2), 0.5)
FEWER = settings(max_examples=settings().max_examples // 2)


@pytest.mark.parametrize("row", reference_rows("jitter", "reference_networks"))
def test_the_reference_values_are_matched(row):
    flow = reference_flow(row).randomized(jitter=row["jitter"])
    report = lc.analyze(flow)
    assert report.verdict == row.get("verdict", "converges" if row["rate"] > 0 else "diverges")
    assert report.rate == approx(row["rate"], rel=1e-7)
    assert flow.error_system().rate() == approx(row["rate"], rel=1e-7)
    if "mean_error" in row:
        assert report.mean_error == approx(row["mean_error"], rel=1e-7)


def dense_pieces(problem, graphs, alpha, form, dt, method):
    """Each graph's matrix on x − y*, the differences of v, and a constant 1."""
    N, m = len(graphs[0]), problem.H.shape[1]
    basis = linalg.block_diag(np.eye(N * m), linalg.null_space(np.tile(np.eye(m), N)))
    origin = np.r_[np.tile(np.linalg.lstsq(problem.H, problem.z)[0], N), np.zeros(N * m)]
    for graph in graphs:
        if dt:
            M, b = textbook.step(problem, graph, dt, method, alpha, form)
        else:
            M, b = textbook.flow(problem, graph, alpha, form)
        drive = basis.T @ (M @ origin + b - (origin if dt else 0))
        yield np.block([[basis.T @ M @ basis, drive[:, None]], [0 * drive, bool(dt)]])


@FEWER
@given(seeds, forms, st.sampled_from([1, 0.5, "euler", "alternating", "proximal", "jacobi"]))
def test_verdict_rate_and_mean_error_are_those_of_dense_moments(seed, form, kind):
    rng = np.random.default_rng(seed)
    N, alpha = int(rng.integers(3, 5)), rng.choice([0, 0.1, 1])
    problem, graphs = (
        random_problem(N, 1, seed),
        [random_graph(N, seed + k, weighted=True) for k in (0, 1)],
    )
    graphs[1].remove_edge(*next(iter(graphs[1].edges)))
    P = rng.dirichlet([2, 2], 2)
    if isinstance(kind, str):
        jitter, dt = 0, rng.choice([0.02, 0.3])
        dwell = dt * rng.integers(1, 5, 2)
    else:
        jitter, dt, dwell = kind, 0, 10 ** rng.uniform(-1, 0.5, 2)
    flow = lc.SwitchedFlow(problem, graphs, dwell, alpha=alpha, form=form)
    flow = flow.randomized(jitter=jitter, transitions=P)
    report = lc.analyze(flow.sample(dt, kind) if dt else flow)
    matrices = list(dense_pieces(problem, graphs, alpha, form, dt, kind))
    rate = kronecker.rate([M[:-1, :-1] for M in matrices], dwell, P, jitter, dt)
    assert report.rate == approx(rate, rel=1e-6)
    if rate < 0:
        assert (report.verdict, report.mean_error) == ("diverges", np.inf)
    else:
        mean = kronecker.steady_moment(matrices, dwell, P, jitter, dt).diagonal()[:N].sum()
        assert report.verdict == ("wanders" if form == "ahu" else "converges")
        assert report.mean_error == approx(mean, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(("second", "metre"), [(1e-8, 1e9), (1e6, 1e-7)])
def test_no_figure_depends_on_the_units_of_time_or_data(second, metre):
    def figures(second, metre):
        graphs = [nx.to_numpy_array(graph, range(1, 6)) / second for graph in (G1, G2)]
        problem = lc.Problem(B.H / np.sqrt(second), B.z * metre / np.sqrt(second))
        report = lc.analyze(lc.SwitchedFlow(problem, graphs, second).randomized(jitter=0.4))
        return report.rate * second, report.mean_error / metre**2

    assert figures(second, metre) == approx(figures(1, 1), rel=1e-6)


def test_a_fixed_stay_in_random_order_is_the_limit_of_small_jitter():
    flow = lc.SwitchedFlow(B, [G1, G2], [1, 0.4])
    exact, near = (lc.analyze(flow.randomized(jitter=j, transitions=COIN)) for j in (0, 1e-4))
    assert (exact.rate, exact.mean_error) == approx((near.rate, near.mean_error), rel=1e-6)


def test_short_stays_in_a_lopsided_order_match_dense_moments():
    problem, graphs = random_problem(4, 1), [random_graph(4, k, weighted=True) for k in range(3)]
    P, dwell = [[0.2, 0.8, 0], [0.83, 0, 0.17], [0.01, 0.36, 0.63]], [2e-4, 1e-4, 3e-4]
    report = lc.analyze(lc.SwitchedFlow(problem, graphs, dwell).randomized(jitter=1, transitions=P))
    matrices = list(dense_pieces(problem, graphs, 0, "ahu", 0, None))
    rate = kronecker.markov_rate([M[:-1, :-1] for M in matrices], dwell, P)
    mean = kronecker.steady_moment(matrices, dwell, P, 1).diagonal()[:4].sum()
    assert (report.rate, report.mean_error) == approx((rate, mean), rel=1e-5)


def test_a_mean_error_that_rounding_hides_is_refused_and_printed_as_a_bound():
    report = lc.analyze(lc.SwitchedFlow(B, [G1, G2], 1e-7).randomized(jitter=0.01))
    assert "e(t) averages below" in str(report)
    with pytest.raises(lc.OutOfReachError, match="Rounding hides the mean error"):
        report.mean_error  # noqa: B018


def test_with_no_chance_the_figures_are_the_periodic_ones():
    flow = lc.SwitchedFlow(B, [G1, G2], 1)
    random, periodic = lc.analyze(flow.randomized()), lc.analyze(flow)
    assert random.verdict == "ripples"
    assert (random.rate, random.mean_error) == approx((periodic.rate, periodic.mean_error))


def test_consistent_equations_do_not_wander():
    flow = lc.SwitchedFlow(lc.Problem(C.H, C.H @ [1, 2, 3]), [G1, G2], 1).randomized(jitter=1)
    assert (lc.analyze(flow).verdict, lc.analyze(flow).mean_error) == ("converges", 0)


@pytest.mark.parametrize("form", ["ahu", "pi"])
def test_a_mode_that_no_graph_damps_oscillates(form):
    heavier = STAR.copy()
    heavier.edges[1, 2]["weight"] = 2
    twins = lc.Problem([[1], [1], [0], [0]], A.z)
    flow = lc.SwitchedFlow(twins, [STAR, heavier], 0.1, form=form)
    report = lc.analyze(flow.randomized(jitter=0.5))
    assert (report.verdict, report.rate) == ("oscillates", 0)


def test_traps_give_the_least_rate_and_the_weighted_mean_error():
    graphs, dwell = [G1, G1, G2, nx.path_graph(range(1, 6))], [1, 1, 2, 1]
    line = random_problem(5, 1)
    P = [[0, 0.3, 0, 0.7], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
    whole = lc.analyze(lc.SwitchedFlow(line, graphs, dwell).randomized(jitter=1, transitions=P))
    pair = lc.analyze(lc.SwitchedFlow(line, [G1, G2], [1, 2]).randomized(jitter=1))
    matrices = [textbook.without_sums(textbook.flow(line, graph)[0], 1) for graph in graphs]
    assert whole.rate == approx(kronecker.markov_rate(matrices, dwell, P), rel=1e-6)
    assert (whole.verdict, whole.mean_error) == ("wanders", approx(0.3 * pair.mean_error))


def test_a_trap_that_leaves_nodes_apart_is_disconnected():
    flow = lc.SwitchedFlow(B, [G1, nx.Graph([(1, 2)])], 1, alpha=1)
    assert lc.analyze(flow.randomized(transitions=[[0.5, 0.5], [0, 1]])).verdict == "disconnected"
    assert lc.analyze(flow.randomized(transitions=COIN)).verdict == "wanders"


def test_a_weak_link_gives_a_verdict_and_bounds_that_hold():
    path = nx.path_graph(4)
    path.edges[1, 2]["weight"] = 1e-14
    other = path.copy()
    other.edges[0, 1]["weight"] = 2
    problem = lc.Problem([[1], [2], [3], [4]], [1, 2, 3, 4])
    report = lc.analyze(lc.SwitchedFlow(problem, [path, other], 1, alpha=1).randomized(jitter=1))
    low, high = report.rate_bounds
    assert report.converges
    assert low <= 2.4e-29 <= high < 1e-9


def test_moments_past_the_limit_are_refused():
    graphs = [nx.path_graph(400), nx.cycle_graph(400)]
    flow = lc.SwitchedFlow(random_problem(400, 1), graphs, 1, form="pi").randomized(jitter=1)
    with pytest.raises(lc.OutOfReachError, match="limit is 1,000,000"):
        lc.analyze(flow).rate  # noqa: B018
