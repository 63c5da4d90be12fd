"""How fast a run's error falls, and so how long the run should take."""

import logging
import math
from typing import NamedTuple

_FIRST_WINDOW = 128  # Steps. The start of a run says little about its slowest mode.
_GROWTH = 1.5  # Each window ends this much later than the one before.
_NO_TREND = 0.25  # A fall below this share of the scatter is no fall.
_SLOW_ROUNDS = 5_000  # A good flow needs fewer on almost any real network.
_SLOW_WORK = 1e8  # Entries of x still to be updated: a few seconds.
_STEP_OVERHEAD = 2_000  # The fixed cost of a step, in entries.
_WORSE = 5  # A forecast is given again once it has grown by this factor.

# A log reaches the terminal by default, but never raises in a program that forbids warnings.
LOG = logging.getLogger("lsqctrl")


class _Window(NamedTuple):
    """The logarithm of the error over the tolerance, during some steps."""

    middle: float
    mean: float
    scatter: float


class Pace:
    """Averages the logarithm of the error over ever longer windows, and extends the last two."""

    def __init__(self, max_steps: int, rounds_per_step: int, period: int = 1) -> None:
        #: The step at which the error would meet the tolerance; infinite if it is not falling.
        self.arrival = math.inf
        #: Whether the error goes up and down, with no drift either way.
        self.aimless = False
        self._max_steps, self._rounds_per_step = max_steps, rounds_per_step
        self._end, self._told = float(max(_FIRST_WINDOW, 4 * period)), 0.0
        self._before: _Window | None = None
        self._count, self._steps, self._mean, self._squares = 0, 0, 0.0, 0.0

    def record(self, steps: int, error: float, room: float) -> bool:
        """Take the error, at evenly spaced steps. Return whether the forecast is new."""
        level = math.log(error) - math.log(room)
        gap = level - self._mean  # Welford's update of a mean and a sum of squares.
        self._count, self._steps = self._count + 1, self._steps + steps
        self._mean += gap / self._count
        self._squares += gap * (level - self._mean)
        if steps < self._end:
            return False
        now = _Window(self._steps / self._count, self._mean, math.sqrt(self._squares / self._count))
        before, self._before, self._end = self._before, now, _GROWTH * steps
        self._count, self._steps, self._mean, self._squares = 0, 0, 0.0, 0.0
        if before is None:
            return False
        fall = before.mean - now.mean
        self.aimless, self.arrival = abs(fall) < _NO_TREND * now.scatter, math.inf
        if fall > 0 and not self.aimless:
            self.arrival = now.middle + (now.middle - before.middle) * now.mean / fall
        return True

    @property
    def slow(self) -> bool:
        """Whether the run should arrive, but only after very many rounds."""
        return _SLOW_ROUNDS < self.arrival * self._rounds_per_step < math.inf

    def forecast(self, steps: int) -> str:
        """A sentence on the rounds needed in all; empty if it is not known that more are."""
        if not steps < self.arrival < math.inf:
            return ""
        rounds = float(f"{self.arrival * self._rounds_per_step:.2g}")
        needed = f"{rounds:,.0f}" if rounds < 1e9 else f"{rounds:.2g}"
        return f"At its pace so far it needs about {needed} rounds, or more if it slows."

    def tell_if_slow(self, steps: int, entries: int, cure: str = "") -> None:
        """Log a line if the user faces a long wait, and has not yet heard how long."""
        work = (min(self.arrival, self._max_steps) - steps) * (entries + _STEP_OVERHEAD)
        if work < _SLOW_WORK or self.arrival <= _WORSE * self._told:
            return
        if self.slow:
            LOG.warning("%s", f"solve is slow. {self.forecast(steps)} {cure}".rstrip())
            self._told = self.arrival
        elif self.aimless and steps > _SLOW_ROUNDS:
            LOG.warning("solve is slow. Its error has stopped falling; analyze(flow) may say why.")
            self._told = math.inf
