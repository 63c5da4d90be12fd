"""A switched report always prints, says what it could not get, and stays short on a log."""

import json

import mpmath
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

import lsqctrl as lc
from lsqctrl.cli.main import main
from tests import precise, textbook
from tests.analysis.logs.cases import sparse_log
from tests.cases import G1, G2, C, data, random_problem, seeds


def words(report):
    return " ".join(str(report).split())


def directed_cycle(N, nodes):
    graph = nx.empty_graph(N, nx.DiGraph)
    nx.add_cycle(graph, nodes)
    return graph


@settings(max_examples=settings.default.max_examples // 2)
@given(seeds)
def test_a_report_prints_whatever_the_scales(seed):
    rng = np.random.default_rng(seed)
    plain = random_problem(4, 2, seed)
    problem = lc.Problem(plain.H * 10.0 ** rng.choice([0, 0, -8, 2], 2), plain.z)
    graphs = []
    for k in range(rng.choice([2, 3, 6])):
        cycle = directed_cycle(4, rng.permutation(4)[: rng.integers(2, 5)].tolist())
        graph = cycle if seed % 4 == 0 else nx.gnp_random_graph(4, 0.6, seed + k)
        graphs.append(nx.to_numpy_array(graph) * 10.0 ** rng.choice([0, 0, 0, -14, 3]))
    dwell, method = rng.choice([1e-8, 0.3, 300]), rng.choice(["", "", "euler", "jacobi"])
    options = {"alpha": rng.choice([0, 0.1, 100]), "form": rng.choice(["ahu", "pi"])}
    flow = lc.SwitchedFlow(problem, graphs, dwell, **options)
    report = lc.analyze(flow.sample(dwell / 10, method) if method else flow)
    text, found = words(report), json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert text.isascii()
    assert not {"nan", "nan,", "inf", "inf,"} & set(text.split())
    assert text.startswith((found["verdict"] or "no verdict").capitalize())
    if found["verdict"] == "ripples":
        assert ("ripple not found." in text) == (found["ripple"] is None)


def test_an_orbit_that_swells_by_seventeen_decades_is_found():
    graphs = [directed_cycle(4, nodes) for nodes in ([0, 2, 3, 1], [0, 2, 1, 3], [0, 3, 2])]
    problem = lc.Problem([[3], [3], [-3], [0]], [-3, 2, -3, 3])
    flow = lc.SwitchedFlow(problem, graphs, 300, alpha=0.1)
    with mpmath.workdps(60):
        rate = precise.switched_rate(flow, graphs)
        settled = precise.product(flow, graphs, flow.dwell) ** 5
        # The last graph swells v, and the first turns that into the peak of x.
        state, errors, advance = settled[:, 8], [], precise.transition(flow, graphs[0], 0.01)
        for _ in range(500):
            state = advance * state
            errors.append(float(sum((x - problem.solution[0]) ** 2 for x in state[:4])))
    report = lc.analyze(flow)
    assert (report.rate, report.ripple) == (approx(rate), approx(max(errors), rel=1e-3))
    assert f"peaks at {report.ripple:.6g}" in words(report)


def test_an_orbit_that_overflows_is_said_to_and_the_rest_still_prints():
    graphs = [directed_cycle(4, [0, 2, 3, 1]), directed_cycle(4, [0, 3, 2])]
    problem = lc.Problem([[3], [3], [-3], [0]], [-3, 2, -3, 3])
    report = lc.analyze(lc.SwitchedFlow(problem, graphs, [6000, 3000], alpha=0.1))
    assert "ripple not found. The state overflows within each cycle" in words(report)
    assert "averaged converges" in words(report)
    with pytest.raises(lc.OutOfReachError, match="overflows"):
        _ = report.ripple


def test_printing_leaves_long_jobs_to_be_asked_for(monkeypatch):
    for budget in ("_RIPPLE_WORK", "EXTRA_WORK"):
        monkeypatch.setattr(f"lsqctrl.reports.switched.text.{budget}", 0)
    report = lc.analyze(lc.SwitchedFlow(C, [G1, G2], 0.5))
    assert "ask for report.ripple" in words(report)
    assert "ask for report.limit_gap" in words(report)
    assert report.ripple == approx(0.427066, rel=1e-5)


def test_a_part_that_grows_gives_a_disconnected_flow_its_rate():
    problem, graphs = random_problem(4, 1), [directed_cycle(4, [0, 1, 2]), nx.empty_graph(4)]
    report = lc.analyze(lc.SwitchedFlow(problem, graphs, [9, 1]))
    assert report.verdict == "disconnected"
    assert 0 > report.rate == approx(textbook.switched_rate(problem, graphs, [9, 1]))


def test_the_report_of_a_log_says_who_is_alone_and_who_is_never_heard(tmp_path):
    (tmp_path / "log.txt").write_text("t i j\n0 1 2\n1 2 3\n2 1 3\n4 3 4\n5 1 2\n5 3 4\n9 1 2\n")
    log = lc.read_contacts(tmp_path / "log.txt")
    # Nodes 1 to 4 have a link in 4, 4, 4 and 2 of the 10 slots.
    problem = random_problem(4, 1, owners=[1, 2, 3, 4])
    text = words(lc.analyze(lc.SwitchedFlow(problem, log.graphs, log.dwell)))
    assert "8 visits in 10 s" in text
    assert "no link 65% of the time" in text
    assert "never heard nobody; node 4 is linked least, 20% of the time" in text
    assert "graph 1" not in text

    absent = random_problem(4, 1, owners=[1, 2, 3, "ward"])
    text = words(lc.analyze(lc.SwitchedFlow(absent, log.graphs, log.dwell)))
    assert text.startswith("Disconnected")
    assert "never heard ward" in text
    with pytest.raises(ValueError, match="no node a, b"):
        lc.SwitchedFlow(random_problem(2, 1, owners=["a", "b"]), log.graphs, log.dwell)


def test_the_plots_of_a_log_have_no_inset_and_no_legend_of_graphs():
    flow = lc.SwitchedFlow(random_problem(12, 2), sparse_log(12, 200), 0.1, alpha=1)
    figure = lc.simulate(flow, flow.cycle).plot().figure
    assert not any(axis.child_axes or axis.collections for axis in figure.axes)
    assert [text.get_text() for text in figure.legends[0].texts] == ["target"]


def test_the_command_reports_on_the_hospital_and_draws_it(capsys, tmp_path):
    files = [str(data(f"cases/hospital_{name}")) for name in ("rows.csv", "contacts.dat.gz")]
    flags = ["--contacts", "--dwell", "0.1", "--intercept", "--alpha", "1"]
    assert main(["analyze", *files, *flags, "--plot", "hospital.png"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert text.startswith("Ripples")
    assert "rate 0.000120945 " in text
    assert "it diverges, at rate -0.0361." in text
    assert "GramConsensus reaches the solution itself on these graphs, at rate 0.000563." in text
    assert (tmp_path / "hospital.png").read_bytes().startswith(b"\x89PNG")
