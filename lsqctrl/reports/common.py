"""What the reports on every kind of flow have in common."""

from typing import Generic, Protocol, TypeVar

from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base.estimate import Estimate
from lsqctrl.base.text import Printable

AnyFlow = TypeVar("AnyFlow")


class Findings(Protocol):
    """The least that an analysis yields."""

    @property
    def verdict(self) -> Verdict:
        """What the flow does."""

    @property
    def rate(self) -> Estimate:
        """How fast, with bounds."""


class FlowReport(Printable, Generic[AnyFlow]):
    """A flow, and the verdict of its analysis."""

    _flow: AnyFlow
    _stability: Findings

    @property
    def flow(self) -> AnyFlow:
        """The flow that this is about."""
        return self._flow

    @property
    def verdict(self) -> Verdict:
        """What the flow does from almost every start; under chance, in mean square."""
        return self._stability.verdict

    @property
    def converges(self) -> bool:
        """Whether every node reaches the solution itself, and does not ripple or wander near it."""
        return self.verdict == Verdict.CONVERGES

    @property
    def rate_bounds(self) -> tuple[float, float]:
        """Bounds on the rate, equal where it is exact. Where they differ, `rate` is an estimate."""
        return self._stability.rate.bounds
