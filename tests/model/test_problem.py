import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import lsqctrl as lc
from tests.cases import A, random_problem, seeds


@given(seeds)
def test_the_weighted_solution_is_numpys(seed):
    weights = np.random.default_rng(seed).uniform(0.1, 5, 9)
    problem = random_problem(9, 3, seed, weights=weights)
    roots = np.sqrt(weights)
    y = np.linalg.lstsq(roots[:, None] * problem.H, roots * problem.z)[0]
    np.testing.assert_allclose(problem.solution, y, atol=1e-12)
    np.testing.assert_allclose(problem.residual, problem.H @ y - problem.z, atol=1e-12)


def test_a_badly_scaled_matrix_is_solved_as_mpmath_solves_it():
    problem = random_problem(8, 3)
    H = problem.H * [1e-9, 1, 1e9] * np.geomspace(1e-4, 1e4, 8)[:, None]
    with mpmath.workdps(80):
        exact = mpmath.lu_solve(mpmath.matrix(H.tolist()), mpmath.matrix(problem.z.tolist()))
    np.testing.assert_allclose(lc.Problem(H, problem.z).solution, list(map(float, exact)), 1e-9)


def test_whitening_counts_the_nodes_that_hold_rows_and_can_be_undone():
    problem = random_problem(6, 2, owners=[1, 1, 2, 2, 5, 5], weights=[1, 2, 3, 4, 5, 6])
    white = problem.whitened()
    np.testing.assert_allclose(white.H.T * white.weights @ white.H, 3 * np.eye(2), atol=1e-12)
    np.testing.assert_allclose(white.residual, problem.residual, atol=1e-12)
    for again in (white, white.whitened()):
        np.testing.assert_allclose(again.restore(again.solution), problem.solution)
    run = np.tile(white.solution[:, None], (4, 1, 7))
    np.testing.assert_allclose(white.restore(run)[3, :, 6], problem.solution)


def test_a_data_frame_names_the_unknowns_and_z_may_be_a_column():
    frame = pd.DataFrame({"a": [1, 0, 1], "b": [0, 1, 1], "z": [1, 2, 6], "n": list("pqp")})
    problem = lc.Problem(frame[["a", "b"]], frame[["z"]], owners=frame["n"])
    assert (problem.names, problem.owners) == (("a", "b"), ("p", "q", "p"))
    np.testing.assert_allclose(problem.solution, [2, 3])


def test_a_problem_copies_its_input_and_cannot_be_changed():
    H = np.eye(2)
    problem = lc.Problem(H, [1, 2])
    H[0, 0] = 5
    assert problem.solution.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        problem.H[0, 0] = 5
    with pytest.raises(AttributeError):
        problem.z = [0, 0]


def test_a_rank_deficient_matrix_is_refused_with_the_open_unknowns():
    H = [[1, 2, 1], [2, 4, 0], [3, 6, 5], [1, 2, 2]]
    with pytest.raises(ValueError, match="leaves a, b open"):
        lc.Problem(H, [1, 2, 3, 4], names=["a", "b", "c"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"H": [[np.nan, 1]] * 4}, r"H\[0, 0\] is NaN"),
        ({"z": [1, 2, np.inf, 4]}, r"z\[2\] is infinite"),
        ({"H": A.H * 1j}, "complex"),
        ({"z": [1, 2, 3]}, "one number for each row"),
        ({"H": [], "z": []}, "empty"),
        ({"H": [1, 2, 3, 4]}, "must be a matrix"),
        ({"H": [[1, 2], [3]]}, "differ in length"),
        ({"weights": [1, -1, 1, 1]}, r"weights\[1\] is negative"),
        ({"weights": [0, 1, 1, 1]}, "rank 1"),
        ({"owners": [1, 2]}, "owners has 2"),
        ({"H": A.H * 1e200}, "larger units"),
    ],
)
def test_bad_values_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        lc.Problem(**{"H": A.H, "z": A.z} | changes)


@pytest.mark.parametrize("changes", [{"H": "table.csv"}, {"z": None}, {"owners": "abcd"}])
def test_bad_types_are_type_errors(changes):
    with pytest.raises(TypeError, match=next(iter(changes))):
        lc.Problem(**{"H": A.H, "z": A.z} | changes)
