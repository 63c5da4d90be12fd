"""No figure depends on units, or is lost where one piece undoes another. The judge is mpmath."""

import control as ct
import mpmath
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy import linalg, signal

import lsqctrl as lc
from lsqctrl.systems.periodic.radius import spectral_radii
from tests import textbook
from tests.cases import SOFT, STIFF, seeds

TURN = np.array([[0.6, -0.8], [0.8, 0.6]])


def free(A, dt=0):
    A = np.atleast_2d(A)
    return ct.ss(A, np.ones((len(A), 1)), np.eye(len(A)), 0, dt=dt)


def butterworth(order, hertz):
    return ct.ss(*signal.tf2ss(*signal.butter(order, 2 * np.pi * hertz, analog=True)))


def exact_cycle(matrices, dwells):
    product = mpmath.eye(len(matrices[0]))
    for A, dwell in zip(matrices, dwells, strict=True):
        product = mpmath.expm(mpmath.matrix(A.tolist()) * float(dwell)) * product
    return product


def exact_rate(matrices, dwells, digits=80):
    with mpmath.workdps(digits):
        product = exact_cycle(matrices, dwells)
        size = mpmath.norm(product)
        radius = max(map(abs, mpmath.eig(product / size)[0])) * size
        return float(-mpmath.log(radius) / float(sum(dwells)))


def random_pieces(rng):
    """Two pieces that are dense, triangular or sparse, and may be stiff."""
    n = rng.integers(2, 5)
    pattern = [np.ones((n, n)), np.tri(n), np.eye(n) + (rng.random((n, n)) < 0.4)][rng.integers(3)]
    matrices = rng.standard_normal((2, n, n)) * pattern
    matrices[:, 0, 0] -= rng.choice([0, 10, 1e8])
    return matrices


@pytest.mark.parametrize(
    ("hertz", "dwell", "rate"), [(1e4, 1e-4, -13510.307), (2e3, 1e-3, 2238.8576)]
)
def test_the_rate_of_filters_in_companion_form(hertz, dwell, rate):
    system = lc.SwitchedSystem([butterworth(5, 1e3), butterworth(5, hertz)], dwell)
    assert system.rate() == approx(rate, rel=1e-7)


def test_the_step_response_of_a_filter_ends_at_one():
    system = lc.SwitchedSystem([butterworth(4, 1e4), butterworth(4, 1e4)], 1e-4)
    assert system.response([2e-3, 1e3], inputs=1).outputs == approx(1, rel=1e-12)
    assert ct.dcgain(system.lifted()) == approx(1, rel=1e-9)


@settings(max_examples=40)
@given(seeds)
def test_the_rate_in_wild_units_lies_within_its_bounds(seed):
    rng = np.random.default_rng(seed)
    matrices, dwells = random_pieces(rng), 10 ** (rng.uniform(-6, 1) + rng.random(2))
    units, second = 2.0 ** rng.integers(-40, 40, matrices.shape[1]), 2.0 ** rng.integers(-40, 40)
    wild = matrices * units[:, None] / units / second
    found = lc.SwitchedSystem(map(free, wild), dwells * second).floquet.estimate()
    rate = exact_rate(matrices, dwells) / second
    assert found.low <= rate <= found.high
    assert found.value == approx(rate, rel=1e-5, abs=0)


@settings(max_examples=25)
@given(seeds)
def test_monodromy_and_response_in_wild_units(seed):
    rng = np.random.default_rng(seed)
    matrices, dwells = random_pieces(rng), 10 ** rng.uniform(-2, 1, 2)
    n = matrices.shape[1]
    units, second = 10 ** rng.uniform(-12, 12, n), 10 ** rng.uniform(-12, 12)
    B, start = rng.standard_normal((n, 1)), rng.standard_normal(n)
    wild = matrices * units[:, None] / units / second
    pieces = [ct.ss(A, B * units[:, None] / second / 1e9, np.eye(n), 0) for A in wild]
    system = lc.SwitchedSystem(pieces, dwells * second)
    with mpmath.workdps(60):
        cycle = exact_cycle([np.block([[A, B], [np.zeros(n + 1)]]) for A in matrices], dwells)
        states = np.array((cycle**5).tolist(), float)[:n] @ np.append(start, 1)
        monodromy = np.array(cycle.tolist(), float)[:n, :n]
    assert system.monodromy() / units[:, None] * units == approx(monodromy, rel=1e-7, abs=0)
    response = system.response([5 * system.cycle], inputs=1e9, initial_state=start * units)
    assert response.states[:, 0] / units == approx(states, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("down", "up", "dwell"), [(-40, 41, 1), (-1, 2, 40), (-600, 601, 1)])
def test_what_has_decayed_grows_again(down, up, dwell):
    gain = np.exp((down + up) * dwell)
    system = lc.SwitchedSystem([free(np.diag([down, 0])), free(np.diag([up, -1e-9]))], dwell)
    assert system.monodromy()[0, 0] == approx(gain)
    response = system.response(2 * dwell * np.array([0.5, 1, 2, 9]), initial_state=1)
    assert response.states[0] == approx(
        [np.exp(down * dwell), gain, gain**2, gain**9], abs=0, rel=1e-9
    )


@pytest.mark.parametrize("poles", [(-800, 801), (801, -800)])
def test_a_cycle_is_in_range_although_its_visits_are_not(poles):
    assert lc.SwitchedSystem(map(free, poles), 1).monodromy()[0, 0] == approx(np.e)


def test_discrete_pieces_keep_their_small_entries():
    system = lc.SwitchedSystem([free(1e-20, dt=1), free(2e20, dt=1)], 1)
    assert (system.monodromy()[0, 0], system.rate()) == approx((2, -np.log(2) / 2))
    assert system.response([20], initial_state=1).states[0, 0] == approx(1024)
    assert lc.SwitchedSystem([free([[0, 1], [0, 0]], dt=1)], 1).rate() == np.inf


def test_a_billion_small_steps_keep_their_rate():
    A = np.eye(2) + 2.0**-30 * np.array([[-1, 1], [-1, -1]])
    rate = -np.log1p(-(2.0**-29) + 2.0**-59) / 2
    assert lc.SwitchedSystem([free(A, dt=1)], 1e9).rate() == approx(rate, rel=1e-11, abs=0)


@pytest.mark.parametrize("A", [[[-1e17, 0], [0, -1]], [[-1e17, 1], [1, -1]]])
def test_a_fast_mode_does_not_hide_a_slow_one(A):
    system = lc.SwitchedSystem([free(A)], 1)
    assert system.rate() == approx(1)
    assert system.response([3], initial_state=[0, 1]).states[1, 0] == approx(np.exp(-3))


@pytest.mark.parametrize("dwell", [1e-6, 0.3, 50])
@pytest.mark.parametrize("A", [[[0, 1], [0, 0]], [[0, 1], [-1, 0]], [[0, 0], [0, -1]]])
def test_a_rate_that_is_only_rounding_is_zero(A, dwell):
    piece = TURN @ A @ TURN.T
    assert lc.SwitchedSystem([free(piece), free(3 * piece)], dwell).rate() == 0


def test_where_pieces_cancel_there_is_a_bound_or_a_refusal():
    def system(first, second):
        return lc.SwitchedSystem([free(TURN @ np.diag(p) @ TURN.T) for p in (first, second)], 1)

    with pytest.warns(RuntimeWarning, match="only a bound"):
        assert 10 < system([-1, -80], [-80, -1]).rate() < 40.5
    with pytest.raises(lc.OutOfReachError, match="Rounding hides the rate"):
        system([0, -50], [-1, 49]).rate()


@pytest.mark.parametrize("n", [5, 70])
def test_radii_of_awkward_matrices(n):
    rng = np.random.default_rng(n)
    corners = [
        linalg.block_diag(1.01 * np.roll(np.eye(3), 1, axis=0), 1),  # Its traces hide the largest.
        np.diag([1, -1, 0.5, 0]),
        np.diag([1, 1, 1, 1 - 1e-9]),
        linalg.block_diag(TURN, (1 - 1e-7) * TURN.T),
        np.eye(4) + np.eye(4, k=1),
        *rng.standard_normal((5, 4, 4)),
    ]
    basis = np.linalg.qr(rng.standard_normal((n, n)))[0][:, :4]
    corners = np.array([corner / np.linalg.norm(corner) for corner in corners])
    radii, errors = spectral_radii(basis @ corners @ basis.T, np.full(10, 2e-15))
    assert (np.abs(radii - np.abs(np.linalg.eigvals(corners)).max(axis=1)) <= errors).all()
    assert np.delete(errors, 4).max() < 1e-10


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_run_can_be_taken_up_at_any_time(dt):
    pieces = [piece.sample(dt) if dt else piece for piece in (STIFF, SOFT)]
    system, times = lc.SwitchedSystem(pieces, [0.7, 0.4]), np.array([0, 0.3, 1.1, 1.9, 2, 9.3])
    for u in (np.ones(6), np.cos(times)):
        whole = system.response(times, inputs=u, initial_state=[1, 2])
        for k in (1, 2, 3):
            start = {"initial_state": whole.states[:, k], "initial_time": times[k]}
            assert system.response(times[k:], inputs=u[k:], **start).states == approx(
                whole.states[:, k:]
            )
    with pytest.raises(ValueError, match="before initial_time"):
        system.response([1, 2], initial_time=1.5)


def test_the_order_of_named_states_does_not_flip_the_verdict():
    stiff = ct.ss(STIFF, states=["position", "speed"])
    soft = ct.ss(SOFT.A[::-1, ::-1], SOFT.B[::-1], SOFT.C[:, ::-1], 0, states=["speed", "position"])
    rate = exact_rate([STIFF.A, SOFT.A], [0.75, 0.75])
    assert lc.SwitchedSystem([stiff, soft], 0.75).rate() == approx(rate)


def test_the_orbit_of_a_flow_that_grows_by_sixteen_decades_and_dies_again():
    problem = lc.Problem([[3], [3], [-3], [0]], [-3, 2, -3, 3])
    graphs = [nx.cycle_graph(c, nx.DiGraph) for c in ([0, 2, 3, 1], [0, 2, 1, 3], [0, 3, 2])]
    first, second, growing = (
        np.vstack(
            [np.column_stack(textbook.flow(problem, graph, 0.1, nodes=range(4))), np.zeros(9)]
        )
        for graph in graphs
    )
    start = linalg.expm(300 * growing) @ linalg.expm(1000 * second)[:, -1]
    states = linalg.expm(np.linspace(0, 10, 1001)[:, None, None] * first) @ start
    peak = np.sum((states[:, :4] - problem.solution) ** 2, axis=1).max()
    report = lc.analyze(lc.SwitchedFlow(problem, graphs, 300, alpha=0.1))
    assert report.ripple == approx(peak, rel=1e-4)
