"""The exact state of a periodically switched affine system."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from itertools import starmap

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, batches, groups
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.split import Powers, SplitMatrix
from lsqctrl.systems.periodic.transition import Transition

_FEW_CYCLES = 3  # Up to here, walking is cheaper than forming the matrix of a cycle.


@dataclass(frozen=True, eq=False)
class SwitchedAffineSystem:
    """Pieces that take turns, piece k pulling the state towards ``equilibria[k]``."""

    transitions: Sequence[Transition]
    equilibria: FloatArray
    signal: SwitchingSignal

    def with_mean_dwell(self, mean: float) -> "SwitchedAffineSystem":
        """The same pieces at another pace."""
        return replace(self, signal=self.signal.with_mean_dwell(mean))

    def advance(self, piece: int, states: FloatArray, ticks: FloatArray | float) -> FloatArray:
        """Move each row of ``states`` along one piece."""
        durations, rest = np.broadcast_to(ticks, len(states)), self.equilibria[piece]
        kept, moved = self.transitions[piece].motion(states - rest, durations)
        moved += states if kept.all() else np.where(kept, states, rest)
        return moved

    @cached_property
    def matrix(self) -> SplitMatrix:
        """The matrix that takes ``[state, 1]`` through one cycle."""
        n = self.equilibria.shape[1]

        @lru_cache(maxsize=max(1, limits.OUTPUT_VALUES // (n + 1) ** 2))
        def of_visit(piece: int, ticks: float) -> SplitMatrix:
            linear, rest = self.transitions[piece].matrix(ticks), np.zeros((n + 1, n + 1))
            rest[:n, :n], rest[:n, n] = linear.rest, -linear.change @ self.equilibria[piece]
            return SplitMatrix(np.append(linear.kept, True), rest)

        return reduce(lambda total, step: step @ total, starmap(of_visit, self.visits()))

    @property
    def change(self) -> FloatArray:
        """The matrix that takes ``[state, 1]`` to its change over one cycle."""
        return self.matrix.change

    @cached_property
    def _cycles(self) -> Powers:
        return Powers(self.matrix)

    def visits(self) -> list[tuple[int, float]]:
        """The piece and the ticks of each visit."""
        return list(zip(self.signal.order.tolist(), self.signal.ticks.tolist(), strict=True))

    def states(self, initial: FloatArray, ticks: FloatArray) -> FloatArray:
        """The state at each of the ascending instants, one a row."""
        result = np.empty((len(ticks), len(initial)))
        if len(self.transitions) == 1:
            result[:] = initial
            return self._finish(0, result, ticks)
        cycles, visit, offset = self.signal.locate(ticks)
        distinct, which = np.unique(cycles, return_inverse=True)
        current = self._after_cycles(initial, distinct)
        wanted = dict(groups(visit))
        for k, (piece, dwell) in enumerate(self.visits()[: visit.max() + 1]):
            if k in wanted:
                rows = wanted[k]
                result[rows] = self._finish(piece, current[which[rows]], offset[rows])
            current = self.advance(piece, current, dwell)
        return result

    def between(self, state: FloatArray, start: float, stop: float) -> FloatArray:
        """The state at ``stop``, given that at ``start``."""
        length = self.signal.starts[-1]
        boundary = np.ceil(start / length) * length
        if stop - boundary > _FEW_CYCLES * length:
            state = self.between(state, start, boundary)
            return np.asarray(self.states(state, np.array([stop - boundary]))[0])
        for piece, ticks in self.signal.segments(start, stop):
            state = self.advance(piece, state[None], ticks)[0]
        return state

    def _finish(self, piece: int, states: FloatArray, ticks: FloatArray) -> FloatArray:
        for rows in batches(*states.shape):
            states[rows] = self.advance(piece, states[rows], ticks[rows])
        return states

    def _after_cycles(self, initial: FloatArray, cycles: FloatArray) -> FloatArray:
        if cycles[-1] > _FEW_CYCLES:
            extended = np.tile(np.append(initial, 1.0), (len(cycles), 1))
            kept, moved = self._cycles.motion(extended, cycles, np.zeros_like(extended))
            return np.asarray(kept * extended + moved)[:, :-1]
        states = [initial]
        for _ in range(int(cycles[-1])):
            states.append(self.between(states[-1], 0.0, self.signal.starts[-1]))
        return np.take(states, cycles.astype(int), axis=0)
