import cvxpy
import numpy as np
import pytest

from lsqctrl.systems.worst_case import lmi
from lsqctrl.systems.worst_case.budget import Budget


def best_margin(terms):
    """By an interior-point solver: positive if the inequalities have a solution."""
    y, margin = cvxpy.Variable(terms.shape[1]), cvxpy.Variable()
    matrices = [sum(y[k] * term for k, term in enumerate(each)) for each in terms]
    constraints = [M >> margin * np.eye(terms.shape[-1]) for M in matrices]
    constraints += [sum(map(cvxpy.trace, matrices)) == 1]
    return cvxpy.Problem(cvxpy.Maximize(margin), constraints).solve(solver=cvxpy.CLARABEL)


@pytest.mark.parametrize("small", [np.inf, 0], ids=["QR", "normal equations"])
def test_a_solution_is_found_just_where_an_interior_point_solver_finds_one(small, monkeypatch):
    monkeypatch.setattr(lmi, "_SMALL", small)
    rng, answers = np.random.default_rng(0), set()
    for _ in range(15):
        terms = rng.standard_normal((2, 10, 4, 4))
        terms += terms.swapaxes(-1, -2)
        inequalities = [lmi.Inequality(np.arange(10), each) for each in terms]
        y = lmi.ProjectiveSolver(Budget(1)).solve(inequalities)
        assert (y is not None) == (best_margin(terms) > 0)
        assert y is None or np.linalg.eigvalsh(np.tensordot(terms, y, (1, 0))).min() > 0
        answers.add(y is None)
    assert answers == {True, False}
