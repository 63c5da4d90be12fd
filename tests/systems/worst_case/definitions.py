"""The claims of a result, verified from their definitions with none of the package's code."""

from itertools import combinations_with_replacement

import control as ct
import numpy as np
from numpy.polynomial import polynomial
from scipy import linalg

import lsqctrl as lc


def system_of(matrices, dt=0):
    n = len(matrices[0])
    pieces = [ct.ss(A, np.zeros((n, 1)), np.zeros((1, n)), 0, dt=dt) for A in matrices]
    return lc.SwitchedSystem(pieces, dt or 1)


def transition(piece, time):
    if piece.dt:
        return np.linalg.matrix_power(piece.A, round(time / piece.dt))
    return linalg.expm(piece.A * time)


def rate_of_cycle(system, cycle):
    pieces = system.pieces
    if len(cycle) == 1:
        poles = pieces[cycle[0][0]].poles()
        return -np.log(np.abs(poles).max()) / system.dt if system.dt else -poles.real.max()
    product = np.eye(pieces[0].nstates)
    for k, dwell in cycle:
        product = transition(pieces[k], dwell) @ product
    return -np.log(np.abs(np.linalg.eigvals(product)).max()) / sum(dwell for _, dwell in cycle)


def values(P, degree, states):
    """The Lyapunov function at each column of ``states``."""
    monomials = combinations_with_replacement(range(len(states)), degree // 2)
    z = np.array([states[list(monomial)].prod(axis=0) for monomial in monomials])
    return np.einsum("ik,ij,jk->k", z, P, z)


def assert_falls(P, Q, E, degree, factor=1.0):
    """The function of Q after the map E is below ``factor`` times the function of P before."""
    if degree == 2:
        assert linalg.eigvalsh(E.T @ Q @ E, P)[-1] < factor * (1 + 1e-12)
    else:
        states = np.random.default_rng(0).standard_normal((len(E), 3000))
        after, before = values(Q, degree, E @ states), values(P, degree, states)
        assert (after > 0).all()
        assert (after < factor * before).all()


def is_positive(coefficients):
    """Whether a polynomial, in ascending fractions, is positive everywhere. By Sturm's theorem."""
    chain = [coefficients, polynomial.polyder(coefficients)]
    while len(chain[-1]) > 1:
        chain.append(-polynomial.polydiv(chain[-2], chain[-1])[1])
    far_right = [p[-1] > 0 for p in chain]
    far_left = [p[-1] * (-1) ** (len(p) - 1) > 0 for p in chain]
    return far_right[0] and np.diff(far_left).sum() == np.diff(far_right).sum()


def short_times(piece):
    return [piece.dt] if piece.dt else np.array([1e-3, 0.1, 1]) / np.abs(piece.poles()).max()


def check_dwell(bounds, system):
    assert bounds.lower <= bounds.upper
    if bounds.cycle:
        assert min(dwell for _, dwell in bounds.cycle) == bounds.lower
        assert rate_of_cycle(system, bounds.cycle) < 0
    for piece, P in zip(system.pieces, bounds.certificate, strict=True):
        for time in short_times(piece):
            assert_falls(P, P, transition(piece, time), bounds.degree)
        for Q in bounds.certificate:
            if Q is not P:
                assert_falls(P, Q, transition(piece, bounds.upper), bounds.degree)


def check_rate(bounds, system):
    assert bounds.lower <= bounds.upper
    np.testing.assert_allclose(rate_of_cycle(system, bounds.cycle), bounds.upper, 1e-6, 1e-9)
    P = bounds.certificate
    if bounds.method == "products":
        factors = np.array([piece.A for piece in system.pieces]) * np.exp(bounds.lower * system.dt)
        R = linalg.cholesky(P)
        alive = np.linalg.inv(R)[None]
        for _ in range(bounds.steps):
            alive = np.concatenate([A @ alive for A in factors])
            alive = alive[np.linalg.matrix_norm(R @ alive, ord=2) > 1]
        assert not len(alive)
        return
    for piece in system.pieces:
        for time in short_times(piece):
            factor = np.exp(-bounds.degree * bounds.lower * time)
            assert_falls(P, P, transition(piece, time), bounds.degree, factor)
