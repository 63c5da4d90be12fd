"""The report on a flow whose links fail at random."""

from functools import cached_property, partial
from typing import Any

import control as ct
import numpy as np

from lsqctrl.analysis.links.loss import mean_square_rate
from lsqctrl.analysis.links.lossy_stability import LossyStability
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.progress import progress_bar
from lsqctrl.base.text import Summary, jsonable
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.plots.loss import rate_against_loss
from lsqctrl.reports.common import FlowReport
from lsqctrl.reports.links import loss_text

# Closer together near 0 and 1, where the rate turns fastest.
_PLOTTED_LOSSES = np.sin(np.linspace(0, np.pi / 2, 21)) ** 2


class LossReport(FlowReport[LossyFlow]):
    """What `analyze` finds for a lossy flow. Print it, or read the parts.

    Each part is computed on first use. One that is past a stated limit raises `OutOfReachError`.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(1)
    >>> report = lc.analyze(lc.Flow(example.problem, example.graphs[0]).sample(0.03).lossy(0.1))
    >>> print(report.verdict, round(report.rate, 4), round(report.mean_error, 4))
    wanders 0.0269 0.0292
    """

    _stability: LossyStability

    def __init__(self, flow: LossyFlow) -> None:
        self._flow = flow
        self._stability = LossyStability(flow)

    @property
    def rate(self) -> float:
        """The r for which the start's part of ``E‖error‖²`` falls as ``exp(−2 r t)``."""
        return self._stability.rate.value

    @property
    def mean_error(self) -> float:
        """The steady mean of ``e(t) = ‖x − 1⊗y*‖²``: 0 if it converges, inf unless it is stable.

        Like `FlowResponse.error`, it is in whitened units if the problem is whitened.
        """
        return self._stability.mean_error

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON data, by the rules of `Report.to_dict`.

        ``loss`` is one number, or a list of ``[i, j, probability]``.
        """
        flow, problem = self.flow, self.flow.problem.original
        keys = ("verdict", "converges", "mean_error")
        data = {key: if_in_reach(partial(getattr, self, key)) for key in keys}
        data["rate"] = if_in_reach(lambda: self._stability.rate.trusted)
        loss = flow.loss
        data["loss"] = loss if isinstance(loss, float) else [[*e, p] for e, p in loss.items()]
        data |= {"whitened": problem is not flow.problem}
        return dict(jsonable(data | {"solution": problem.solution, "names": problem.names}))

    def plot(self, *, ax: Any = None) -> ct.ControlPlot:
        """Draw the rate against the loss, which takes some twenty analyses.

        Losses that differ from link to link are scaled together.
        """
        title = f"{self.verdict.capitalize()} at loss {self.flow.loss_text}"
        if self.rate:
            title += f": rate {self._stability.rate.text(3)} in mean square"
        losses = self.flow.link_losses
        xlabel = "probability of loss"
        if np.unique(losses).size > 1:
            xlabel += " on the worst link, with the others in proportion"
        own = float(losses.max(initial=0)), self.rate
        return rate_against_loss(*self._curve, own, xlabel, title, ax)

    @cached_property
    def _curve(self) -> tuple[FloatArray, FloatArray]:
        """Losses on the worst link, and the rate at each; NaN where it is out of reach."""
        self._stability.require_small()
        flow, worst = self.flow, self.flow.link_losses.max(initial=0)
        losses, rates = np.union1d(_PLOTTED_LOSSES, worst), []
        with progress_bar(len(losses), "plot", "loss", None) as bar:
            for loss in losses.tolist():
                scaled = loss
                if worst and not isinstance(flow.loss, float):
                    scaled = {edge: p / worst * loss for edge, p in flow.loss.items()}
                rates.append(if_in_reach(partial(mean_square_rate, flow.nominal.lossy(scaled))))
                bar.update()
        return losses, np.array(rates, dtype=float)

    @cached_property
    def _words(self) -> Summary:
        return loss_text.summary(self._stability)

    def _summary(self) -> Summary:
        return self._words
