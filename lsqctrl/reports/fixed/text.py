"""The words of a fixed flow's report: the answer, why, and what to do."""

import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import limits
from lsqctrl.base.estimate import Estimate, if_in_reach
from lsqctrl.base.text import Summary, counted, listing, numbers
from lsqctrl.model.flow import Flow
from lsqctrl.model.networks.network import Network
from lsqctrl.model.problem import is_named
from lsqctrl.reports.fixed.advice import TIME_CONSTANTS, cures, speed_advice

Facts = list[tuple[str, str]]

HEADLINES = {
    Verdict.CONVERGES: "Converges: every node reaches the least-squares solution.",
    Verdict.RIPPLES: "Ripples: the estimates settle on a periodic orbit, not on the solution.",
    Verdict.WANDERS: "Wanders: the estimates stay near the solution, but never come to rest on it.",
    Verdict.OSCILLATES: "Oscillates: from most starts, the estimates never settle.",
    Verdict.DIVERGES: "Diverges: the estimates grow without bound.",
    Verdict.DISCONNECTED: "Disconnected: some nodes never hear from the others.",
}
_MODES_SHOWN = 5
_COMPONENTS_SHOWN = 3


def title(stability: Stability) -> str:
    """The finding in one line, for a plot."""
    verdict = stability.verdict
    step = f"{stability.scheme.method.name} step {stability.scheme.dt:.3g}"
    text = verdict.capitalize() + (f" with {step}" if stability.scheme.dt else "")
    if stability.rings:
        pairs = sum(mode.multiplicity for mode in stability.findings.modes)
        return f"{text}: {counted(pairs, 'undamped pair')} of poles"
    moves = verdict in (Verdict.CONVERGES, Verdict.DIVERGES)
    return f"{text}: rate {stability.rate.text(3)}" if moves else text


def setting(flow: Flow, network: str) -> Facts:
    """The facts with which every report opens."""
    problem = flow.problem.original
    whitened = ", whitened" if problem is not flow.problem else ""
    facts = [("network", f"{network}, {counted(flow.placement.shape[1], 'unknown')}")]
    facts.append(("flow", f"{flow.scheme}{whitened}"))
    if source := problem.source:
        facts.append(("columns", source))
    if source := flow.network.source:
        facts.append(("links", source))
    if is_named(problem):
        facts.append(("unknowns", listing(problem.names, 16)))
    return [*facts, ("least squares", numbers(problem.solution))]


def components(network: Network) -> Facts:
    """The first few components, by their nodes."""
    parts = [f"{{{listing(nodes, 5)}}}" for nodes in network.components[:_COMPONENTS_SHOWN]]
    more = ", ..." if network.component_count > _COMPONENTS_SHOWN else ""
    return [("components", f"{network.component_count:,}: {', '.join(parts)}{more}")]


def rate_fact(rate: Estimate) -> tuple[str, str]:
    """A rate, with the settling or doubling time if the rate can be trusted."""
    text, value = rate.text(), rate.trusted
    if value is not None and value > 0:
        text += f" (the slowest mode settles to 2% in {TIME_CONSTANTS / value:.4g} s)"
    elif value is not None and value < 0:
        text += f" (the error doubles every {np.log(2) / -value:.4g} s)"
    return "rate", text


def summary(stability: Stability) -> Summary:
    """The whole report."""
    facts = setting(stability.flow, str(stability.network))
    try:
        verdict = stability.verdict
    except limits.OutOfReachError as error:
        return Summary("No verdict: it is out of reach.", facts, [str(error)])
    if verdict == Verdict.DISCONNECTED:
        return Summary(HEADLINES[verdict], facts + components(stability.network), cures(stability))
    if verdict != Verdict.OSCILLATES:
        rate = if_in_reach(lambda: stability.rate)
        facts.append(rate_fact(rate) if rate else ("rate", "not computed at this size"))
        if rate and rate.trusted is not None and (dt := stability.scheme.dt):
            facts.append(("radius", f"{np.exp(-rate.value * dt):.9g}"))
    facts += _modes(stability) + _steps(stability)
    advice = cures(stability) + speed_advice(stability)
    return Summary(headline(stability), facts, advice)


def headline(stability: Stability) -> str:
    """The verdict, with "never settle" only where the structure proves it."""
    if stability.verdict != Verdict.OSCILLATES or not stability.rings:
        return HEADLINES[stability.verdict]
    return {
        True: HEADLINES[Verdict.OSCILLATES],
        False: "Oscillates: a mode is damped, but by less than rounding can show.",
        None: "Oscillates: a mode is undamped, or damped by less than rounding can show.",
    }[stability.exactly_undamped]


def _modes(stability: Stability) -> Facts:
    findings = if_in_reach(lambda: stability.findings)
    if findings and not findings.modes:
        has_margin = findings.margin < np.inf and not stability.network.directed
        return [("undamped", f"none (margin {findings.margin:.3g})")] if has_margin else []
    witness = stability.witness
    modes = list(findings.modes) if findings else [witness] if witness else []
    lines = [
        f"{counted(mode.multiplicity, 'pair')} at {mode.frequency:.6g} rad/s, "
        f"on nodes {listing(mode.nodes)}"
        for mode in sorted(modes, key=lambda mode: -mode.multiplicity)[:_MODES_SHOWN]
    ]
    if len(modes) > _MODES_SHOWN:
        pairs = sum(mode.multiplicity for mode in modes)
        lines.append(f"... {pairs:,} pairs in all, at {len(modes):,} frequencies")
    if witness in modes:
        lines.append("(twins, found as a witness; there may be more)")
    return [("" if k else "undamped", line) for k, line in enumerate(lines)]


def _steps(stability: Stability) -> Facts:
    method = stability.scheme.method
    name = method.name if method.sequential else "Euler"
    limit = if_in_reach(lambda: stability.limit)
    if limit is None:
        return []
    if limit.high == 0:
        searched = method.sequential and stability.network.directed
        return [(name, f"diverges for every step{' that was tried' if searched else ''}")]
    if limit.low == np.inf:
        # Without alpha, the modes that jacobi leaves undamped depend on the step.
        return [(name, f"{'converges' if stability.scheme.alpha else 'is bounded'} for every step")]
    if not limit.within(limits.ABOUT):
        return [(name, f"the largest step is {limit.text()}")]
    text = f"{'is bounded' if stability.rings else 'converges'} for steps below {limit.text()}"
    if stability.quick and not method.sequential:
        text += f", fastest at {stability.best_step:.6g}"
    return [(name, text)]
