"""Runs of ``x′ = A₀ x(t) + A₁ x(t − delay)``, from a state that was constant before time 0.

The method is Radau collocation, as in Guglielmi and Hairer's RADAR5, but of a high degree and for
linear equations only. It is L-stable, so stiffness costs nothing. A late value that falls within
the current step is taken from that step's own polynomial, so steps may be far longer than the
delay. Each step is the delay times a power of 2, and starts at a multiple of its own length. Short
steps thus end on the multiples of the delay, where the solution has kinks, and few matrices need
factoring.
"""

from collections import deque
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse, special
from scipy.sparse import linalg as sparse_linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, Sparse, norm1
from lsqctrl.base.progress import progress_bar

#: The estimated error of a step, as a share of the state's size.
TOLERANCE = 1e-9
#: Steps in a run: a few minutes for a small system.
STEPS = 1_000_000
_DEGREE = 10
_FADED = 1e-4  # A state counts as at least this share of its peak, so that steps grow at rest.
_ROOM_TO_DOUBLE = 2.0 ** -(_DEGREE + 1)

#: The start of a step, and then the Radau points, as shares of its length.
_NODES = np.r_[0, (special.roots_jacobi(_DEGREE - 1, 1, 0)[0] + 1) / 2, 1]
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
_DERIVATIVE = 2 * chebyshev.chebval(2 * _NODES - 1, chebyshev.chebder(_TO_CHEBYSHEV)).T


class _Step(NamedTuple):
    """Its start and length, in delays, and the state at each node, one a row."""

    start: float
    length: float
    values: FloatArray

    def at(self, times: FloatArray) -> FloatArray:
        return _interpolation((times - self.start) / self.length) @ self.values


def run(
    now: Sparse,
    late: Sparse,
    delay: float,
    initial: FloatArray,
    times: FloatArray,
    progress: bool | None = None,
) -> FloatArray:
    """The state at each time, one a row; NaN once it has overflowed.

    ``initial`` has a row for each group of states that share a unit, and accuracy is judged in
    each group apart.
    """
    stepper, due = _Stepper(delay * now, delay * late, initial), times / delay
    states, done = np.full((len(times), initial.size), np.nan), 0
    length = 2.0 ** np.floor(np.log2(min(1 / stepper.speed, due[-1] or 1)))
    with progress_bar(times[-1], "simulate", "s", progress) as bar:
        for _ in range(STEPS):
            step, error = stepper.attempt(length)
            if not np.isfinite(step.values).all():
                return states
            if error > 1:
                length /= 2
                continue
            stepper.accept(step)
            reached = int(np.searchsorted(due, stepper.time, side="right"))
            if reached > done:
                states[done:reached], done = step.at(due[done:reached]), reached
            if done == len(times):
                return states
            if error <= _ROOM_TO_DOUBLE and stepper.time % (2 * length) == 0:
                length *= 2
            bar.update(stepper.time * delay - bar.n)
    raise limits.OutOfReachError(
        f"This run needs more than {STEPS:,} steps, which reach t = {stepper.time * delay:.4g}. "
        "Shorten it."
    )


class _Stepper:
    """A run in which the delay is the unit of time, and its steps of the last delay."""

    def __init__(self, now: Sparse, late: Sparse, initial: FloatArray) -> None:
        self.time, self.speed = 0.0, norm1(now) + norm1(late) or 1.0
        self._now, self._late = now, late
        self._peaks = np.abs(initial).max(axis=1)
        self._past = deque([_Step(-1.0, 1.0, np.tile(initial.ravel(), (len(_NODES), 1)))])
        self._equations = cache(self._factored)

    def attempt(self, length: float) -> tuple[_Step, float]:
        """The next step, and its estimated error as a share of that allowed."""
        solve = self._equations(length)
        start = self._past[-1].values[-1]
        # The unknowns are the changes from the start. What is known drives them.
        late = np.tile(start, (len(_NODES), 1))
        self._recall(self.time + (length * _NODES - 1), late, np.sum(length * _NODES <= 1))
        drive = length * (self._now @ start + (self._late @ late.T).T)
        changes = solve(drive[1:])
        step = _Step(self.time, length, np.vstack([start, start + changes]))
        # The equation is not imposed at the start. Its defect there, passed through the step's own
        # equations as in Hairer and Wanner's RADAU5, estimates the error also of stiff states.
        defect = np.zeros_like(changes)
        defect[0] = _DERIVATIVE[0, 1:] @ changes - drive[0]
        errors, sizes = self._largest(solve(defect)), self._largest(step.values)
        rounding = limits.POLE_NOISE * (1 + length * self.speed) * sizes.max()
        allowed = TOLERANCE * np.maximum(sizes, _FADED * self._peaks) + rounding
        return step, float(np.max(errors / np.maximum(allowed, np.finfo(float).tiny)))

    def accept(self, step: _Step) -> None:
        """Move on to the end of a step, and forget what is more than a delay behind."""
        self.time += step.length
        self._peaks = np.maximum(self._peaks, self._largest(step.values))
        self._past.append(step)
        while self.time - (self._past[0].start + self._past[0].length) >= 1:
            self._past.popleft()

    def _recall(self, times: FloatArray, states: FloatArray, count: int) -> None:
        """Fill in the first ``count`` states, whose times are past."""
        done = 0
        for step in self._past:
            reached = min(count, int(np.searchsorted(times, step.start + step.length, "right")))
            if reached > done:
                states[done:reached], done = step.at(times[done:reached]), reached
            if done == count:
                break

    def _largest(self, values: FloatArray) -> FloatArray:
        return np.asarray(
            np.abs(values).reshape(len(values), len(self._peaks), -1).max(axis=(0, 2))
        )

    def _factored(self, length: float) -> Callable[[FloatArray], FloatArray]:
        """A solver of the collocation equations for steps of one length."""
        shares = _NODES[1:] - 1 / length
        within = np.zeros((_DEGREE, _DEGREE))
        within[shares > 0] = _interpolation(shares[shares > 0])[:, 1:]
        matrix = (
            sparse.kron(_DERIVATIVE[1:, 1:], sparse.eye_array(self._now.shape[0]))
            - sparse.kron(sparse.eye_array(_DEGREE), length * self._now)
            - sparse.kron(sparse.csr_array(within), length * self._late)
        )
        factors = sparse_linalg.splu(sparse.csc_array(matrix))
        return lambda drive: np.asarray(factors.solve(drive.ravel()).reshape(drive.shape))


def _interpolation(shares: FloatArray) -> FloatArray:
    """The matrix that takes a step's values at its nodes to those at some shares of its length."""
    angles = np.arccos(np.clip(2 * shares - 1, -1, 1))
    return np.asarray(np.cos(np.outer(angles, np.arange(_DEGREE + 1))) @ _TO_CHEBYSHEV)
