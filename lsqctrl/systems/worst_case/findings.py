"""What a search for bounds hands back."""

from dataclasses import dataclass
from enum import Enum, auto

from lsqctrl.systems.worst_case.certificates import Certificate
from lsqctrl.systems.worst_case.cycles import Cycle


class Proof(Enum):
    """Where the safe bound comes from, or why there is none."""

    UNSTABLE_PIECE = auto()
    DRIFTING_PIECE = auto()
    MARGINAL_PIECE = auto()
    #: Every piece is stable, but rounding spoils the check of every certificate.
    HIDDEN = auto()
    ONE_PIECE = auto()
    NEVER_GROWS = auto()
    #: Lyapunov equations, as the matrix inequalities are too large.
    EQUATIONS_ONLY = auto()
    #: Lyapunov equations, as the matrix inequalities gave nothing better.
    EQUATIONS = auto()
    INEQUALITIES = auto()
    PRODUCTS = auto()


@dataclass(frozen=True)
class Findings:
    """The worst cycle found and the best certificate, in ticks and balanced coordinates."""

    proof: Proof
    cycle: Cycle | None = None
    certificate: Certificate | None = None
    #: The length of the longest product that the certificate needs.
    steps: int = 1
