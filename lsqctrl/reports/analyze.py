"""The one entry to all reports."""

from typing import TypeAlias, overload

from lsqctrl.model.flow import Flow
from lsqctrl.model.imperfect.delayed import DelayedFlow
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.kinds import AnyFlow, require_flow
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.reports.fixed.report import Report
from lsqctrl.reports.links.delay import DelayReport
from lsqctrl.reports.links.loss import LossReport
from lsqctrl.reports.switched.chance import RandomReport
from lsqctrl.reports.switched.report import SwitchedReport

AnyReport: TypeAlias = Report | SwitchedReport | DelayReport | LossReport | RandomReport


@overload
def analyze(flow: Flow) -> Report: ...
@overload
def analyze(flow: SwitchedFlow) -> SwitchedReport: ...
@overload
def analyze(flow: DelayedFlow) -> DelayReport: ...
@overload
def analyze(flow: LossyFlow) -> LossReport: ...
@overload
def analyze(flow: RandomFlow) -> RandomReport: ...
def analyze(flow: AnyFlow) -> AnyReport:
    """Find whether a flow converges, how fast, with what step; and if not, why.

    Parameters
    ----------
    flow : Flow or SwitchedFlow
        Continuous or sampled; as it is, or made ``delayed``, ``lossy`` or ``randomized``.

    Returns
    -------
    report
        A `Report` for a `Flow`, a `SwitchedReport` for a `SwitchedFlow`, and their like for the
        other kinds. It computes each of its parts on first use.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(2)
    >>> report = lc.analyze(lc.Flow(example.problem, example.graphs[0]))
    >>> print(report.verdict, report.undamped_modes[0].nodes)
    oscillates (2, 3, 4)
    """
    require_flow(flow)
    if isinstance(flow, DelayedFlow):
        return DelayReport(flow)
    if isinstance(flow, LossyFlow):
        return LossReport(flow)
    if isinstance(flow, RandomFlow):
        return RandomReport(flow)
    return SwitchedReport(flow) if isinstance(flow, SwitchedFlow) else Report(flow)
