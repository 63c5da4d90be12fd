"""Whether the scale of H may be what slows a flow, for every report that points to whitening."""

from typing import NamedTuple

import numpy as np

from lsqctrl.base import limits
from lsqctrl.model.parts import FlowParts

WHITEN = "problem.whitened() (--whiten)"
WORTH_NAMING = 10  # A faster flow is named if it gains this factor.
_OFF_SCALE = 100  # A node's gain this far from 1 suggests that H's scale is what slows the flow.


class Scaling(NamedTuple):
    """The extreme singular values of the weighted rows, and how many nodes hold rows."""

    least: float
    largest: float
    holders: int

    @classmethod
    def of(cls, flow: FlowParts) -> "Scaling":
        """That of a flow's problem."""
        values = np.linalg.svd(flow.placement.rows.values, compute_uv=False)
        return cls(values[-1], values[0], len(np.unique(flow.placement.owner)))

    @property
    def uneven(self) -> bool:
        """Whether some directions are measured far more strongly than others."""
        return self.largest > limits.BADLY_SCALED * self.least

    @property
    def off_scale(self) -> bool:
        """Whether the rows' gain at a node is far from 1."""
        low, high = self.least**2 / self.holders, self.largest**2 / self.holders
        return high > _OFF_SCALE or low < 1 / _OFF_SCALE

    @property
    def finding(self) -> str:
        """The sentence that says so."""
        return f"H is badly scaled (singular values {self.least:.2g} to {self.largest:.2g})."


def whitening_lead(flow: FlowParts) -> list[str]:
    """For a report that does not try it: point to whitening, if H is badly scaled."""
    scaling = Scaling.of(flow)
    return [f"{scaling.finding} Untried on these links: {WHITEN}."] if scaling.uneven else []
