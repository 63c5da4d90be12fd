"""The report on a `LossyFlow`."""

from lsqctrl.model.imperfect.lossy import LossyFlow


class LossReport:
    """What `analyze` finds."""

    def __init__(self, flow: LossyFlow) -> None:
        raise NotImplementedError
