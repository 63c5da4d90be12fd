"""Which piece is active when."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, IntArray, frozen


@dataclass(frozen=True, eq=False)
class SwitchingSignal:
    """A cycle of visits: visit k stays on piece ``order[k]`` for ``dwell[k]``.

    Durations are worked on in *ticks*: units of time if ``dt`` is 0, else whole steps.
    """

    order: IntArray
    dwell: FloatArray
    dt: float = 0.0

    @classmethod
    def checked(cls, order: IntArray, dwell: ArrayLike, dt: float, noun: str) -> Self:
        """Build one from a user's dwell: one number, or one for each ``noun``."""
        given = checks.real_array(dwell, "dwell")
        if given.shape not in ((), order.shape):
            raise ValueError(
                f"Got {given.size} dwells for {len(order)} {noun}s. "
                f"Give one number, or a flat list with one for each {noun}."
            )
        checks.number(given.min(), "dwell")
        if dt:
            checks.whole_steps(given.reshape(-1), dt, "The dwell")
        return cls(order, frozen(np.broadcast_to(given, order.shape).copy()), dt)

    @cached_property
    def cycle(self) -> float:
        """The time of one cycle."""
        return float(self.dwell.sum())

    @cached_property
    def ticks(self) -> FloatArray:
        """The ticks of each visit."""
        return self.in_ticks(self.dwell)

    @cached_property
    def starts(self) -> FloatArray:
        """The tick at which each visit starts, and last the length of the cycle."""
        return np.concatenate([[0.0], np.cumsum(self.ticks)])

    @property
    def shares(self) -> FloatArray:
        """The share of the time spent on each piece."""
        return np.bincount(self.order, self.dwell) / self.cycle

    def in_ticks(self, times: FloatArray) -> FloatArray:
        """Convert times, refusing any that fall between samples."""
        return checks.whole_steps(times, self.dt, "The time") if self.dt else times

    def with_mean_dwell(self, mean: float) -> Self:
        """The same ratios at another pace."""
        return replace(self, dwell=self.dwell / self.dwell.mean() * mean)

    def starting_at(self, tick: float) -> Self:
        """The signal from that instant on. The visit under way is cut in two."""
        _, (visit,), (spent,) = self.locate(np.array([tick]))
        order, dwell = np.roll(self.order, -visit), np.roll(self.dwell, -visit)
        if spent and len(order) > 1:
            left, step = max(self.ticks[visit] - spent, 0.0), self.dt or 1
            order, dwell = np.append(order, order[0]), np.r_[left * step, dwell[1:], spent * step]
        return replace(self, order=order, dwell=dwell)

    def locate(self, ticks: FloatArray) -> tuple[FloatArray, IntArray, FloatArray]:
        """For each instant: the cycles completed, the visit, and the ticks spent in it."""
        cycles, phase = np.divmod(ticks, self.starts[-1])
        visit = np.searchsorted(self.starts, phase, side="right") - 1
        return cycles, visit, phase - self.starts[visit]

    def active(self, ticks: FloatArray) -> IntArray:
        """The piece at each instant; at a switch, up to rounding, the one that begins."""
        return self.order[self.locate(ticks * (1 + 4 * limits.EPS))[1]]

    def segments(self, start: float, stop: float) -> Iterator[tuple[int, float]]:
        """Yield each piece that is active between two instants, with its ticks."""
        if len(self.order) == 1:
            yield 0, stop - start
            return
        cycles, visits, offsets = self.locate(np.array([start, stop]))
        visit, spent = int(visits[0]), float(offsets[0])
        for _ in range(int(cycles[1] - cycles[0]) * len(self.order) + int(visits[1]) - visit):
            yield int(self.order[visit]), max(float(self.ticks[visit]) - spent, 0.0)
            visit, spent = (visit + 1) % len(self.order), 0.0
        yield int(self.order[visit]), max(float(offsets[1]) - spent, 0.0)
