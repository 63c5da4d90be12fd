"""What a flow can be found to do."""

from enum import StrEnum

from lsqctrl.base import limits


class Verdict(StrEnum):
    """What a flow does from almost every start. Each member equals its name in lower case.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> lc.Verdict.OSCILLATES == "oscillates"
    True
    """

    #: Every node reaches the least-squares solution.
    CONVERGES = "converges"
    #: The estimates settle on a periodic orbit that the switching drives.
    RIPPLES = "ripples"
    #: Chance keeps the estimates moving about the solution: stable in mean square, never at rest.
    WANDERS = "wanders"
    #: Some mode neither decays nor grows.
    OSCILLATES = "oscillates"
    #: Some mode grows.
    DIVERGES = "diverges"
    #: Some nodes never hear from the others.
    DISCONNECTED = "disconnected"


def hidden_by_rounding() -> limits.OutOfReachError:
    """The refusal to give a verdict that would rest on noise."""
    return limits.OutOfReachError(
        "Rounding hides whether the slowest mode decays or grows. If H is badly scaled, "
        "analyse problem.whitened() (--whiten), which is another flow with the same answer."
    )
