"""What the flows on imperfect links share: the ideal flow from which each departs."""

from collections.abc import Sequence
from copy import copy
from typing import TYPE_CHECKING, Any, Generic, NoReturn, Self, TypeVar

from lsqctrl.model.parts import FlowParts
from lsqctrl.systems.periodic.signal import SwitchingSignal

if TYPE_CHECKING:
    from lsqctrl.model.flow import Flow
    from lsqctrl.model.switched import SwitchedFlow

Nominal = TypeVar("Nominal", "Flow", "SwitchedFlow")

ONE_AT_A_TIME = (
    "Delay, loss and switching cannot be combined. Study each alone: flow.delayed(delay) or "
    "flow.sample(dt).lossy(loss) on one graph, or switched.randomized(jitter=...) on several."
)


class ImperfectFlow(FlowParts, Generic[Nominal]):
    """A flow, and one way in which its links fall short. Subclasses add that way."""

    def __init__(self, nominal: Nominal) -> None:
        super().__init__(nominal.placement, nominal.scheme)
        self._nominal: Nominal = nominal

    @property
    def nominal(self) -> Nominal:
        """The same flow on ideal links."""
        return self._nominal

    @property
    def pieces(self) -> Sequence["Flow"]:
        """The nominal flow on each distinct graph.

        :meta private:
        """
        return self._nominal.pieces

    @property
    def signal(self) -> SwitchingSignal:
        """The nominal flow's switching signal.

        :meta private:
        """
        return self._nominal.signal

    def delayed(self, *_: Any, **__: Any) -> NoReturn:
        """Refuse a second imperfection.

        :meta private:
        """
        raise ValueError(ONE_AT_A_TIME)

    lossy = randomized = delayed

    def derive(self, **changes: Any) -> Self:
        """A copy with the same imperfection, and these changes to the nominal flow.

        :meta private:
        """
        derived = copy(self)
        ImperfectFlow.__init__(derived, self._nominal.derive(**changes))
        return derived
