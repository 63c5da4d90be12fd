"""Figures with bounds, and figures that may be out of reach."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from lsqctrl.base import limits

T = TypeVar("T")


class Estimate(NamedTuple):
    """A figure, and bounds on it. The value is NaN if there is nothing but the bounds."""

    value: float
    low: float
    high: float

    @classmethod
    def exactly(cls, value: float) -> "Estimate":
        """A figure with no error."""
        return cls(value, value, value)

    def within(self, share: float) -> bool:
        """Whether the bounds pin the value down to this relative error."""
        finite = bool(np.isfinite(self.value))
        return self.low == self.high or (finite and self.high - self.low <= share * abs(self.value))

    def narrowed(self, other: "Estimate") -> "Estimate":
        """What two estimates of one figure say together."""
        low, high = sorted([max(self.low, other.low), min(self.high, other.high)])
        tighter = min(self, other, key=lambda estimate: estimate.high - estimate.low)
        value = self.value if np.isnan(tighter.value) else tighter.value
        return Estimate(float(np.clip(value, low, high)), low, high)

    @property
    def bounds(self) -> tuple[float, float]:
        """The bounds, with equal ends if the value is exact to the digits that are printed."""
        return (self.value, self.value) if self.within(limits.EXACT) else (self.low, self.high)

    @property
    def trusted(self) -> float | None:
        """The value, unless it is little more than a guess."""
        return self.value if self.within(limits.ABOUT) else None

    def text(self, digits: int = 6) -> str:
        """The figure in words that claim no more than is known."""
        if self.within(limits.EXACT):
            return f"{self.value:.{digits}g}"
        if self.within(limits.ABOUT):
            return f"about {self.value:.3g}"
        if self.high == np.inf:
            return (
                f"at least {self.low:.3g} (a bound)"
                if self.low > 0
                else "not computed at this size"
            )
        if self.low == 0 or self.low == -np.inf:
            return f"below {self.high:.3g} (a bound)"
        return f"between {self.low:.3g} and {self.high:.3g} (bounds)"


def if_in_reach(compute: Callable[[], T]) -> T | None:
    """The result, or None if it is past a limit."""
    try:
        return compute()
    except limits.OutOfReachError:
        return None
