"""The words of a switched flow's report."""

from collections import Counter

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.switched.stability import SwitchedStability
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import limits
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.text import Summary, counted, listing
from lsqctrl.reports.fixed import text as report_text
from lsqctrl.reports.fixed.text import HEADLINES, Facts

_PIECES_SHOWN = 4


def summary(stability: SwitchedStability, limit_gap: float | None) -> Summary:
    """The whole report."""
    averaged, dwell = stability.averaged, stability.flow.signal.dwell
    network = f"{counted(averaged.network.size, 'node')}, {counted(len(stability.pieces), 'graph')}"
    facts = report_text.setting(averaged.flow, network)
    dwells = [f"{value:.6g}" for value in (dwell if dwell.min() < dwell.max() else dwell[:1])]
    cycle = f"a cycle of {counted(len(dwell), 'visit')} takes {dwell.sum():.6g}"
    facts.append(("dwell", f"{listing(dwells, 4)} ({cycle})"))
    try:
        verdict = stability.verdict
    except limits.OutOfReachError as error:
        return Summary("No verdict: it is out of reach.", facts, [str(error)])
    if verdict == Verdict.DISCONNECTED:
        advice = "Even all graphs together leave them apart. Add a link between the components."
        return Summary(
            HEADLINES[verdict], facts + report_text.components(averaged.network), [advice]
        )
    rate = if_in_reach(lambda: stability.rate)
    if verdict != Verdict.OSCILLATES:
        facts.append(report_text.rate_fact(rate) if rate else ("rate", "not computed at this size"))
    if verdict == Verdict.RIPPLES:
        if orbit := if_in_reach(lambda: stability.orbit):
            facts.append(("ripple", f"e(t) peaks at {orbit[0]:.6g}, with mean {orbit[1]:.6g}"))
        if limit_gap is not None:
            facts.append(("limit gap", f"{limit_gap:.7g}"))
    slow = rate is not None and rate.trusted is None
    scaling = report_text.scaling_advice(averaged.flow, slow=slow)
    return Summary(HEADLINES[verdict], facts + _alone(stability), _why(stability) + scaling)


def _alone(stability: SwitchedStability) -> Facts:
    pieces, order = stability.pieces, stability.flow.signal.order.tolist()
    if len(pieces) <= _PIECES_SHOWN:
        facts = [(f"graph {order.index(k) + 1}", _brief(p)) for k, p in enumerate(pieces)]
    else:
        tally = Counter(_verdict(piece) or "out of reach" for piece in pieces)
        facts = [("graphs alone", ", ".join(f"{name}: {n:,}" for name, n in tally.items()))]
    return [*facts, ("averaged", _brief(stability.averaged))]


def _verdict(piece: Stability) -> Verdict | None:
    return if_in_reach(lambda: piece.verdict)


def _brief(piece: Stability) -> str:
    verdict = _verdict(piece)
    if verdict in (Verdict.CONVERGES, Verdict.DIVERGES) and piece.quick:
        return f"{verdict}, rate {piece.rate.text()}"
    if verdict == Verdict.OSCILLATES and piece.quick and piece.rings:
        nodes = dict.fromkeys(node for mode in piece.findings.modes for node in mode.nodes)
        return f"{verdict}, on nodes {listing(nodes)}"
    return verdict or "out of reach"


def _why(stability: SwitchedStability) -> list[str]:
    verdict, scheme = stability.verdict, stability.averaged.scheme
    if len(stability.pieces) == 1:
        return ["There is only one graph, so nothing switches."]
    if verdict == Verdict.OSCILLATES:
        return ["Some mode stays undamped on every graph in turn. With alpha > 0 it is damped."]
    if verdict == Verdict.DIVERGES:
        cure = "a shorter step or more alpha" if scheme.dt else "more alpha"
        stable = all(_verdict(piece) == Verdict.CONVERGES for piece in stability.pieces)
        cause = "Each graph converges alone: the switching itself is unstable. " if stable else ""
        return [f"{cause}Try {cure}, or find a stable dwell with period_sweep (lsqctrl sweep)."]
    notes = []
    follows = _verdict(stability.averaged.continuous) == Verdict.CONVERGES
    if all(_verdict(piece) not in (Verdict.CONVERGES, None) for piece in stability.pieces):
        none = "Neither graph" if len(stability.pieces) == 2 else "No graph"
        if _verdict(stability.averaged) == Verdict.CONVERGES:
            notes.append(
                f"{none} converges alone, but their average does; fast switching follows it."
            )
        else:
            notes.append(f"{none} converges alone, nor does their average: short dwells are slow.")
    if verdict == Verdict.CONVERGES:
        return [*notes, "All graphs share one equilibrium, so switching leaves no ripple."]
    notes.append("Each graph pulls v towards a limit of its own, and that shakes x.")
    if follows:
        notes.append("For a short dwell T the ripple shrinks as T²; max_dwell meets a tolerance.")
    return [*notes, 'With form="pi" (--form pi) and alpha > 0 there is no ripple.']
