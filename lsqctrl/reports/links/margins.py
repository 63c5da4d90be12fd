"""How much step, delay and loss a fixed flow can take, on one screen."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

from lsqctrl.analysis.links.delay import DelayMargin, flow_margin
from lsqctrl.analysis.links.loss import LossMargin, loss_margin
from lsqctrl.base import limits
from lsqctrl.base.estimate import Estimate, if_in_reach
from lsqctrl.base.text import Printable, Summary, jsonable
from lsqctrl.reports.fixed import text
from lsqctrl.reports.fixed.advice import cures
from lsqctrl.reports.fixed.report import Report
from lsqctrl.reports.links import delay, loss_text

T = TypeVar("T")


class Margins(Printable):
    """Each margin with the others at 0. One that cannot be had is replaced by the reason."""

    def __init__(self, report: Report) -> None:
        self._report, self._stability, self._flow = report, report.stability, report.flow

    def to_dict(self) -> dict[str, Any]:
        """The report's data, with ``max_delay`` and ``max_loss``: None if infinite or not found."""
        late, lost = self._delay, self._loss
        margins = {
            "max_delay": None if isinstance(late, str) else late.delay.trusted,
            "max_delay_bounds": None if isinstance(late, str) else late.delay.bounds,
            "max_loss": None if isinstance(lost, str) else lost.loss,
        }
        return self._report.to_dict() | dict(jsonable(margins))

    @cached_property
    def _delay(self) -> DelayMargin | str:
        return _or_why_not(lambda: flow_margin(self._flow, self._stability))

    @cached_property
    def _loss(self) -> LossMargin | str:
        if not self._flow.dt:
            return "not defined for a continuous flow: give it a step (--step)"
        if self._flow.network.directed:
            return "not modelled on a digraph, which a lost arc would leave unbalanced"
        return _or_why_not(lambda: loss_margin(self._flow))

    def _summary(self) -> Summary:
        stability, late, lost = self._stability, self._delay, self._loss
        if if_in_reach(lambda: stability.verdict) is None:
            return text.summary(stability)
        facts = text.setting(self._flow, str(stability.network))
        if self._report.converges and (rate := if_in_reach(lambda: stability.rate)):
            facts.append(text.rate_fact(rate))
        step: Estimate | str = _or_why_not(lambda: stability.max_step)
        facts += [
            ("step", step if isinstance(step, str) else self._step_text(step)),
            ("delay", late if isinstance(late, str) else delay.margin_text(late, self._flow.dt)),
            ("loss", lost if isinstance(lost, str) else loss_text.margin_text(lost)),
        ]
        advice = cures(stability) or [
            "Each margin is for that fault alone, with the others absent."
        ]
        return Summary(text.headline(stability), facts, advice)

    def _step_text(self, step: Estimate) -> str:
        method = self._flow.method or "euler"
        if step.high == 0:
            return f"no step of the {method} method converges"
        if step.low == float("inf"):
            return f"no step makes the {method} method grow"
        return f"the largest for the {method} method is {step.text()}"


def _or_why_not(compute: Callable[[], T]) -> T | str:
    try:
        return compute()
    except limits.OutOfReachError as error:
        return f"out of reach. {error}"
