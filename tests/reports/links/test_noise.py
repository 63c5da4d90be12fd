"""What the noise floor says and draws, and what it refuses."""

import json

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests.cases import G1, G2, PATH, A, C

FLOW = lc.Flow(A, PATH, alpha=1)


def test_the_node_with_the_noisy_row_is_named_and_drawn_first():
    problem = lc.Problem(np.ones((3, 1)), [0, 1, 2], owners=["a", "b", "$c^$"], names=["$T_$"])
    floor = lc.noise_floor(lc.Flow(problem, nx.path_graph(["a", "b", "$c^$"]), alpha=1), [0, 0, 1])
    assert str(floor).startswith("Noise floor: node $c^$ is the least sure.")
    plot = floor.plot()
    plot.figure.canvas.draw()
    (ax,) = plot.axes.ravel()
    assert [bar.get_height() for bar in ax.patches] == approx(np.sort(floor.std[:, 0])[::-1])
    assert [label.get_text() for label in ax.get_xticklabels()] == [r"\$c^\$", "b", "a"]


@pytest.mark.parametrize("sigma", [0, 1])
def test_nodes_that_are_alike_are_not_ranked(sigma):
    flow = lc.Flow(lc.Problem(np.ones((5, 1)), np.arange(5)), nx.cycle_graph(5))
    assert "no node is less sure" in str(lc.noise_floor(flow, sigma))


def test_it_says_what_sigma_means_in_each_kind_of_time():
    assert "spectral density" in str(lc.noise_floor(FLOW, 1))
    assert "in each step" in str(lc.noise_floor(FLOW.sample(0.05), 1))


def test_the_data_is_strict_json_and_the_users_sigma_is_left_alone():
    sigma = np.array([1.0, 2, 3, 4])
    floor = lc.noise_floor(FLOW, sigma)
    sigma[0] = 9
    data = json.loads(json.dumps(floor.to_dict(), allow_nan=False))
    assert (data["nodes"], data["sigma"]) == ([1, 2, 3, 4], [1, 2, 3, 4])
    assert np.square(data["std"]) == approx(np.diagonal(data["covariance"], axis1=1, axis2=2))


@pytest.mark.parametrize(
    ("sigma", "error", "words"),
    [
        (-1, ValueError, r"sigma is negative \(-1\)"),
        ([1, 1, -2, 1], ValueError, r"sigma\[2\] is negative \(-2\)"),
        ([1, np.nan, 1, 1], ValueError, r"sigma\[1\] is NaN"),
        ([1, 2], ValueError, "Give 4 numbers"),
        (np.eye(4), ValueError, "Give 4 numbers"),
        ("loud", TypeError, "numbers only"),
        (1e200, ValueError, "larger units"),
    ],
)
def test_a_bad_sigma_is_refused_with_its_cause(sigma, error, words):
    with pytest.raises(error, match=words):
        lc.noise_floor(FLOW, sigma)


@pytest.mark.parametrize(
    ("flow", "error", "words"),
    [
        (FLOW.sample(1), ValueError, "it diverges"),
        (lc.Flow(A, nx.Graph([(1, 2), (3, 4)])), ValueError, "disconnected"),
        (FLOW.sample(0.05).lossy(0.1), TypeError, r"flow\.nominal"),
        (FLOW.delayed(0.01), TypeError, r"flow\.nominal"),
        (lc.SwitchedFlow(C, [G1, G2], 1), TypeError, "on one graph"),
    ],
)
def test_a_flow_with_no_floor_is_refused_with_the_reason(flow, error, words):
    with pytest.raises(error, match=words):
        lc.noise_floor(flow, 1)
