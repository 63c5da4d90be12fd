"""The outside observer who stops an iteration."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.progress import progress_bar

MAX_STEPS = 1_000_000
_LOOKS = 32  # Steps between looks for divergence.
_COMPARISONS = 256  # Steps between looks for a state that repeats.


class Outcome(NamedTuple):
    """How a run ended."""

    steps: int
    message: str
    converged: bool = False
    #: Whether it came to rest, or on an orbit, away from the target.
    settled: bool = False


@dataclass(frozen=True)
class Observer:
    """Knows the target that every row of x should reach."""

    target: FloatArray
    tol: float
    max_steps: int

    @property
    def room(self) -> float:
        """How far an entry may be from the target."""
        return self.tol * max(1.0, float(np.abs(self.target).max()))

    def judge(self, x: FloatArray, otherwise: Outcome) -> Outcome:
        """Success if x is on target."""
        if not np.abs(x - self.target).max() <= self.room:
            return otherwise
        message = f"Converged: every node is within {self.room:.3g} of the answer."
        return Outcome(otherwise.steps, message, converged=True)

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
        room, target = self.room, self.target
        ceiling = limits.DIVERGED * max(np.abs(a).max(initial=room) for a in (x, hidden, target))
        every = period * -(-_COMPARISONS // period)
        earlier, node, k = None, 0, 0
        with (
            progress_bar(self.max_steps, "solve", "step", progress) as bar,
            np.errstate(all="ignore"),
        ):
            for steps in range(self.max_steps + 1):
                if steps:
                    step()
                if steps % _LOOKS == 0 or not room < abs(x[node, k] - target[k]) < ceiling:
                    errors = np.abs(x - target).T
                    k, node = divmod(int(errors.argmax()), len(x))
                    bar.update(steps - bar.n)
                    if errors[k, node] <= room:
                        return self.judge(x, Outcome(steps, ""))
                    if not errors[k, node] < ceiling:
                        return Outcome(steps, "Not converged: the estimates diverge.")
                if steps % every == 0:
                    if earlier and _same(earlier[0], x) and _same(earlier[1], hidden):
                        off = f"settled {np.abs(x - target).max():.3g} away from the answer"
                        return Outcome(
                            steps, f"Not converged: the estimates have {off}.", settled=True
                        )
                    earlier = x.copy(order="K"), hidden.copy()
        off = f"{np.abs(x - target).max():.3g} away from the answer"
        return Outcome(self.max_steps, f"Not converged: after max_steps, the estimates are {off}.")


def _same(before: FloatArray, now: FloatArray) -> bool:
    return bool(np.abs(now - before).max(initial=0) <= 4 * limits.EPS * np.abs(now).max(initial=0))
