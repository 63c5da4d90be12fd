"""One eigenvalue of a closed loop, followed as the lag changes."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray
from lsqctrl.systems.delay.loop import Loop

#: Newton's method needs a few steps at a simple root, and halves the error at a double one.
NEWTON_STEPS = 60
#: A correction below this share of the pole leaves an error of about its square.
SETTLED = 1e-11


class Branch(NamedTuple):
    """An eigenvalue of ``loop.closed(lag)``, with its left and right vectors."""

    pole: complex
    left: ComplexArray
    right: ComplexArray
    #: The derivative of the pole in the lag.
    slope: complex = 0j
    #: The rounding in the pole.
    noise: float = 0.0


def followed(loop: Loop, lag: complex, guess: Branch, passes: int = 1) -> Branch:
    """Improve a guess by inverse iteration, and the two-sided Rayleigh quotient (Ostrowski)."""
    closed, left, right = loop.closed(lag), guess.left, guess.right
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", linalg.LinAlgWarning)  # The shift is meant to be singular.
        lu, pivots = linalg.lu_factor(closed - complex(guess.pole) * np.eye(len(closed)))
    np.fill_diagonal(lu, np.where(lu.diagonal() == 0, limits.EPS * loop.noise, lu.diagonal()))
    for _ in range(passes):
        right = _unit(linalg.lu_solve((lu, pivots), right, check_finite=False))
        left = _unit(linalg.lu_solve((lu, pivots), left, trans=2, check_finite=False))
    overlap = complex(np.vdot(left, right)) or complex(limits.EPS)
    pole = np.vdot(left, closed @ right) / overlap
    slope = np.vdot(left, loop.derivative(lag, right)) / overlap
    noise = limits.POLE_NOISE * (np.abs(left) @ loop.sizes @ np.abs(right)) / abs(overlap)
    return Branch(complex(pole), left, right, complex(slope), float(noise))


def _unit(vector: ComplexArray) -> ComplexArray:
    return np.asarray(vector / np.abs(vector).max())
