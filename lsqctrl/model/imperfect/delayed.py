"""A flow whose exchanges arrive late."""

from typing import TYPE_CHECKING

from lsqctrl.model.imperfect.base import ImperfectFlow

if TYPE_CHECKING:
    from lsqctrl.model.flow import Flow


class DelayedFlow(ImperfectFlow["Flow"]):
    """A flow whose exchanges arrive late."""

    def __init__(self, nominal: "Flow", delay: float) -> None:
        super().__init__(nominal)
        self.delay = delay
