"""The unstable intervals of the dwell, from rates on a grid and a search between them."""

from functools import partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from lsqctrl.analysis.switched import resonances
from lsqctrl.analysis.switched.dwell_family import DwellFamily
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.search import crossing, maximise_between

Interval = tuple[float, float]

#: Multiplications that a search may spend: about a minute.
SEARCH_WORK = 6e11
_CALL_WORK = 2e6  # What it costs to ask for rates at all, for each visit of the cycle.
_BATCH = 256  # Dwells of a small model between two looks at the budget.
_DEEP = 1.2  # A dip is followed if a neighbour is this many times as far from 0.
_REFINED = 1e-8


class Bands(NamedTuple):
    """What a search found."""

    #: Both ends of each are dwells that were found to be unstable.
    intervals: list[Interval]
    #: Whether it ended within its budget.
    complete: bool


class BudgetSpentError(Exception):
    """A search may ask for no more rates."""


class BandSearch:
    """The rates that are known so far, and a budget for more."""

    def __init__(self, family: DwellFamily, budget: float, bar: Any) -> None:
        self._family, self._left, self._bar = family, budget, bar
        self.known: dict[float, float] = {}

    def spend(self, work: float) -> None:
        """Take some multiplications from the budget, if it holds them."""
        if work > self._left:
            raise BudgetSpentError
        self._left -= work
        self._bar.update()

    def look(self, dwells: FloatArray) -> None:
        """Find the rate at those of the dwells that are new."""
        family = self._family
        new = np.array([dwell for dwell in dwells.tolist() if dwell not in self.known])
        size = int(np.clip(_BATCH * _CALL_WORK / family.work, 1, _BATCH))
        for start in range(0, len(new), size):
            batch = new[start : start + size]
            self.spend(len(batch) * family.work + len(family.ratios) * _CALL_WORK)
            self.known.update(zip(batch.tolist(), family.rates(batch).tolist(), strict=True))

    def rate(self, dwell: float) -> float:
        """The rate at the nearest dwell that the step allows; 0 if rounding hides it."""
        nearest = self._family.feasible(np.array([dwell]))
        self.look(nearest)
        return float(np.nan_to_num(self.known[float(nearest[0])], posinf=1e300, neginf=-1e300))

    def between(self, dwells: FloatArray) -> None:
        """Look between ascending dwells: at each resonance, and then into every deep dip."""
        self.look(resonances.places_to_look(self._family, dwells))
        points = sorted(dwell for dwell in self.known if dwells[0] <= dwell <= dwells[-1])
        rates = np.array([self.known[dwell] for dwell in points])
        for k in _dips(rates):
            towards_zero = partial(self._signed_rate, -np.sign(rates[k]))
            maximise_between(towards_zero, points[k - 1], points[k + 1])

    def refine_ends(self) -> None:
        """Narrow each gap between a dwell that is unstable and one that is not."""
        growth, grain = partial(self._signed_rate, -1), self._family.grain
        for a, b in pairwise(sorted(self.known)):
            if (self.known[a] < 0) != (self.known[b] < 0) and b - a > _REFINED * a:
                stable, unstable = (a, b) if self.known[b] < 0 else (b, a)
                crossing(growth, stable, unstable, grain)

    def intervals(self) -> list[Interval]:
        """The first and the last of each run of unstable dwells."""
        runs = groupby(sorted(self.known), key=lambda dwell: self.known[dwell] < 0)
        unstable = [list(run) for diverges, run in runs if diverges]
        return [(run[0], run[-1]) for run in unstable]

    def _signed_rate(self, sign: float, dwell: float) -> float:
        return sign * self.rate(dwell)


def find_bands(
    family: DwellFamily, dwells: FloatArray, rates: FloatArray, budget: float, bar: Any
) -> Bands:
    """The unstable intervals along ascending dwells, as far as ``budget`` multiplications go."""
    search = BandSearch(family, budget, bar)
    search.known.update(zip(dwells.tolist(), rates.tolist(), strict=True))
    if not can_have_bands(family):
        return Bands(search.intervals(), complete=True)
    try:
        search.refine_ends()
        search.between(dwells)
        search.refine_ends()
    except BudgetSpentError:
        return Bands(search.intervals(), complete=False)
    return Bands(search.intervals(), complete=True)


def can_have_bands(family: DwellFamily) -> bool:
    """Whether stability can depend on the dwell."""
    return not family.dissipative and (len(family.signal.shares) > 1 or family.random)


def coarse_range(family: DwellFamily, dwells: FloatArray) -> Interval | None:
    """Where along ascending dwells the gaps are too wide to be searched for bands."""
    if not can_have_bands(family):
        return None
    wide = np.flatnonzero(resonances.coarse_gaps(family, dwells))
    return (float(dwells[wide[0]]), float(dwells[wide[-1] + 1])) if wide.size else None


def dwells_needed(family: DwellFamily, low: float, high: float) -> float:
    """How many evenly spaced dwells leave no coarse gap in a range; inf if that is not known."""
    fastest = resonances.turning(family, np.geomspace(low, high, 200)).max()
    # Moving a dwell to whole steps may widen a gap by one grain.
    gap = max(0.99 * resonances.COARSE / fastest - family.grain, family.grain) if fastest else high
    return float(np.ceil((high - low) / gap) + 1) if gap else np.inf


def _dips(rates: FloatArray) -> list[int]:
    """Points that come nearer to 0 than both neighbours, and by enough to cross it unseen."""
    sizes, signs = np.abs(rates), np.sign(rates)
    left, middle, right = sizes[:-2], sizes[1:-1], sizes[2:]
    same = (signs[:-2] == signs[1:-1]) & (signs[2:] == signs[1:-1]) & (middle > 0)
    deep = (middle <= np.minimum(left, right)) & (np.maximum(left, right) > _DEEP * middle)
    return [int(k) + 1 for k in np.flatnonzero(same & deep)]
