"""Logs that the tests share."""

import networkx as nx
import numpy as np
from scipy import linalg

import lsqctrl as lc
from lsqctrl.model.networks.graph_sequence import GraphSequence
from tests.cases import data, random_graph


def random_log(seed, N=6):
    """A dozen visits with a connected union: silent, repeated, weighted, and at times directed."""
    rng = np.random.default_rng(seed)
    edges = list(random_graph(N, seed, weighted=True).edges(data="weight"))
    first_seen = rng.integers(10, size=len(edges))
    graphs = [nx.empty_graph(N) for _ in range(10)]
    for edge, first in zip(edges, first_seen, strict=True):
        for graph in graphs[first : first + rng.integers(1, 4)]:
            graph.add_weighted_edges_from([edge])
    last = nx.empty_graph(N, nx.DiGraph)
    if seed % 3 == 0:
        nx.add_cycle(last, rng.permutation(N)[:3].tolist(), weight=0.3)
    return [*graphs, graphs[-1], last], 0.02 * rng.integers(1, 30, 12)


def scattered_problem(seed, N=6):
    """Weighted rows, several at some nodes and none at others."""
    rng = np.random.default_rng(seed)
    H, z = rng.standard_normal((9, 2)), rng.standard_normal(9)
    return lc.Problem(H, z, owners=rng.integers(N, size=9), weights=rng.uniform(0.5, 2, 9))


def sparse_log(N, slots, seed=0):
    """Up to three random links in each slot."""
    rng, distinct, order = np.random.default_rng(seed), {}, []
    for count in rng.integers(4, size=slots):
        pairs = np.sort(rng.integers(N, size=(count, 2)), axis=1).tolist()
        edges = tuple(sorted({(i, j) for i, j in pairs if i != j}))
        order.append(distinct.setdefault(edges, len(distinct)))
    edge_lists = [np.array(edges, dtype=int).reshape(-1, 2) for edges in distinct]
    return GraphSequence(tuple(range(N)), edge_lists, np.array(order))


def consensus_matrix(graphs, dwells):
    total = np.eye(len(nodes := sorted(set().union(*graphs))))
    for graph, dwell in zip(graphs, dwells, strict=True):
        whole = graph.copy()
        whole.add_nodes_from(nodes)
        total = linalg.expm(-dwell * nx.laplacian_matrix(whole, nodes).toarray()) @ total
    return total


def consensus_rate(graphs, dwells):
    cycle = consensus_matrix(graphs, dwells)
    return -np.log(np.abs(np.linalg.eigvals(cycle - 1 / len(cycle))).max()) / sum(dwells)


def hospital():
    problem = lc.read_problem(data("cases/hospital_rows.csv"), intercept=True)
    return problem, lc.read_contacts(data("cases/hospital_contacts.dat.gz"))
