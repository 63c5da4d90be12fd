import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import linalg

import lsqctrl as lc
from tests import kronecker
from tests.cases import SOFT, STIFF, reference, seeds

COIN = np.full((2, 2), 0.5)


def pieces(matrices, dt=0):
    matrices = [np.atleast_2d(A) for A in matrices]
    n = len(matrices[0])
    return [ct.ss(A, np.ones((n, 1)), np.eye(n), 0, dt) for A in matrices]


def awkward_matrix(rng, n):
    """Plain, defective, triangular, undamped, or with nearly parallel eigenvectors."""
    A, turn = rng.standard_normal((n, n)), np.linalg.qr(rng.standard_normal((n, n)))[0]
    kinds = [A, turn @ (2 * np.eye(n, k=1) + A[0, 0] * np.eye(n)) @ turn.T, 3 * np.triu(A), A - A.T]
    kinds.append(turn @ (np.diag(-0.3 * np.arange(n)) + 5 * np.eye(n, k=1)) @ turn.T)
    return kinds[rng.integers(len(kinds))] - rng.integers(2) * np.eye(n)


def connected_transitions(rng, count):
    P = rng.random((count, count)) * rng.integers(2, size=(count, count))
    P += np.roll(np.eye(count), 1, axis=1) * 10 ** rng.uniform(-3, 0)
    return P / P.sum(axis=1, keepdims=True)


@given(seeds, st.sampled_from([0, 0.05, 0.3, 1, 2, "discrete"]))
def test_the_rate_is_that_of_the_kronecker_matrix_in_any_units(seed, jitter):
    rng = np.random.default_rng(seed)
    n, count = rng.integers(1, 4), rng.integers(2, 5)
    matrices = [rng.standard_normal((n, n))] + [awkward_matrix(rng, n) for _ in range(count - 1)]
    P, dwell, dt = connected_transitions(rng, count), 10 ** rng.uniform(-2, 0.3, count), 0
    if jitter == "discrete":
        jitter, dt, dwell = 0, 0.3, 0.3 * rng.integers(1, 4, count)
        matrices = [A + 0.3 * np.eye(n) for A in matrices]  # So that none is deadbeat.
    if jitter == 1:
        expected = kronecker.markov_rate(matrices, dwell, P)
    else:
        expected = kronecker.rate(matrices, dwell, P, jitter, dt)
    units, second = 10 ** rng.uniform(-6, 6, n), 10 ** rng.uniform(-6, 6)
    scaled = [A * units[:, None] / units / (1 if dt else second) for A in matrices]
    system = lc.JumpSystem(
        pieces(scaled, dt * second), dwell * second, transitions=P, jitter=jitter
    )
    assert system.rate() * second == approx(expected, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("name", ["cfm_stable_modes_unstable", "cfm_unstable_modes_stable"])
def test_published_discrete_radii_are_matched(name):
    case = published(name)
    system = lc.JumpSystem(pieces(case["matrices"], 1), 1, transitions=case["parameters"]["P"])
    assert np.exp(-2 * system.rate()) == approx(case["values"]["ms_radius"], rel=1e-7)


def test_the_published_critical_switching_rate_is_matched():
    case = published("cft_stable_modes_unstable")
    beta, values = case["values"]["critical_beta"], case["values"]
    rates = [
        lc.JumpSystem(pieces(case["matrices"]), 1 / (k * beta), jitter=1).rate()
        for k in (0.5, 1, 2)
    ]
    expected = [values["abscissa_at_half"], 0, values["abscissa_at_double"]]
    assert -2 * np.array(rates) == approx(expected, abs=1e-7)


def published(name):
    return next(case for case in reference("published")["cases"] if case["name"] == name)


@pytest.mark.parametrize("dwell", [1e-3, 0.7, [2.6, 0.4], 40])
def test_with_no_chance_it_is_the_periodic_system(dwell):
    jump, clocked = lc.JumpSystem([STIFF, SOFT], dwell), lc.SwitchedSystem([STIFF, SOFT], dwell)
    assert jump.rate() == approx(clocked.rate(), rel=1e-9)
    times, options = np.linspace(0, 3, 7), {"inputs": np.arange(7), "initial_state": [1, -1]}
    expected = clocked.response(times, **options).outputs
    assert jump.response(times, **options).outputs == approx(expected, rel=1e-8)


@pytest.mark.parametrize("jitter", [1e-9, 1e-5])
def test_a_tiny_jitter_changes_nothing(jitter):
    expected = lc.SwitchedSystem([STIFF, SOFT], 0.7).rate()
    assert lc.JumpSystem([STIFF, SOFT], 0.7, jitter=jitter).rate() == approx(expected, rel=1e-6)


@pytest.mark.parametrize("dwell", [1e-6, 1e-12])
def test_fast_switching_follows_the_average(dwell):
    expected = -np.linalg.eigvals((STIFF.A + 3 * SOFT.A) / 4).real.max()
    system = lc.JumpSystem([STIFF, SOFT], [dwell, 3 * dwell], jitter=1)
    assert system.rate() == approx(expected, rel=1e-4)


def test_jordan_blocks_match_the_chain_of_erlang_phases():
    matrices = [np.eye(3, k=1) - np.eye(3), 2 * np.eye(3, k=-1) - 0.5 * np.eye(3)]
    expected = kronecker.markov_rate(*kronecker.in_phases(matrices, [1, 2], COIN, 4))
    system = lc.JumpSystem(pieces(matrices), [1, 2], transitions=COIN, jitter=0.5)
    assert system.rate() == approx(expected, rel=1e-7)


def test_long_stays_on_a_growing_piece_outweigh_any_decay():
    # E exp(2τ) is infinite for an exponential stay of mean 1, though the mean exponent is -999.
    system = lc.JumpSystem(pieces([1, -1000]), 1, jitter=1)
    assert system.rate() == approx(-np.linalg.eigvalsh([[1, 1], [1, -2001]]).max() / 2)


def test_only_the_pieces_that_can_be_reached_count():
    three = pieces([-1, -3, 5])
    trapped = [[0, 1, 0], [0, 1, 0], [1, 0, 0]]
    assert lc.JumpSystem(three, 1, transitions=trapped).rate() == approx(3)
    # The chance of still being on the first piece falls as exp(-t), and its square as exp(-2t).
    assert lc.JumpSystem(three, 1, transitions=trapped, jitter=1).rate() == approx(1.5)
    rarely = [[0, 1 - 1e-12, 1e-12], [0, 1, 0], [0, 0, 1]]
    assert lc.JumpSystem(three, 1, transitions=rarely).rate() == approx(-5)


def test_rotations_are_marginal_and_deadbeat_pieces_end_at_once():
    turn = np.array([[0, 1], [-1, 0]])
    assert lc.JumpSystem(pieces([turn, 3 * turn]), 1, jitter=0.5).rate() == 0
    shifts = pieces([np.eye(2, k=1), 2 * np.eye(2, k=1)], 1)
    assert lc.JumpSystem(shifts, 1, transitions=COIN).rate() == np.inf


def test_a_seed_fixes_the_switches_whatever_the_times():
    system = lc.JumpSystem([STIFF, SOFT], 0.01, transitions=COIN, jitter=1)

    def states(times, seed):
        return system.response(times, inputs=1, initial_state=[1, 0], seed=seed).states

    assert states([0, 4], 3)[:, 1] == approx(states(np.linspace(0, 8, 9), 3)[:, 4], rel=1e-9)
    assert states([0, 4], 3)[:, 1] != approx(states([0, 4], 4)[:, 1], rel=1e-3)


def test_runs_have_the_second_moment_of_the_kronecker_matrix():
    matrices, P, dwell = [STIFF.A, SOFT.A], np.array([[0.2, 0.8], [0.6, 0.4]]), [0.3, 0.6]
    system = lc.JumpSystem([STIFF, SOFT], dwell, transitions=P, jitter=0.5)
    ends = [system.response([0, 1], initial_state=[1, 0], seed=k).states[:, 1] for k in range(300)]
    squares = np.square(ends).sum(axis=1)
    generator = kronecker.markov_generator(*kronecker.in_phases(matrices, dwell, P, 4))
    expected = linalg.expm(generator)[:, 0].reshape(-1, 2, 2).sum(axis=0).trace()
    assert abs(squares.mean() - expected) < 3 * squares.std() / np.sqrt(300)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"transitions": [[0.5, 0.5]]}, "square"),
        ({"transitions": [[1.5, -0.5], [0, 1]]}, r"\[0, 1\] is negative"),
        ({"transitions": [[-1, 1], [2, -2]]}, "generator Q"),
        ({"transitions": [[0.5, 0.4], [0, 1]]}, "Row 0 .* 0.9, not 1.*Divide"),
        ({"transitions": [[0.9, 0.3], [0.1, 0.7]]}, "columns do sum to 1"),
        ({"transitions": [[np.nan, 1], [1, 0]]}, "NaN"),
        ({"jitter": -0.1}, "jitter must be zero or positive"),
        ({"jitter": 50}, "10%"),
    ],
)
def test_bad_chance_is_refused_with_its_cause(options, words):
    with pytest.raises(ValueError, match=words):
        lc.JumpSystem([STIFF, SOFT], 1, **options)


def test_discrete_pieces_take_no_jitter():
    with pytest.raises(ValueError, match=r"continuous time.*transitions"):
        lc.JumpSystem(pieces([0.5, 0.9], 1), 1, jitter=0.1)


def test_a_seed_that_is_no_count_is_refused():
    with pytest.raises(ValueError, match="seed must be"):
        lc.JumpSystem([STIFF, SOFT], 1, jitter=1).response([0, 1], seed=-1)


def test_moments_and_runs_past_the_limits_are_refused():
    large = [ct.ss(-k * np.eye(800), np.ones((800, 1)), np.ones((1, 800)), 0) for k in (1, 2)]
    with pytest.raises(lc.OutOfReachError, match="limit is 1,000,000"):
        lc.JumpSystem(large, 1, jitter=1).rate()
    with pytest.raises(lc.OutOfReachError, match="switches"):
        lc.JumpSystem([STIFF, SOFT], 1e-9, jitter=1).response([0, 1])
