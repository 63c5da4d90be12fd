"""What the report on a delayed flow says and draws, and that its advice holds."""

import json
import re

import networkx as nx
import numpy as np
import pytest
from matplotlib import pyplot as plt
from pytest import approx

import lsqctrl as lc
from tests import textbook, textbook_delay
from tests.cases import PATH, STAR, A, grid, random_problem

FLOW = lc.Flow(A, PATH)
PI = lc.Flow(A, PATH, alpha=1, form="pi")
CUT = lc.Flow(A, nx.Graph([(1, 2), (3, 4)]), alpha=1)


def words(flow):
    text = str(lc.analyze(flow))
    assert text.isascii()
    return " ".join(text.split())


def roots(graph, delay, alpha=0.0, form="ahu"):
    return textbook_delay.chebyshev_roots(
        *textbook_delay.reduced_split(A, graph, alpha, form), delay
    )


@pytest.mark.parametrize(
    ("flow", "phrases"),
    [
        (FLOW.delayed(0.01), ["Converges", "0.0176859 s; past it, a mode at 3.359 rad/s grows"]),
        (FLOW.delayed(0.3), ["Diverges", "without delay converges, rate 0.0320847"]),
        (PI.sample(0.02).delayed(0.06), ["0.06 s (3 steps)", "margin 0.4 s (20 steps)"]),
        (lc.Flow(A, STAR).delayed(0), ["Oscillates", "0, because it rings even without delay"]),
        (lc.Flow(A, STAR).delayed(0.01), ["Diverges", "without delay oscillates"]),
        (FLOW.delayed(100), ["Every delay below the margin converges", "there may be none"]),
        (PI.sample(10).delayed(20), ["Mend the flow without delay first"]),
        (CUT.delayed(0.1), ["Disconnected", "{1, 2}, {3, 4}"]),
        (CUT.delayed(1), ["Disconnected", "the error doubles"]),
        (lc.Flow(lc.Problem(A.H * 1e7, A.z), PATH, alpha=1).delayed(0.01), ["(a bound)", "whiten"]),
        (FLOW.delayed(1e300), ["No verdict", "shorter delay"]),
        (lc.Flow(random_problem(900, 2), grid(30)).delayed(0.1), ["No verdict", "limit is 1,500"]),
    ],
)
def test_a_report_prints_its_finding_and_is_strict_json(flow, phrases):
    text = words(flow)
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert (
        json.loads(json.dumps(lc.analyze(flow).to_dict(), allow_nan=False))["delay"] == flow.delay
    )


@pytest.mark.parametrize(("graph", "delay"), [(PATH, 0.1), (PATH, 0.3), (STAR, 0.01), (STAR, 1)])
def test_a_cure_has_the_rate_that_is_claimed_for_it(graph, delay):
    cure = r"With alpha=1(?: and every link's weight times (\S+))? it converges .*? rate (\S+)\."
    factor, rate = re.search(cure, words(lc.Flow(A, graph).delayed(delay))).groups()
    cured = graph.copy()
    nx.set_edge_attributes(cured, float(factor or 1), "weight")
    assert rate == f"{-roots(cured, delay, 1)[0].real:.3g}"


def test_a_shorter_step_is_advised_with_its_rate():
    rate = textbook_delay.sampled_rate(A, PATH, 0.03, "euler", 10, 1, "pi")
    cure = f"With a tenth of the step it converges at this delay, at rate {rate:.3g}."
    assert cure in words(PI.sample(0.3).delayed(0.3))


def test_the_poles_are_the_slowest_roots_and_cannot_be_changed():
    poles = lc.analyze(FLOW.delayed(0.3)).poles
    assert len(poles) >= 10
    assert textbook.distance(poles, roots(PATH, 0.3)[: len(poles)]) < 1e-8
    assert (np.diff(poles.real) <= 0).all()
    assert not poles.flags.writeable


def test_sampled_poles_lie_in_the_z_plane():
    poles = lc.analyze(PI.sample(1).delayed(2)).poles
    stacked = np.linalg.eigvals(textbook_delay.delayed_step(A, PATH, 1, "euler", 2, 1, "pi")[0])
    assert poles[0] == approx(max(stacked, key=abs))
    assert poles[0].imag == 0


def test_the_plot_sets_the_roots_beside_the_poles_without_delay():
    axis = plt.subplot()
    lc.analyze(FLOW.delayed(0.3)).plot(ax=axis)
    drawn = {line.get_label(): line.get_xydata() @ [1, 1j] for line in axis.lines}
    late, poles = roots(PATH, 0.3), textbook.poles(A, PATH)
    assert axis.get_title() == "Diverges with delay 0.3: rate -1.17"
    assert textbook.distance(drawn["with delay, grows"], late[late.real > 0]) < 1e-8
    assert textbook.distance(drawn["without delay"], poles) < 1e-8


def test_tune_alpha_finds_the_best_gain_for_the_delay():
    tuned = lc.tune_alpha(PI.sample(0.1, "jacobi").delayed(0.3))
    gains = tuned.alpha, *np.geomspace(0.1, 10, 30)
    rates = [textbook_delay.sampled_rate(A, PATH, 0.1, "jacobi", 3, a, "pi") for a in gains]
    assert tuned.delay == approx(0.3)
    assert rates[0] >= max(rates) * (1 - 1e-6) > 0


def test_late_and_lossy_reports_point_to_whitening():
    years = lc.Problem([[1, 2000], [1, 2010], [1, 2020], [1, 2040]], [3, 4, 5, 7])
    flow = lc.Flow(years, PATH, alpha=1, form="pi").sample(0.05, "proximal")
    assert "whitened()" in words(flow.delayed(0.05))
    assert "whitened()" in words(flow.lossy(0.1))
