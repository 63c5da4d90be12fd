"""Rate and ripple against the dwell."""

from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.analysis.switched import bands
from lsqctrl.analysis.switched.dwell_family import DwellFamily
from lsqctrl.base import checks, limits, parallel
from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.base.text import Printable, Summary, counted, jsonable, listing
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.plots.sweep import rate_and_ripple
from lsqctrl.systems.periodic.system import SwitchedSystem


class PeriodSweep(Printable):
    """What `lsqctrl.period_sweep` found. The ripple and the intervals are computed on first use."""

    def __init__(
        self, family: DwellFamily, dwells: FloatArray, executor: Any, progress: bool | None
    ) -> None:
        self._family, self._executor, self._progress = family, executor, progress
        self._dwell = frozen(dwells)
        self._rate = frozen(parallel.map_chunks(family.rates, dwells, executor, "rates", progress))
        self._ascending = np.unique(dwells, return_index=True)[1]

    @property
    def dwell(self) -> FloatArray:
        """The mean dwells."""
        return self._dwell

    @property
    def rate(self) -> FloatArray:
        """The rate at each dwell; 0 where it is marginal to within rounding."""
        return self._rate

    @cached_property
    def ripple(self) -> FloatArray | None:
        """The peak of e(t) at each dwell, inf where no orbit attracts; None for a bare system."""
        if self._family.stability is None:
            return None
        usable = self._executor is not None and parallel.is_open(self._executor)
        executor = self._executor if usable else None
        ripple, stable = np.full(len(self.dwell), np.inf), self.rate > 0
        task, dwells = self._family.ripples, self.dwell[stable]
        ripple[stable] = parallel.map_chunks(task, dwells, executor, "ripples", self._progress)
        return frozen(ripple)

    @property
    def unstable_intervals(self) -> list[tuple[float, float]]:
        """The ranges of the dwell that diverge, their ends refined, within the range swept."""
        return list(self._intervals)

    @cached_property
    def _intervals(self) -> list[tuple[float, float]]:
        order = self._ascending
        return bands.unstable_intervals(self._family, self.dwell[order], self.rate[order])

    @cached_property
    def coarse(self) -> tuple[float, float] | None:
        """The range in which the grid is too coarse to rule out narrow unstable bands, if any."""
        return bands.coarse_range(self._family, self.dwell[self._ascending])

    @property
    def best_dwell(self) -> float | None:
        """The swept dwell with the highest rate; None if none is stable."""
        return float(self.dwell[np.argmax(self.rate)]) if self.rate.max() > 0 else None

    def to_dict(self) -> dict[str, Any]:
        """The sweep as strict JSON data, with keys named as the attributes."""
        keys = ("dwell", "rate", "ripple", "unstable_intervals", "coarse", "best_dwell")
        return {key: jsonable(getattr(self, key)) for key in keys}

    def plot(self, *, ax: Any = None) -> ct.ControlPlot:
        """Draw rate and ripple, with the unstable bands shaded. Given one axis, the rate alone."""
        caveat = f" The grid is coarse from {self.coarse[0]:.3g} on." if self.coarse else ""
        return rate_and_ripple(
            self.dwell,
            self.rate,
            self.ripple if ax is None or np.size(ax) > 1 else None,
            unstable=self._intervals,
            averaged_rate=self._family.averaged_rate,
            best=self.best_dwell,
            title=self._headline() + caveat,
            ax=ax,
        )

    def _headline(self) -> str:
        if self._intervals:
            return f"Unstable in {counted(len(self._intervals), 'interval')} of the dwell."
        if self.rate.min() > 0:
            return "Stable at every dwell swept."
        return f"Undamped, to within rounding, at {counted(int(np.sum(self.rate == 0)), 'dwell')}."

    def _summary(self) -> Summary:
        dwell, rate = self.dwell, self.rate
        facts = [("dwells", f"{len(dwell):,}, from {dwell.min():.6g} to {dwell.max():.6g}")]
        facts.append(("rate", f"{rate.min():.6g} to {rate.max():.6g}"))
        facts.append(("averaged", f"rate {self._family.averaged_rate:.6g}"))
        if self.best_dwell is not None:
            facts.append(("best dwell", f"{self.best_dwell:.6g}"))
        if (ripple := vars(self).get("ripple")) is not None and (rate > 0).any():
            top = ripple[rate > 0].max()
            facts.append(("ripple", f"{ripple.min():.6g} to {top:.6g}" if top else "none"))
        if self._intervals:
            facts.append(("unstable", listing([f"[{a:.7g}, {b:.7g}]" for a, b in self._intervals])))
        advice = ["No dwell can be unstable: the error never grows."] * self._family.dissipative
        if self.coarse:
            advice.append(
                f"Between {self.coarse[0]:.3g} and {self.coarse[1]:.3g} the grid is too coarse to "
                "rule out narrow unstable bands. Sweep that range with more dwells."
            )
        return Summary(self._headline(), facts, advice)


def period_sweep(
    switched: SwitchedFlow | SwitchedSystem,
    dwells: ArrayLike,
    *,
    executor: Executor | Any | None = None,
    progress: bool | None = None,
) -> PeriodSweep:
    """Find the rate and the ripple at many dwells, and the intervals that are unstable.

    Parameters
    ----------
    switched : SwitchedFlow or SwitchedSystem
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
    values = checks.real_array(dwells, "dwells")
    if values.ndim != 1 or not values.size:
        raise ValueError(f"dwells has shape {values.shape}. Give a list of one or more dwells.")
    checks.number(values.min(), "Every dwell")
    limits.require_within(len(values), limits.SWEPT_DWELLS, "The sweep", "dwells", "Use fewer.")
    family = DwellFamily(switched)
    if family.grain:
        values = family.feasible(values)
        values = values[np.sort(np.unique(values, return_index=True)[1])]
    return PeriodSweep(family, values, executor, progress)
