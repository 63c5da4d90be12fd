"""What the report on a lossy flow says, and that its cures work."""

import json
import re

import networkx as nx
import numpy as np
import pytest
from matplotlib import pyplot as plt
from pytest import approx

import lsqctrl as lc
from tests.analysis.links.settings import TWINS, Setting
from tests.cases import PATH, A

AHU = Setting(A, PATH, 0.03)
LONG_STEP = Setting(A, PATH, 2, "jacobi", 0.1, "pi")


def words(flow):
    text = str(lc.analyze(flow))
    assert text.isascii()
    assert len(text.splitlines()) < 24
    return " ".join(text.split())


def test_it_says_that_ahu_wanders_by_how_much_and_that_pi_stays_exact():
    text = words(AHU.flow.lossy(0.1))
    assert text.startswith("Wanders")
    assert f"e(t) averages {AHU.dense(0.1)[1]:.6g} " in text
    assert "pi stays exact" in text
    assert re.match("Converges.*pi stays exact", words(AHU._replace(form="pi").flow.lossy(0.1)))


@pytest.mark.parametrize(
    ("setting", "loss", "changed"),
    [
        (AHU, 0.1, {"form"}),
        (LONG_STEP, 0.3, {"dt"}),
        (AHU._replace(dt=0.1), 0.1, {"alpha"}),
        (AHU._replace(dt=0.9), 0.1, {"dt", "alpha"}),
        (AHU._replace(dt=0.1), 0, {"alpha"}),
        (TWINS, {(0, 1): 0.2}, {"alpha"}),
    ],
)
def test_each_cure_does_what_it_claims(setting, loss, changed):
    pattern = r"With (.*) it (converges exactly|is stable but wanders), at rate (\S+)\.$"
    cure, claim, figure = re.search(pattern, words(setting.flow.lossy(loss))).groups()
    changes = {"form": "pi"} if 'form="pi"' in cure else {}
    for name, lead in (("alpha", "alpha="), ("dt", "a step of ")):
        if found := re.search(rf"{lead}(\S+)", cure):
            changes[name] = float(found[1])
    rate, mean_error = setting._replace(**changes).dense(loss)
    assert set(changes) == changed
    assert f"{rate:.3g}" == figure
    assert (mean_error < 1e-9) == (claim == "converges exactly")


def test_it_tells_growth_of_the_mean_from_growth_of_the_mean_square():
    assert "Single runs may still settle" in words(LONG_STEP.flow.lossy(0.1))
    assert "Even the mean of the runs grows" in words(AHU._replace(dt=0.9).flow.lossy(0.1))


def test_a_cut_that_splits_the_graph_is_named():
    text = words(AHU.flow.lossy({(1, 3): 1, (1, 2): 0.1}))
    assert re.match(r"Disconnected.*\{1, 2\}, \{3, 4\}.*A loss of 1 cuts a link", text)


def test_a_whitened_mean_error_says_so():
    flow = AHU._replace(problem=A.whitened(), alpha=1).flow.lossy(0.1)
    assert "in whitened units" in words(flow)
    assert lc.analyze(flow).to_dict()["whitened"]


def test_the_data_is_strict_json():
    reports = lc.analyze(AHU.flow.lossy({(2, 1): 0.1})), lc.analyze(LONG_STEP.flow.lossy(0.3))
    wanders, diverges = json.loads(json.dumps([r.to_dict() for r in reports], allow_nan=False))
    assert (wanders["verdict"], wanders["loss"]) == ("wanders", [[2, 1, 0.1]])
    assert (wanders["rate"], wanders["mean_error"]) == approx(AHU.dense({(2, 1): 0.1}))
    assert (diverges["converges"], diverges["loss"], diverges["mean_error"]) == (False, 0.3, None)


def test_tune_alpha_finds_the_best_gain_for_the_lossy_flow():
    setting = Setting(lc.Problem([[1], [2], [0.5]], [0, 1, 3]), nx.path_graph(3), 0.3, form="pi")
    alpha = lc.tune_alpha(setting.flow.lossy(0.4)).alpha
    rates = [setting._replace(alpha=k * alpha).dense(0.4)[0] for k in (1, 0.1, 0.9, 1.1, 10)]
    assert np.argmax(rates) == 0


def test_the_plot_scales_unequal_losses_together_and_marks_the_flow():
    _, ax = plt.subplots()
    lc.analyze(LONG_STEP.flow.lossy({(1, 2): 0.2, (3, 4): 0.1})).plot(ax=ax)
    curve, own = ax.lines[:2]
    for loss, rate in (*curve.get_xydata()[[3, 12]], *own.get_xydata()):
        assert rate == approx(LONG_STEP.dense({(1, 2): loss, (3, 4): loss / 2})[0])
    assert own.get_xdata() == [0.2]
    assert "worst link" in ax.get_xlabel()
