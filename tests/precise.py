"""The textbook formulas in mpmath, for cases in which floats would round the question itself.

Call them within ``mpmath.workdps``. Nodes are 0 to N - 1, and node i holds row i.
"""

import mpmath
import networkx as nx
import numpy as np


def exact(values):
    return np.vectorize(mpmath.mpf, otypes=[object])(np.asarray(values, float))


def transition(flow, graph, time):
    """The matrix that takes ``[x; v; 1]`` along one graph."""
    H, z, (N, m) = exact(flow.problem.H), exact(flow.problem.z), flow.problem.H.shape
    A = exact(nx.to_numpy_array(graph, range(N)))
    d, n = A.sum(axis=1), N * m
    L = np.kron(np.diag(d) - A, np.eye(m, dtype=int))
    gram = np.outer(H, H) * np.kron(np.eye(N, dtype=int), np.ones((m, m), int))
    M = np.zeros((2 * n + 1, 2 * n + 1), object)
    M[:n, :n], M[n:-1, :n], M[:n, -1] = -gram - flow.alpha * L, L, (H * z[:, None]).ravel()
    M[:n, n:-1] = -L if flow.form == "ahu" else -np.eye(n, dtype=int)
    if not flow.dt:
        return mpmath.expm(mpmath.matrix(M.tolist()) * time)
    dt, at_new = mpmath.mpf(flow.dt), np.zeros_like(M)
    if flow.method != "euler":
        at_new[n:-1, :n] = L
    if flow.method in ("proximal", "jacobi"):
        at_new[:n, :n] = -gram
    if flow.method == "jacobi":
        k = 2 * d if flow.form == "pi" else 2 * (d * d + A @ d)
        at_new[:n, :n] -= np.diag(np.repeat(d * flow.alpha + k * dt / 4, m))
    identity, M, at_new = mpmath.eye(len(M)), *(mpmath.matrix(X.tolist()) for X in (M, at_new))
    step = (identity - dt * at_new) ** -1 * (identity + dt * (M - at_new))
    return step ** round(time / flow.dt)


def product(flow, graphs, dwells):
    total = mpmath.eye(flow.placement.states + 1)
    for graph, dwell in zip(graphs, dwells, strict=True):
        total = transition(flow, graph, dwell) * total
    return total


def switched_rate(flow, graphs):
    """From the cycle's matrix on the states whose last v is minus the sum of the others."""
    cycle, (N, m) = product(flow, graphs, flow.dwell), flow.problem.H.shape
    n = (2 * N - 1) * m
    last = np.hstack([np.zeros((m, N * m)), np.tile(-np.eye(m), N - 1)])
    reduced = cycle[:n, : n + m] * mpmath.matrix(np.vstack([np.eye(n), last]).tolist())
    size = mpmath.norm(reduced)
    radius = size * max(map(abs, mpmath.eig(reduced / size, right=False)))
    return float(-mpmath.log(radius) / flow.cycle)
