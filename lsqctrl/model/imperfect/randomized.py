"""A switched flow whose stays and order are random."""

from typing import TYPE_CHECKING, Any

from lsqctrl.model.imperfect.base import ImperfectFlow

if TYPE_CHECKING:
    from lsqctrl.model.switched import SwitchedFlow


class RandomFlow(ImperfectFlow["SwitchedFlow"]):
    """A switched flow whose stays and order are random."""

    def __init__(self, nominal: "SwitchedFlow", jitter: float, transitions: Any) -> None:
        super().__init__(nominal)
        self.jitter, self.transitions = jitter, transitions
