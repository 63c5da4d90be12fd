"""The rightmost roots of a loop with a given delay.

A model of the delay gives first guesses. Newton's method on the true equation then polishes each
guess that could be among the rightmost.
"""

from dataclasses import dataclass

import numpy as np

from lsqctrl.base.arrays import ComplexArray, FloatArray
from lsqctrl.base.estimate import Estimate
from lsqctrl.base.linalg import start_vector
from lsqctrl.systems.delay.branches import NEWTON_STEPS, SETTLED, Branch, followed
from lsqctrl.systems.delay.guesses import guessed_roots, wanted_floor
from lsqctrl.systems.delay.loop import Loop

_NEAR = 0.1  # A root is near a guess if it lies within this share of its size.
_ALLOWANCE = 10  # On the error of a root, where a decision rests on it.


@dataclass(frozen=True, eq=False)
class Roots:
    """Roots s of the modes ``exp(s t)``, rightmost first, and their errors."""

    values: ComplexArray
    errors: FloatArray

    @property
    def rate(self) -> Estimate:
        """The decay of the slowest mode."""
        decays = -self.values.real
        return Estimate(*(float(np.min(decays + k * self.errors)) + 0.0 for k in (0, -1, 1)))


def rightmost_roots(loop: Loop, delay: float, count: int = 1) -> Roots:
    """The ``count`` rightmost roots, and their conjugates.

    Those more than ``1 / delay`` to the left of the first are left out: from there on they crowd.
    """
    guesses = guessed_roots(loop, delay, count)
    upper = np.flatnonzero(guesses.values.imag >= 0)
    ceilings = guesses.values.real + guesses.errors
    sources: list[complex] = []
    values: list[complex] = []
    errors: list[float] = []
    for k in upper[np.argsort(-ceilings[upper])]:
        if values and ceilings[k] < wanted_floor(np.real(values), delay, count):
            break
        guess = guesses.values[k]
        root, error = guess, guesses.errors[k]
        if guesses.can_improve(k):
            root, error = _polished(loop, delay, guess, error)
        if 0 < guess.imag < (np.pi / loop.dt if loop.dt else np.inf):
            sources += [guess, guess.conjugate()]
            values += [root, root.conjugate()]
            errors += [error, error]
        else:
            sources.append(guess)
            values.append(complex(root.real, guess.imag))
            errors.append(error)
    roots = _allowing_for_repeats(np.array(sources), Roots(np.array(values), np.array(errors)))
    reals = roots.values.real
    kept = np.argsort(-reals, kind="stable")[: np.sum(reals >= wanted_floor(reals, delay, count))]
    return Roots(roots.values[kept], roots.errors[kept])


def root_near(loop: Loop, delay: float, guess: complex) -> Roots:
    """The root to which a guess leads. If there is none close by, the guess, with a wide error."""
    root, error = _polished(loop, delay, guess, _NEAR * abs(guess))
    return Roots(np.array([root]), np.array([_ALLOWANCE * error]))


def _allowing_for_repeats(guesses: ComplexArray, roots: Roots) -> Roots:
    """Widen the error of a root to which several guesses led, by the distance between them.

    If that distance is more than rounding, they stood for distinct roots, and one has been missed.
    """
    values, errors = roots.values, roots.errors
    same = np.abs(values[:, None] - values) <= errors[:, None] + errors + SETTLED * np.abs(values)
    spread = np.where(same, np.abs(guesses[:, None] - guesses), 0).max(axis=1)
    return Roots(values, np.maximum(errors, spread))


def _polished(loop: Loop, delay: float, guess: complex, error: float) -> tuple[complex, float]:
    """A root and its error, by Newton's method on ``pole(s) = eigenvalue(lag(s))``."""
    start = start_vector(len(loop.A)).astype(complex)
    branch, s = Branch(0j, start, start), guess
    for k in range(NEWTON_STEPS):
        lag, pole = np.exp(-s * delay), loop.pole(s)
        branch = followed(loop, lag, branch._replace(pole=pole), passes=1 if k else 3)
        derivative = 1 + loop.dt * pole + delay * lag * branch.slope
        step, noise = (branch.pole - pole) / derivative, branch.noise / abs(derivative)
        s += step
        if not abs(s - guess) <= error + np.sqrt(error * abs(guess)):
            break  # It has strayed further than even a double root could lie from its guess.
        if abs(step) <= max(noise, SETTLED * abs(s)):
            return complex(s), noise
    return guess, error
