"""The report on a `RandomFlow`."""

from lsqctrl.model.imperfect.randomized import RandomFlow


class RandomReport:
    """What `analyze` finds."""

    def __init__(self, flow: RandomFlow) -> None:
        raise NotImplementedError
