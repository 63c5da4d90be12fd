"""Second moments under loss, by listing every pattern of links. Shares no code with the package."""

from itertools import product

import networkx as nx
import numpy as np
from scipy import linalg

from tests import textbook


def second_moment_map(problem, graph, dt, method, alpha, form, losses):
    """``E[F ⊗ F]`` for the state ``[x; v; y; 1]``, with v and y in a basis of zero sums.

    y is the last exchange, which a sequential method in ``pi`` uses again in the next step.
    """
    gram, pull, L = textbook.blocks(problem, graph)
    n, m = len(L), problem.H.shape[1]
    own = np.eye(n) + (dt * gram if method in ("proximal", "jacobi") else 0)
    if method == "jacobi":
        d = np.diag(L)
        own += np.diag(dt * alpha * d + dt**2 * (d / 2 if form == "pi" else np.abs(L) @ d / 2))
    Z = linalg.null_space(np.tile(np.eye(m), n // m))
    remembers = form == "pi" and method != "euler"
    lift = linalg.block_diag(np.eye(n), Z, Z if remembers else np.zeros((n, 0)), 1)
    x, v, y, one = np.split(lift, [n, 2 * n, 3 * n])

    def new_x(L):
        coupling = L @ (alpha * x + v) if form == "ahu" else v + alpha * (y if remembers else L @ x)
        return x + dt * np.linalg.solve(own, pull[:, None] * one - gram @ x - coupling)

    if method == "euler":
        stages = [lambda L: [new_x(L), v + dt * L @ x, y]]
    elif remembers:
        stages = [lambda L: [new_x(L), v + dt * L @ new_x(L), L @ new_x(L)]]
    else:
        stages = [lambda L: [new_x(L), v, y], lambda L: [x, v + dt * L @ x, y]]
    total = np.eye(lift.shape[1] ** 2)
    for stage in stages:
        steps = [(p, lift.T @ np.vstack([*stage(L), one])) for p, L in patterns(graph, losses, m)]
        total = sum(p * np.kron(F, F) for p, F in steps) @ total
    return total


def patterns(graph, losses, m):
    """The probability and the Laplacian of each set of links that can be up."""
    for lost in product([False, True], repeat=len(losses)):
        chance = np.prod(
            [p if out else 1 - p for p, out in zip(losses.values(), lost, strict=True)]
        )
        rest = nx.restricted_view(
            graph, [], [e for e, out in zip(losses, lost, strict=True) if out]
        )
        if chance:
            yield chance, np.kron(nx.laplacian_matrix(rest, sorted(graph)).toarray(), np.eye(m))


def rate_and_mean_error(problem, graph, dt, method, alpha, form, losses):
    T = second_moment_map(problem, graph, dt, method, alpha, form, losses)
    size = round(len(T) ** 0.5)
    linear = np.arange(size**2).reshape(size, size)[:-1, :-1].ravel()
    rate = -np.log(np.abs(np.linalg.eigvals(T[np.ix_(linear, linear)])).max()) / (2 * dt)
    if rate <= 1e-12 / dt:
        return rate, np.inf
    steady = np.append(np.linalg.solve(np.eye(len(T) - 1) - T[:-1, :-1], T[:-1, -1]), 1)
    return rate, _error(problem, graph, steady)


def error_from_rest(problem, graph, dt, method, alpha, form, losses, steps):
    """The mean of e(t) after some steps."""
    T = second_moment_map(problem, graph, dt, method, alpha, form, losses)
    return _error(problem, graph, np.linalg.matrix_power(T, steps)[:, -1])


def _error(problem, graph, moment):
    size, target = round(len(moment) ** 0.5), np.tile(problem.solution, len(graph))
    error = np.column_stack([np.eye(len(target), size - 1), -target])
    return np.trace(error @ moment.reshape(size, size) @ error.T)
