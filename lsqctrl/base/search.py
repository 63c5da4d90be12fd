"""Search along one positive parameter."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from lsqctrl.base.arrays import FloatArray

_CLOSE = 1e-10  # The relative width to which a crossing is narrowed.
_TINY = 1e-300


def maximise(function: Callable[[float], float], grid: FloatArray) -> tuple[float, float]:
    """The best point and its value: first on an ascending grid, then between its neighbours."""
    values = [function(point) for point in grid.tolist()]
    best = int(np.argmax(values))
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    point, value = maximise_between(function, low, high)
    return (point, value) if value > values[best] else (float(grid[best]), values[best])


def maximise_between(
    function: Callable[[float], float], low: float, high: float, *, tolerance: float = 1e-6
) -> tuple[float, float]:
    """A local maximum between two positive points, to a relative tolerance, and its value."""
    found = optimize.minimize_scalar(
        lambda log: -function(float(np.exp(log))),
        bounds=np.log([low, high]),
        options={"xatol": tolerance},
    )
    return float(np.exp(found.x)), -float(found.fun)


def crossing(
    function: Callable[[float], float], inside: float, outside: float, grain: float = 0.0
) -> float:
    """How far one gets from ``inside`` towards ``outside``, where ``function`` is positive.

    The method is Brent's. With a ``grain``, only its whole multiples are tried, by bisection, and
    the answer is the last at which the function is not positive.
    """
    if not grain:
        # Brent's method would stop at any zero, and a whole stretch of them may lie inside.
        tolerance = _CLOSE * min(inside, outside)
        root = optimize.brentq(
            lambda point: function(point) or -_TINY, inside, outside, xtol=tolerance, disp=False
        )
        return float(root)
    while abs(outside - inside) > 1.5 * grain:
        middle = round((inside + outside) / 2 / grain) * grain
        if function(middle) > 0:
            outside = middle
        else:
            inside = middle
    return inside
