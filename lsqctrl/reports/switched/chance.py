"""The report on a flow whose stays, or whose order of graphs, are random."""

from functools import cached_property, partial
from typing import Any

import control as ct
import numpy as np

from lsqctrl.analysis.switched.mean_square import RandomStability, mean_square_rate
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.limits import OutOfReachError
from lsqctrl.base.progress import progress_bar
from lsqctrl.base.text import Summary, jsonable
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.plots.chance import rate_against_chance
from lsqctrl.reports.common import FlowReport
from lsqctrl.reports.switched import chance_text
from lsqctrl.reports.switched.report import SwitchedReport

# Closer together near 0, where a little chance does the most.
_PLOTTED = np.linspace(0, 1, 17) ** 1.5


class RandomReport(FlowReport[RandomFlow]):
    """What `analyze` finds for a randomized flow. Print it, or read the parts.

    Each part is computed on first use. One that is past a stated limit raises `OutOfReachError`.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(6)
    >>> rota = lc.SwitchedFlow(example.problem, example.graphs, 1.8, form="pi", alpha=0.1)
    >>> report = lc.analyze(rota.randomized(jitter=0.3))
    >>> print(report.verdict, round(report.rate, 4), report.clockwork.verdict)
    converges 0.0122 diverges
    """

    _stability: RandomStability

    def __init__(self, flow: RandomFlow) -> None:
        self._flow = flow
        self._stability = RandomStability(flow)

    @property
    def rate(self) -> float:
        """The r for which the start's part of ``E‖error‖²`` falls as ``exp(−2 r t)``."""
        return self._stability.rate.value

    @property
    def mean_error(self) -> float:
        """The steady mean of ``e(t) = ‖x − 1⊗y*‖²``: 0 if it converges, inf unless it is stable.

        Like `FlowResponse.error`, it is in whitened units if the problem is whitened.
        """
        mean = self._stability.mean_error
        if mean.trusted is None:
            raise OutOfReachError(f"Rounding hides the mean error, which is {mean.text()}.")
        return mean.value

    @cached_property
    def clockwork(self) -> SwitchedReport:
        """The report on the same graphs in their listed order, with no jitter."""
        return SwitchedReport(self.flow.nominal)

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON data, by the rules of `Report.to_dict`."""
        flow, stability, problem = self.flow, self._stability, self.flow.problem.original
        keys = ("verdict", "converges", "rate_bounds", "mean_error")
        data = {key: if_in_reach(partial(getattr, self, key)) for key in keys}
        data["rate"] = if_in_reach(lambda: stability.rate.trusted)
        data["clockwork_rate"] = self._clockwork_rate()
        data |= {"dwell": flow.dwell, "jitter": flow.jitter}
        data["transitions"] = None if flow.in_turn else flow.transitions
        data["whitened"] = problem is not flow.problem
        return dict(jsonable(data | {"solution": problem.solution, "names": problem.names}))

    def plot(self, *, ax: Any = None) -> ct.ControlPlot:
        """Draw the rate against the jitter, which takes some twenty analyses.

        A sampled flow has no jitter. Its transitions are blended with the listed order instead.
        """
        own = self._amount, self.rate
        xlabel = "jitter: the deviation of a stay over its mean"
        if self.flow.dt:
            xlabel = "share of switches that follow the transitions, and not the listed order"
        return rate_against_chance(
            *self._curve,
            own=own,
            clockwork=self._clockwork_rate(),
            xlabel=xlabel,
            title=chance_text.title(self._stability),
            ax=ax,
        )

    def _clockwork_rate(self) -> float | None:
        return if_in_reach(lambda: self._stability.clockwork.rate.trusted)

    @property
    def _amount(self) -> float:
        """Where this flow lies on the axis of the plot."""
        return 1.0 if self.flow.dt else self.flow.jitter

    @cached_property
    def _curve(self) -> tuple[FloatArray, FloatArray]:
        """Amounts of chance, and the rate at each; NaN where it is out of reach."""
        amounts, rates = np.union1d(_PLOTTED * max(1, self._amount), self._amount), []
        with progress_bar(len(amounts), "plot", "flow", None) as bar:
            for amount in amounts.tolist():
                rates.append(if_in_reach(partial(mean_square_rate, self._flow_at(amount))))
                bar.update()
        return amounts, np.array(rates, dtype=float)

    def _flow_at(self, amount: float) -> RandomFlow:
        nominal, transitions = self.flow.nominal, self.flow.transitions
        if not nominal.dt:
            return nominal.randomized(jitter=amount, transitions=transitions)
        in_turn = nominal.randomized().transitions
        return nominal.randomized(transitions=amount * transitions + (1 - amount) * in_turn)

    @cached_property
    def _words(self) -> Summary:
        return chance_text.summary(self._stability)

    def _summary(self) -> Summary:
        return self._words
