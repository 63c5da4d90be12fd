"""Search along one positive parameter."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from lsqctrl.base.arrays import FloatArray

_CLOSE = 1e-10  # The relative width to which a crossing is narrowed.
_PEAKS, _RIVAL = 3, 0.7  # So many peaks are climbed, if they reach this share of the best.
_TINY = 1e-300


def maximise(function: Callable[[float], float], grid: FloatArray) -> tuple[float, float]:
    """The best point and its value: first on an ascending grid, then about its highest peaks."""
    values = np.array([function(point) for point in grid.tolist()])
    walled = np.r_[-np.inf, values, -np.inf]
    peaks = np.flatnonzero((values > walled[:-2]) & (values >= walled[2:]))
    best = int(np.argmax(values))
    rivals = [k for k in peaks[np.argsort(-values[peaks])] if values[k] > _RIVAL * values[best]]
    found = [(float(grid[best]), float(values[best]))]
    for k in rivals[:_PEAKS] or [best]:
        low, high = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
        found.append(maximise_between(function, low, high))
    return max(found, key=lambda pair: pair[1])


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
