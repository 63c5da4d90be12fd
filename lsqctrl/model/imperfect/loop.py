"""A flow's feedback loop, cut at the links."""

import control as ct

from lsqctrl.model.parts import FixedParts


def loop_system(flow: FixedParts) -> ct.StateSpace:
    """The loop that ``control.feedback(loop, I)`` closes to give the flow."""
    raise NotImplementedError
