"""Which piece follows which, and for how long: a semi-Markov chain."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csgraph, csr_array

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, IntArray, frozen, groups
from lsqctrl.systems.periodic.signal import SwitchingSignal

#: Places in a chain. Its matrix is dense, and each is visited hundreds of times in an analysis.
MOST_PLACES = 1_000
#: Past this jitter, nearly every stay rounds to no time at all.
MOST_JITTER = 30.0
#: A row of probabilities may miss 1 by this much, which forgives single precision.
_ROW_SUM = 1e-6
#: Stays are drawn this many at a time, so that a path does not depend on how far it is followed.
_DRAWN = 256


@dataclass(frozen=True, eq=False)
class Chain:
    """A walk on *places*, the positions in the user's list. It starts at place 0.

    Place i runs piece ``signal.order[i]`` for a Gamma time with mean ``signal.dwell[i]`` and
    relative deviation ``jitter``. Place j then follows with probability ``transitions[i, j]``.
    """

    signal: SwitchingSignal
    transitions: FloatArray
    jitter: float

    @property
    def closed(self) -> bool:
        """Whether the walk never leaves these places."""
        return bool((np.abs(self.transitions.sum(axis=1) - 1) <= len(self) * limits.EPS).all())

    @property
    def clockwork(self) -> bool:
        """Whether nothing is left to chance."""
        certain = np.isin(self.transitions, (0, 1)).all()
        return bool(certain and self.closed and not self.jitter)

    def __len__(self) -> int:
        return len(self.transitions)

    def within(self, places: IntArray) -> "Chain":
        """The walk on some of the places. What leaves them is lost."""
        order, dwell = self.signal.order[places], frozen(self.signal.dwell[places])
        signal = replace(self.signal, order=order, dwell=dwell)
        return Chain(signal, self.transitions[np.ix_(places, places)], self.jitter)

    @cached_property
    def reached(self) -> IntArray:
        """The places that the walk can reach, in an order in which it can meet them."""
        links = csr_array(self.transitions)
        return np.asarray(csgraph.breadth_first_order(links, 0, return_predecessors=False))

    @cached_property
    def classes(self) -> list[IntArray]:
        """The places that can be reached, in groups that all lead to each other."""
        labels = csgraph.connected_components(csr_array(self.transitions), connection="strong")[1]
        members = [self.reached[rows] for _, rows in groups(labels[self.reached])]
        return [places[self.within(places).reached] for places in members]

    @cached_property
    def traps(self) -> list[tuple[IntArray, float]]:
        """The classes that are never left, each with the probability of ending in it."""
        P = self.transitions
        final = [c for c in self.classes if not np.delete(P[c], c, axis=1).any()]
        if len(final) == 1:
            return [(final[0], 1.0)]
        passing = self.reached[~np.isin(self.reached, np.concatenate(final))]
        leaving = _laplacian(P)[np.ix_(passing, passing)]
        visits = np.linalg.solve(leaving.T, (passing == 0).astype(float))
        return [(c, float(visits @ P[np.ix_(passing, c)].sum(axis=1))) for c in final]

    @cached_property
    def shares(self) -> FloatArray:
        """The share of the time spent at each place, if the chain is one closed class."""
        times = _stationary(self.transitions) * self.signal.dwell
        return np.asarray(times / times.sum())

    def draws(self, rng: np.random.Generator) -> Iterator[tuple[IntArray, FloatArray]]:
        """Yield the places and the dwells of one endless walk, some at a time."""
        place = 0
        while True:
            places = np.empty(_DRAWN, dtype=int)
            for k, draw in enumerate(rng.random(_DRAWN).tolist()):
                places[k], place = place, self._thresholds[place].searchsorted(draw, "right")
            dwells = self.signal.dwell[places]
            if variance := self.jitter**2:
                dwells = dwells * rng.gamma(1 / variance, variance, _DRAWN)
            yield places, np.maximum(dwells, np.finfo(float).tiny)

    def path(self, horizon: float, rng: np.random.Generator) -> SwitchingSignal:
        """One walk, as the pieces and dwells of a cycle that lasts beyond ``horizon``."""
        places, dwells, elapsed = [], [], 0.0
        job, cure = "This run", "Use a longer dwell or a shorter run."
        fewest = horizon / self.signal.dwell[self.reached].max()
        limits.require_within(fewest, limits.SIMULATED_STEPS, job, "switches", cure)
        for visited, stays in self.draws(rng):
            ends = elapsed + np.cumsum(stays)
            # The stay after the one that holds the horizon is kept too, lest rounding wrap round.
            needed = int(ends.searchsorted(horizon, "right")) + 2
            places.append(visited[:needed])
            dwells.append(stays[:needed])
            if needed <= _DRAWN:
                break
            elapsed = ends[-1]
            limits.require_within(
                len(places) * _DRAWN, limits.SIMULATED_STEPS, job, "switches", cure
            )
        order = self.signal.order[np.concatenate(places)]
        return replace(self.signal, order=order, dwell=frozen(np.concatenate(dwells)))

    @cached_property
    def _thresholds(self) -> list[FloatArray]:
        sums = np.cumsum(self.transitions, axis=1)
        return list(sums / sums[:, -1:])


def _stationary(transitions: FloatArray) -> FloatArray:
    """The share of the visits that each place of one closed class gets."""
    equations = _laplacian(transitions).T
    equations[-1] = 1
    return np.linalg.solve(equations, np.eye(len(equations))[-1]).clip(0)


def _laplacian(transitions: FloatArray) -> FloatArray:
    """``I - P``, without the cancellation in ``1 - P[i, i]``."""
    moves = transitions - np.diag(transitions.diagonal())
    return np.asarray(np.diag(moves.sum(axis=1)) - moves)


def checked_jitter(jitter: float, dt: float) -> float:
    """Check a user's jitter."""
    value = checks.number(jitter, "jitter", zero=True)
    if value and dt:
        raise ValueError(
            f"jitter={value:g} needs continuous time, but stays here last whole steps of {dt:g}. "
            "For stays of random length, give transitions in which an entry can follow itself."
        )
    if value > MOST_JITTER:
        raise ValueError(
            f"jitter is {value:g}, and the limit is {MOST_JITTER:g}. It is the deviation of a stay "
            "divided by its mean: 0.1 is 10%."
        )
    return value if value > limits.EPS else 0.0


def checked_transitions(transitions: ArrayLike | None, count: int, noun: str) -> FloatArray:
    """Check a user's probabilities among ``count`` of ``noun``. None means each in turn."""
    cure = f"Take fewer. If {noun}s repeat, list each once and give their order by transitions."
    limits.require_within(count, MOST_PLACES, "This random switching", f"{noun}s", cure)
    if transitions is None:
        return frozen(np.roll(np.eye(count), 1, axis=1))
    P = checks.real_array(transitions, "transitions")
    if P.shape != (count, count):
        raise ValueError(
            f"transitions has shape {P.shape}. Give a square matrix of shape ({count}, {count}), "
            f"with a row and a column for each {noun} in the list."
        )
    sums = P.sum(axis=1)
    if (P < 0).any():
        i, j = np.argwhere(P < 0)[0]
        cure = "Give probabilities."
        if (np.abs(sums) <= _ROW_SUM * np.abs(P).sum(axis=1)).all():
            cure = (
                "For a chain with the generator Q, use jitter=1, dwell = -1 / diag(Q) and "
                "transitions = I + dwell[:, None] * Q."
            )
        raise ValueError(f"transitions[{i}, {j}] is negative: {P[i, j]:g}. {cure}")
    if (wrong := np.abs(sums - 1) > _ROW_SUM).any():
        i = int(np.argmax(wrong))
        cure = "Divide each row by its sum."
        if (np.abs(P.sum(axis=0) - 1) <= _ROW_SUM).all():
            cure = "Its columns do sum to 1, so pass its transpose."
        raise ValueError(
            f"Row {i} of transitions sums to {sums[i]:.7g}, not 1. Entry [i, j] is the "
            f"probability that {noun} j follows {noun} i. {cure}"
        )
    return frozen(np.asarray(P / sums[:, None]))
