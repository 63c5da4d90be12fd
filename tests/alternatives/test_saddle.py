import control as ct
import numpy as np
import pytest

import lsqctrl as lc


def final_state(system):
    settings = {"rtol": 1e-10, "atol": 1e-12}
    return ct.input_output_response(system, [0, 200], solve_ivp_kwargs=settings).states[:, -1]


def test_a_quadratic_reaches_its_kkt_point():
    Q, c = np.array([[2, 1, 0], [1, 3, 0], [0, 0, 1]]), np.array([1, -2, 0.5])
    F, b = np.array([[1, 1, 1], [1, -1, 0]]), [1, 2]
    kkt = np.linalg.solve(np.block([[Q, F.T], [F, np.zeros((2, 2))]]), np.r_[-c, b])
    np.testing.assert_allclose(
        final_state(lc.saddle_system(lambda x: Q @ x + c, F, b)), kkt, atol=1e-7
    )


def test_a_sum_of_exponentials_reaches_its_minimum():
    weights = np.array([1.0, 2.0, 4.0])
    x = final_state(lc.saddle_system(lambda x: weights * np.exp(x), [1, 1, 1], 0))[:3]
    assert x == pytest.approx(np.log(2 / weights), abs=1e-7)


def test_shapes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="b has shape"):
        lc.saddle_system(np.exp, [[1, 1]], [1, 2])
    with pytest.raises(ValueError, match="gradient returned 1"):
        final_state(lc.saddle_system(np.sum, [[1, 1]], [1]))
