import networkx as nx
import numpy as np
import pytest

import lsqctrl as lc
from tests import textbook
from tests.cases import random_problem


def on_a_path(N):
    odd_primes = [p for p in (3, 5, 7, 11, 13) if N % p == 0]
    return N - N // odd_primes[0] if odd_primes else N


def found(graph):
    result = lc.feasibility(graph)
    return result.max_unknowns, result.min_support


@pytest.mark.parametrize("N", range(4, 13))
def test_paths_rings_stars_and_complete_graphs(N):
    assert found(nx.path_graph(N)) == (on_a_path(N), on_a_path(N))
    assert found(nx.cycle_graph(N)) == (N // 2, on_a_path(N) if N % 4 else N // 2)
    assert found(nx.star_graph(N - 1)) == found(nx.complete_graph(N)) == (1, 2)


def test_the_petersen_graph_and_a_disconnected_one():
    assert found(nx.petersen_graph()) == (2, 4)
    assert found(nx.Graph([(1, 2), (3, 4)]))[0] == 0


def test_the_largest_m_is_where_random_rows_start_to_ring():
    for graph in filter(nx.is_connected, nx.graph_atlas_g()[19:209:3]):
        most = lc.feasibility(graph).max_unknowns
        for m in range(most, min(most + 1, len(graph)) + 1):
            slowest = np.abs(textbook.poles(random_problem(len(graph), m), graph).real).min()
            assert (slowest < 1e-12) == (m > most)


def test_a_digraph_is_refused():
    with pytest.raises(ValueError, match="undirected"):
        lc.feasibility(nx.cycle_graph(4, nx.DiGraph))


def test_a_support_that_is_too_costly_to_find_is_none():
    assert found(nx.hypercube_graph(4))[1] == 4
    assert found(nx.hypercube_graph(7))[1] is None
