"""The delay margin of anyone's loop, against formulas and the Kronecker eigenproblem."""

import control as ct
import numpy as np
import pytest
from hypothesis import given
from pytest import approx

import lsqctrl as lc
from tests.cases import reference, seeds
from tests.textbook_delay import kronecker_margin

s, z = ct.tf("s"), ct.tf("z")


def stable_loop(rng):
    """A, B and C, with a closed loop that is stable, and often only lightly damped."""
    n = rng.integers(1, 6)
    channels = rng.integers(1, n + 1)
    A, B, C = (rng.normal(size=shape) for shape in ((n, n), (n, channels), (channels, n)))
    if rng.random() < 0.4:
        A = 3 * (A - A.T)
    shift = np.linalg.eigvals(A - B @ C).real.max() + 10 ** rng.uniform(-2, 0.5)
    return A - shift * np.eye(n), B, C


@given(seeds)
def test_the_margin_is_the_kronecker_eigenproblems_in_any_units(seed):
    rng = np.random.default_rng(seed)
    A, B, C = stable_loop(rng)
    x, u = 10 ** rng.uniform(-6, 6, len(A)), 10 ** rng.uniform(-6, 6, len(C))
    pace = 10 ** rng.uniform(-8, 8)
    loop = ct.ss(pace * A * x / x[:, None], pace * B * u / x[:, None], C * x / u[:, None], 0)
    assert pace * lc.max_delay(loop) == approx(kronecker_margin(A, -B @ C), rel=1e-6)


@given(seeds)
@pytest.mark.filterwarnings("ignore:The delay margin is 0")
def test_a_discrete_margin_is_the_step_before_the_first_that_is_not_stable(seed):
    rng = np.random.default_rng(seed)
    A, B, C = stable_loop(rng)
    (n, p), dt, most = B.shape, 10 ** rng.uniform(-1.5, -0.3), 12
    A, B, D = np.eye(n) + dt * A, dt * B, rng.choice([0, 0.3]) * rng.normal(size=(p, p))

    def is_stable(steps):
        held = np.eye(p * steps)
        register = (
            ct.ss(np.eye(p * steps, k=-p), held[:, :p], held[-p:], 0, dt) if steps else np.eye(p)
        )
        return np.abs(ct.feedback(ct.ss(A, B, C, D, dt), register).poles()).max() < 1

    last = next((max(steps - 1, 0) for steps in range(most + 1) if not is_stable(steps)), most)
    assert min(lc.max_delay(ct.ss(A, B, C, D, dt)) / dt, most) == approx(last)


@pytest.mark.parametrize(
    ("loop", "margin"),
    [
        (1 / s, np.pi / 2),
        (2 / (s - 1), np.pi / 3 / np.sqrt(3)),
        (1e9 / s, np.pi / 2e9),
        (0.6 + 0.8 / s, np.arccos(-0.6)),
        (1 / (s + 1), np.inf),
        (ct.tf(0.5, 1), np.inf),
        (ct.tf([[[1], [1e6]], [[0], [4]]], [[[1, 0], [1, 1]], [[1], [1, 0]]]), np.pi / 8),
        # Levin and May: k / (z − 1) is stable with d steps of delay while k < 2 cos(dπ / (2d + 1)).
        (0.1 / (z - 1), 15),
        (1e-5 / (z - 1), 157_079),
        (0.5 / z, np.inf),
        (ct.tf(0.5, 1, True), np.inf),
        (ct.tf(2, 1, True), 0),
    ],
)
def test_a_margin_that_is_known_in_closed_form(loop, margin):
    assert lc.max_delay(loop) == approx(margin, rel=1e-9, abs=0)


def test_of_several_crossovers_the_one_with_the_least_delay_counts():
    loop = 1 / s * 100 / (s**2 + 0.2 * s + 100) * (s**2 + 4 * s + 90) / 100
    _, phases, _, _, frequencies, _ = ct.stability_margins(loop, returnall=True)
    delays = np.radians(phases % 360) / frequencies
    assert np.argmin(delays) != np.argmin(frequencies)
    assert lc.max_delay(loop) == approx(delays.min())


def test_a_chain_of_like_loops_has_the_margin_of_one():
    chain = ct.ss(np.eye(12, k=1), np.eye(12), np.eye(12), 0)
    assert lc.max_delay(chain) == approx(np.pi / 2, rel=1e-9)


@pytest.mark.parametrize("name", ["scalar", "gu_2x2", "gu_stabilised_by_delay"])
@pytest.mark.filterwarnings("ignore:The delay margin is 0")
def test_a_published_margin(name):
    (case,) = [case for case in reference("published")["cases"] if case["name"] == name]
    (now, late), ((start, end),) = np.array(case["matrices"]), case["values"]["stable_intervals"]
    loop = ct.ss(now, np.eye(len(now)), -late, 0)
    assert lc.max_delay(loop) == approx(0 if start else end, rel=1e-7)


@pytest.mark.parametrize(
    ("loop", "reason"),
    [
        (1 / (s - 2), "not stable even without delay"),
        (1 / s**2, "not stable even without delay"),
        (ct.tf([1, -1], [1, -1]) / s, "not stable even without delay"),
        (ct.tf(-1, 1), "not stable even without delay"),
        (3 / (z - 1), "not stable even without delay"),
        ((2 * s + 1) / (s + 3), "1 or more at infinite frequency"),
    ],
)
def test_a_margin_of_zero_comes_with_its_reason(loop, reason):
    with pytest.warns(RuntimeWarning, match=reason):
        assert lc.max_delay(loop) == 0


@pytest.mark.parametrize(
    ("loop", "error", "words"),
    [
        (ct.ss(-1, [[1, 1]], 1, 0), ValueError, "2 inputs and 1 output, but must be square"),
        (s, ValueError, "improper"),
        (ct.ss(np.nan, 1, 1, 0), ValueError, "The loop's A"),
        (ct.frd(1 / s, [1, 2]), TypeError, "StateSpace or a TransferFunction"),
        (ct.ss(-np.eye(1501), np.ones((1501, 1)), np.ones(1501), 0), lc.OutOfReachError, "1,500"),
    ],
)
def test_a_bad_loop_is_refused(loop, error, words):
    with pytest.raises(error, match=words):
        lc.max_delay(loop)


def test_a_margin_of_many_millions_of_steps_is_exact():
    # Levin and May: k / (z - 1) takes d steps if k < 2 sin(pi / (4 d + 2)).
    assert lc.max_delay(1e-8 / (z - 1)) == np.floor((np.pi / np.arcsin(1e-8 / 2) - 2) / 4)
