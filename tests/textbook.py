"""Dense textbook formulas, which share no code with the package."""

import networkx as nx
import numpy as np
from scipy import integrate, linalg, optimize


def blocks(problem, graph, nodes=None):
    """H~, z_H and L ⊗ I."""
    nodes = sorted(graph) if nodes is None else list(nodes)
    graph = graph.copy()
    graph.add_nodes_from(nodes)
    m = problem.H.shape[1]
    grams, pulls = np.zeros((len(nodes), m, m)), np.zeros((len(nodes), m))
    owners = problem.owners or nodes
    for h, z, w, owner in zip(problem.H, problem.z, problem.weights, owners, strict=True):
        grams[nodes.index(owner)] += w * np.outer(h, h)
        pulls[nodes.index(owner)] += w * z * h
    L = nx.laplacian_matrix(graph, nodes).toarray()
    return linalg.block_diag(*grams), pulls.ravel(), np.kron(L, np.eye(m))


def flow(problem, graph, alpha=0.0, form="ahu", nodes=None):
    """M and b of ``u′ = M u + b``."""
    gram, pull, L = blocks(problem, graph, nodes)
    coupling = L if form == "ahu" else np.eye(len(L))
    return np.block([[-gram - alpha * L, -coupling], [L, 0 * L]]), np.r_[pull, 0 * pull]


def step(problem, graph, dt, method, alpha=0.0, form="ahu", nodes=None):
    """F and g of ``u⁺ = F u + g``, from the implicit equations of each method."""
    gram, _, L = blocks(problem, graph, nodes)
    M, b = flow(problem, graph, alpha, form, nodes)
    own = gram if method in ("proximal", "jacobi") else 0 * L
    if method == "jacobi":
        d = np.diag(L)
        k = 2 * d if form == "pi" else np.abs(L) @ (2 * d)
        own = own + np.diag(alpha * d + dt * k / 4)
    at_new = np.block([[-own, 0 * L], [0 * L if method == "euler" else L, 0 * L]])
    left = np.eye(len(M)) - dt * at_new
    return np.linalg.solve(left, np.eye(len(M)) + dt * (M - at_new)), np.linalg.solve(left, dt * b)


def without_sums(matrix, m):
    """A matrix on the states whose v sums to zero."""
    n = len(matrix) // 2
    basis = linalg.block_diag(np.eye(n), linalg.null_space(np.tile(np.eye(m), n // m)))
    return basis.T @ matrix @ basis


def poles(problem, graph, alpha=0.0, form="ahu"):
    return np.linalg.eigvals(without_sums(flow(problem, graph, alpha, form)[0], problem.H.shape[1]))


def radius(matrix, m):
    return np.abs(np.linalg.eigvals(without_sums(matrix, m))).max()


def switched_rate(problem, graphs, dwells, alpha=0.0, form="ahu"):
    nodes, product = sorted(set().union(*graphs)), None
    for graph, dwell in zip(graphs, dwells, strict=True):
        E = linalg.expm(dwell * flow(problem, graph, alpha, form, nodes)[0])
        product = E if product is None else E @ product
    return -np.log(radius(product, problem.H.shape[1])) / sum(dwells)


def integrated(fields, dwells, start, times):
    """An ODE solver, restarted at each switch. Each field takes the time and the state."""
    states, state, now, k = [], np.array(start, float), 0.0, 0
    due = dwells[0]
    for then in times:
        while now < then:
            stop = min(then, due)
            field = fields[k % len(fields)]
            run = integrate.solve_ivp(field, (now, stop), state, "DOP853", rtol=1e-12, atol=1e-13)
            state, now = run.y[:, -1], stop
            if now == due:
                k += 1
                due += dwells[k % len(dwells)]
        states.append(state)
    return np.transpose(states)


def affine(M, b):
    return lambda _, u: M @ u + b


def distance(first, second):
    """The largest gap in the best matching of two sets of complex numbers."""
    gaps = np.abs(np.subtract.outer(first, second))
    assert len(first) == len(second)
    return gaps[optimize.linear_sum_assignment(gaps)].max()
