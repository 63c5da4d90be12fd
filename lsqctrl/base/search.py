"""Search along one positive parameter."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from lsqctrl.base.arrays import FloatArray


def maximise(function: Callable[[float], float], grid: FloatArray) -> tuple[float, float]:
    """The best point and its value: first on an ascending grid, then between its neighbours."""
    values = [function(point) for point in grid.tolist()]
    best = int(np.argmax(values))
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    point, value = maximise_between(function, low, high)
    return (point, value) if value > values[best] else (float(grid[best]), values[best])


def maximise_between(
    function: Callable[[float], float], low: float, high: float
) -> tuple[float, float]:
    """A local maximum between two positive points, and its value."""
    found = optimize.minimize_scalar(
        lambda log: -function(float(np.exp(log))),
        bounds=np.log([low, high]),
        options={"xatol": 1e-6},
    )
    return float(np.exp(found.x)), -float(found.fun)
