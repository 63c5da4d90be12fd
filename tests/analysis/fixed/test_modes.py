import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import linalg

import lsqctrl as lc
from lsqctrl.analysis.fixed import eigenspaces
from lsqctrl.model.networks.graphs import network_of
from tests import textbook
from tests.cases import KARATE, PATH, STAR, A, forms, random_graph, random_problem, seeds

ATLAS = [g for g in nx.graph_atlas_g() if 4 <= len(g) <= 6 and nx.is_connected(g)]


def frequencies(report):
    return [mode.frequency for mode in report.undamped_modes for _ in range(mode.multiplicity)]


def dense_frequencies(problem, graph, form="ahu"):
    poles = textbook.poles(problem, graph, form=form)
    return sorted(poles.imag[(np.abs(poles.real) < 1e-11) & (poles.imag > 0)])


@pytest.mark.parametrize("m", [1, 2, 3])
@pytest.mark.parametrize("form", ["ahu", "pi"])
@pytest.mark.parametrize("fold_twins_from", [0, 600])
def test_every_small_graph_agrees_with_dense_eigenvalues(m, form, fold_twins_from, monkeypatch):
    monkeypatch.setattr(eigenspaces, "_WORTH_FOLDING", fold_twins_from)
    assert len(ATLAS) == 6 + 21 + 112
    for seed, graph in enumerate(ATLAS):
        problem = random_problem(len(graph), m, seed)
        report, expected = (
            lc.analyze(lc.Flow(problem, graph, form=form)),
            dense_frequencies(problem, graph, form),
        )
        assert frequencies(report) == approx(expected)
        assert report.verdict == ("oscillates" if expected else "converges")
        assert (report.margin == 0) == bool(expected)


def small_case(seed, m):
    """Whole entries, so that zeros and parallel rows are common; with relays and shared nodes."""
    rng = np.random.default_rng(seed)
    graph = ATLAS[rng.integers(len(ATLAS))]
    H = np.vstack([np.eye(m), rng.integers(-1, 3, (rng.integers(1, 7), m))])
    return H, rng.integers(len(graph), size=len(H)), graph


@given(seeds, st.integers(1, 3), forms)
def test_relays_and_shared_nodes_agree_with_dense_eigenvalues(seed, m, form):
    H, owners, graph = small_case(seed, m)
    problem = lc.Problem(H, np.ones(len(H)), owners=owners)
    found = frequencies(lc.analyze(lc.Flow(problem, graph, form=form)))
    assert found == approx(dense_frequencies(problem, graph, form))


@given(seeds, st.integers(1, 3))
def test_scaling_rows_columns_or_all_edges_changes_no_verdict(seed, m):
    (H, owners, graph), rng = small_case(seed, m), np.random.default_rng(seed)
    rows, columns, edges = (10.0 ** rng.choice([-6, 0, 6], n) for n in (len(H), m, 1))

    def modes(H, adjacency):
        report = lc.analyze(lc.Flow(lc.Problem(H, np.ones(len(H)), owners=owners), adjacency))
        return report.verdict, [(mode.multiplicity, mode.nodes) for mode in report.undamped_modes]

    adjacency = nx.to_numpy_array(graph)
    assert modes(rows[:, None] * H * columns, edges * adjacency) == modes(H, adjacency)


@given(seeds)
def test_relabelling_the_nodes_changes_nothing(seed):
    graph, order = random_graph(6, seed), np.random.default_rng(seed).permutation(6).tolist()
    first = lc.analyze(lc.Flow(random_problem(6, 2, seed), graph))
    moved = nx.relabel_nodes(graph, dict(enumerate(order)))
    second = lc.analyze(lc.Flow(random_problem(6, 2, seed, owners=order), moved))
    assert first.verdict == second.verdict
    assert (first.rate, first.max_step) == approx((second.rate, second.max_step), rel=1e-6)
    for a, b in zip(first.undamped_modes, second.undamped_modes, strict=True):
        assert {order[node] for node in a.nodes} == set(b.nodes)


@pytest.mark.parametrize("graph", [KARATE, nx.star_graph(40), nx.balanced_tree(3, 3)])
def test_shapes_are_orthonormal_eigenvectors_that_no_row_sees(graph):
    problem = random_problem(len(graph), 3)
    gram, _, L = textbook.blocks(problem, graph)
    report = lc.analyze(lc.Flow(problem, graph))
    assert frequencies(report) == approx(dense_frequencies(problem, graph))
    for mode in report.undamped_modes:
        shapes = mode.shapes.reshape(mode.multiplicity, -1).T
        np.testing.assert_allclose(L @ shapes, mode.frequency * shapes, atol=1e-10)
        np.testing.assert_allclose(gram @ shapes, 0, atol=1e-10)
        np.testing.assert_allclose(shapes.T @ shapes, np.eye(mode.multiplicity), atol=1e-10)
        assert mode.nodes == tuple(np.flatnonzero(np.abs(mode.shapes).max(axis=(0, 2)) > 1e-9))


@given(seeds)
def test_folding_twins_keeps_the_spectrum_of_weighted_and_disconnected_graphs(seed):
    rng = np.random.default_rng(seed)
    copies = rng.integers(5, size=12)
    weights = np.triu(rng.choice([0, 0, 1, 2], (5, 5)))
    adjacency = (weights + weights.T)[np.ix_(copies, copies)] * (1.0 - np.eye(12))
    adjacency[0, 1] = adjacency[1, 0] = 3
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(eigenspaces, "_WORTH_FOLDING", 0)
        found = eigenspaces.eigenspaces(network_of(adjacency))
    L, V = np.diag(adjacency.sum(axis=1)) - adjacency, found.vectors
    np.testing.assert_allclose(V * found.values @ V.T, L, atol=1e-11)
    np.testing.assert_allclose(V.T @ V, np.eye(V.shape[1]), atol=1e-12)


def test_the_verdict_computes_no_poles(monkeypatch):
    for module in (np.linalg, linalg):
        monkeypatch.delattr(module, "eig")
        monkeypatch.delattr(module, "eigvals")
    assert [lc.analyze(lc.Flow(A, graph)).verdict for graph in (PATH, STAR)] == [
        "converges",
        "oscillates",
    ]


def test_a_slight_asymmetry_converges_at_the_rate_that_mpmath_finds():
    import mpmath

    graph = nx.Graph([(1, 2, {"weight": 1}), (1, 3, {"weight": 1 + 1e-6}), (1, 4, {"weight": 2})])
    with mpmath.workdps(40):
        poles = mpmath.eig(mpmath.matrix(textbook.flow(A, graph)[0].tolist()), right=False)
        rate = float(min(-pole.real for pole in poles if abs(pole) > 1e-9))
    report = lc.analyze(lc.Flow(A, graph))
    assert report.converges
    assert report.rate == approx(rate, rel=1e-3, abs=0)
    assert rate < 1e-12


def test_a_very_weak_link_does_not_merge_the_slow_modes():
    # Two leaves hang by equal threads, and ring; by unequal ones they do not.
    def report(thread):
        edges = [(1, 2, 1e-12), (1, 3, thread), (1, 4, 1)]
        return lc.analyze(lc.Flow(A, nx.Graph((i, j, {"weight": w}) for i, j, w in edges)))

    (mode,) = report(1e-12).undamped_modes
    assert (mode.frequency, mode.nodes) == (approx(1e-12, rel=1e-6, abs=0), (2, 3))
    assert report(3e-12).converges
    with pytest.raises(lc.OutOfReachError, match="decades"):
        _ = report(1e-30).verdict


def test_twins_ring_on_a_digraph_too():
    graph = nx.DiGraph([(0, 1), (1, 2), (2, 0), (0, 3), (3, 0), (0, 4), (4, 0)])
    problem = lc.Problem([[9], [9], [9]], [1, 2, 3], owners=[0, 1, 2])
    assert textbook.poles(problem, graph).real.max() == approx(0, abs=1e-12)
    report = lc.analyze(lc.Flow(problem, graph))
    (mode,) = report.undamped_modes
    assert (report.verdict, mode.frequency, mode.nodes) == ("oscillates", approx(1), (3, 4))
    assert lc.analyze(report.flow.sample(1e-9)).verdict == "diverges"
