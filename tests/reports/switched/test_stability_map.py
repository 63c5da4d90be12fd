"""The rate over the dwell and a second axis, against products of exponentials."""

import json
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests import textbook
from tests.cases import G1, G2, SOFT, STIFF, C

BANDED = lc.SwitchedFlow(C, [G1, G2], 1, alpha=0.1, form="pi")
DWELLS = [0.5, 1.8, 4]


def test_a_map_over_alpha_has_a_row_for_each():
    found = lc.stability_map(BANDED, DWELLS, alpha=[0.1, 1])
    rates = np.array(
        [[textbook.switched_rate(C, [G1, G2], [T, T], a, "pi") for T in DWELLS] for a in (0.1, 1)]
    )
    row, column = np.unravel_index(rates.argmax(), rates.shape)
    assert found.rate == approx(rates)
    assert found.best == (DWELLS[column], (0.1, 1)[row])
    assert "Unstable at 1 of 6 points" in str(found)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["parameter"] == "alpha"


def test_the_duty_is_the_first_graphs_share():
    stays = [[0.4 * T, 1.6 * T] for T in DWELLS]
    rates = [textbook.switched_rate(C, [G1, G2], pair, 0.1, "pi") for pair in stays]
    assert lc.stability_map(BANDED, DWELLS, duty=[0.2]).rate[0] == approx(rates)


def test_a_map_over_jitter_starts_from_the_clock():
    resonant = lc.SwitchedFlow(C, [G1, G2], 1.8, alpha=0.1, form="pi")
    found = lc.stability_map(BANDED, [1.8], jitter=[0, 0.3]).rate[:, 0]
    assert found[0] == approx(textbook.switched_rate(C, [G1, G2], [1.8, 1.8], 0.1, "pi"))
    assert found[1] == approx(lc.analyze(resonant.randomized(jitter=0.3)).rate)
    assert found[0] < 0 < found[1]


def test_an_executor_gives_the_same_map():
    pair, duty = lc.SwitchedSystem([STIFF, SOFT], 1), [0.3, 0.5, 0.7]
    with ThreadPoolExecutor(2) as pool:
        shared = lc.stability_map(pair, DWELLS, duty=duty, executor=pool)
    assert shared.rate == approx(lc.stability_map(pair, DWELLS, duty=duty).rate)


def test_the_plot_names_the_best_point():
    found, axis = lc.stability_map(BANDED, DWELLS, alpha=[0.1, 1]), plt.subplot()
    found.plot(ax=axis)
    marked = [tuple(line.get_xydata()[0]) for line in axis.lines if len(line.get_xydata()) == 1]
    assert found.best in marked


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "exactly one"),
        ({"alpha": [1], "duty": [0.5]}, "exactly one"),
        ({"alpha": [-1]}, "alpha"),
        ({"duty": [1.5]}, "duty"),
        ({"jitter": []}, "jitter"),
    ],
)
def test_a_bad_axis_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        lc.stability_map(BANDED, DWELLS, **options)
