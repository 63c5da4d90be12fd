"""The same problem, as tvopt states it."""

import networkx as nx
import numpy as np

import lsqctrl as lc

try:
    from tvopt import costs, distributed_solvers, networks
except ImportError:
    raise SystemExit('The benchmarks need tvopt: pip install ".[benchmark]"') from None


def tvopt_problem(problem, graph):
    local = [
        costs.Quadratic(np.outer(h, h), -z * h[:, None])
        for h, z in zip(problem.H, problem.z, strict=True)
    ]
    adjacency = nx.to_numpy_array(graph, lc.Flow(problem, graph).nodes, weight=None)
    return {"f": costs.SeparableCost(local), "network": networks.Network(adjacency)}


def extra(stated, step, rounds):
    """The estimates, shape (N, m), after some rounds of EXTRA."""
    return distributed_solvers.pg_extra(stated, step, num_iter=rounds)[:, 0].T


def admm(stated, penalty, relaxation, rounds):
    return distributed_solvers.admm(stated, penalty, relaxation, num_iter=rounds)[0][:, 0].T
