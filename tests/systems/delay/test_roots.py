"""The rightmost roots, against Lambert's function and published stable intervals."""

import numpy as np
import pytest
from pytest import approx
from scipy import special

from lsqctrl.systems.delay.loop import Loop
from lsqctrl.systems.delay.roots import rightmost_roots
from tests import textbook
from tests.cases import reference


def loop_with(now, late):
    identity = np.eye(len(now))
    return Loop(np.array(now, float), identity, -np.array(late, float), 0 * identity)


@pytest.mark.parametrize("pace", [1e-7, 1, 1e7])
@pytest.mark.parametrize(("a", "b", "delay"), [(0, -1, 0.2), (-1, -3, 1), (-1, 0.5, 30), (1, 2, 4)])
def test_the_roots_of_one_state_are_branches_of_lamberts_function(a, b, delay, pace):
    found = rightmost_roots(loop_with([[a * pace]], [[b * pace]]), delay / pace, 9).values / pace
    roots = a + special.lambertw(b * delay * np.exp(-a * delay), np.arange(-20, 21)) / delay
    in_range = roots[roots.real >= roots.real.max() - 1 / delay]
    assert len(found) >= min(9, len(in_range))
    assert textbook.distance(found, roots[np.argsort(-roots.real)][: len(found)]) < 1e-10


def test_a_double_root_is_found_to_half_the_digits():
    rate = rightmost_roots(loop_with([[0]], [[-1]]), 1 / np.e).rate
    assert rate.value == approx(np.e, rel=1e-6)


def test_a_system_that_delay_stabilises_decays_in_the_published_interval_alone():
    (case,) = [c for c in reference("published")["cases"] if c["name"] == "gu_stabilised_by_delay"]
    ((start, end),), loop = case["values"]["stable_intervals"], loop_with(*case["matrices"])
    delays = start - 1e-6, start + 1e-6, end - 1e-6, end + 1e-6
    assert [np.sign(rightmost_roots(loop, d).rate.value) for d in delays] == [-1, 1, 1, -1]
