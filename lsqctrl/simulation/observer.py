"""The outside observer who stops an iteration."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.progress import progress_bar
from lsqctrl.simulation.solving.habits import Habits
from lsqctrl.simulation.solving.pace import Pace
from lsqctrl.simulation.solving.signs import Ceiling, same

MAX_STEPS = 1_000_000
DIVERGES = "Not converged: the estimates diverge."
_LOOKS = 32  # Steps between looks for divergence.
_COMPARISONS = 256  # Steps between looks for a state that repeats.


class Outcome(NamedTuple):
    """How a run ended."""

    steps: int
    message: str
    converged: bool = False
    #: Whether it came to rest, or on an orbit, away from the target.
    settled: bool = False
    #: Whether it ran out of steps, with many more to go.
    slow: bool = False


@dataclass(frozen=True)
class Observer:
    """Knows the target that every row of x should reach."""

    target: FloatArray
    tol: float
    max_steps: int
    #: The matrix that takes a row of x to the user's units, if it is in others.
    to_own: FloatArray | None = None
    habits: Habits = field(default_factory=Habits)
    #: The size of a target below which the tolerance is absolute.
    small: float = 1.0

    @property
    def room(self) -> float:
        """How far an entry may be from the target."""
        return self.tol * max(self.small, float(np.abs(self.target).max()))

    def judge(self, x: FloatArray, otherwise: Outcome) -> Outcome:
        """Success if x is on target."""
        if not np.abs(x - self.target).max() <= self.room:
            return otherwise
        magnified = 1.0 if self.to_own is None else np.abs(self.to_own).sum(axis=1).max()
        return Outcome(otherwise.steps, within(magnified * self.room), converged=True)

    def watch(
        self,
        step: Callable[[], None],
        x: FloatArray,
        hidden: FloatArray,
        period: int,
        progress: bool | None,
    ) -> Outcome:
        """Call ``step``, which changes x and the ``hidden`` state in place, until the end.

        While the entry that was worst at the last look is still off, the run cannot be over. So
        most steps check that one entry, and the run still stops at the very first good step.
        """
        room, target, habits = self.room, self.target, self.habits
        ceiling = Ceiling(period, habits.late_kick)
        pace = Pace(self.max_steps, habits.rounds_per_step, period)
        every = period * math.ceil(_COMPARISONS / period)
        earlier, node, k = None, 0, 0
        with (
            progress_bar(self.max_steps, "solve", "step", progress) as bar,
            np.errstate(all="ignore"),
        ):
            for steps in range(self.max_steps + 1):
                if steps:
                    step()
                due = steps % _LOOKS == 0
                still_off = room < abs(x[node, k] - target[k]) < math.inf
                if due or steps <= ceiling.watches_until or not still_off:
                    errors = np.abs(x - target).T
                    k, node = divmod(int(errors.argmax()), len(x))
                    bar.update(steps - bar.n)
                    if errors[k, node] <= room:
                        return self.judge(x, Outcome(steps, ""))
                    if ceiling.passed(steps, errors[k, node]):
                        return Outcome(steps, DIVERGES)
                if due and pace.record(steps, errors[k, node], room):
                    if pace.aimless and steps >= habits.wanders_from:
                        return self._wandering(steps, x)
                    if progress is not False:
                        bar.clear()
                        pace.tell_if_slow(steps, x.size, habits.cure)
                if steps % every == 0:
                    repeats = earlier and same(earlier[0], x) and same(earlier[1], hidden)
                    if repeats and habits.stays():
                        return self._settled(steps, x)
                    earlier = x.copy(order="K"), hidden.copy()
            return self._out_of_steps(x, pace)

    def _distance(self, x: FloatArray) -> str:
        errors = x - self.target if self.to_own is None else (x - self.target) @ self.to_own.T
        return f"{np.abs(errors).max():.3g} away from the answer"

    def _settled(self, steps: int, x: FloatArray) -> Outcome:
        message = f"Not converged: the estimates have settled {self._distance(x)}."
        return Outcome(steps, message, settled=True)

    def _wandering(self, steps: int, x: FloatArray) -> Outcome:
        wander = f"wander, now {self._distance(x)}, and get no closer"
        return Outcome(steps, f"Not converged: the estimates {wander}.")

    def _out_of_steps(self, x: FloatArray, pace: Pace) -> Outcome:
        message = f"Not converged: after max_steps, the estimates are {self._distance(x)}."
        forecast = pace.forecast(self.max_steps)
        return Outcome(self.max_steps, f"{message} {forecast}".rstrip(), slow=pace.slow)


def within(distance: float) -> str:
    """The message of a run that has converged."""
    return f"Converged: every node is within {distance:.3g} of the answer."
