"""Rate and ripple against the dwell."""

import warnings
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.analysis.switched import bands
from lsqctrl.analysis.switched.dwell_family import DwellFamily, figures
from lsqctrl.analysis.switched.families import FlowFamily, Switched, family_of, require_switched
from lsqctrl.base import limits, parallel
from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.base.progress import progress_bar
from lsqctrl.base.text import Printable, Summary, counted, jsonable, listing
from lsqctrl.plots.sweep import rate_and_ripple
from lsqctrl.reports.switched import swept

_PRINTING_WORK = 1.5e10  # Multiplications that printing may spend on bands: a second or so,
_FEWEST_RATES = 200  # if they pay for enough rates to be of use.
_SPENT = "The search between the dwells spent its budget, so intervals may be short or missing."


class PeriodSweep(Printable):
    """What `lsqctrl.period_sweep` found. The ripple and the intervals are computed on first use."""

    def __init__(
        self, family: DwellFamily, dwells: FloatArray, executor: Any, progress: bool | None
    ) -> None:
        self._family, self._executor, self._progress = family, executor, progress
        self._estimates = parallel.map_chunks(
            family.estimates, dwells, executor, "rates", progress, work=family.work
        )
        self._dwell, self._rate = frozen(dwells), frozen(figures(self._estimates))
        self._ascending = np.unique(dwells, return_index=True)[1]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_executor": None}

    @property
    def dwell(self) -> FloatArray:
        """The mean dwells."""
        return self._dwell

    @property
    def rate(self) -> FloatArray:
        """The rate at each dwell; 0 where it is marginal to within rounding.

        Where rounding leaves only its sign, it is the bound that is nearer to 0. Where rounding
        hides the sign too, it is NaN. The printed sweep says if either happened.
        """
        return self._rate

    @cached_property
    def ripple(self) -> FloatArray | None:
        """The peak of e(t) at each dwell: inf where no orbit attracts, NaN if it is out of reach.

        It is None for a bare system, and under chance.
        """
        if not isinstance(self._family, FlowFamily):
            return None
        usable = self._executor is not None and parallel.is_open(self._executor)
        executor = self._executor if usable else None
        task, rows = self._family.ripples, np.column_stack([self.dwell, self.rate])
        return frozen(parallel.map_chunks(task, rows, executor, "ripples", self._progress))

    @property
    def unstable_intervals(self) -> list[tuple[float, float]]:
        """The ranges of the dwell that diverge, their ends refined, within the range swept.

        Outside `coarse`, bands are sought between the dwells too. The search has a budget of about
        a minute, or twice the sweep's own work if that is more, and warns if it spends it.
        """
        if not self._searched.complete:
            warnings.warn(_SPENT, RuntimeWarning, stacklevel=2)
        return list(self._searched.intervals)

    @cached_property
    def coarse(self) -> tuple[float, float] | None:
        """The range in which the grid is too coarse to search for narrow unstable bands, if any."""
        return bands.coarse_range(self._family, self.dwell[self._ascending])

    @property
    def best_dwell(self) -> float | None:
        """The swept dwell with the highest rate; None if none is stable."""
        return float(self.dwell[np.nanargmax(self.rate)]) if (self.rate > 0).any() else None

    def to_dict(self) -> dict[str, Any]:
        """The sweep as strict JSON data, with keys named as the attributes."""
        keys = ("dwell", "rate", "ripple", "unstable_intervals", "coarse", "best_dwell")
        return {key: jsonable(getattr(self, key)) for key in keys}

    def plot(self, *, ax: Any = None) -> ct.ControlPlot:
        """Draw rate and ripple, with the unstable bands shaded. Given one axis, the rate alone."""
        caveat = f" The grid is coarse from {self.coarse[0]:.3g} on." if self.coarse else ""
        averaged = self._family.averaged_rate
        return rate_and_ripple(
            self.dwell,
            self.rate,
            self.ripple if ax is None or np.size(ax) > 1 else None,
            unstable=self._shown.intervals,
            averaged_rate=None if averaged is None else averaged.trusted,
            best=self.best_dwell,
            rate_name=swept.rate_name(self._family.random),
            title=self._headline() + caveat,
            ax=ax,
        )

    @cached_property
    def _searched(self) -> bands.Bands:
        if self._glanced.complete:
            return self._glanced
        return self._search(max(bands.SEARCH_WORK, 2 * len(self.dwell) * self._family.work))

    @cached_property
    def _glanced(self) -> bands.Bands:
        worthwhile = _FEWEST_RATES * self._family.work <= _PRINTING_WORK
        return self._search(_PRINTING_WORK if worthwhile else 0)

    @property
    def _shown(self) -> bands.Bands:
        """The best that is known without a long job."""
        return self._searched if "_searched" in vars(self) else self._glanced

    def _search(self, budget: float) -> bands.Bands:
        dwells, estimates = self.dwell[self._ascending], self._estimates[self._ascending]
        with progress_bar(np.inf, "bands", " looks", self._progress) as bar:
            return bands.find_bands(self._family, dwells, estimates, budget, bar)

    def _headline(self) -> str:
        random, intervals = self._family.random, self._shown.intervals
        if not intervals or (self.rate < 0).all():
            return swept.headline(self.rate, "dwell", random=random)
        sense = " in mean square" if random else ""
        return f"Unstable{sense} in {counted(len(intervals), 'interval')} of the dwell."

    def _summary(self) -> Summary:
        facts = [("dwells", swept.extent(self.dwell)), *swept.rate_range(self.rate)]
        if (averaged := self._family.averaged_rate) is not None:
            facts.append(("averaged", f"rate {averaged.text()}"))
        if self.best_dwell is not None:
            facts.append(("best dwell", f"{self.best_dwell:.6g}"))
        ripple = vars(self).get("ripple")
        if ripple is not None and (known := ripple[np.isfinite(ripple)]).size:
            extent = f"{known.min():.6g} to {known.max():.6g}"
            facts.append(("ripple", extent if known.any() else "none"))
        if intervals := self._shown.intervals:
            facts.append(("unstable", listing([f"[{a:.7g}, {b:.7g}]" for a, b in intervals])))
        notes = swept.rounding_notes(self._estimates, "dwell") + self._notes_on_bands()
        return Summary(self._headline(), facts, notes)

    def _notes_on_bands(self) -> list[str]:
        if self._family.dissipative:
            return ["No dwell can be unstable: the error never grows."]
        notes = []
        if not self._shown.complete and "_searched" in vars(self):
            notes.append(_SPENT)
        elif not self._shown.complete:
            notes.append(
                "Bands may be wider than shown, or lie between the dwells. That search takes "
                "longer: ask for sweep.unstable_intervals (--json)."
            )
        elif bands.can_have_bands(self._family):
            notes.append("The search between the dwells is no proof: a very narrow band can hide.")
        if self.coarse:
            low, high = self.coarse
            note = (
                f"Between {low:.3g} and {high:.3g} the grid is too coarse to search for narrow "
                "unstable bands."
            )
            if (needed := bands.dwells_needed(self._family, low, high)) <= limits.SWEPT_DWELLS:
                note += f" It takes {needed:,.0f} evenly spaced dwells to search that range."
            notes.append(note)
        return notes


def period_sweep(
    switched: Switched,
    dwells: ArrayLike,
    *,
    executor: Executor | Any | None = None,
    progress: bool | None = None,
) -> PeriodSweep:
    """Find the rate and the ripple at many dwells, and the intervals that are unstable.

    Parameters
    ----------
    switched : SwitchedFlow, SwitchedSystem or JumpSystem
        A flow may be ``randomized``. Under chance the rate is the one in mean square.
    dwells : array_like
        Mean dwells; the ratios between the graphs' dwells are kept. For a sampled model each is
        moved to the nearest that takes whole steps, and repeats are dropped.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Shares out the work. The ripple uses it too, if it is still open when first asked for.
    progress : bool, optional
        Show a progress bar. By default: for long sweeps, on a terminal or in a notebook.

    Returns
    -------
    PeriodSweep

    Examples
    --------
    >>> import numpy as np, lsqctrl as lc
    >>> example = lc.paper_example(6)
    >>> switched = lc.SwitchedFlow(example.problem, example.graphs, 1, alpha=0.1, form="pi")
    >>> sweep = lc.period_sweep(switched, np.geomspace(0.1, 10, 100))
    >>> np.round(sweep.unstable_intervals, 4).tolist()
    [[1.0594, 1.1479], [1.6968, 1.8985]]
    """
    require_switched(switched)
    means, family = swept.checked_dwells(dwells), family_of(switched)
    return PeriodSweep(family, swept.distinct_feasible(family, means), executor, progress)
