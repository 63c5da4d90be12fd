"""The report on a flow over switching graphs."""

from functools import cached_property, partial
from typing import Any

import control as ct
import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.switched import equilibria
from lsqctrl.analysis.switched.stability import SwitchedStability
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, frozen
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.text import Printable, Summary, jsonable
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.plots.poles import z_plane
from lsqctrl.reports.fixed.report import Report
from lsqctrl.reports.switched import text


class SwitchedReport(Printable):
    """What `analyze` finds for a `SwitchedFlow`. Print it, or read the parts.

    Each part is computed on first use. One that is past a stated limit raises `OutOfReachError`.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(6)
    >>> report = lc.analyze(lc.SwitchedFlow(example.problem, example.graphs, 0.5))
    >>> print(report.verdict, round(report.ripple, 4), report.pieces[0].verdict)
    ripples 0.4271 oscillates
    """

    def __init__(self, flow: SwitchedFlow) -> None:
        self._flow = flow
        self._stability = SwitchedStability(flow)

    @property
    def flow(self) -> SwitchedFlow:
        """The flow that this is about."""
        return self._flow

    @property
    def verdict(self) -> Verdict:
        """What the flow does from almost every start."""
        return self._stability.verdict

    @property
    def converges(self) -> bool:
        """Whether every node reaches the solution itself. A flow that ripples does not."""
        return self.verdict == Verdict.CONVERGES

    @property
    def rate(self) -> float:
        """Decay per unit of time towards the orbit: 0 if undamped, negative if it grows."""
        return self.averaged.rate if len(self._distinct) == 1 else self._stability.rate.value

    @cached_property
    def multipliers(self) -> ComplexArray:
        """The eigenvalues of one cycle, largest first, without the conserved sums of v."""
        return frozen(self._stability.multipliers())

    @property
    def ripple(self) -> float:
        """The peak of ``e(t) = ‖x − 1⊗y*‖²`` on the periodic orbit; inf if none attracts."""
        return self._stability.orbit[0]

    @property
    def mean_error(self) -> float:
        """The mean of e(t) on the periodic orbit; inf if none attracts."""
        return self._stability.orbit[1]

    @cached_property
    def limit_gap(self) -> float:
        """The largest distance between two graphs' sets of equilibria."""
        stability = self._stability
        return 0.0 if stability.exact else equilibria.limit_gap(stability.error)

    @property
    def pieces(self) -> tuple[Report, ...]:
        """The report on each graph by itself."""
        return tuple(self._distinct[k] for k in self._stability.flow.signal.order)

    @cached_property
    def averaged(self) -> Report:
        """The report on the graphs' average over time."""
        return _report(self._stability.averaged)

    @cached_property
    def _distinct(self) -> list[Report]:
        return [_report(piece) for piece in self._stability.pieces]

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON data, by the rules of `Report.to_dict`."""
        keys = ("verdict", "converges", "rate", "ripple", "mean_error", "limit_gap", "multipliers")
        data = {key: if_in_reach(partial(getattr, self, key)) for key in keys}
        problem = self._flow.problem.original
        data |= {"rate": if_in_reach(lambda: self._stability.rate.trusted)}
        data |= {"dwell": self._flow.dwell, "solution": problem.solution, "names": problem.names}
        distinct = [report.to_dict() for report in self._distinct]
        pieces = [distinct[k] for k in self._stability.flow.signal.order]
        return dict(jsonable(data)) | {"pieces": pieces, "averaged": self.averaged.to_dict()}

    def plot(self, *, ax: Any = None) -> ct.ControlPlot:
        """Draw the multipliers against the unit circle."""
        values, marginal = self.multipliers.copy(), []
        if self.verdict == Verdict.OSCILLATES:
            on_circle = np.abs(np.abs(values) - 1) < limits.CANCELLATION
            values[on_circle] = np.exp(1j * np.angle(values[on_circle].round(9)))
            poles, counts = np.unique(values[on_circle], return_counts=True)
            marginal = list(zip(poles.tolist(), counts.tolist(), strict=True))
        finding = f"{self.verdict.capitalize()}, rate {self._stability.rate.text(3)}"
        return z_plane(values, marginal, f"{finding}: the multipliers of one cycle", ax)

    def _summary(self) -> Summary:
        return text.summary(self._stability, if_in_reach(lambda: self.limit_gap))


def _report(stability: Stability) -> Report:
    return Report(stability.flow, stability=stability)
