import json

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
    METHODS,
    PATH,
    STAR,
    A,
    C,
    D,
    data,
    forms,
    random_graph,
    random_problem,
    seeds,
)


@given(seeds, forms, st.sampled_from([0.1, 1, 10]))
def test_poles_rate_and_step_are_the_textbooks(seed, form, alpha):
    problem, graph = random_problem(6, 2, seed), random_graph(6, seed, weighted=True)
    report = lc.analyze(lc.Flow(problem, graph, alpha=alpha, form=form))
    poles = textbook.poles(problem, graph, alpha, form)
    assert textbook.distance(report.poles, np.r_[0, 0, poles]) < 1e-6
    assert report.rate_bounds == approx((-poles.real.max(),) * 2)
    assert report.max_step == approx(np.min(-2 * poles.real / np.abs(poles) ** 2))
    assert report.settling_time(0.1) == approx(np.log(10) / report.rate)
    assert report.zero_modes == 2


@given(seeds, forms, st.sampled_from(METHODS), st.sampled_from([0.5, 0.999, 1.001, 3]))
def test_a_sampled_verdict_follows_the_spectral_radius(seed, form, method, share):
    problem, graph = random_problem(5, 2, seed), random_graph(5, seed, weighted=True)
    flow = lc.Flow(problem, graph, alpha=0.5, form=form)
    dt = share * lc.analyze(flow.sample(1, method)).max_step
    radius = textbook.radius(textbook.step(problem, graph, dt, method, 0.5, form)[0], 2)
    report = lc.analyze(flow.sample(dt, method))
    assert report.radius == approx(radius, rel=1e-8)
    assert report.converges == (radius < 1) == (share < 1)


@pytest.mark.parametrize(
    ("method", "limit"), [("euler", 0.0362086), ("alternating", 0.2166292), ("proximal", 0.6164439)]
)
def test_the_largest_and_best_steps_of_example_1(method, limit):
    report = lc.analyze(lc.Flow(A, PATH).sample(0.01, method))
    assert report.max_step == approx(limit, abs=1e-7)

    def radius(dt):
        return textbook.radius(textbook.step(A, PATH, dt, method)[0], 2)

    assert radius(report.best_step) <= min(map(radius, np.linspace(0.01, 1, 100) * limit)) + 1e-9


@pytest.mark.parametrize(
    ("method", "verdict"),
    [("euler", "diverges"), ("alternating", "oscillates"), ("proximal", "oscillates")],
)
def test_no_step_makes_an_undamped_mode_converge(method, verdict):
    report = lc.analyze(lc.Flow(A, STAR).sample(1e-9, method))
    assert (report.verdict, report.max_step, report.best_step) == (verdict, 0, 0)
    assert report.settling_time() == np.inf


def test_an_undamped_mode_at_exactly_the_largest_step_grows_linearly():
    flow = lc.Flow(D, nx.complete_graph(4)).sample(0.5, "proximal")
    error = lc.simulate(flow, [1000, 2000], x0=np.arange(8) ** 2).error
    assert error[1] / error[0] == approx(4, rel=0.01)
    assert lc.analyze(flow).verdict == "diverges"
    assert lc.analyze(flow).to_dict()["rate"] is None


@pytest.mark.parametrize(("alpha", "verdict"), [(2.845, "diverges"), (2.846, "converges")])
def test_a_digraph_needs_enough_alpha(alpha, verdict):
    report = lc.analyze(lc.Flow(C, DIRECTED_RING, alpha=alpha))
    assert report.verdict == verdict
    assert report.rate == approx(-textbook.poles(C, DIRECTED_RING, alpha).real.max())
    assert ("tune_alpha" in str(report)) == (verdict == "diverges")


@pytest.mark.parametrize("method", METHODS)
def test_the_largest_step_on_a_digraph_is_where_the_radius_passes_one(method):
    limit = lc.analyze(lc.Flow(C, DIRECTED_RING, alpha=5).sample(0.001, method)).max_step
    F = textbook.step(C, DIRECTED_RING, limit, method, 5)[0]
    assert textbook.radius(F, 3) == approx(1, abs=1e-8)


@pytest.mark.parametrize(("N", "m"), [(1, 1), (2, 1), (2, 2), (3, 3)])
def test_the_smallest_networks_work(N, m):
    problem, graph = random_problem(N, m), nx.path_graph(N)
    flow = lc.Flow(problem, graph, alpha=1)
    assert lc.analyze(flow).rate == approx(-textbook.poles(problem, graph, 1).real.max())
    assert str(lc.analyze(flow)).startswith("Converges")
    np.testing.assert_allclose(lc.solve(flow).x[-1], problem.solution, atol=1e-6)


def test_a_disconnected_graph_has_its_own_verdict():
    graph = nx.Graph([(1, 2), (3, 4)])
    report = lc.analyze(lc.Flow(A, graph))
    assert (report.verdict, report.components) == ("disconnected", ((1, 2), (3, 4)))
    M = textbook.flow(A, graph)[0]
    assert report.zero_modes == len(M) - np.linalg.matrix_rank(M)
    assert "{1, 2}, {3, 4}" in str(report)


def test_the_report_gives_the_answer_then_why_then_the_cure():
    lines = str(lc.analyze(lc.Flow(A, STAR))).splitlines()
    assert lines[0].startswith("Oscillates")
    assert "  undamped       2 pairs at 1 rad/s, on nodes 2, 3, 4" in lines
    assert "With alpha=1 it converges at rate 0.156." in lines
    assert any("hides these modes" in line for line in lines)


def test_longleys_rate_is_not_printed_as_if_it_were_known():
    problem = lc.read_problem(data("cases/longley.csv"), intercept=True)
    report = lc.analyze(lc.Flow(problem, nx.path_graph(16)))
    assert report.converges
    assert report.rate > 0
    assert report.to_dict()["rate"] is None
    for words in ("too slow to be of use", "whitened()", "bound"):
        assert words in " ".join(str(report).split())


@pytest.mark.parametrize("graph", [PATH, STAR, nx.Graph([(1, 2), (3, 4)])])
@pytest.mark.parametrize("dt", [0, 0.5])
def test_the_dictionary_is_strict_json_with_the_attributes_as_keys(graph, dt):
    flow = lc.Flow(A, graph)
    report = lc.analyze(flow.sample(dt) if dt else flow)
    found = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (found["verdict"], found["rate"]) == (report.verdict, report.rate)
    assert {key for key in found if not hasattr(report, key)} == {"solution", "names"}


def test_labels_stay_text_in_html():
    html = lc.analyze(lc.Flow(A, nx.star_graph(["hub", "<b>", "$x$", "a&b"])))._repr_html_()
    assert "&lt;b&gt;, &#36;x&#36;, a&amp;b" in html
