"""What the worst switching can do: the least safe dwell, and the least rate."""

import numpy as np
from scipy import sparse

from lsqctrl.base import checks, limits
from lsqctrl.model.switched import SwitchedFlow, is_dissipative
from lsqctrl.systems.periodic.system import SwitchedSystem
from lsqctrl.systems.worst_case.dwell_bounds import DwellBounds, common_bounds, dwell_bounds


def min_dwell(switched: SwitchedFlow | SwitchedSystem) -> DwellBounds:
    """Bound how long each stay must last for switching to be stable, in any order of pieces.

    The lower bound comes with an unstable cycle, and the upper with Lyapunov matrices that are
    checked apart from the solver. With the ``lmi`` extra they come from matrix inequalities;
    otherwise from Lyapunov equations, which give a looser bound. The result says which.

    Parameters
    ----------
    switched : SwitchedFlow or SwitchedSystem
        Its dwells are ignored. A flow's certificate is for its ``error_system()``.

    Returns
    -------
    DwellBounds

    Examples
    --------
    >>> import control as ct, lsqctrl as lc
    >>> stiff = ct.ss([[0, 1], [-10, -1]], [[0], [1]], [[1, 0]], 0)
    >>> soft = ct.ss([[0, 1], [-0.1, -0.5]], [[0], [1]], [[1, 0]], 0)
    >>> bounds = lc.min_dwell(lc.SwitchedSystem([stiff, soft], 1))
    >>> round(bounds.lower, 1), bounds.upper > bounds.lower
    (2.7, True)
    """
    checks.instance(switched, "switched", SwitchedFlow, SwitchedSystem)
    if isinstance(switched, SwitchedFlow):
        if is_dissipative(switched):
            piece = switched.averaged()
            size = piece.placement.states - piece.network.component_count * piece.placement.shape[1]
            identity = np.eye(size) if size <= limits.QUICK_STATES else sparse.eye_array(size)
            return common_bounds(identity, len(switched.dwell))
        switched = switched.error_system()
    return dwell_bounds(switched.generators, switched.signal)
