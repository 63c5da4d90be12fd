import numpy as np
import pytest
from pytest import approx
from scipy import linalg

from lsqctrl.systems.noise.covariance import CovarianceEquation


@pytest.mark.parametrize("defective", [False, True])
@pytest.mark.parametrize("dt", [0, 0.5])
@pytest.mark.parametrize("n", [5, 150])
def test_the_solution_is_scipys_whatever_the_units_of_the_states(n, dt, defective):
    rng, shift = np.random.default_rng(n), 0.3
    M = rng.normal(size=(n, n)) / (2 * n**0.5) - np.eye(n)
    if defective:  # A Jordan block, at the pole that a step of 0.5 makes deadbeat.
        M[:, :3], M[:3, :3] = 0, np.eye(3, k=1) - 2 * np.eye(3)
    turn = linalg.qr(rng.normal(size=(n, n)))[0]
    M, B, C = turn @ M @ turn.T, rng.normal(size=(n, 2)), rng.normal(size=(3, n))
    W = np.array([[2.0, 1], [1, 3]])
    if dt:
        growth = 1 + dt * shift
        F = (np.eye(n) + dt * M) / growth**0.5
        X = linalg.solve_discrete_lyapunov(F, dt * B @ W @ B.T / growth)
    else:
        X = linalg.solve_continuous_lyapunov(M - shift / 2 * np.eye(n), -B @ W @ B.T)

    units = 10 ** rng.uniform(-8, 8, n)
    equation = CovarianceEquation(units[:, None] * M / units, dt)
    inputs, outputs = equation.inputs(units[:, None] * B), equation.outputs(C / units)
    assert equation.covariance(inputs, W, outputs, shift) == approx(C @ X @ C.T, rel=1e-8)
