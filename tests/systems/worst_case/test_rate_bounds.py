from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import linalg

import lsqctrl as lc
from lsqctrl.systems.worst_case import products
from tests.cases import SOFT, STIFF, seeds
from tests.systems.worst_case.definitions import check_rate, is_positive, system_of

SHEARS = [[[1, 1], [0, 1]], [[1, 0], [1, 1]]]
GOLDEN = (1 + np.sqrt(5)) / 2


@pytest.mark.parametrize(("size", "dt"), [(1, 1), (1e-30, 0.25), (1e40, 3)])
def test_two_shears_grow_by_the_golden_ratio(size, dt):
    bounds = lc.worst_rate(system_of(size * np.array(SHEARS), dt))
    assert np.exp(-bounds.upper * dt) == approx(size * GOLDEN, rel=1e-10, abs=0)
    assert np.exp(-bounds.lower * dt) == approx(size * GOLDEN, rel=1e-3, abs=0)
    assert bounds.met
    assert bounds.cycle == ((0, dt), (1, dt))


@settings(max_examples=10)
@given(seeds, st.integers(1, 4), st.integers(2, 3))
def test_no_short_product_beats_the_bounds_in_any_units(seed, states, count):
    rng = np.random.default_rng(seed)
    matrices = rng.standard_normal((count, states, states))
    bounds = lc.worst_rate(system_of(matrices, 1), budget=2)
    check_rate(bounds, system_of(matrices, 1))
    for length in (2, 3, 4):
        for word in product(matrices, repeat=length):
            radius = np.abs(np.linalg.eigvals(np.linalg.multi_dot(word))).max()
            assert -np.log(radius) / length >= bounds.upper - 1e-6
    units = 10 ** rng.uniform(-8, 8, states)
    wild = lc.worst_rate(system_of(matrices * np.divide.outer(units, units), 1), budget=2)
    assert (wild.lower, wild.upper) == approx((bounds.lower, bounds.upper), abs=1e-3)


@settings(max_examples=10)
@given(seeds, st.integers(1, 3), st.sampled_from([2, 4]))
def test_continuous_pieces_get_the_same_sound_bounds_in_wild_units(seed, states, degree):
    rng = np.random.default_rng(seed)
    matrices = rng.standard_normal((2, states, states))
    bounds = lc.worst_rate(system_of(matrices), degree=degree)
    check_rate(bounds, system_of(matrices))
    *units, pace = 10 ** rng.uniform(-8, 8, states + 1)
    wild = lc.worst_rate(system_of(pace * matrices * np.divide.outer(units, units)), degree=degree)
    assert (wild.lower / pace, wild.upper / pace) == approx((bounds.lower, bounds.upper), rel=1e-3)


def test_a_certificate_of_degree_20_holds_in_exact_arithmetic():
    stiffnesses = (2, 2 + 6.85)
    bounds = lc.worst_rate(system_of([[[0, 1], [-k, -1]] for k in stiffnesses]), degree=20)
    assert bounds.lower > 0
    V = np.zeros(21, dtype=object)  # Its value at (1, y), by powers of y.
    for (i, j), entry in np.ndenumerate(bounds.certificate):
        V[i + j] += Fraction(entry)
    assert is_positive(V)
    along_x, along_y = V * np.arange(20, -1, -1), V[1:] * np.arange(1, 21)
    for k in map(Fraction, stiffnesses):
        assert is_positive(np.convolve(along_y, [k, 1]) - np.append(0, along_x[:-1]))


def test_stiff_pieces_are_resolved_at_their_slow_pace():
    fast = [linalg.block_diag(-1e8, piece.A) for piece in (STIFF, SOFT)]
    plain = lc.worst_rate(lc.SwitchedSystem([STIFF, SOFT], 1))
    bounds = lc.worst_rate(system_of(fast))
    assert (bounds.lower, bounds.upper) == approx((plain.lower, plain.upper), rel=1e-3)


def test_where_the_average_is_worst_the_cycle_chatters():
    system = system_of([[[-1, 10], [0, -1]], [[-1, 0], [10, -1]]])
    bounds = lc.worst_rate(system)
    assert (bounds.lower, bounds.upper) == approx((-4, -4), rel=1e-4)
    check_rate(bounds, system)


def test_fast_sampling_gives_the_continuous_answer():
    continuous = lc.worst_rate(lc.SwitchedSystem([STIFF, SOFT], 1))
    system = lc.SwitchedSystem([STIFF.sample(1e-4), SOFT.sample(1e-4)], 1)
    bounds = lc.worst_rate(system, budget=1)
    assert (bounds.lower, bounds.upper) == approx((continuous.lower, continuous.upper), rel=1e-3)
    check_rate(bounds, system)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_one_piece_has_its_own_rate(dt):
    bounds = lc.worst_rate(lc.SwitchedSystem([SOFT.sample(dt) if dt else SOFT], 1))
    assert (bounds.lower, bounds.upper) == approx((0.25, 0.25), rel=1e-3)
    assert bounds.cycle == ((0, np.inf),)


def test_pieces_that_end_in_zero_have_no_finite_rate():
    zero = lc.worst_rate(system_of(np.zeros((2, 2, 2)), 1))
    assert zero.lower == zero.upper == np.inf
    nilpotent = lc.worst_rate(system_of([[[2, -4], [1, -2]], [[-6, 12], [-3, 6]]], 1))
    assert 1 < nilpotent.lower < nilpotent.upper == np.inf


def test_a_false_claim_of_the_branch_and_bound_is_dropped(monkeypatch):
    system = system_of([[[0.6, 0], [0.2, 0.6]], [[0.6, -0.6], [0, -0.2]]], 1)
    honest = products.branch_and_bound
    monkeypatch.setattr(products, "branch_and_bound", lambda *a: honest(*a)._replace(rate=0.4161))
    bounds = lc.worst_rate(system)
    assert bounds.method == "lmi"
    check_rate(bounds, system)


def test_large_pieces_get_lyapunov_equations():
    system = system_of([np.kron(np.eye(25), piece.A) - np.eye(50) for piece in (STIFF, SOFT)])
    bounds = lc.worst_rate(system, budget=0.5)
    assert bounds.method == "lyapunov"
    check_rate(bounds, system)
