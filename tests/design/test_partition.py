import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsqctrl.design.partition import partition
from lsqctrl.model.networks.graphs import network_of
from tests.cases import random_graph, seeds


def parts_of(graph, parts):
    return partition(network_of(graph, "weight", None), parts)


@settings(max_examples=30)
@given(seeds, st.integers(1, 20), st.integers(1, 7))
def test_the_parts_differ_by_one_node_at_most(seed, N, parts):
    sizes = np.bincount(parts_of(random_graph(N, seed, weighted=True), parts), minlength=parts)
    assert (len(sizes), sizes.sum()) == (parts, N)
    assert np.ptp(sizes) <= 1


@pytest.mark.parametrize(
    ("graph", "parts", "fewest"),
    [
        (nx.path_graph(300), 3, 2),
        (nx.barbell_graph(20, 0), 2, 1),
        (nx.ring_of_cliques(4, 10), 4, 4),
        (nx.grid_2d_graph(30, 30), 4, 60),
    ],
)
def test_few_edges_are_cut_however_the_nodes_are_numbered(graph, parts, fewest):
    numbers = np.random.default_rng(1).permutation(len(graph)).tolist()
    graph = nx.relabel_nodes(graph, dict(zip(graph, numbers, strict=True)))
    part = parts_of(graph, parts)
    assert sum(part[i] != part[j] for i, j in graph.edges) <= 1.5 * fewest
