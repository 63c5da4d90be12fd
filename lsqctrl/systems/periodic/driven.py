"""A switched system with its inputs as further states, which makes every answer an exponential.

The method is Van Loan's (1978). All states, old and new, are balanced together, and the
exponentials are squared up, so that no answer depends on the units of states or inputs.
"""

from collections.abc import Sequence

import control as ct
import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.progress import progress_bar
from lsqctrl.systems.balancing import balanced, common_scales
from lsqctrl.systems.periodic.affine import SwitchedAffineSystem
from lsqctrl.systems.periodic.block import cycle_product
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.transition import SquaredTransition

_TINY = 1e-280  # A matrix with no larger entry is about to underflow.


class DrivenCycle:
    """The cycle on ``[x; c]``, where the input is ``directions @ c``; with ``ramp``, c' follows."""

    def __init__(
        self,
        pieces: Sequence[ct.StateSpace],
        signal: SwitchingSignal,
        directions: FloatArray,
        *,
        ramp: bool = False,
    ) -> None:
        matrices = [_extended(piece, directions, ramp=ramp) for piece in pieces]
        self._scales = common_scales(matrices)
        transition = SquaredTransition.of_step if pieces[0].dt else SquaredTransition
        transitions = [transition(balanced(M, self._scales)) for M in matrices]
        at_rest = np.zeros((len(pieces), len(self._scales)))
        self._cycle = SwitchedAffineSystem(transitions, at_rest, signal)

    def matrix(self) -> FloatArray:
        """The matrix of one cycle."""
        transitions, signal = self._cycle.transitions, self._cycle.signal
        with np.errstate(over="ignore", invalid="ignore"):
            matrix = self._cycle.matrix.whole[:-1, :-1]
            if not _TINY < np.abs(matrix).max() < np.inf:
                # A single visit may be out of range although the whole cycle is not.
                ticks = signal.ticks[None]
                product, log, _ = cycle_product(transitions, signal, ticks, np.ones_like(ticks))
                matrix = product[0] * np.exp(log[0])
            matrix = balanced(matrix, 1 / self._scales)
        if not np.isfinite(matrix).all():
            raise limits.OutOfReachError("The cycle's matrix overflows. rate() still works.")
        return matrix

    def states(self, initial: FloatArray, ticks: FloatArray) -> FloatArray:
        """The state at each of the ascending instants, one a row."""
        return self._cycle.states(initial / self._scales, ticks) * self._scales

    def between(self, state: FloatArray, start: float, stop: float) -> FloatArray:
        """The state at ``stop``, given that at ``start``."""
        return self._cycle.between(state / self._scales, start, stop) * self._scales


def driven_states(
    pieces: Sequence[ct.StateSpace],
    signal: SwitchingSignal,
    initial: FloatArray,
    ticks: FloatArray,
    inputs: FloatArray,
) -> FloatArray:
    """The state at each instant, with the rows of ``inputs`` interpolated linearly."""
    n = len(initial)
    if (inputs == inputs[0]).all():
        cycle = DrivenCycle(pieces, signal, inputs[:1].T)
        return cycle.states(np.append(initial, 1.0), ticks)[:, :n]
    cycle = DrivenCycle(pieces, signal, np.eye(inputs.shape[1]), ramp=True)
    states, state, now, before = [], initial, 0.0, inputs[0]
    with progress_bar(len(ticks), "response", "time", None) as bar:
        for then, after in zip(ticks.tolist(), inputs, strict=True):
            if then > now:
                slope = (after - before) / (then - now)
                state = cycle.between(np.concatenate([state, before, slope]), now, then)[:n]
            states.append(state)
            now, before = then, after
            bar.update()
    return np.array(states)


def _extended(piece: ct.StateSpace, directions: FloatArray, *, ramp: bool) -> FloatArray:
    n, p = piece.nstates, directions.shape[1]
    size = n + 2 * p if ramp else n + p
    matrix = np.eye(size) if piece.dt else np.zeros((size, size))
    matrix[:n, :n], matrix[:n, n : n + p] = piece.A, piece.B @ directions
    if ramp:
        matrix[n : n + p, n + p :] = np.eye(p)
    return matrix
