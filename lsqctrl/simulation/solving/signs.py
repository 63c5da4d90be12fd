"""The signs that an iteration has diverged, or has come to rest."""

import math

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray

OPENING = 2  # Steps until both x and v have acted on x.
_SEEN_IN_FULL = 256  # Steps of a long opening that are all looked at.


class Ceiling:
    """The size past which an iteration has diverged, in no units but the run's own.

    The changes of a stable iteration stay within a modest factor of those in its opening. So it
    moves at most in proportion to the count of steps, however small the answer may be. Under
    switching the opening lasts whole cycles, as one graph may undo what another has blown up.
    """

    def __init__(self, period: int = 1, late_kick: float = 0.0) -> None:
        self._opening, self._scale = OPENING * period, late_kick
        #: The last step that `passed` must be shown. After it, any will do.
        self.watches_until = min(self._opening, _SEEN_IN_FULL)

    def passed(self, steps: int, size: float) -> bool:
        """Whether this size is too large."""
        if not math.isfinite(size):
            return True
        if steps <= self._opening:
            self._scale = max(self._scale, size)
        return size > limits.DIVERGED * (steps + 1) * self._scale


def same(before: FloatArray, now: FloatArray, share: float = 4 * limits.EPS) -> bool:
    """Whether a state has changed by no more than rounding."""
    return bool(np.abs(now - before).max(initial=0) <= share * np.abs(now).max(initial=0))
