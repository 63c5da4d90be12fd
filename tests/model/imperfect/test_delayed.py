"""A delayed flow, and the loop cut at the links, as python-control systems."""

import control as ct
import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests import textbook, textbook_delay
from tests.cases import METHODS, PATH, STAR, A

FLOW = lc.Flow(A, PATH, alpha=1)
each_form = pytest.mark.parametrize("form", ["ahu", "pi"])
each_method = pytest.mark.parametrize("method", [*METHODS, "jacobi"])


def closed(loop):
    return ct.feedback(loop, np.eye(loop.ninputs))


@each_form
@pytest.mark.parametrize("alpha", [0, 2])
def test_feedback_closes_the_loop_to_the_flow(form, alpha):
    loop = lc.Flow(A, PATH, alpha=alpha, form=form).loop_system()
    assert textbook.distance(closed(loop).poles(), textbook.poles(A, PATH, alpha, form)) < 1e-9


@each_form
@each_method
def test_feedback_closes_a_sampled_loop_to_the_step(form, method):
    loop = lc.Flow(A, PATH, alpha=2, form=form).sample(0.1, method).loop_system()
    step = textbook.without_sums(textbook.step(A, PATH, 0.1, method, 2, form)[0], 2)
    assert loop.dt == 0.1
    assert textbook.distance(closed(loop).poles(), np.linalg.eigvals(step)) < 1e-9


@each_form
def test_the_loop_has_the_margin_of_its_flow(form):
    flow = lc.Flow(A, PATH, alpha=1, form=form)
    margin = textbook_delay.kronecker_margin(*textbook_delay.reduced_split(A, PATH, 1, form))
    assert lc.max_delay(flow.loop_system()) == approx(margin)
    sampled = flow.sample(0.02, "proximal")
    assert lc.max_delay(sampled.loop_system()) == approx(lc.max_delay(sampled))


def test_singular_values_plot_draws_the_loops_gains():
    gram, _, L = textbook.blocks(A, PATH)
    loop, omega = lc.Flow(A, PATH, alpha=2, form="pi").loop_system(), np.array([0.1, 1, 10])
    gains = [np.linalg.norm(loop(s), 2) for s in 1j * omega]
    drawn = ct.singular_values_plot(loop, omega).axes[0, 0].lines[0].get_ydata()
    assert drawn == approx(gains)
    # What comes out of an exchange adds up to 0 over the nodes, so the loop's eigenvalues show it.
    for s in 1j * omega:
        expected = L @ np.linalg.inv(s * np.eye(8) + gram) * (2 + 1 / s)
        assert textbook.distance(np.linalg.eigvals(loop(s)), np.linalg.eigvals(expected)) < 1e-9


@each_form
def test_the_gains_and_phases_that_disk_margins_allows_are_safe(form):
    loop = lc.Flow(A, PATH, alpha=1, form=form).loop_system()
    # A's unknowns are uncoupled. If the loop's channels were too, Slycot would never return.
    assert np.abs(loop(1j)[::2, 1::2]).max() > 1e-2
    disk, decibels, degrees = ct.disk_margins(loop, np.geomspace(0.05, 20, 30))
    now, late = textbook_delay.reduced_split(A, PATH, 1, form)
    factors = 10 ** (decibels / 20), 10 ** (-decibels / 20), np.exp(-0.9j * np.radians(degrees))
    assert 0 < disk < 2
    assert max(np.linalg.eigvals(now + factor * late).real.max() for factor in factors) < 0


@each_form
@pytest.mark.parametrize("full", [False, True])
def test_a_pade_model_has_the_frequency_response_of_the_delay(form, full):
    system = lc.Flow(A, PATH, alpha=1, form=form).delayed(0.1).error_system(order=6, full=full)
    now, late, _ = textbook_delay.split(A, PATH, 1, form)
    rows = np.vstack([np.einsum("ij,ik->ikj", np.eye(4), A.H).reshape(8, 4), np.zeros((8, 4))])
    for s in (0.3j, 8j):
        response = np.linalg.solve(s * np.eye(16) - now - np.exp(-0.1 * s) * late, rows)
        assert system(s) == approx(response[:8], abs=1e-9)


@each_form
@each_method
def test_a_sampled_error_system_is_exact(form, method):
    system = lc.Flow(A, PATH, alpha=1, form=form).sample(0.05, method).delayed(0.15).error_system()
    F, g = textbook_delay.delayed_step(A, PATH, 0.05, method, 3, 1, form)
    for z in np.exp([0.1j, 2j]):
        assert system(z) @ A.z == approx(np.linalg.solve(z * np.eye(len(F)) - F, g)[:8], abs=1e-11)


@pytest.mark.parametrize("dt", [0, 0.05])
def test_restored_outputs_have_the_gain_of_least_squares_in_the_users_units(dt):
    problem = lc.Problem(A.H * [1e3, 1e-2], A.z)
    flow = lc.Flow(problem.whitened(), PATH, alpha=1, form="pi")
    system = (flow.sample(dt) if dt else flow).delayed(0.1).error_system(restored=True)
    assert system.dcgain() * np.tile([1e3, 1e-2], 4)[:, None] == approx(
        np.tile(np.linalg.pinv(A.H), (4, 1)), abs=1e-9
    )


@pytest.mark.parametrize("flow", [FLOW, FLOW.sample(0.05, "proximal")])
def test_no_delay_gives_the_plain_error_system(flow):
    late, plain = flow.delayed(0).error_system(), flow.error_system()
    assert late.state_labels == plain.state_labels
    assert late(0.3j) == approx(plain(0.3j))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: FLOW.delayed(-1), "zero or positive"),
        (lambda: FLOW.delayed(np.inf), "finite"),
        (lambda: FLOW.sample(0.02).delayed(0.03), "between samples.*such as 0.04"),
        (lambda: FLOW.delayed(0.03).sample(0.02), "between samples"),
        (lambda: FLOW.delayed(0.1).error_system(order=21), "from 1 to 20"),
        (lambda: FLOW.sample(0.1).delayed(0.1).error_system(order=2), "Leave order out"),
        (lambda: FLOW.sample(0.1).delayed(0.1).lossy(0.1), "Study each alone"),
        (lambda: FLOW.sample(0.1).lossy(0.1).delayed(0.1), "Study each alone"),
        (lambda: lc.SwitchedFlow(A, [PATH, STAR], 1).delayed(0.1), "Study each alone"),
    ],
)
def test_a_bad_delay_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_model_with_too_many_messages_under_way_is_refused():
    with pytest.raises(lc.OutOfReachError, match="need no such model"):
        FLOW.sample(1e-4).delayed(1).error_system()


@pytest.mark.parametrize("delay", [1e-2, 0.3])
@pytest.mark.parametrize("order", [4, 12, 20])
def test_python_control_can_evaluate_a_model_of_any_order(order, delay):
    system = lc.Flow(A, PATH, alpha=1, form="pi").delayed(delay).error_system(order=order)
    assert system.dcgain()[:2] == approx(np.linalg.pinv(A.H), abs=1e-8)
