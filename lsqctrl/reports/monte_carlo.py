"""Many random runs, beside what the analysis predicts of them."""

from functools import cached_property
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.text import Printable, Summary, counted, jsonable
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.kinds import require_flow
from lsqctrl.model.parts import checked_integral
from lsqctrl.plots.chance import Prediction, ensemble
from lsqctrl.reports.links.loss import LossReport
from lsqctrl.reports.switched.chance import RandomReport
from lsqctrl.simulation.ensemble import Ensemble, StochasticFlow
from lsqctrl.simulation.simulate import checked_times

_TIMES = 1_001  # At most, where only a final time is given.
_QUANTILES = 0.05, 0.5, 0.95
_PRINTED_STATES = 100  # Past this, the analysis would make printing take seconds.
_SEEDS = 2**53  # A fresh seed is below this, so that JSON keeps all its digits.


class MonteCarlo(Printable):
    """What `monte_carlo` returns. Print it, plot it, or read the parts.

    Errors are ``e(t) = ‖x − 1⊗y*‖²``, in whitened units if the problem is whitened.

    Attributes
    ----------
    time : ndarray
    error : ndarray, shape (runs, times)
        Infinite from the moment that a run overflows.
    seed : int
        Pass it to `monte_carlo` to get these runs again.
    """

    def __init__(self, runs: Ensemble, error: FloatArray) -> None:
        self._flow = runs.flow
        self.time, self.error, self.seed = frozen(runs.times), frozen(error), runs.seed

    @cached_property
    def mean(self) -> FloatArray:
        """The mean of the runs' errors at each time."""
        return frozen(np.asarray((self.error / len(self.error)).sum(axis=0)))

    @cached_property
    def quantiles(self) -> FloatArray:
        """Three rows: the errors below which 5%, 50% and 95% of the runs lie."""
        return frozen(np.quantile(self.error, _QUANTILES, axis=0, method="inverted_cdf"))

    @cached_property
    def report(self) -> RandomReport | LossReport:
        """The flow's analysis, which predicts the slope of the mean and its steady value."""
        flow = self._flow
        return LossReport(flow) if isinstance(flow, LossyFlow) else RandomReport(flow)

    def to_dict(self) -> dict[str, Any]:
        """The mean and the quantiles as strict JSON data. What has overflowed is None."""
        data = {"runs": len(self.error), "seed": self.seed, "whitened": bool(self._units)}
        curves = {"time": self.time, "mean": self.mean, "quantiles": self.quantiles}
        return dict(jsonable(data | curves))

    def plot(self, *, ax: Any = None) -> ct.ControlPlot:
        """Draw the mean and the band of quantiles, with the predicted slope and steady mean."""
        title = f"{counted(len(self.error), 'run')}. Analysis: {self._finding()}"
        curves = self.time, self.mean, self.quantiles
        return ensemble(*curves, self._prediction, units=self._units, title=title, ax=ax)

    @property
    def _units(self) -> str:
        return "" if self._flow.problem is self._flow.problem.original else ", whitened"

    @cached_property
    def _prediction(self) -> Prediction:
        figures = self.report.to_dict()
        return Prediction(figures["rate"], figures["mean_error"])

    def _finding(self) -> str:
        finding: str = if_in_reach(lambda: self.report.verdict) or "out of reach"
        if rate := self._prediction.rate:
            finding += f", rate {rate:.3g} in mean square"
        if steady := self._prediction.steady:
            finding += f", steady mean {steady:.4g}"
        return finding

    def _summary(self) -> Summary:
        last, (low, median, high) = self.error[:, -1], self.quantiles[:, -1]
        headline = f"{counted(len(last), 'run')} to t = {self.time[-1]:.6g}, with seed {self.seed}."
        facts = [
            ("mean e(t)", f"{self.mean[0]:.4g} at first, {self._final_mean()}{self._units}"),
            ("at the end", f"median {median:.4g}; 5% to 95% of runs: {low:.4g} to {high:.4g}"),
        ]
        if self._flow.placement.states * np.sqrt(len(self._flow.signal.order)) <= _PRINTED_STATES:
            facts.append(("analysis", self._finding()))
        else:
            facts.append(("analysis", "not printed at this size: ask for .report, or plot()"))
        return Summary(headline, facts, self._cautions())

    def _final_mean(self) -> str:
        last, mean = self.error[:, -1], self.mean[-1]
        text = f"{mean:.4g} at the end"
        if len(last) > 1 and 0 < mean < np.inf:
            standard_error = mean * np.std(last / mean, ddof=1) / np.sqrt(len(last))
            text += f" (standard error {standard_error:.2g})"
        return text

    def _cautions(self) -> list[str]:
        last, mean = self.error[:, -1], self.mean[-1]
        if overflowed := int(np.isinf(last).sum()):
            return [f"{counted(overflowed, 'run')} overflowed."]
        rounding = (limits.VECTOR_NOISE * np.abs(self._flow.problem.solution).max()) ** 2
        if mean <= rounding * self._flow.placement.states:
            return ["By the end the errors are down to rounding."]
        if len(last) > 2 and last.max() / len(last) > mean / 2:
            return [
                "One run carries most of the final mean, so the true mean may be far larger. "
                "Rarer runs than these set the rate in mean square."
            ]
        return []


def monte_carlo(
    flow: StochasticFlow,
    timepts: ArrayLike,
    runs: int,
    *,
    x0: ArrayLike = 0,
    v0: ArrayLike = 0,
    seed: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> MonteCarlo:
    """Run a random or lossy flow many times from one start, and keep each run's error.

    Parameters
    ----------
    flow : a flow made by `SwitchedFlow.randomized` or `Flow.lossy`
    timepts : float or array_like
        A final time, or ascending times, as in `simulate`.
    runs : int
    x0, v0 : array_like
        The states at time 0, as in `simulate`.
    seed : int, optional
        The same seed gives the same runs, on any executor. More runs only add rows.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where the runs are made. By default, in this process.
    progress : bool, optional
        Show a progress bar. By default: for long jobs, on a terminal or in a notebook.

    Returns
    -------
    MonteCarlo

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(5)
    >>> flow = lc.SwitchedFlow(example.problem, example.graphs, 1).randomized(jitter=1)
    >>> runs = lc.monte_carlo(flow, [0, 10, 20], 8, seed=0)
    >>> runs.error.shape, round(runs.report.mean_error, 3)
    ((8, 3), 1.304)
    """
    require_flow(flow)
    if not isinstance(flow, StochasticFlow):
        raise TypeError(
            f"A {type(flow).__name__} leaves nothing to chance, so simulate() gives its one run. "
            "monte_carlo takes switched.randomized(jitter=...) or flow.sample(dt).lossy(loss)."
        )
    count = checks.count(runs, "runs")
    if not count:
        raise ValueError("runs is 0. Ask for one run or more.")
    start = flow.placement.node_states(x0, "x0"), checked_integral(flow, v0)
    if seed is None:
        seed = int(np.random.default_rng().integers(_SEEDS))
    study = Ensemble(flow, _times(flow, timepts), *start, checks.count(seed, "seed"))
    return MonteCarlo(study, study.errors(count, executor, progress))


def _times(flow: StochasticFlow, timepts: ArrayLike) -> FloatArray:
    """The user's times, or a thinned grid: a mean needs fewer times than one run does."""
    times = checked_times(flow, timepts)
    if np.ndim(timepts) or len(times) <= _TIMES:
        return times
    return np.asarray(times[np.linspace(0, len(times) - 1, _TIMES).round().astype(int)])
