"""The rightmost roots of a loop with a given delay.

A model of the delay gives first guesses, as eigenvalues. Its order rises until it is accurate
wherever a root could lie to the right of those found. Newton's method on the true equation then
polishes each guess that could be among the rightmost.
"""

from dataclasses import dataclass

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, norm1
from lsqctrl.base.estimate import Estimate
from lsqctrl.base.linalg import start_vector
from lsqctrl.base.progress import progress_bar
from lsqctrl.systems.delay.branches import NEWTON_STEPS, SETTLED, Branch, followed
from lsqctrl.systems.delay.lines import closed_through, projected_line, projection_error
from lsqctrl.systems.delay.loop import Loop

#: The eigenvalues of a model with this many states take about half a minute.
MODEL_STATES = 4_000
#: A sampled delay's model is projected from one number for each step.
DELAY_STEPS = 1_000_000
#: The error allowed in the model of the delay, where that is cheap and where it is not.
_FINE, _COARSE = 1e-8, 1e-3
_CHEAP_STATES = 200
_FIRST_ORDER, _FIRST_STATES = 8, 1_000
#: Roots crowd at distances of 1 / delay. Rounding may be this share of that.
_BLURRED = 0.1
_SENSITIVITY = 10  # Allowance for the condition of a guess.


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
    guesses = _guesses(loop, delay, count)
    upper = np.flatnonzero(guesses.values.imag >= 0)
    ceilings = guesses.values.real + guesses.errors
    values: list[complex] = []
    errors: list[float] = []
    for k in upper[np.argsort(-ceilings[upper])]:
        if values and ceilings[k] < _floor(np.real(values), delay, count):
            break
        root, error = guesses.values[k], guesses.errors[k]
        paired = 0 < root.imag < (np.pi / loop.dt if loop.dt else np.inf)
        if not guesses.exact:
            root, error = _polished(loop, delay, root, error)
        if paired:
            values += [root, root.conjugate()]
            errors += [error, error]
        else:
            values.append(complex(root.real, guesses.values[k].imag))
            errors.append(error)
    reals = np.real(values)
    kept = np.argsort(-reals, kind="stable")[: np.sum(reals >= _floor(reals, delay, count))]
    return Roots(np.array(values)[kept], np.array(errors)[kept])


def root_near(loop: Loop, delay: float, guess: complex) -> Roots:
    """The root to which a guess leads. If there is none close by, the guess, with a wide error."""
    root, error = _polished(loop, delay, guess, abs(guess) / _SENSITIVITY)
    return Roots(np.array([root]), np.array([_SENSITIVITY * error]))


@dataclass(frozen=True, eq=False)
class _Guesses(Roots):
    #: Whether the model was the delay itself.
    exact: bool


def _floor(reals: FloatArray, delay: float, count: int) -> float:
    """The real part down to which roots are wanted."""
    descending = np.sort(reals)[::-1]
    deepest = descending[0] - 1 / delay if delay else -np.inf
    return float(max(deepest, descending[count - 1]) if len(reals) >= count else deepest)


def _guesses(loop: Loop, delay: float, count: int) -> _Guesses:
    """The roots of a model that leaves out none of those wanted."""
    if loop.dt:
        cure = "Take a longer step, or study the continuous system."
        limits.require_within(delay / loop.dt, DELAY_STEPS, "This delay", "steps", cure)
    if loop.noise * delay > _BLURRED:
        raise limits.OutOfReachError(
            "Rounding hides the roots: the delay is too long beside the fastest mode. Try a "
            "shorter delay; or if H is badly scaled, problem.whitened() (--whiten)."
        )
    # A growing root narrows the search, so a cheap model is tried first.
    affordable = max((_FIRST_STATES - len(loop.A)) // len(loop.D), 1)
    order = min(_order_for(loop, delay, 0.0), _FIRST_ORDER, affordable)
    while True:
        guesses = _model_roots(loop, delay, order)
        needed = 2 * order + 1
        if guesses.exact:
            return guesses
        if guesses.values.size:
            needed = _order_for(loop, delay, _floor(guesses.values.real, delay, count))
        if needed <= order:
            return guesses
        order = min(needed, 2 * order + 2)


def _order_for(loop: Loop, delay: float, floor: float) -> int:
    """The order of a model that is accurate at every root to the right of ``floor``."""
    with np.errstate(over="ignore"):
        gain = np.exp(-floor * delay)
        phase = delay * np.hypot(loop.reach(gain), max(floor, -loop.depth(gain)))
    order = 0
    while order < MODEL_STATES and not (loop.dt and order >= round(delay / loop.dt)):
        cheap = len(loop.A) + (order + 1) * len(loop.D) <= _CHEAP_STATES
        if projection_error(order, phase) <= (_FINE if cheap else _COARSE):
            break
        order += 1
    return order


def _model_roots(loop: Loop, delay: float, order: int) -> _Guesses:
    """The model's roots, but for those that lie where it is not like the delay."""
    states, cure = len(loop.A) + order * len(loop.D), "Try a shorter delay, or simulate()."
    limits.require_within(states, MODEL_STATES, "A model of this delay", "states", cure)
    matrix = closed_through(loop, projected_line(delay, loop.dt, order))[0]
    with progress_bar(1, f"roots, from {states:,} states", "model", None) as bar:
        if states > limits.QUICK_STATES:
            bar.refresh()  # LAPACK reports no progress, so say beforehand what takes the time.
        poles = np.linalg.eigvals(matrix).astype(complex)
        bar.update()
    roots = loop.exponent(poles)
    noise = limits.POLE_NOISE * norm1(matrix) / np.maximum(np.abs(1 + loop.dt * poles), limits.EPS)
    if not delay or (loop.dt and order >= round(delay / loop.dt)):
        return _Guesses(roots, noise, exact=True)
    misfits = projection_error(order, delay * np.abs(roots))
    kept = misfits <= _SENSITIVITY * _COARSE
    errors = _SENSITIVITY * (noise[kept] + misfits[kept] * np.abs(roots[kept]))
    return _Guesses(roots[kept], errors, exact=False)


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
