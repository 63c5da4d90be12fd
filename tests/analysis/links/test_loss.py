"""The largest loss, against the dense second moment on both sides of it."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy.special import expit, logit

import lsqctrl as lc
from lsqctrl.analysis.links.loss import loss_margin
from lsqctrl.reports.links.loss_text import margin_text
from tests.analysis.links.settings import Setting, sizes, small_settings, speeds
from tests.cases import DIRECTED_RING, G1, G2, PATH, STAR, A, C, reference_flow, reference_rows


@pytest.mark.parametrize("row", reference_rows("max_loss", "reference_networks"))
def test_the_reference_value_is_matched(row):
    assert lc.max_loss(reference_flow(row)) == approx(row["max_loss"])


@settings(max_examples=settings().max_examples // 4)
@given(small_settings(shapes=((2, 1), (2, 2), (3, 1))), speeds, sizes)
def test_the_dense_rate_first_turns_negative_at_the_margin_in_any_units(setting, speed, size):
    margin = lc.max_loss(setting.in_units(speed, size).flow)
    assert (margin > 0) == (setting.dense(0)[0] > 0)
    if margin > 0:
        below = min(logit(margin) - 1e-3, logit(0.999))
        assert all(setting.dense(expit(odds))[0] > 0 for odds in below - np.arange(8))
    if 0 < margin < 0.999:
        assert setting.dense(expit(logit(margin) + 1e-3))[0] < 0


def test_a_band_of_unstable_losses_is_not_passed_over():
    setting = Setting(lc.Problem([[1], [1]], [0, 1]), nx.path_graph(2), 1, "jacobi")
    margin = lc.max_loss(setting.flow)
    assert setting.dense(0.999 * margin)[0] > 0 > setting.dense(1.001 * margin)[0]
    assert margin == approx(0.25)
    assert all(setting.dense(loss)[0] > 0 for loss in (0.9, 0.99))


def test_nodes_that_damp_themselves_take_every_loss():
    setting = Setting(lc.Problem([[1], [2]], [0, 1]), nx.path_graph(2), 0.05, alpha=1)
    assert lc.max_loss(setting.flow) == 1
    assert setting.dense(0.9999)[0] > 0


def test_a_margin_that_rounding_cuts_short_is_called_a_bound():
    margin = loss_margin(Setting(A, PATH, 0.001, alpha=1).flow)
    assert 0.9999 < margin.loss < 1
    assert margin_text(margin).endswith(f"up to {margin.loss:.6g}, the last one tried")


def test_a_flow_too_slow_to_judge_is_refused_with_what_is_known():
    problem = lc.Problem(A.H * 30, A.z)
    with pytest.raises(lc.OutOfReachError, match=r"stable for losses up to 0\.9.*whiten"):
        lc.max_loss(Setting(problem, PATH, 1e-5, alpha=1).flow)


def test_a_single_node_has_no_link_to_lose():
    margin = loss_margin(Setting(lc.Problem([[1]], [2]), nx.empty_graph(1), 0.5).flow)
    assert (margin.loss, margin_text(margin)) == (1, "there is no link to lose")


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        (Setting(lc.paper_example(2).problem, STAR, 0.1, "proximal"), "oscillates"),
        (Setting(A, PATH, 0.04), "diverges"),
        (Setting(A, nx.Graph([(1, 2), (3, 4)]), 0.01), "disconnected"),
    ],
)
def test_a_flow_that_fails_without_loss_has_margin_0_with_the_reason(setting, reason):
    assert lc.max_loss(setting.flow) == 0
    assert f"{reason} even without loss" in margin_text(loss_margin(setting.flow))


@pytest.mark.parametrize(
    ("flow", "error", "words"),
    [
        (lc.Flow(A, PATH), ValueError, r"flow\.sample\(dt\)"),
        (lc.Flow(A, PATH).sample(0.01).lossy(0.1), TypeError, r"flow\.nominal"),
        (lc.Flow(C, DIRECTED_RING).sample(0.01), ValueError, "undirected"),
        (lc.SwitchedFlow(C, [G1, G2], 1).sample(0.01), TypeError, "must be a Flow"),
    ],
)
def test_other_flows_are_refused(flow, error, words):
    with pytest.raises(error, match=words):
        lc.max_loss(flow)
