"""The unstable intervals of the dwell, from rates on a grid and a search between them."""

from functools import partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from lsqctrl.analysis.switched import resonances
from lsqctrl.analysis.switched.dwell_family import DwellFamily, figures
from lsqctrl.base.arrays import ComplexArray, FloatArray
from lsqctrl.base.search import crossing, maximise_between

Interval = tuple[float, float]

#: Multiplications that a search may spend: about a minute.
SEARCH_WORK = 4e11
_CALL_WORK = 1e7  # What it costs to ask for rates at all, for each visit of the cycle.
_BATCH = 256  # Dwells of a small model between two looks at the budget.
_DEEP = 1.2  # A dip is followed if a neighbour is this many times as far from 0,
_DIP = 3e-3  # until its place is known to this share of its width.
_REFINED = 1e-8  # The relative width of a gap that needs no more looking into.
_HALVINGS, _THINNEST = 3, 0.02  # A stable strip is looked for down to so many radians.
_HUGE = 1e150  # Stands for an infinite rate, which a root finder could not use.
_EIGENVALUES = 3  # All multipliers cost as much as this many rates.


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
        #: The figure for the rate at each dwell that has been looked at.
        self.known: dict[float, float] = {}
        self._bounds: dict[float, list[float]] = {}

    def note(self, dwells: FloatArray, estimates: FloatArray) -> None:
        """Take in some rates, each with its bounds."""
        self.known.update(zip(dwells.tolist(), figures(estimates).tolist(), strict=True))
        finite = np.nan_to_num(estimates[:, 1:], posinf=_HUGE, neginf=-_HUGE)
        self._bounds.update(zip(dwells.tolist(), finite.tolist(), strict=True))

    def spend(self, work: float) -> None:
        """Take some multiplications from the budget, if it holds them."""
        if work > self._left:
            raise BudgetSpentError
        self._left -= work
        self._bar.update()

    def look(self, dwells: FloatArray) -> None:
        """Find the rate at those of the dwells that are new."""
        family = self._family
        new = np.array([dwell for dwell in np.unique(dwells).tolist() if dwell not in self.known])
        size = int(np.clip(_BATCH * _CALL_WORK / family.work, 1, _BATCH))
        for start in range(0, len(new), size):
            batch = new[start : start + size]
            self.spend(len(batch) * family.work + len(family.ratios) * _CALL_WORK)
            self.note(batch, family.estimates(batch))

    def rate(self, dwell: float) -> float:
        """The rate at the nearest dwell that the step allows; 0 if rounding hides it."""
        return float(np.nan_to_num(self.known[self._nearest(dwell)], posinf=_HUGE, neginf=-_HUGE))

    def bounds(self, dwell: float) -> list[float]:
        """Its two bounds. Unlike the rate, they do not rest at 0 about an edge of stability."""
        return self._bounds[self._nearest(dwell)]

    def multipliers(self, dwell: float) -> ComplexArray:
        """The multipliers at a mean dwell; none for a log, or under chance."""
        family = self._family
        if family.random or family.floquet is None:
            return np.zeros(0, complex)
        self.spend(_EIGENVALUES * family.work + len(family.ratios) * _CALL_WORK)
        return family.floquet.multipliers(dwell)

    def between(self, dwells: FloatArray) -> None:
        """Look between ascending dwells: evenly, and at each resonance."""
        family, low, high = self._family, dwells[0], dwells[-1]
        self.look(dwells)
        grid = resonances.finer(family, dwells, np.array([self.known[T] for T in dwells.tolist()]))
        self.look(grid)
        foretold = resonances.unseen(family, dwells, grid)
        self.look(np.array([resonance.dwell for resonance in foretold]))
        missed = [resonance for resonance in foretold if not self.known[resonance.dwell] < 0]
        nearer = [each.corrections(self.multipliers(each.dwell)) for each in missed]
        self.look(family.feasible(np.ravel(nearer).clip(low, high)))

    def look_for_strips(self, low: float, high: float) -> None:
        """Two bands may lie side by side. Look between unstable dwells for a stable one."""
        family = self._family
        for _ in range(_HALVINGS):
            points, rates = self.within(low, high)
            radians = np.diff(points) * resonances.turning(family, points[:-1])
            wide = (radians > _THINNEST) & (radians < resonances.COARSE)
            middles = (points[:-1] + points[1:]) / 2
            self.look(family.feasible(middles[wide & (rates[:-1] < 0) & (rates[1:] < 0)]))

    def follow_dips(self, low: float, high: float) -> None:
        """Wherever the rate nears 0 and turns back, find how near it comes."""
        points, rates = self.within(low, high)
        for k in _dips(rates):
            towards_zero = partial(self._signed_rate, -np.sign(rates[k]))
            low, high = points[k - 1], points[k + 1]
            maximise_between(towards_zero, low, high, tolerance=_DIP * np.log(high / low))

    def refine_ends(self) -> None:
        """Narrow each gap between a dwell that is unstable and one that is not."""
        for a, b in pairwise(sorted(self.known)):
            if (self.known[a] < 0) != (self.known[b] < 0) and b - a > _REFINED * a:
                stable, unstable = (a, b) if self.known[b] < 0 else (b, a)
                crossing(lambda T: -self.bounds(T)[1], stable, unstable, self._family.grain)

    def intervals(self) -> list[Interval]:
        """The first and the last of each run of unstable dwells."""
        runs = groupby(sorted(self.known), key=lambda dwell: self.known[dwell] < 0)
        unstable = [list(run) for diverges, run in runs if diverges]
        return [(run[0], run[-1]) for run in unstable]

    def within(self, low: float, high: float) -> tuple[FloatArray, FloatArray]:
        """The known dwells of a range, ascending, and their rates."""
        points = sorted(dwell for dwell in self.known if low <= dwell <= high)
        return np.array(points), np.array([self.known[dwell] for dwell in points])

    def _nearest(self, dwell: float) -> float:
        nearest = self._family.feasible(np.array([dwell]))
        self.look(nearest)
        return float(nearest[0])

    def _signed_rate(self, sign: float, dwell: float) -> float:
        return sign * self.rate(dwell)


def find_bands(
    family: DwellFamily, dwells: FloatArray, estimates: FloatArray, budget: float, bar: Any
) -> Bands:
    """The unstable intervals along ascending dwells, as far as ``budget`` multiplications go."""
    search = BandSearch(family, budget, bar)
    search.note(dwells, estimates)
    if not can_have_bands(family):
        return Bands(search.intervals(), complete=True)
    try:
        search.refine_ends()
        search.between(dwells)
        search.look_for_strips(dwells[0], dwells[-1])
        search.follow_dips(dwells[0], dwells[-1])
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
