import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from lsqctrl.systems.noise.random_gains import RandomGainLoop


def test_one_gain_on_one_state_has_the_textbook_figures():
    # u⁺ = (0.8 + δ) u + 3δ, where δ has variance 0.2.
    loop = RandomGainLoop(
        np.array([[-0.2]]),
        np.array([[1.0, 0]]),
        np.array([[1.0], [0]]),
        sparse.csr_array((2, 2)),
        dt=1.0,
        ends=(np.array([0]), np.array([1])),
        variances=np.array([0.2]),
        together=np.ones((1, 1), bool),
    )
    assert loop.gain() == approx(0.2 / (1 - 0.64))
    assert loop.rate().value == approx(-np.log(0.64 + 0.2) / 2)
    assert loop.steady_covariance(np.array([[3.0]]), np.eye(1)).item() == approx(1.8 / (1 - 0.84))


@pytest.mark.parametrize("together", [np.ones((3, 3), bool), np.eye(3, dtype=bool)])
@pytest.mark.parametrize("spread", [1e-3, 1.0])
def test_many_gains_give_the_radius_of_the_kronecker_matrix(together, spread):
    rng, n, ports, dt = np.random.default_rng(1), 8, 5, 0.1
    M = rng.normal(size=(n, n)) / 4 - np.eye(n)
    B, C = rng.normal(size=(n, 3 * ports)), rng.normal(size=(3 * ports, n))
    ends = np.triu_indices(ports, 1)
    variances = spread * rng.random(len(ends[0]))
    T = np.kron(np.eye(n) + dt * M, np.eye(n) + dt * M)
    for b, variance in zip(np.eye(ports)[ends[0]] - np.eye(ports)[ends[1]], variances, strict=True):
        for draw in np.unique(together, axis=0):
            F = dt * B @ np.kron(np.outer(b, b), np.diag(draw)) @ C
            T += variance * np.kron(F, F)

    D = sparse.csr_array((3 * ports, 3 * ports))
    loop = RandomGainLoop(M, B, C, D, dt=dt, ends=ends, variances=variances, together=together)
    rate, expected = loop.rate(), -np.log(np.abs(np.linalg.eigvals(T)).max()) / (2 * dt)
    assert rate.low <= expected <= rate.high
    assert rate.within(1e-6)
