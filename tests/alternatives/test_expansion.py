import control as ct
import networkx as nx
import numpy as np
import pytest

import lsqctrl as lc
from tests.cases import G1, G2, STAR, A, C, random_problem

WEIGHTED = random_problem(6, 2, owners=[1, 1, 2, 4, 4, 4], weights=[1, 2, 3, 1, 2, 3])


@pytest.mark.parametrize(("problem", "graphs"), [(A, STAR), (C, [G1, G2]), (WEIGHTED, STAR)])
def test_every_node_ends_with_the_solution_and_the_whole_residual(problem, graphs):
    expansion, roots = lc.StateExpansion(problem, graphs), np.sqrt(problem.weights)
    y = np.linalg.lstsq(roots[:, None] * problem.H, roots * problem.z)[0]
    answer = np.r_[y, problem.H @ y - problem.z]
    np.testing.assert_allclose(np.linalg.solve(expansion.H, expansion.z), answer, atol=1e-12)
    solution = expansion.solve(tol=1e-9)
    expected = np.tile(answer, (len(expansion.nodes), 1))
    np.testing.assert_allclose(np.hstack([solution.y, solution.residual]), expected, atol=1e-8)


def test_the_continuous_flow_converges_where_the_saddle_flow_rings():
    system = lc.StateExpansion(A, STAR).error_system()
    assert ct.poles(system).real.max() < 0
    np.testing.assert_allclose(
        ct.dcgain(system) @ A.z, np.tile(np.r_[A.solution, A.residual], 6), atol=1e-9
    )
    assert lc.StateExpansion(C, [G1, G2]).error_system().rate() > 0


def test_an_added_node_is_linked_to_the_rows_that_use_its_column():
    between_nodes = lc.StateExpansion(A, STAR).error_system().A[::6, ::6]
    assert (between_nodes[4:, :4] != 0).tolist() == (A.H.T != 0).tolist()


def test_a_network_that_stays_apart_is_refused():
    with pytest.raises(ValueError, match="disconnected"):
        lc.StateExpansion(A, nx.empty_graph(4)).solve()
