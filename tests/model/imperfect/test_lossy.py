import pickle

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests.analysis.links.settings import Setting
from tests.cases import DIRECTED_RING, G1, G2, PATH, A, C

SETTING = Setting(A, PATH, 0.03)
SAMPLED = SETTING.flow


@pytest.mark.parametrize(
    ("loss", "error", "words"),
    [
        (-0.1, ValueError, "loss must be zero or positive"),
        (20, ValueError, "from 0 to 1, but got 20. Write 20% as 0.2"),
        (np.nan, ValueError, "loss is NaN"),
        ("0.1", TypeError, "numbers only"),
        (True, TypeError, "one number"),
        ([0.1, 0.2, 0.3], TypeError, "mapping from edges"),
        ({(1, 4): 0.1}, ValueError, r"no edge \(1, 4\)"),
        ({("1", "2"): 0.1}, ValueError, r"no edge \('1', '2'\).*nodes are 1, 2"),
        ({1: 0.1}, TypeError, "must be edges"),
        ({(1, 2): 1.5}, ValueError, r"edge \(1, 2\) must be a probability"),
        ({(1, 2): 0.1, (2, 1): 0.2}, ValueError, "both ways at once"),
    ],
)
def test_a_bad_loss_is_refused_with_its_cause(loss, error, words):
    with pytest.raises(error, match=words):
        SAMPLED.lossy(loss)


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        (lc.Flow(A, PATH), r"flow\.sample\(dt\)"),
        (lc.Flow(C, DIRECTED_RING).sample(0.01), "undirected"),
        (lc.SwitchedFlow(C, [G1, G2], 1).sample(0.01), "Study each alone"),
        (SAMPLED.delayed(0.03), "Study each alone"),
        (SAMPLED.lossy(0.1), "Study each alone"),
    ],
)
def test_a_flow_that_loss_does_not_fit_is_refused_with_what_works(flow, words):
    with pytest.raises(ValueError, match=words):
        flow.lossy(0.1)


def test_a_lossy_flow_has_no_state_space():
    with pytest.raises(TypeError, match=r"nominal\.error_system"):
        SAMPLED.lossy(0.1).error_system()


def test_losses_follow_the_labels_of_their_edges_in_either_order():
    names = {1: "d", 2: "c", 3: "b", 4: "a"}
    problem = lc.Problem(A.H, A.z, owners=list(names.values()))
    flow = lc.Flow(problem, nx.relabel_nodes(PATH, names)).sample(0.03)
    report = lc.analyze(flow.lossy({("c", "d"): 0.05, ("b", "a"): 0.2}))
    assert (report.rate, report.mean_error) == approx(SETTING.dense({(1, 2): 0.05, (3, 4): 0.2}))


def test_the_losses_are_a_private_copy_that_survives_a_new_step_and_a_pickle():
    losses = {(1, 2): 0.25}
    flow = SAMPLED.lossy(losses)
    losses[1, 2] = 0.5
    with pytest.raises(TypeError):
        flow.loss[1, 2] = 0.5
    copy = pickle.loads(pickle.dumps(flow.sample(0.2, "proximal")))
    assert (copy.loss, copy.dt, copy.method, flow.dt) == ({(1, 2): 0.25}, 0.2, "proximal", 0.03)
