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
from lsqctrl.base.text import Summary, jsonable
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.plots.poles import z_plane
from lsqctrl.reports.common import FlowReport
from lsqctrl.reports.fixed.report import Report
from lsqctrl.reports.switched import text
from lsqctrl.reports.switched.advice import EXTRA_WORK, FEW_GRAPHS

_KEYS = ("verdict", "converges", "rate_bounds", "ripple", "mean_error", "multipliers")
#: A multiplier this far below the largest is mostly the rounding of the cycle's matrix.
_DROWNED = 1e-12


class SwitchedReport(FlowReport[SwitchedFlow]):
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

    _stability: SwitchedStability

    def __init__(self, flow: SwitchedFlow) -> None:
        self._flow = flow
        self._stability = SwitchedStability(flow)

    @property
    def rate(self) -> float:
        """Decay per unit of time towards the orbit: 0 if undamped, negative if it grows."""
        return self._stability.rate.value if self._stability.switches else self.averaged.rate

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
        """The report as strict JSON data, by the rules of `Report.to_dict`.

        ``pieces`` and ``limit_gap`` are None for a log with too many graphs to take one by one.
        """
        stability, problem = self._stability, self._flow.problem.original
        data = {key: if_in_reach(partial(getattr, self, key)) for key in _KEYS}
        data |= {"rate": if_in_reach(lambda: stability.rate.trusted)}
        data |= {"dwell": self._flow.dwell, "solution": problem.solution, "names": problem.names}
        data |= {"limit_gap": None, "pieces": None}
        few = len(stability.pieces) <= FEW_GRAPHS
        if few or equilibria.gap_work(self._flow) <= EXTRA_WORK:
            data["limit_gap"] = if_in_reach(lambda: self.limit_gap)
        found = dict(jsonable(data)) | {"averaged": self.averaged.to_dict()}
        if few or not stability.log.preferred:
            distinct = [report.to_dict() for report in self._distinct]
            found["pieces"] = [distinct[k] for k in self._flow.signal.order]
        return found

    def plot(self, *, ax: Any = None) -> ct.ControlPlot:
        """Draw the multipliers against the unit circle, without those that rounding drowns."""
        values, marginal = self.multipliers.copy(), []
        if if_in_reach(lambda: self.verdict) == Verdict.OSCILLATES:
            on_circle = np.abs(np.abs(values) - 1) < limits.CANCELLATION
            values[on_circle] = np.exp(1j * np.angle(values[on_circle].round(9)))
            poles, counts = np.unique(values[on_circle], return_counts=True)
            marginal = list(zip(poles.tolist(), counts.tolist(), strict=True))
        sizes = np.abs(values)
        clear = np.isfinite(sizes) & (sizes > _DROWNED * sizes.max())
        which = "the multipliers of one cycle"
        if not clear.any():
            which += " are past the range of floating point"
        elif not clear.all():
            which = f"{clear.sum():,} of {len(values):,} multipliers (rounding drowns the rest)"
        return z_plane(values[clear], marginal, f"{text.title(self._stability)}: {which}", ax)

    def _summary(self) -> Summary:
        return self._words

    @cached_property
    def _words(self) -> Summary:
        """Kept, since a notebook asks for text and for HTML, and the advice analyses its cures."""
        return text.summary(self._stability)


def _report(stability: Stability) -> Report:
    return Report(stability.flow, stability=stability)
