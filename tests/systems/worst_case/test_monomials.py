import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from lsqctrl.systems.worst_case.monomials import Monomials, monomial_count

SIZES = pytest.mark.parametrize(("states", "degree"), [(1, 3), (2, 1), (2, 5), (3, 3), (4, 2)])


@SIZES
def test_lifting_commutes_with_the_exponential(states, degree):
    A, monomials = np.random.default_rng(0).normal(size=(states, states)), Monomials(states, degree)
    lifted = monomials.of_transition(linalg.expm(A))
    assert_allclose(lifted, linalg.expm(monomials.of_generator(A)), atol=1e-11 * abs(lifted).max())
    assert np.linalg.norm(lifted, 2) == pytest.approx(np.linalg.norm(linalg.expm(A), 2) ** degree)


@SIZES
def test_the_null_forms_are_all_that_vanish(states, degree):
    monomials = Monomials(states, degree)
    z = monomials.of_transition(np.random.default_rng(0).normal(size=(states, states)))[:, 0]
    assert_allclose(z @ monomials.null_forms @ z, 0, atol=1e-14 * z @ z)
    expected = len(monomials.symmetric_basis) - monomial_count(states, 2 * degree)
    assert len(monomials.null_forms) == expected
