import json
import pickle
import re

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests import textbook
from tests.cases import G1, G2, B, C, random_problem

ROTA = lc.SwitchedFlow(C, [G1, G2], 1.8, form="pi", alpha=0.1)
AHU = lc.SwitchedFlow(B, [G1, G2], 1)
COIN = np.full((2, 2), 0.5)


def words(flow):
    text = str(lc.analyze(flow))
    assert text.isascii()
    return " ".join(text.split())


def test_the_rate_stands_beside_the_clockwork_one_with_what_it_promises():
    flow, clockwork = (
        ROTA.randomized(jitter=0.3),
        textbook.switched_rate(C, [G1, G2], [1.8, 1.8], 0.1, "pi"),
    )
    text = words(flow)
    assert text.startswith("Converges in mean square")
    assert "rate 0.0122023" in text
    assert f"clockwork diverges, rate {clockwork:.6g}" in text
    assert "bounds no single run" in text
    data = json.loads(json.dumps(lc.analyze(flow).to_dict(), allow_nan=False))
    assert (data["rate"], data["clockwork_rate"]) == approx((0.0122023393, clockwork))
    assert (data["verdict"], data["mean_error"], data["transitions"]) == ("converges", 0, None)


def test_a_wandering_flow_gives_its_mean_error_and_the_units():
    assert "e(t) averages 1.30388 clockwork ripples" in words(AHU.randomized(jitter=1))
    whitened = lc.SwitchedFlow(B.whitened(), [G1, G2], 1, alpha=1).randomized(jitter=1)
    assert "in whitened units" in words(whitened)


@pytest.mark.parametrize(
    "flow",
    [
        ROTA.randomized(jitter=0.1),
        AHU.randomized(jitter=1),
        AHU.sample(0.25, "jacobi").randomized(transitions=COIN),
        AHU.sample(0.05).randomized(transitions=COIN),
        ROTA.sample(0.1).randomized(transitions=COIN),
    ],
    ids=repr,
)
def test_a_cure_that_is_named_works_at_the_rate_that_is_given(flow):
    change, verdict, rate = re.search(r"With (.*) it (\w+), at rate (\S+)\.$", words(flow)).groups()
    options = {"form": flow.form, "alpha": flow.alpha, "jitter": flow.jitter, "dt": flow.dt}
    for name, value in re.findall(r'(\w+)="?([^" ]+)', change):
        options[name] = value if name == "form" else float(value)
    cured = lc.SwitchedFlow(
        flow.problem, [G1, G2], flow.dwell, form=options["form"], alpha=options["alpha"]
    )
    if flow.dt:
        cured = cured.sample(options["dt"], flow.scheme.method.name)
    report = lc.analyze(cured.randomized(jitter=options["jitter"], transitions=flow.transitions))
    assert (report.verdict, report.rate) == (verdict, approx(float(rate), rel=5e-3))
    assert report.rate > 0


def test_long_stays_on_a_graph_that_diverges_are_named_as_the_cause():
    problem, ring = random_problem(5, 1), nx.cycle_graph(5, nx.DiGraph)
    flow = lc.SwitchedFlow(problem, [nx.complete_graph(5), ring], [50, 2])
    growth = textbook.poles(problem, ring).real.max()
    edge = 1 / np.sqrt(2 * 2 * growth)
    assert "diverges on graph 2 alone" in words(flow.randomized(jitter=1.01 * edge))
    assert "alone" not in words(flow.randomized(jitter=0.99 * edge))


def test_traps_and_graphs_that_are_never_reached_are_listed():
    flow = lc.SwitchedFlow(B, [G1, G2, nx.Graph([(1, 2)]), G1], 1)
    P = [[0.2, 0.2, 0.6, 0], [0, 1, 0, 0], [0, 0, 1, 0], [1, 0, 0, 0]]
    text = words(flow.randomized(transitions=P))
    for part in (
        "never reached graph 4",
        "graph 2 (25%)",
        "graph 3 (75%)",
        "can end up on graph 3",
    ):
        assert part in text


def test_a_report_past_the_limit_still_prints():
    graphs = [nx.path_graph(4000), nx.cycle_graph(4000)]
    flow = lc.SwitchedFlow(random_problem(4000, 1), graphs, 1, form="pi").randomized(jitter=1)
    assert re.match(r"No verdict.*limit is 1,000,000", words(flow))
    assert lc.analyze(flow).to_dict()["rate"] is None


def test_a_label_stays_text_in_html_and_a_report_can_be_pickled():
    problem = lc.Problem(B.H, B.z, names=["<b>", "$y$"])
    report = lc.analyze(lc.SwitchedFlow(problem, [G1, G2], 1, form="pi").randomized(jitter=1))
    assert "&lt;b&gt;" in report._repr_html_()
    assert pickle.loads(pickle.dumps(report)).rate == report.rate


@pytest.mark.parametrize(
    "flow", [AHU.randomized(jitter=0.4), AHU.sample(0.25, "jacobi").randomized(transitions=COIN)]
)
def test_the_plot_runs_from_the_clockwork_rate_through_the_flows_own(flow):
    report = lc.analyze(flow)
    curve, own, *_ = report.plot().axes[0, 0].lines
    assert curve.get_ydata()[0] == approx(report.clockwork.rate)
    assert np.interp(own.get_xdata(), *curve.get_data()) == approx([report.rate])


def test_bad_chance_is_refused_in_the_words_of_graphs():
    with pytest.raises(ValueError, match="a row and a column for each graph"):
        ROTA.randomized(transitions=np.eye(3))
    with pytest.raises(ValueError, match="needs continuous time"):
        ROTA.randomized(jitter=0.3).sample(0.1)
