"""First guesses at the roots of a loop with delay: the eigenvalues of a model of it.

The model's order rises until it is accurate wherever a root could lie to the right of those found.
"""

from typing import NamedTuple

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, norm1
from lsqctrl.base.progress import progress_bar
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


class Guesses(NamedTuple):
    """The roots of a model, and the errors that rounding and the model's misfit leave in them."""

    values: ComplexArray
    noise: FloatArray
    misfit: FloatArray
    #: Whether the model was the delay itself.
    exact: bool

    @property
    def errors(self) -> FloatArray:
        """Both errors together."""
        return self.noise + self.misfit

    def can_improve(self, k: int) -> bool:
        """Whether a guess is worth polishing.

        Where rounding blurs several together, Newton's method would settle on any one of them.
        """
        neighbours = np.sum(np.abs(self.values - self.values[k]) <= self.noise[k]) - 1
        return not self.exact and bool(self.misfit[k] > self.noise[k] or not neighbours)


def wanted_floor(reals: FloatArray, delay: float, count: int) -> float:
    """The real part down to which roots are wanted."""
    descending = np.sort(reals)[::-1]
    deepest = descending[0] - 1 / delay if delay else -np.inf
    return float(max(deepest, descending[count - 1]) if len(reals) >= count else deepest)


def guessed_roots(loop: Loop, delay: float, count: int) -> Guesses:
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
            needed = _order_for(loop, delay, wanted_floor(guesses.values.real, delay, count))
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


def _model_roots(loop: Loop, delay: float, order: int) -> Guesses:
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
    noise = np.full(len(poles), limits.POLE_NOISE * norm1(matrix))
    if loop.dt:  # A root is the logarithm of z, and so is its error.
        moduli = np.maximum(np.abs(1 + loop.dt * poles), limits.EPS**2)
        noise = np.log1p(loop.dt * noise / moduli) / loop.dt
    if not delay or (loop.dt and order >= round(delay / loop.dt)):
        return Guesses(roots, noise, np.zeros_like(noise), exact=True)
    misfits = projection_error(order, delay * np.abs(roots))
    kept = misfits <= _SENSITIVITY * _COARSE
    misfit = misfits[kept] * np.abs(roots[kept])
    return Guesses(roots[kept], _SENSITIVITY * noise[kept], _SENSITIVITY * misfit, exact=False)
