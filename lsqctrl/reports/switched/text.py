"""The words of a switched flow's report."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.switched import equilibria
from lsqctrl.analysis.switched.stability import SwitchedStability
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import limits
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.progress import progress_bar
from lsqctrl.base.text import Summary, counted, listing, shown
from lsqctrl.reports.fixed.text import HEADLINES, Facts, components, rate_fact, setting
from lsqctrl.reports.switched.advice import EXTRA_WORK, FEW_GRAPHS, advice, verdict_alone, whitening

_UNDAMPED = "Oscillates: a mode is undamped, or damped by less than rounding can show."
_RIPPLE_WORK = 5 * EXTRA_WORK  # What printing may spend on the ripple, which is half the answer.
_ON_REQUEST = "not printed, as it takes long: ask for report.{}"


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
    parts = _parts(stability)
    with progress_bar(len(parts) + 1, "report", " parts", None) as bar:
        for name, words in parts.items():
            try:
                facts.append((name, words()))
            except limits.OutOfReachError as error:
                facts.append((name, f"not found. {error}"))
            bar.update()
        notes = advice(stability)
    return Summary(_UNDAMPED if verdict == Verdict.OSCILLATES else HEADLINES[verdict], facts, notes)


def _parts(stability: SwitchedStability) -> dict[str, Callable[[], str]]:
    """The figures that go with the verdict, each still to be computed."""
    parts: dict[str, Callable[[], str]] = {}
    if stability.verdict != Verdict.OSCILLATES:
        parts["rate"] = lambda: rate_fact(stability.rate)[1]
    if stability.verdict == Verdict.RIPPLES:
        parts["ripple"] = partial(_ripple, stability)
    if len(stability.pieces) <= FEW_GRAPHS:
        if stability.verdict == Verdict.RIPPLES:
            parts["limit gap"] = partial(_limit_gap, stability)
        firsts = np.unique(stability.flow.signal.order, return_index=True)[1]
        for k in firsts.argsort():
            parts[f"graph {firsts[k] + 1}"] = partial(_brief, stability.pieces[k])
    return parts | {"averaged": partial(_brief, stability.averaged)}


def title(stability: SwitchedStability) -> str:
    """The finding in a few words, for a plot."""
    verdict = if_in_reach(lambda: stability.verdict)
    if verdict is None:
        return "No verdict"
    if verdict in (Verdict.OSCILLATES, Verdict.DISCONNECTED):
        return verdict.capitalize()
    rate = if_in_reach(lambda: stability.rate)
    return verdict.capitalize() + (f", rate {rate.text(3)}" if rate else "")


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
    if unheard := [nodes[i] for i in np.flatnonzero(linked == 0).tolist()]:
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
    if stability.rate.trusted is not None and stability.orbit_work > _RIPPLE_WORK:
        return _ON_REQUEST.format("ripple")
    peak, mean = stability.orbit
    if stability.rate.within(limits.EXACT):
        return f"e(t) peaks at {peak:.6g}, with mean {mean:.6g}"
    return f"e(t) peaks at about {peak:.2g}, with mean about {mean:.2g}"


def _limit_gap(stability: SwitchedStability) -> str:
    if equilibria.gap_work(stability.flow) > EXTRA_WORK:
        return _ON_REQUEST.format("limit_gap")
    return f"{equilibria.limit_gap(stability.error):.7g}"


def _brief(piece: Stability) -> str:
    verdict = verdict_alone(piece)
    if verdict in (Verdict.CONVERGES, Verdict.DIVERGES) and piece.quick:
        rate = if_in_reach(lambda: piece.rate)
        return f"{verdict}, rate {rate.text() if rate else 'out of reach'}"
    if verdict == Verdict.OSCILLATES and piece.quick and piece.rings:
        nodes = dict.fromkeys(node for mode in piece.findings.modes for node in mode.nodes)
        return f"{verdict}, on nodes {listing(nodes)}"
    return verdict or "out of reach"
