"""L-BFGS on a soft minimum that is sharpened in stages."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from scipy import optimize

from lsqctrl.base.arrays import FloatArray

#: From parameters and a softness: the true value, the smoothed value and its gradient.
Objective = Callable[[FloatArray, float], tuple[float, float, FloatArray]]

_SOFTNESS = (0.2, 0.04, 0.01)  # As shares of the best value so far.


class _BudgetSpentError(Exception):
    """A stage has used its evaluations. L-BFGS itself only checks between line searches."""


def climb(
    objective: Objective,
    start: FloatArray,
    bounds: Sequence[tuple[float, float]],
    evaluations: int,
    least_scale: float,
) -> FloatArray:
    """The parameters with the best true value seen. Values are scaled by the best so far."""
    best, value = start, objective(start, least_scale)[0]
    left = 0

    def loss(parameters: FloatArray, scale: float, softness: float) -> tuple[float, FloatArray]:
        nonlocal best, value, left
        if (left := left - 1) < 0:
            raise _BudgetSpentError
        true, smoothed, gradient = objective(parameters, softness * scale)
        if true > value:
            best, value = parameters.copy(), true
        # Past a limit of stability the decay plunges; the line search copes with a gentler cliff.
        return -float(np.arcsinh(smoothed / scale)), -gradient / np.hypot(smoothed, scale)

    for softness in _SOFTNESS:
        left = evaluations // len(_SOFTNESS)
        with suppress(_BudgetSpentError):
            settings = max(value, least_scale), softness
            options = {"maxcor": 30, "ftol": 1e-7}
            optimize.minimize(
                loss, best, settings, "L-BFGS-B", True, bounds=bounds, options=options
            )
    return best
