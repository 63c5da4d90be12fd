"""The ``tune`` job: which tuner runs, and the change that it made."""

from argparse import Namespace
from typing import Any

from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.text import Printable, Summary
from lsqctrl.design.alpha import tune_alpha
from lsqctrl.design.changes import EdgeChanges
from lsqctrl.design.repair import repair
from lsqctrl.design.sampled import tune_sampled
from lsqctrl.design.weights import tune_weights
from lsqctrl.model.flow import Flow
from lsqctrl.reports.analyze import analyze
from lsqctrl.reports.fixed.advice import speed_advice
from lsqctrl.reports.fixed.report import Report


class Change(Printable):
    """A flow before and after the tuning that the arguments ask for."""

    def __init__(self, flow: Flow, args: Namespace) -> None:
        self.before = analyze(flow)
        if args.edge_weights:
            tuned = tune_weights(flow)
        elif args.rounds:
            tuned = tune_sampled(flow, method=args.method or "proximal")
        elif args.repair or len(self.before.components) > 1:
            tuned = repair(flow).flow
        else:
            tuned = tune_alpha(flow)
        self.after = analyze(tuned)
        self._edges = EdgeChanges.between(flow.network, tuned.network)
        self._whitened = bool(args.whiten)

    def to_dict(self) -> dict[str, Any]:
        """The new settings, the changed edges, and both reports, as strict JSON data."""
        flow = self.after.flow
        settings = {"form": flow.form, "alpha": flow.alpha, "dt": flow.dt, "method": flow.method}
        reports = {"before": self.before.to_dict(), "after": self.after.to_dict()}
        return settings | self._edges.to_dict() | reports

    def _summary(self) -> Summary:
        flow = self.after.flow
        if flow is self.before.flow:
            return Summary(
                "No change: nothing better was found.", [("as it is", _brief(self.after))]
            )
        options = f"--form {flow.form} --alpha {flow.alpha:.9g}"
        if self._whitened:
            options += " --whiten"
        if flow.dt:
            options += f" --step {flow.dt:.9g} --method {flow.method}"
        edges = self._edges.facts()
        facts = [("before", _brief(self.before)), ("after", _brief(self.after)), *edges]
        advice = ["--output saves the new edge list."] if edges else []
        advice += speed_advice(self.after.stability)
        headline = "Faster" if self.before.converges else "Mended"
        return Summary(
            f"{headline}: the new flow converges.", [*facts, ("options", options)], advice
        )


def _brief(report: Report) -> str:
    low, high = if_in_reach(lambda: report.rate_bounds) or (0, 0)
    rate = f"{low:.6g}" if low == high else f"between {low:.3g} and {high:.3g}"
    return f"{report.verdict}, rate {rate}" if low or high else report.verdict
