"""The way from a whitened flow's coordinates back to the user's units."""

from typing import NamedTuple

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.parts import FlowParts


class OwnUnits(NamedTuple):
    """An estimate x of a whitened flow is ``matrix @ x`` in the units first given."""

    matrix: FloatArray
    #: The largest answer that measurements of this size could have, which sets the rounding.
    reach: float

    @classmethod
    def of(cls, flow: FlowParts) -> "OwnUnits | None":
        """Those of a flow; None if it is not whitened."""
        problem, placement = flow.problem, flow.placement
        if problem is problem.original:
            return None
        reach = np.linalg.norm(placement.measured) / np.linalg.norm(placement.rows.values[:, 0])
        return cls(problem.restore(np.eye(placement.shape[1])).T, float(reach))

    @property
    def small(self) -> float:
        """The size of x below which a tolerance is absolute: 1, unless the data are smaller.

        Whitening gives x the size of z, so 1 could dwarf an answer that is large as first given.
        """
        return min(1.0, max(self.reach, 1 / float(np.abs(self.matrix).sum(axis=1).max())))

    def tolerance(self, y: FloatArray, tol: float, small: float = 1.0) -> float:
        """One on x that gives each restored unknown of y a relative error within ``tol``.

        It is relative to ``max(small, ‖y‖∞)``. It asks for no more than rounding allows, and for no
        less than ``tol`` itself.
        """
        scale = max(small, float(np.abs(y).max()))
        needed = tol * np.min(np.abs(self.matrix @ y) / np.abs(self.matrix).sum(axis=1))
        reachable = limits.REACHABLE * min(self.reach or scale, scale)
        return min(tol, float(max(needed, reachable)) / scale)
