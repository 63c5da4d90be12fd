"""Second moments under random switching by Kronecker matrices. No code is the package's."""

import numpy as np
from scipy import linalg, optimize


def _on_symmetric(matrix):
    """A map of flattened matrices, on the symmetric ones."""
    n = round(np.sqrt(len(matrix)))
    basis = linalg.orth(np.eye(n * n) + np.eye(n * n)[np.arange(n * n).reshape(n, n).T.ravel()])
    return basis.T @ matrix @ basis


def _lyapunov(A):
    return np.kron(A, np.eye(len(A))) + np.kron(np.eye(len(A)), A)


def markov_generator(matrices, dwells, P):
    """The second moments' own matrix when every stay is exponential."""
    Q = (np.asarray(P) - np.eye(len(P))) / np.reshape(dwells, (-1, 1))
    blocks = linalg.block_diag(*map(_lyapunov, matrices))
    return blocks + np.kron(Q.T, np.eye(len(matrices[0]) ** 2))


def markov_rate(matrices, dwells, P):
    return -np.linalg.eigvals(markov_generator(matrices, dwells, P)).real.max() / 2


def log_radius(matrices, dwells, P, jitter, rate, dt=0):
    stays = []
    for A, T in zip(matrices, dwells, strict=True):
        if jitter:
            L = _on_symmetric(_lyapunov(A + rate * np.eye(len(A))))
            G = linalg.fractional_matrix_power(np.eye(len(L)) - T * jitter**2 * L, -(jitter**-2))
        else:
            E = np.linalg.matrix_power(A, round(T / dt)) if dt else linalg.expm(A * T)
            G = _on_symmetric(np.kron(E, E)) * np.exp(2 * rate * T)
        stays.append(G.real)
    whole = np.kron(np.transpose(P), np.eye(len(stays[0]))) @ linalg.block_diag(*stays)
    return np.log(np.abs(np.linalg.eigvals(whole)).max())


def rate(matrices, dwells, P, jitter=0, dt=0):
    """The rate of a chain in which every piece leads to every other."""

    def excess(r):
        return log_radius(matrices, dwells, P, jitter, r, dt)

    low, high = -1.0, 1.0
    if jitter:
        growths = [np.linalg.eigvals(A).real.max() for A in matrices]
        pole = min(1 / (2 * T * jitter**2) - g for T, g in zip(dwells, growths, strict=True))
        gap = min(1.0, 0.25 / (max(dwells) * jitter**2))
        high = min(high, pole - gap)
        while excess(high) < 0:
            high = min(high + 1 + abs(high), (high + pole) / 2)
            if pole - high < 1e-11:
                return pole
        low = high - 1
    while excess(high) < 0:
        high *= 2
    while excess(low) > 0:
        low -= 1 + abs(low)
    return optimize.brentq(excess, low, high, xtol=1e-13)


def in_phases(matrices, dwells, P, phases):
    """A Gamma stay of whole shape is that many exponential phases: a plain Markov chain."""
    places = np.repeat(np.arange(len(P)), phases)
    lasts = np.flatnonzero(np.diff(places, append=len(P)))
    firsts = np.r_[0, lasts[:-1] + 1]
    chain = np.eye(len(places), k=1)
    chain[lasts] = 0
    chain[np.ix_(lasts, firsts)] = P
    return [matrices[k] for k in places], (np.divide(dwells, phases))[places], chain


def steady_moment(matrices, dwells, P, jitter=0, dt=0):
    """The mean of ``u uᵀ`` over time and chance, where the last state is the constant 1."""
    n = len(matrices[0])
    phases = np.rint(np.divide(dwells, dt) if dt else jitter**-2).astype(int)
    matrices, dwells, P = in_phases(matrices, dwells, P, phases)
    if dt:
        steps = linalg.block_diag(*(np.kron(F, F) for F in matrices))
        balance = np.kron(P.T, np.eye(n * n)) @ steps - np.eye(len(steps))
    else:
        balance = markov_generator(matrices, dwells, P)
    balance[-1] = np.tile(np.eye(n * n)[-1], len(P))  # The probabilities sum to 1.
    return np.linalg.solve(balance, np.eye(len(balance))[-1]).reshape(-1, n, n).sum(axis=0)
