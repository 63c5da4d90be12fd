"""Each cure that a switched report names is applied as a user would, and judged by the textbook."""

import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lsqctrl as lc
from tests import textbook
from tests.analysis.logs.cases import consensus_rate
from tests.cases import G1, G2, C, forms, random_problem, seeds

CLAIM = re.compile(
    r"With ((?:form|alpha|dt|problem).*?) it (converges|ripples|diverges|oscillates)"
    r"(?:, at rate (about )?(\S+))?\.(?: |$)"
)


def words(switched):
    return " ".join(str(lc.analyze(switched)).split())


def build(problem, graphs, dwells, alpha, form, dt, method):
    flow = lc.SwitchedFlow(problem, graphs, dwells, alpha=alpha, form=form)
    return flow.sample(dt, method) if method else flow


def textbook_rate(problem, graphs, dwells, alpha, form, dt, method):
    if not method:
        return textbook.switched_rate(problem, graphs, dwells, alpha, form)
    cycle = np.eye(2 * problem.H.size)
    for graph, dwell in zip(graphs, dwells, strict=True):
        step = textbook.step(problem, graph, dt, method, alpha, form)[0]
        cycle = np.linalg.matrix_power(step, round(dwell / dt)) @ cycle
    return -np.log(textbook.radius(cycle, problem.H.shape[1])) / sum(dwells)


def followed(change, case):
    cured = dict(case)
    for name, value in re.findall(r'(alpha|dt|form)="?([\w.+-]+)', change):
        cured[name] = value if name == "form" else float(value)
    if "whitened" in change:
        cured["problem"] = case["problem"].whitened()
    return cured


def check_claims(case):
    """Return the changes that the report names."""
    text = words(build(**case))
    claims = CLAIM.findall(text)
    assert len(claims) == text.count("With ") - text.count("With any alpha")
    for change, verdict, about, figure in claims:
        cured = followed(change, case)
        rate = textbook_rate(**cured)
        assert rate == approx(float(figure or 0), rel=2e-2 if about else 6e-3, abs=1e-12)
        assert lc.analyze(build(**cured)).verdict == verdict
        assert verdict in ("converges", "ripples") or f"no cure at this gain. With {change}" in text
    if gram := re.search(r"GramConsensus[^.]* at rate (\S+)\.(?: |$)", text):
        assert consensus_rate(case["graphs"], case["dwells"]) == approx(float(gram[1]), rel=6e-3)
    if "shrinks as T^2" in text:
        short, shorter = (build(**case | {"dwells": c * case["dwells"]}) for c in (2e-6, 1e-6))
        assert lc.analyze(short).ripple == approx(4 * lc.analyze(shorter).ripple, rel=0.02)
    if "the switching itself is unstable" in text:
        for graph in case["graphs"]:
            assert textbook_rate(**case | {"graphs": [graph], "dwells": case["dwells"][:1]}) > 0
    return [change for change, *_ in claims]


@given(seeds, forms, st.sampled_from([None, None, "euler", "alternating", "proximal", "jacobi"]))
def test_every_cure_does_what_the_report_says(seed, form, method):
    rng = np.random.default_rng(seed)
    graphs = [nx.gnp_random_graph(4, rng.uniform(0.1, 0.8), seed + k) for k in range(3)]
    plain = random_problem(4, 2, seed)
    problem = lc.Problem(plain.H * [1, rng.choice([1, 1, 1, 3e-4])], plain.z)
    case = {"problem": problem, "graphs": graphs, "dwells": 0.8 * rng.integers(1, 5, 3)}
    case |= {"alpha": rng.choice([0, 0.1, 1]), "form": form}
    check_claims(case | {"dt": rng.choice([0.1, 0.4]), "method": method})


ROTA = {"problem": C, "graphs": [G1, G2], "dwells": np.array([1.8, 1.8])}
ROTA |= {"alpha": 0, "form": "ahu", "dt": 0, "method": None}


@pytest.mark.parametrize(
    ("case", "change"),
    [
        ({}, 'form="pi" (--form pi) and alpha=1'),
        ({"form": "pi", "alpha": 0.1}, "alpha=1"),
        ({"graphs": [G1, nx.Graph([(1, 4), (2, 4), (3, 4), (3, 5)])]}, "alpha=1"),
        ({"alpha": 1, "dt": 0.3, "method": "euler"}, "dt=0.03"),
        ({"problem": lc.Problem(C.H * [1, 1, 1e-4], C.z)}, "problem.whitened() (--whiten)"),
    ],
)
def test_each_kind_of_cure_is_named_where_it_works(case, change):
    assert change in check_claims(ROTA | case)


def test_the_other_form_is_not_offered_where_it_diverges():
    problem = lc.Problem([[-1, 0], [0, 2], [1, -1], [0, 2]], [1, 0, 2, 1])
    graphs = [nx.empty_graph(4), nx.Graph([(0, 1), (1, 2)]), nx.Graph([(0, 1), (0, 2), (2, 3)])]
    case = ROTA | {"problem": problem, "graphs": graphs, "dwells": np.array([4, 2, 1]), "alpha": 1}
    check_claims(case)
    assert "is no cure" in words(build(**case))
    assert "GramConsensus reaches the solution" in words(build(**case))


def test_jacobi_is_stable_on_each_graph_and_yet_can_diverge_under_switching():
    case = ROTA | {"form": "pi", "alpha": 0.1, "dt": 0.1, "method": "jacobi"}
    report = lc.analyze(build(**case))
    assert (report.verdict, report.rate) == ("diverges", approx(textbook_rate(**case)))
    assert "the switching itself is unstable" in words(report.flow)
    assert check_claims(case)


def test_a_cure_that_takes_too_long_to_analyse_is_called_untried(monkeypatch):
    monkeypatch.setattr("lsqctrl.reports.switched.advice.EXTRA_WORK", 0)
    text = words(build(**ROTA))
    assert 'Untried: form="pi"' in text
    assert not CLAIM.search(text)


def test_one_gain_that_fails_does_not_rule_out_the_other_form():
    example = lc.paper_example(6)
    report = lc.analyze(lc.SwitchedFlow(example.problem, example.graphs, 1.8, alpha=0.1))
    rate = textbook.switched_rate(example.problem, example.graphs, [1.8, 1.8], 1, "pi")
    assert f"alpha=1 it converges, at rate {rate:.3g}" in " ".join(str(report).split())


def test_a_step_that_is_far_too_long_gets_the_blame():
    problem = lc.Problem([[1, 12.5], [1, 3], [1, 9.5], [1, -2.5]], [21, 19.2, 20.3, 17.9])
    graphs = [nx.path_graph(4), nx.path_graph([2, 0, 3, 1])]
    words = " ".join(str(lc.analyze(lc.SwitchedFlow(problem, graphs, 0.5).sample(0.1))).split())
    assert "The step is the cause" in words
    assert "alpha=1 and dt=0.01 it ripples" in words
