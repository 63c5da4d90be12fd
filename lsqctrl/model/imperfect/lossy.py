"""A sampled flow whose links fail at random."""

from typing import TYPE_CHECKING, Any

from lsqctrl.model.imperfect.base import ImperfectFlow

if TYPE_CHECKING:
    from lsqctrl.model.flow import Flow


class LossyFlow(ImperfectFlow["Flow"]):
    """A sampled flow whose links fail at random."""

    def __init__(self, nominal: "Flow", loss: Any) -> None:
        super().__init__(nominal)
        self.loss = loss
