"""Dense textbook formulas for delay, which share no code with the package."""

import numpy as np
from scipy import integrate, linalg

from tests import textbook


def split(problem, graph, alpha=0.0, form="ahu"):
    """A₀, A₁ and b of ``u′ = A₀ u + A₁ u(t − delay) + b``."""
    M, b = textbook.flow(problem, graph, alpha, form)
    alone = graph.copy()
    alone.clear_edges()
    now = textbook.flow(problem, alone, alpha, form)[0]
    return now, M - now, b


def reduced_split(problem, graph, alpha=0.0, form="ahu"):
    return [
        textbook.without_sums(A, problem.H.shape[1]) for A in split(problem, graph, alpha, form)[:2]
    ]


def kronecker_margin(now, late):
    """Every crossing at once: A₀ + μA₁ and A₀ + A₁/μ have eigenvalues that add up to 0."""
    I = np.eye(len(now))
    K0, K1, K2 = np.kron(I, late), np.kron(now, I) + np.kron(I, now), np.kron(late, I)
    zero, one = 0 * K0, np.eye(len(K0))
    lags = linalg.eigvals(np.block([[zero, one], [-K0, -K1]]), np.block([[one, zero], [zero, K2]]))
    delays = [
        (-np.angle(lag) % (2 * np.pi)) / s.imag
        for lag in lags[np.abs(np.abs(lags) - 1) < 1e-6]
        for s in np.linalg.eigvals(now + lag * late)
        if s.imag > 1e-6 and abs(s.real) < 1e-6
    ]
    return min(delays, default=np.inf)


def chebyshev_roots(now, late, delay, points=24):
    """Roots, rightmost first, from the history's derivative on a Chebyshev grid."""
    t = np.cos(np.pi * np.arange(points + 1) / points)
    c = np.r_[2, np.ones(points - 1), 2] * (-1.0) ** np.arange(points + 1)
    D = np.outer(c, 1 / c) / (t[:, None] - t + np.eye(points + 1))
    n, D = len(now), D - np.diag(D.sum(axis=1))
    generator = np.kron(2 * D / delay, np.eye(n))
    generator[:n] = np.hstack([now, np.zeros((n, n * (points - 1))), late])
    roots = np.linalg.eigvals(generator)
    return roots[np.argsort(-roots.real)]


def delayed_step(problem, graph, dt, method, steps, alpha=0.0, form="ahu"):
    """F and g for the state that stacks ``[x; v]`` now, a step ago, and so on; steps ≥ 1."""
    gram, pull, L = textbook.blocks(problem, graph)
    n, I, d = len(L), np.eye(len(L)), np.diag(L)
    mass = I + dt * gram if method in ("proximal", "jacobi") else I
    if method == "jacobi":
        k = 2 * d if form == "pi" else np.abs(L) @ (2 * d)
        mass = mass + np.diag(dt * alpha * d + dt**2 * k / 4)
    past = np.eye(2 * n * (steps + 1)).reshape(steps + 1, 2, n, -1)
    x, v = past[:, 0], past[:, 1]
    integral = L @ v[steps] if form == "ahu" else v[0]
    new_x = x[0] - dt * np.linalg.solve(mass, gram @ x[0] + alpha * L @ x[steps] + integral)
    new_v = v[0] + dt * L @ x[steps if method == "euler" else steps - 1]
    F = np.vstack([new_x, new_v, past[:-1].reshape(2 * n * steps, -1)])
    return F, np.r_[dt * np.linalg.solve(mass, pull), np.zeros(len(F) - n)]


def sampled_rate(problem, graph, dt, method, steps, alpha=0.0, form="ahu"):
    values = np.linalg.eigvals(delayed_step(problem, graph, dt, method, steps, alpha, form)[0])
    moving = values[np.argsort(np.abs(values - 1))[problem.H.shape[1] :]]
    return -np.log(np.abs(moving).max()) / dt


def method_of_steps(now, late, b, delay, start, times, method="DOP853"):
    """An ODE solver on each delay in turn, driven by its own last solution."""
    pieces = [lambda _: start]
    for k in range(int(times[-1] / delay) + 1):
        run = integrate.solve_ivp(
            lambda t, u, before=pieces[-1]: now @ u + late @ before(t - delay) + b,
            (k * delay, (k + 1) * delay),
            pieces[-1](k * delay),
            method,
            dense_output=True,
            rtol=1e-12,
            atol=1e-13,
        )
        pieces.append(run.sol)
    return np.transpose([pieces[1 + int(t / delay)](t) for t in times])
