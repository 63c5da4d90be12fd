"""The report on a `DelayedFlow`."""

from lsqctrl.model.imperfect.delayed import DelayedFlow


class DelayReport:
    """What `analyze` finds."""

    def __init__(self, flow: DelayedFlow) -> None:
        raise NotImplementedError
