"""The noise floor, against the covariance that builds up from rest."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx
from scipy import linalg

import lsqctrl as lc
from tests import textbook
from tests.analysis.links.settings import Setting, sizes, small_settings, speeds
from tests.cases import (
    DIRECTED_RING,
    KARATE,
    PATH,
    STAR,
    A,
    C,
    D,
    grid,
    random_problem,
    reference_flow,
    reference_rows,
)


def built_up(setting, sigma, doublings=24):
    """Each node's covariance after 2^doublings steps. It takes no undamped mode out."""
    problem, graph, dt, method, alpha, form = setting
    pieces = []
    for z in np.diag(np.broadcast_to(sigma, len(problem.z))):
        kicked = lc.Problem(problem.H, z, weights=problem.weights, owners=problem.owners)
        if dt:
            pieces.append(textbook.step(kicked, graph, dt, method, alpha, form))
        else:
            pieces.append(textbook.flow(kicked, graph, alpha, form))
    F, B = pieces[0][0], np.column_stack([b for _, b in pieces])
    X, n, (N, m) = B @ B.T, len(F), (len(graph), problem.H.shape[1])
    if not dt:  # Van Loan's integral over a short time.
        E = linalg.expm(np.block([[F, X], [0 * F, -F.T]]) / linalg.norm(F, 2))
        F, X = E[:n, :n], E[:n, n:] @ E[:n, :n].T
    for _ in range(doublings):
        X, F = X + F @ X @ F.T, F @ F
    return np.einsum("ijik->ijk", X[: N * m, : N * m].reshape(N, m, N, m))


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("row", reference_rows("noise", "reference_networks"))
def test_the_reference_values_are_matched(row):
    assert lc.noise_floor(reference_flow(row), row["sigma"]).std == approx(np.array(row["std"]))


@given(small_settings(shapes=((2, 1), (3, 2), (6, 2), (7, 3))), st.booleans(), speeds, sizes)
def test_the_covariance_is_the_dense_one_in_any_units(setting, sampled, speed, size):
    setting = setting if sampled else setting._replace(dt=0)
    assume(lc.analyze(setting.flow).rate > 1e-3)
    sigma = np.arange(len(setting.graph), dtype=float)
    # z grows by √speed, and white noise in a faster time has a density that is smaller by as much.
    scaled = sigma * size * (speed**0.5 if sampled else 1)
    floor = lc.noise_floor(setting.in_units(speed, size).flow, scaled)
    assert_close(floor.covariance / size**2, built_up(setting, sigma))


@pytest.mark.parametrize(
    "setting",
    [
        Setting(lc.paper_example(2).problem, STAR, 0),
        Setting(lc.paper_example(2).problem, STAR, 0.1, "alternating", form="pi"),
        Setting(D, nx.complete_graph(4), 0.2, "proximal"),
        Setting(random_problem(34, 3), KARATE, 0.5, "jacobi", form="pi"),
    ],
)
def test_the_floor_is_finite_on_a_graph_that_rings(setting):
    assert lc.analyze(setting.flow).verdict == "oscillates"
    expected = built_up(setting, 0.5)
    assert_close(lc.noise_floor(setting.flow, 0.5).covariance, expected)
    assert_close(
        lc.noise_floor(setting.in_units(1e8, 1).flow, 0.5 * (1e4 if setting.dt else 1)).covariance,
        expected,
    )


def test_a_balanced_digraph_has_a_floor():
    setting = Setting(C, DIRECTED_RING, 0, alpha=5)
    assert_close(lc.noise_floor(setting.flow, 2).covariance, built_up(setting, 2))


def test_sigma_and_the_floor_are_in_the_users_units_despite_weights_and_whitening():
    rng, owners, sigma = np.random.default_rng(0), [1, 1, 2, 4, 4, 4], np.arange(1.0, 7)
    H, z, weights = rng.normal(size=(6, 2)) * [1e6, 1e-3], rng.normal(size=6), rng.uniform(1, 9, 6)
    whitened = lc.Problem(H, z, weights=weights, owners=owners).whitened()
    back = np.linalg.lstsq(H * [1e-6, 1e3], whitened.H)[0]  # To unknowns of equal size.
    setting = Setting(whitened, PATH, 0, alpha=1)
    covariance = lc.noise_floor(setting.flow, sigma).covariance
    units = np.outer([1e6, 1e-3], [1e6, 1e-3])
    assert_close(covariance * units, back @ built_up(setting, sigma) @ back.T)


def test_a_noisy_run_shakes_by_the_floor():
    flow, steps = Setting(A, PATH, 0.3, "proximal", 1, "pi").flow, 20_000
    z = A.z[:, None] + np.random.default_rng(0).normal(0, 0.5, (4, steps))
    run = lc.simulate(flow, 0.3 * np.arange(steps), z=z)
    assert run.estimates[..., 200:].std(axis=-1) == approx(lc.noise_floor(flow, 0.5).std, rel=0.06)


def test_a_floor_that_rounding_hides_is_refused_and_whitening_finds_it():
    problem = lc.Problem(A.H * [1e4, 1e-4], A.z)
    with pytest.raises(lc.OutOfReachError, match="whitened"):
        lc.noise_floor(lc.Flow(problem, PATH, alpha=1), 1)
    found, plain = (lc.noise_floor(lc.Flow(p.whitened(), PATH, alpha=1), 1) for p in (problem, A))
    assert found.std * [1e4, 1e-4] == approx(plain.std)


def test_a_flow_past_the_limit_is_refused():
    with pytest.raises(lc.OutOfReachError, match=r"limit is 3,000.*simulate"):
        lc.noise_floor(lc.Flow(random_problem(2500, 2), grid(50)), 1)
