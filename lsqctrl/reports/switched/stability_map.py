"""The rate over the dwell and one more parameter."""

from concurrent.futures import Executor
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.analysis.switched.dwell_family import DwellFamily, figures
from lsqctrl.analysis.switched.families import Switched, require_switched
from lsqctrl.analysis.switched.rate_grid import RateGrid, dwells_at_duty
from lsqctrl.base import limits, parallel
from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.base.text import Printable, Summary, counted, jsonable, numbers
from lsqctrl.plots.stability_map import rate_map
from lsqctrl.reports.switched import swept

_AXES = {"alpha": "alpha", "duty": "duty: the first one's share of the cycle", "jitter": "jitter"}


class StabilityMap(Printable):
    """What `lsqctrl.stability_map` found."""

    def __init__(
        self,
        family: DwellFamily,
        parameter: str,
        dwells: FloatArray,
        values: FloatArray,
        estimates: FloatArray,
    ) -> None:
        self._parameter, self._signal, self._random = parameter, family.signal, family.random
        self._dissipative = family.dissipative
        self._dwell, self._values, self._estimates = frozen(dwells), frozen(values), estimates
        self._rate = frozen(figures(estimates))

    @property
    def dwell(self) -> FloatArray:
        """The mean dwells."""
        return self._dwell

    @property
    def values(self) -> FloatArray:
        """The values of alpha, duty or jitter."""
        return self._values

    @property
    def rate(self) -> FloatArray:
        """A row for each value and a column for each dwell, by the rules of a sweep's ``rate``."""
        return self._rate

    @property
    def best(self) -> tuple[float, float] | None:
        """The dwell and the value with the highest rate; None if no point is stable."""
        if not (self.rate > 0).any():
            return None
        row, column = np.unravel_index(np.nanargmax(self.rate), self.rate.shape)
        return float(self.dwell[column]), float(self.values[row])

    def to_dict(self) -> dict[str, Any]:
        """The map as strict JSON data, with keys named as the attributes, and ``parameter``."""
        data = {key: jsonable(getattr(self, key)) for key in ("dwell", "values", "rate", "best")}
        return {"parameter": self._parameter} | data

    def plot(self, *, ax: Any = None) -> ct.ControlPlot:
        """Draw the rate in colour, with the boundary of stability and the best point."""
        dwell, columns = np.unique(self.dwell, return_index=True)
        values, rows = np.unique(self.values, return_index=True)
        best = f" Best: {self._best_point(3)}." if self.best else ""
        return rate_map(
            dwell,
            values,
            self.rate[np.ix_(rows, columns)],
            best=self.best,
            name=_AXES[self._parameter],
            rate_name=swept.rate_name(self._random),
            title=self._headline() + best,
            ax=ax,
        )

    def _headline(self) -> str:
        return swept.headline(self.rate, "point", random=self._random)

    def _best_point(self, digits: int) -> str:
        dwell, value = self.best or (np.nan, np.nan)
        place = f"dwell {dwell:.{digits}g} and {self._parameter} {value:.{digits}g}"
        return f"rate {np.nanmax(self.rate):.{digits}g}, at {place}"

    def _summary(self) -> Summary:
        facts = [("dwells", swept.extent(self.dwell)), (self._parameter, swept.extent(self.values))]
        facts += swept.rate_range(self.rate)
        if self.best:
            facts.append(("best", self._best_point(6)))
        stepless = np.isnan(self._estimates[..., 1])
        notes = swept.rounding_notes(self._estimates[~stepless], "point")
        if self._parameter == "duty" and self._signal.dt:
            notes.append(self._whole_steps(int(stepless.sum())))
        if self._dissipative:
            notes.append("No point can be unstable: the error never grows.")
        else:
            notes.append("Only these points were analysed: narrow unstable bands may lie between.")
        return Summary(self._headline(), facts, notes)

    def _whole_steps(self, stepless: int) -> str:
        note = "Each visit is rounded to whole steps."
        if self.best:
            means, duties = np.transpose([self.best])
            dwells = dwells_at_duty(self._signal, duties, means)[0]
            note += f" The best point has the dwells {numbers(dwells, 4)}."
        if stepless:
            note += f" At {counted(stepless, 'point')} some visit gets none, and the rate is NaN."
        return note


def stability_map(
    switched: Switched,
    dwells: ArrayLike,
    *,
    alpha: ArrayLike | None = None,
    duty: ArrayLike | None = None,
    jitter: ArrayLike | None = None,
    executor: Executor | Any | None = None,
    progress: bool | None = None,
) -> StabilityMap:
    """Find the rate at each dwell, for each value of one of alpha, duty and jitter.

    Parameters
    ----------
    switched : SwitchedFlow, SwitchedSystem or JumpSystem
        A flow may be ``randomized``. Under chance the rate is the one in mean square.
    dwells : array_like
        Mean dwells, as for `period_sweep`.
    alpha : array_like, optional
        Consensus gains, for a flow.
    duty : array_like, optional
        The first graph's share of the sum of the dwells. The others keep their ratios. For a
        sampled model, each visit is then rounded to whole steps.
    jitter : array_like, optional
        Relative deviations of each stay, as in `SwitchedFlow.randomized`.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Shares out the work.
    progress : bool, optional
        Show a progress bar. By default: for long jobs, on a terminal or in a notebook.

    Returns
    -------
    StabilityMap

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(6)
    >>> switched = lc.SwitchedFlow(example.problem, example.graphs, 1, form="pi")
    >>> (lc.stability_map(switched, [0.5, 1.8], alpha=[0.1, 1]).rate > 0).tolist()
    [[True, False], [True, True]]
    """
    require_switched(switched)
    options = {"alpha": alpha, "duty": duty, "jitter": jitter}
    given = [name for name, values in options.items() if values is not None]
    if len(given) != 1:
        raise ValueError(
            "Give exactly one of alpha=, duty= and jitter=, but got "
            f"{' and '.join(given) or 'none'}. For the dwell alone, use period_sweep."
        )
    (parameter,) = given
    means, values = swept.checked_dwells(dwells), swept.checked_axis(options[parameter], parameter)
    count = len(means) * len(values)
    limits.require_within(count, limits.SWEPT_DWELLS, "The map", "points", "Use fewer.")
    grid = RateGrid(switched, parameter)
    family = grid.checked(values)
    means = swept.distinct_feasible(family, means)
    points = np.column_stack([np.repeat(values, len(means)), np.tile(means, len(values))])
    estimates = parallel.map_chunks(grid.estimates, points, executor, "map", progress, unit="point")
    return StabilityMap(family, parameter, means, values, estimates.reshape(len(values), -1, 3))
