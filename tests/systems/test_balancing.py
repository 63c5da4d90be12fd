"""One balancing for all pieces forgets the units that they came in."""

import numpy as np
import pytest
from scipy import signal

from lsqctrl.systems.balancing import balanced, common_scales

RNG = np.random.default_rng(0)
PIECES = {
    "dense": RNG.standard_normal((2, 6, 6)),
    "triangular": np.triu(RNG.standard_normal((2, 6, 6))),
    "sparse": RNG.standard_normal((3, 12, 12)) * (RNG.random((3, 12, 12)) < 0.06),
    "upper and lower": np.array([[[-1.0, 5], [0, -1]], [[-1, 0], [5, -1]]]),
    "integrators": np.eye(4, k=1)[None],
    "diagonal": np.diag([1.0, 0, -3])[None],
    "zero": np.zeros((2, 3, 3)),
    "scalar": np.ones((1, 1, 1)),
    "chain": (np.eye(80, k=1) + np.eye(80, k=-1) + 1e-17 * np.eye(80, k=7))[None],
    "filter": signal.tf2ss(*signal.butter(5, 6e4, analog=True))[0][None],
}


@pytest.mark.parametrize("name", PIECES)
def test_balanced_pieces_do_not_depend_on_the_units(name):
    pieces = PIECES[name]
    plain = balanced(pieces, common_scales(pieces))
    assert np.abs(plain).max() <= 8 * np.abs(pieces).max()
    for seed in range(5):
        units = 10 ** np.random.default_rng(seed).uniform(-12, 12, pieces.shape[1])
        wild = pieces * units[:, None] / units
        scales = common_scales(wild)
        assert (np.frexp(scales)[0] == 0.5).all()
        ratios = balanced(wild, scales)[pieces != 0] / plain[pieces != 0]
        assert (np.abs(np.log2(ratios)) <= 2.1).all()


def test_a_companion_matrix_comes_down_to_the_size_of_its_poles():
    assert np.abs(balanced(PIECES["filter"], common_scales(PIECES["filter"]))).max() < 8 * 6e4


def test_rounding_in_a_symmetric_chain_does_not_tilt_it():
    scales = common_scales(PIECES["chain"])
    assert scales.max() <= 2 * scales.min()
