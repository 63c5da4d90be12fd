"""Every kind of flow, for the verbs that take them all."""

from typing import TypeAlias

from lsqctrl.base import checks
from lsqctrl.model.flow import Flow
from lsqctrl.model.imperfect.delayed import DelayedFlow
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.switched import PeriodicFlow, SwitchedFlow

AnyFlow: TypeAlias = Flow | SwitchedFlow | DelayedFlow | LossyFlow | RandomFlow


def require_flow(flow: object) -> None:
    """Refuse what is not a flow of any kind."""
    if not isinstance(flow, AnyFlow):
        checks.instance(flow, "flow", Flow, SwitchedFlow)


def nominal(flow: AnyFlow) -> PeriodicFlow:
    """The flow on ideal links."""
    return flow if isinstance(flow, PeriodicFlow) else flow.nominal
