"""The one entry to all reports."""

from typing import overload

from lsqctrl.base import checks
from lsqctrl.model.flow import Flow
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.reports.fixed.report import Report
from lsqctrl.reports.switched.report import SwitchedReport


@overload
def analyze(flow: Flow) -> Report: ...
@overload
def analyze(flow: SwitchedFlow) -> SwitchedReport: ...
def analyze(flow: Flow | SwitchedFlow) -> Report | SwitchedReport:
    """Find whether a flow converges, how fast, with what step; and if not, why.

    Parameters
    ----------
    flow : Flow or SwitchedFlow
        Continuous or sampled.

    Returns
    -------
    Report or SwitchedReport
        It computes each of its parts on first use.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(2)
    >>> report = lc.analyze(lc.Flow(example.problem, example.graphs[0]))
    >>> print(report.verdict, report.undamped_modes[0].nodes)
    oscillates (2, 3, 4)
    """
    checks.instance(flow, "flow", Flow, SwitchedFlow)
    return SwitchedReport(flow) if isinstance(flow, SwitchedFlow) else Report(flow)
