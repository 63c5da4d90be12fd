import json

import mpmath
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lsqctrl as lc
from tests import precise, textbook
from tests.cases import (
    DIRECTED_RING,
    G1,
    G2,
    METHODS,
    B,
    C,
    forms,
    random_graph,
    random_problem,
    seeds,
)


@given(seeds, forms, st.sampled_from([0, 0.3]), st.integers(2, 3))
def test_rate_and_verdict_follow_the_product_of_exponentials(seed, form, alpha, count):
    rng, problem = np.random.default_rng(seed), random_problem(5, 3, seed)
    graphs = [random_graph(5, seed + k) for k in range(count)]
    graphs[0].remove_edges_from(list(graphs[0].edges)[: rng.integers(3)])
    dwells = rng.uniform(0.2, 2, count)
    rate = textbook.switched_rate(problem, graphs, dwells, alpha, form)
    report = lc.analyze(lc.SwitchedFlow(problem, graphs, dwells, alpha=alpha, form=form))
    assert report.rate == approx(rate, abs=1e-10)
    kinds = {0: {"oscillates"}, 1: {"converges", "ripples"}, -1: {"diverges"}}
    assert report.verdict in kinds[np.sign(rate) * (abs(rate) > 1e-13)]
    assert abs(report.multipliers[0]) == approx(np.exp(-rate * dwells.sum()))


@given(seeds, forms, st.sampled_from([*METHODS, "jacobi"]), st.sampled_from([0.013, 0.11, 0.47]))
def test_a_sampled_verdict_follows_the_product_of_steps(seed, form, method, dt):
    problem, graphs = random_problem(5, 2, seed), [random_graph(5, seed + k) for k in range(2)]
    first, second = (textbook.step(problem, g, dt, method, 0.3, form)[0] for g in graphs)
    radius = textbook.radius(second @ second @ first, 2)
    switched = lc.SwitchedFlow(problem, graphs, [dt, 2 * dt], alpha=0.3, form=form)
    report = lc.analyze(switched.sample(dt, method))
    assert report.rate == approx(-np.log(radius) / (3 * dt))
    assert (report.verdict == "diverges") == (radius > 1)


def test_digraphs_switch_too():
    graphs = [DIRECTED_RING, DIRECTED_RING.reverse()]
    report = lc.analyze(lc.SwitchedFlow(B, graphs, [0.1, 0.2], alpha=2))
    assert report.rate == approx(textbook.switched_rate(B, graphs, [0.1, 0.2], 2))


@pytest.mark.parametrize("dwell", [1e-10, 3e4])
def test_extreme_dwells_agree_with_mpmath(dwell):
    problem, graphs = random_problem(3, 1), [nx.path_graph(3), nx.path_graph([1, 0, 2])]
    pieces = [textbook.without_sums(textbook.flow(problem, g)[0], 1) for g in graphs]
    with mpmath.workdps(60):
        first, second = (mpmath.expm(mpmath.matrix(M.tolist()) * dwell) for M in pieces)
        size = mpmath.norm(second * first)
        radius = max(map(abs, mpmath.eig(second * first / size, right=False))) * size
        rate = float(-mpmath.log(radius) / (2 * dwell))
    assert lc.analyze(lc.SwitchedFlow(problem, graphs, dwell)).rate == approx(rate, rel=1e-8)


@pytest.mark.parametrize(("steps", "rate"), [(1, -3.02267e-4), (100, 1.66657e-3)])
def test_the_euler_form_of_example_6(steps, rate):
    report = lc.analyze(lc.SwitchedFlow(C, [G1, G2], steps * 0.005).sample(0.005))
    assert report.rate == approx(rate, rel=1e-5)
    assert report.verdict == ("ripples" if rate > 0 else "diverges")


@pytest.mark.parametrize("dt", [0, 0.05])
def test_a_long_run_settles_on_the_reported_orbit(dt):
    switched = lc.SwitchedFlow(B, [G1, G2], [1, 2], alpha=0.5)
    switched = switched.sample(dt, "proximal") if dt else switched
    report = lc.analyze(switched)
    error = lc.simulate(switched, 600 + np.arange(0, 3, dt or 1e-4), x0=3).error
    assert (report.ripple, report.mean_error) == approx((error.max(), error.mean()), rel=1e-6)


@pytest.mark.parametrize("dwell", [1e-3, 1e-6])
def test_a_small_ripple_is_not_drowned_by_an_equilibrium_far_away(dwell):
    problem = lc.Problem(random_problem(3, 2).H * [1, 3e-4], [1, 0, 2])
    graphs = [nx.path_graph(3), nx.Graph([(0, 2)])]
    graphs[1].add_node(1)
    flow = lc.SwitchedFlow(problem, graphs, dwell, alpha=1)
    with mpmath.workdps(50):
        start = (precise.product(flow, graphs, flow.dwell) ** 2**60)[:, 12]
        switches = [start, precise.transition(flow, graphs[0], dwell) * start]
        peak = max(sum((u[k] - problem.solution[k % 2]) ** 2 for k in range(6)) for u in switches)
    assert lc.analyze(flow).ripple == approx(float(peak), rel=1e-5, abs=0)


def test_a_mode_that_every_graph_leaves_undamped_survives():
    same_twins = nx.Graph([(1, 4), (2, 4), (3, 4), (3, 5)])
    report = lc.analyze(lc.SwitchedFlow(C, [G1, same_twins], 0.5))
    assert (report.verdict, report.rate, report.ripple) == ("oscillates", 0, np.inf)


@pytest.mark.parametrize("form", ["ahu", "pi"])
@pytest.mark.parametrize("dt", [0.05, 0.5, 5])
@pytest.mark.parametrize("second", [G2, nx.Graph([(1, 4), (2, 4), (3, 4), (3, 5)])])
def test_no_theorem_of_one_graph_is_trusted_for_jacobi_under_switching(form, dt, second):
    steps = [textbook.step(C, graph, dt, "jacobi", 0, form)[0] for graph in (G1, second)]
    growth = np.log(textbook.radius(steps[1] @ steps[0] @ steps[0], 3))
    report = lc.analyze(
        lc.SwitchedFlow(C, [G1, second], [2 * dt, dt], form=form).sample(dt, "jacobi")
    )
    assert report.rate == approx(-growth / (3 * dt), abs=1e-12)
    assert (report.verdict == "oscillates") == (abs(growth) < 1e-13)


def test_consistent_equations_and_the_pi_form_leave_no_ripple():
    consistent = lc.Problem(C.H, C.H @ [1, 2, 3])
    for switched in (
        lc.SwitchedFlow(consistent, [G1, G2], 0.5),
        lc.SwitchedFlow(C, [G1, G2], 0.5, alpha=1, form="pi"),
    ):
        report = lc.analyze(switched)
        assert (report.verdict, report.ripple, report.limit_gap) == ("converges", 0, 0)
        assert lc.simulate(switched, [2e4], x0=1).error[0] < 1e-20


def test_one_graph_gives_the_fixed_rate():
    report = lc.analyze(lc.SwitchedFlow(B, [G1], 0.3))
    assert (report.verdict, report.rate) == ("converges", approx(-textbook.poles(B, G1).real.max()))


def test_a_disconnected_union_has_its_verdict():
    switched = lc.SwitchedFlow(B, [nx.Graph([(1, 2), (4, 5)]), nx.Graph([(2, 3)])], 1)
    assert lc.analyze(switched).verdict == "disconnected"
    assert lc.analyze(switched).to_dict()["averaged"]["components"] == [[1, 2, 3], [4, 5]]


def test_a_trace_of_ten_thousand_switches_neither_underflows_nor_overflows():
    graphs = [random_graph(5, seed) for seed in range(20)]
    short = [graphs[k] for k in np.random.default_rng(0).permutation(20)]
    report = lc.analyze(lc.SwitchedFlow(B, short * 500, 5, alpha=1))
    assert report.rate == approx(textbook.switched_rate(B, short, [5] * 20, 1), rel=1e-8)
    assert report.rate * 50_000 > 750  # The multipliers themselves are below the least float.
    assert report.ripple == approx(lc.analyze(lc.SwitchedFlow(B, short, 5, alpha=1)).ripple)
    assert len(str(report).splitlines()) < 16


def test_the_report_explains_example_6():
    report = lc.analyze(lc.SwitchedFlow(C, [G1, G2], 0.5))
    assert "Neither graph converges alone, but their average does" in str(report)
    assert "T^2" in str(report)
    found = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert [piece["verdict"] for piece in found["pieces"]] == ["oscillates"] * 2
    assert found["averaged"]["rate"] == approx(0.002552636791)


@pytest.mark.parametrize(
    ("graphs", "options", "words"),
    [
        ([G1, G2], {"alpha": 0.1, "form": "pi"}, "the switching itself is unstable"),
        ([G1, G2], {"alpha": 1, "form": "pi"}, "leaves no ripple"),
        ([G1, nx.Graph([(1, 4), (2, 4), (3, 4), (3, 5)])], {}, "With alpha=1 it"),
        ([G1, G1], {}, "nothing switches"),
        ([nx.empty_graph(5), nx.Graph([(1, 2)])], {}, "They need links"),
    ],
)
def test_the_report_names_the_cure_that_fits_and_is_plotted(graphs, options, words):
    report = lc.analyze(lc.SwitchedFlow(C, graphs, 1.8, **options))
    assert words in " ".join(str(report).split())
    assert report.verdict.capitalize() in report.plot().figure.get_suptitle()


def test_no_verdict_is_given_where_rounding_hides_it():
    stiff = lc.Problem(B.H * [1e9, 1e-9], B.z)
    report = lc.analyze(lc.SwitchedFlow(stiff, [G1, G2], 1, alpha=1, form="pi"))
    with pytest.raises(lc.OutOfReachError, match="whitened"):
        _ = report.verdict
    assert str(report).startswith("No verdict")
    assert report.to_dict()["verdict"] is None


def test_a_large_offset_does_not_hide_the_ripple():
    H, graphs = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]), [nx.path_graph(4), nx.star_graph(3)]
    plain, shifted = (
        lc.analyze(lc.SwitchedFlow(lc.Problem(H, H @ [y, y] + [1, 2, 4, 0]), graphs, 1, alpha=0.5))
        for y in (0, 1e13)
    )
    assert shifted.ripple == approx(plain.ripple, rel=0.02)
