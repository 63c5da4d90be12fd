"""The unstable intervals of the dwell, from rates on a grid."""

from functools import partial
from itertools import pairwise

import numpy as np
from scipy import optimize

from lsqctrl.analysis.switched.dwell_family import DwellFamily
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.search import maximise_between

Interval = tuple[float, float]

_COARSE = np.pi / 2  # Radians that a cycle may gain between two dwells of the grid.


def unstable_intervals(
    family: DwellFamily, dwells: FloatArray, rates: FloatArray
) -> list[Interval]:
    """Refine each change of sign along ascending dwells, after looking into every deep dip."""
    if family.dissipative:
        return []
    points = list(zip(dwells.tolist(), rates.tolist(), strict=True))
    for k in _suspects(rates):
        towards_zero = partial(_signed_rate, family, 1 if rates[k] < 0 else -1)
        dwell, _ = maximise_between(towards_zero, dwells[k - 1], dwells[k + 1])
        points.append((float(family.feasible(np.array(dwell))), family.rate(dwell)))
    points.sort()
    ends = [points[0][0]] if points[0][1] < 0 else []
    for (a, before), (b, after) in pairwise(points):
        if (before < 0) != (after < 0):
            ends.append(_edge(family, *((a, b) if after < 0 else (b, a))))
    if len(ends) % 2:
        ends.append(points[-1][0])
    return list(zip(ends[::2], ends[1::2], strict=True))


def coarse_range(family: DwellFamily, dwells: FloatArray) -> Interval | None:
    """Where along ascending dwells a band could hide between two of them."""
    gaps = np.diff(dwells)
    if family.dissipative or len(family.signal.shares) == 1:
        return None
    wide = np.flatnonzero(
        (gaps * family.turning(dwells[:-1]) > _COARSE) & (gaps > 1.5 * family.grain)
    )
    return (float(dwells[wide[0]]), float(dwells[wide[-1] + 1])) if wide.size else None


def _signed_rate(family: DwellFamily, sign: int, dwell: float) -> float:
    return sign * family.rate(dwell)


def _suspects(rates: FloatArray) -> list[int]:
    """Points that come nearer to 0 than both neighbours, and by enough to cross it unseen."""
    sizes = np.abs(rates)
    left, middle, right = sizes[:-2], sizes[1:-1], sizes[2:]
    same = (np.sign(rates[:-2]) == np.sign(rates[1:-1])) & (rates[2:] * rates[1:-1] > 0)
    deep = (middle <= np.minimum(left, right)) & (np.maximum(left, right) > 1.2 * middle)
    return [int(k) + 1 for k in np.flatnonzero(same & deep)]


def _edge(family: DwellFamily, stable: float, unstable: float) -> float:
    """Where the rate turns negative; with whole steps, the last unstable dwell."""
    if not family.grain:
        # A marginal stretch has rate exactly 0, and must count as stable.
        root = optimize.brentq(
            lambda t: family.rate(t) or 1e-300, stable, unstable, xtol=1e-12 * stable, disp=False
        )
        return float(root)
    while abs(unstable - stable) > 1.5 * family.grain:
        middle = float(family.feasible(np.array((stable + unstable) / 2)))
        stable, unstable = (stable, middle) if family.rate(middle) < 0 else (middle, unstable)
    return unstable
