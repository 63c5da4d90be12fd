"""The verdict, rate and steady error under loss, against the dense second moment."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from pytest import approx

import lsqctrl as lc
from tests import textbook
from tests.analysis.links.settings import ALL_METHODS, TWINS, Setting, sizes, small_settings, speeds
from tests.cases import (
    PATH,
    A,
    grid,
    random_problem,
    real_case,
    reference,
    reference_flow,
    reference_rows,
    seeds,
)


@pytest.mark.parametrize("row", reference_rows("loss", "reference_networks"))
def test_the_reference_values_are_matched(row):
    report = lc.analyze(reference_flow(row).lossy(row["loss"]))
    unlisted = 0 if row["verdict"] == "converges" else np.inf
    assert report.verdict == row["verdict"]
    assert (report.rate, report.mean_error) == approx(
        (row["rate"], row.get("mean_error", unlisted))
    )


def test_the_rate_on_the_intel_network_is_matched():
    row = reference("reference_networks")["intel"]["loss"]
    table, links, _ = real_case({"case": "intel"})
    problem = lc.read_problem(table, intercept=True).whitened()
    flow = lc.Flow(problem, lc.read_graph(links), alpha=1, form=row["form"])
    report = lc.analyze(flow.sample(row["dt"], row["method"]).lossy(row["loss"]))
    assert report.rate == approx(row["rate"], abs=5e-7)


@given(small_settings(), seeds, speeds, sizes)
def test_the_figures_are_the_dense_ones_in_any_units(setting, seed, speed, size):
    rng = np.random.default_rng(seed)
    losses = {edge: rng.choice([0, 1e-3, 0.1, 0.5, 0.9]) for edge in setting.graph.edges}
    rate, mean_error = setting.dense(losses)
    report = lc.analyze(setting.in_units(speed, size).flow.lossy(losses))
    assert report.rate / speed == approx(rate, rel=1e-6, abs=1e-12 / setting.dt)
    assert report.mean_error / size**2 == approx(mean_error, rel=1e-6, abs=1e-9)
    rows, unknowns = setting.problem.H.shape
    wanders = setting.form == "ahu" and any(losses.values()) and rows > unknowns
    assert report.verdict == ("diverges" if rate < 0 else "wanders" if wanders else "converges")


@pytest.mark.parametrize("form", ["ahu", "pi"])
@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_loss_of_0_gives_the_plain_figures(form, method):
    flow = Setting(A, PATH, 0.05, method, 1, form).flow
    report = lc.analyze(flow.lossy(0))
    assert (report.verdict, report.mean_error) == ("converges", 0)
    assert report.rate == lc.analyze(flow).rate


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_loss_of_1_cuts_the_link_and_only_jacobi_remembers_it(method):
    ring = Setting(random_problem(3, 1), nx.cycle_graph(3), 0.1, method, 1, "pi")
    report = lc.analyze(ring.flow.lossy({(2, 0): 1}))
    path = textbook.step(ring.problem, nx.path_graph(3), *ring[2:])[0]
    assert report.converges
    assert report.rate == approx(ring.dense({(2, 0): 1})[0])
    assert (report.rate == approx(-np.log(textbook.radius(path, 1)) / 0.1)) == (method != "jacobi")


def test_a_defective_mean_step_gives_the_dense_rate():
    # The mean graph has the eigenvalue 4, at which s² + λs + λ has a double root.
    problem = lc.Problem([[1.0]], [1], owners=[0])
    graph = nx.Graph()
    graph.add_edges_from([(0, 1), (0, 2), (0, 3)], weight=8)
    setting = Setting(problem, graph, 0.01, "euler", 1, "pi")
    assert lc.analyze(setting.flow.lossy(0.5)).rate == approx(setting.dense(0.5)[0])


def test_ahu_is_exact_if_the_rows_agree_and_wanders_if_they_barely_differ():
    def report(share):
        problem = lc.Problem(A.H, A.H @ [3e3, -1e3 / 7] + share * A.z)
        return lc.analyze(Setting(problem, PATH, 0.03).flow.lossy(0.1))

    assert (report(0).verdict, report(0).mean_error) == ("converges", 0)
    expected = Setting(A, PATH, 0.03).dense(0.1)[1]
    assert report(1e-6).mean_error / 1e-12 == approx(expected, rel=1e-5)


def test_an_undamped_mode_rings_on_until_loss_reaches_its_links():
    one, two = {(0, 1): 0.2}, {(0, 1): 0.2, (0, 2): 0.2}
    report = lc.analyze(TWINS.flow.lossy(one))
    assert (report.verdict, report.rate, report.mean_error) == ("oscillates", 0, np.inf)
    assert TWINS.dense(one)[0] == approx(0, abs=1e-12)
    assert 0 < lc.analyze(TWINS.flow.lossy(two)).rate == approx(TWINS.dense(two)[0])


def test_a_flow_past_the_limit_is_refused_but_prints_and_runs():
    flow = lc.Flow(random_problem(2500, 2), grid(50), alpha=1, form="pi").sample(0.01)
    report = lc.analyze(flow.lossy(0.1))
    for job in (lambda: report.rate, report.plot, lambda: lc.max_loss(flow)):
        with pytest.raises(lc.OutOfReachError, match=r"limit is 1,200.*monte_carlo"):
            job()
    assert str(report).startswith("No verdict")
    assert report.to_dict()["rate"] is None
    assert np.isfinite(lc.simulate(report.flow, [0, 0.1], seed=0).error).all()
