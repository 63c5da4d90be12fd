import control as ct
import numpy as np
import pytest
from hypothesis import given
from pytest import approx
from scipy import linalg

import lsqctrl as lc
from tests import textbook
from tests.cases import SOFT, STIFF, seeds

JORDAN = ct.ss([[-1, 1], [0, -1]], [[0], [1]], [[1, 2]], 3)
INTEGRATOR = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0)


@given(seeds)
def test_the_cycle_is_the_product_of_exponentials(seed):
    rng = np.random.default_rng(seed)
    pieces = [
        ct.ss(*(rng.standard_normal(s) for s in [(3, 3), (3, 2), (1, 3), (1, 2)])) for _ in range(3)
    ]
    dwell = rng.uniform(0.1, 1, 3)
    system, (a, b, c) = lc.SwitchedSystem(pieces, dwell), map(ct.sample_system, pieces, dwell)
    product = c.A @ b.A @ a.A
    np.testing.assert_allclose(system.monodromy(), product, atol=1e-9)
    assert textbook.distance(system.multipliers(), np.linalg.eigvals(product)) < 1e-8
    assert system.rate() == approx(-np.log(np.abs(np.linalg.eigvals(product)).max()) / sum(dwell))
    np.testing.assert_allclose(system.lifted().B, c.A @ (b.A @ a.B + b.B) + c.B, atol=1e-9)
    assert system.lifted().dt == approx(sum(dwell))
    mean = np.average([piece.A for piece in pieces], axis=0, weights=dwell)
    np.testing.assert_allclose(system.averaged().A, mean, atol=1e-12)


@pytest.mark.parametrize("pieces", [[STIFF, SOFT], [JORDAN, INTEGRATOR]])
@pytest.mark.parametrize("varying", [False, True])
def test_the_response_is_that_of_an_ode_solver(pieces, varying):
    times, dwell = np.array([0, 0.13, 0.7, 0.701, 2.9, 9.1]), [0.6, 1e-3]
    u = np.cos(times) if varying else np.full(6, 2.0)
    fields = [lambda t, x, p=p: p.A @ x + p.B[:, 0] * np.interp(t, times, u) for p in pieces]
    states = textbook.integrated(fields, dwell, [1, -1], times)
    response = lc.SwitchedSystem(pieces, dwell).response(times, inputs=u, initial_state=[1, -1])
    np.testing.assert_allclose(response.states, states, atol=1e-8)
    np.testing.assert_allclose(
        response.outputs, pieces[0].C[0] @ states + pieces[0].D[0] * u, atol=1e-8
    )


def test_discrete_pieces_take_their_steps():
    first, second = STIFF.sample(0.1), JORDAN.sample(0.1)
    system, u = lc.SwitchedSystem([first, second], [0.3, 0.2]), np.sin(np.arange(23))
    x, outputs = np.array([1.0, 0.0]), []
    for k in range(23):
        piece = first if k % 5 < 3 else second
        outputs.append(piece.C[0] @ x + piece.D[0, 0] * u[k])
        x = piece.A @ x + piece.B[:, 0] * u[k]
    response = system.response(np.arange(23) * 0.1, inputs=u, initial_state=[1, 0])
    np.testing.assert_allclose(response.outputs, outputs, atol=1e-12)
    expected = linalg.expm(0.2 * JORDAN.A) @ linalg.expm(0.3 * STIFF.A)
    np.testing.assert_allclose(system.monodromy(), expected, atol=1e-12)


@pytest.mark.parametrize("dwell", [1e-12, 1, 1e6])
def test_the_rate_survives_multipliers_that_round_to_one_or_overflow(dwell):
    assert lc.SwitchedSystem([ct.ss(-1, 1, 1, 0), ct.ss(5, 1, 1, 0)], dwell).rate() == approx(-2)


def test_the_pieces_are_copied():
    piece = ct.ss(-1, 1, 1, 0)
    system = lc.SwitchedSystem([piece], 1)
    piece.A[0, 0] = system.pieces[0].A[0, 0] = 7
    assert system.rate() == approx(1)


@pytest.mark.parametrize(
    ("pieces", "dwell", "error", "message"),
    [
        ([], 1, ValueError, "no pieces"),
        ([STIFF, ct.ss(-1, 1, 1, 0)], 1, ValueError, "same size"),
        ([STIFF, SOFT.sample(0.1)], 1, ValueError, "one time base"),
        ([STIFF.sample(0.1)], 0.25, ValueError, "between samples"),
        ([STIFF, SOFT], -1, ValueError, "positive"),
        ([ct.tf(1, [1, 1])], 1, TypeError, "mean the same thing"),
    ],
)
def test_pieces_that_do_not_fit_are_refused(pieces, dwell, error, message):
    with pytest.raises(error, match=message):
        lc.SwitchedSystem(pieces, dwell)


def test_a_defective_piece_keeps_ringing_at_the_same_size_for_ever():
    A = linalg.block_diag(JORDAN.A, [[0, 1], [-1, 0]])
    T = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]
    system = lc.SwitchedSystem([ct.ss(T @ A @ T.T, np.zeros((4, 1)), np.eye(4), 0)], 1)
    states = system.response([1e3, 1e12, 1e20], initial_state=T @ [1, 1, 3, 4]).states
    assert np.linalg.norm(states, axis=0) == approx(5)
