"""The words of a switched flow's report."""

import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.switched import equilibria
from lsqctrl.analysis.switched.stability import SwitchedStability
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import limits
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.text import Summary, counted, listing, shown
from lsqctrl.reports.fixed.text import HEADLINES, Facts, components, rate_fact, setting
from lsqctrl.reports.switched.advice import EXTRA_WORK, FEW_GRAPHS, advice, verdict_alone, whitening

_UNDAMPED = "Oscillates: a mode is undamped, or damped by less than rounding can show."
_PRINTED_ORBIT = 2e8  # Numbers that printing may evaluate for the ripple of a log: some seconds.


def summary(stability: SwitchedStability) -> Summary:
    """The whole report. A part that is out of reach says so, and the others still print."""
    network, count = stability.averaged.network, len(stability.pieces)
    sizes = f"{counted(network.size, 'node')}, {counted(count, 'graph')}"
    facts = setting(stability.averaged.flow, sizes)
    facts += _dwells(stability) if count <= FEW_GRAPHS else _log(stability)
    try:
        verdict = stability.verdict
    except limits.OutOfReachError as error:
        return Summary(
            "No verdict: it is out of reach.", facts, [str(error), *whitening(stability)]
        )
    if verdict == Verdict.DISCONNECTED:
        cause = "Even all graphs together leave them apart. They need links between them."
        return Summary(HEADLINES[verdict], facts + components(network), [cause])
    if verdict != Verdict.OSCILLATES:
        rate = if_in_reach(lambda: stability.rate)
        facts.append(rate_fact(rate) if rate else ("rate", "not computed at this size"))
    if verdict == Verdict.RIPPLES:
        facts += [("ripple", _ripple(stability)), *_limit_gap(stability)]
    if count <= FEW_GRAPHS:
        firsts = np.unique(stability.flow.signal.order, return_index=True)[1]
        facts += [(f"graph {firsts[k] + 1}", _brief(stability.pieces[k])) for k in firsts.argsort()]
    facts.append(("averaged", _brief(stability.averaged)))
    headline = _UNDAMPED if verdict == Verdict.OSCILLATES else HEADLINES[verdict]
    return Summary(headline, facts, advice(stability))


def title(stability: SwitchedStability) -> str:
    """The finding in a few words, for a plot."""
    verdict = if_in_reach(lambda: stability.verdict)
    if verdict is None:
        return "No verdict"
    if verdict in (Verdict.OSCILLATES, Verdict.DISCONNECTED):
        return verdict.capitalize()
    return f"{verdict.capitalize()}, rate {stability.rate.text(3)}"


def _dwells(stability: SwitchedStability) -> Facts:
    dwell = stability.flow.signal.dwell
    dwells = [f"{value:.6g}" for value in (dwell if dwell.min() < dwell.max() else dwell[:1])]
    cycle = f"a cycle of {counted(len(dwell), 'visit')} takes {dwell.sum():.6g}"
    return [("dwell", f"{listing(dwells, 4)} ({cycle})")]


def _log(stability: SwitchedStability) -> Facts:
    """How long a log is, and how much its nodes hear of each other."""
    signal, meetings = stability.flow.signal, stability.log.meetings
    linked, nodes = meetings.shares_linked(signal.dwell), stability.averaged.network.nodes
    length = f"{counted(len(signal.order), 'visit')} in {signal.cycle:.6g} s, and then again"
    alone = f"a node has no link {_percent(1 - linked.mean())} of the time, on average"
    if unheard := [nodes[i] for i in np.flatnonzero(linked == 0)]:
        heard = listing(unheard)
    else:
        least = int(np.argmin(linked))
        heard = f"nobody; node {shown(nodes[least])} is linked least, {_percent(linked[least])}"
        heard += " of the time"
    return [("log", length), ("alone", alone), ("never heard", heard)]


def _percent(share: float) -> str:
    """Three digits, which never round a share up to the whole."""
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{100 * share:.3g}%"


def _ripple(stability: SwitchedStability) -> str:
    if stability.log.preferred and stability.log.orbit_values > _PRINTED_ORBIT:
        return "not printed, as it takes long: ask for report.ripple"
    try:
        peak, mean = stability.orbit
    except limits.OutOfReachError as error:
        return f"not found. {error}"
    if stability.rate.within(limits.EXACT):
        return f"e(t) peaks at {peak:.6g}, with mean {mean:.6g}"
    return f"e(t) peaks at about {peak:.2g}, with mean about {mean:.2g}"


def _limit_gap(stability: SwitchedStability) -> Facts:
    if len(stability.pieces) > FEW_GRAPHS or equilibria.gap_work(stability.flow) > EXTRA_WORK:
        return []
    gap = if_in_reach(lambda: equilibria.limit_gap(stability.error))
    return [("limit gap", "hidden by rounding" if gap is None else f"{gap:.7g}")]


def _brief(piece: Stability) -> str:
    verdict = verdict_alone(piece)
    if verdict in (Verdict.CONVERGES, Verdict.DIVERGES) and piece.quick:
        rate = if_in_reach(lambda: piece.rate)
        return f"{verdict}, rate {rate.text() if rate else 'out of reach'}"
    if verdict == Verdict.OSCILLATES and piece.quick and piece.rings:
        nodes = dict.fromkeys(node for mode in piece.findings.modes for node in mode.nodes)
        return f"{verdict}, on nodes {listing(nodes)}"
    return verdict or "out of reach"
