"""The words of a randomized flow's report. Each cure that it names has been analysed."""

from collections.abc import Iterator

import numpy as np

from lsqctrl.analysis.switched.mean_square import STABLE, RandomStability
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import limits
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.text import Summary, counted, listing
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.scheme import FORMS
from lsqctrl.reports.fixed.text import HEADLINES, Facts, components, rate_fact, setting
from lsqctrl.reports.switched.advice import EXTRA_WORK

_HEADLINES = HEADLINES | {
    Verdict.CONVERGES: "Converges in mean square: every node reaches the least-squares solution.",
    Verdict.OSCILLATES: "Oscillates: a mode is undamped, or damped by less than rounding can show.",
    Verdict.DIVERGES: "Diverges: the mean square of the error grows without bound.",
}
_PROMISES = {
    Verdict.CONVERGES: (
        "In mean square: the mean of e(t) over all runs falls as exp(-2 rate t), and almost every "
        "run converges. That bounds no single run, nor the worst switching: see worst_rate."
    ),
    Verdict.WANDERS: (
        "In mean square: the start is forgotten at this rate, and the mean of e(t) over all runs "
        "stays bounded. That bounds no single run: monte_carlo shows their spread."
    ),
    Verdict.DIVERGES: (
        "In mean square a few bad runs can carry the mean, so most runs may still settle, and "
        "monte_carlo may look better than this rate."
    ),
}
_ADVISED_VALUES = 10_000  # Numbers in the moments. Past this, trying cures takes many seconds.
_JITTERS = 0.3, 1.0


def summary(stability: RandomStability) -> Summary:
    """The whole report. A part that is out of reach says so, and the others still print."""
    flow = stability.flow
    sizes = f"{counted(len(flow.nodes), 'node')}, {counted(len(flow.dwell), 'graph')}"
    facts = setting(flow.nominal.averaged(), sizes) + _switching(stability)
    try:
        verdict = stability.verdict
    except limits.OutOfReachError as error:
        return Summary("No verdict: it is out of reach.", facts, [str(error)])
    if verdict == Verdict.DISCONNECTED:
        trap = stability.apart[0]
        cause = "Even all graphs together leave them apart."
        if len(trap.places) < len(flow.dwell):
            cause = f"The switching can end up on {_graphs(trap.places)}, which leaves them apart."
        return Summary(HEADLINES[verdict], facts + components(trap.averaged.network), [cause])
    headlines = HEADLINES if flow.chain.clockwork else _HEADLINES
    return Summary(
        headlines[verdict], facts + _figures(stability), _why(stability) + _cure(stability)
    )


def title(stability: RandomStability) -> str:
    """The finding in a few words, for a plot."""
    flow = stability.flow
    text = stability.verdict.capitalize()
    if not flow.dt:
        text += f" at jitter {flow.jitter:.6g}"
    if stability.rate.value:
        text += f": rate {stability.rate.text(3)} in mean square"
    return text


def _graphs(places: np.ndarray) -> str:
    noun = "graph" if len(places) == 1 else "graphs"
    return f"{noun} {listing((np.sort(places) + 1).tolist())}"


def _switching(stability: RandomStability) -> Facts:
    flow, dwell = stability.flow, stability.flow.dwell
    dwells = listing([f"{value:.6g}" for value in (dwell if np.ptp(dwell) else dwell[:1])], 4)
    if flow.jitter:
        dwells += f" on average, with jitter {flow.jitter:.6g} (independent Gamma stays)"
    order = "as listed" if flow.in_turn else "by the transitions, from graph 1"
    facts = [("dwell", dwells), ("order", order)]
    unreached = np.setdiff1d(np.arange(len(dwell)), stability.chain.reached)
    if unreached.size:
        facts.append(("never reached", _graphs(unreached)))
    if len(stability.traps[0].places) < len(stability.chain.reached):
        ends = [f"{_graphs(t.places)} ({100 * t.probability:.3g}%)" for t in stability.traps]
        more = "; ..." if len(ends) > 3 else ""
        facts.append(("ends up on", "; ".join(ends[:3]) + more))
    return facts


def _figures(stability: RandomStability) -> Facts:
    facts = []
    if stability.verdict != Verdict.OSCILLATES:
        rate = if_in_reach(lambda: stability.rate)
        facts.append(rate_fact(rate) if rate else ("rate", "not computed at this size"))
    if stability.verdict in (Verdict.WANDERS, Verdict.RIPPLES):
        facts.append(("mean error", _mean_error(stability)))
    if not stability.chain.clockwork and (clockwork := _clockwork(stability)):
        facts.append(("clockwork", f"{clockwork} (in the listed order, with no jitter)"))
    return facts


def _mean_error(stability: RandomStability) -> str:
    try:
        mean = stability.mean_error
    except limits.OutOfReachError as error:
        return f"not found. {error}"
    problem = stability.flow.problem
    units = "" if problem is problem.original else ", in whitened units"
    return f"e(t) averages {mean.text()}{units}"


def _clockwork(stability: RandomStability) -> str | None:
    periodic = stability.clockwork
    if periodic.work > EXTRA_WORK:
        return None
    verdict = if_in_reach(lambda: periodic.verdict)
    if verdict in (None, Verdict.OSCILLATES, Verdict.DISCONNECTED):
        return verdict
    rate = if_in_reach(lambda: periodic.rate)
    return f"{verdict}, rate {rate.text()}" if rate else verdict


def _why(stability: RandomStability) -> list[str]:
    if stability.chain.clockwork:
        return ["Nothing is left to chance here, so the switching is periodic."]
    notes = []
    if stability.verdict == Verdict.WANDERS:
        notes.append("Each graph pulls v towards a limit of its own, so each switch kicks x.")
    if stability.verdict == Verdict.DIVERGES and (places := stability.overstayed).size:
        notes.append(
            f"The flow diverges on {_graphs(places)} alone, and so fast that the rare long stays "
            "there make the mean square infinite."
        )
    if stability.verdict in _PROMISES:
        notes.append(_PROMISES[stability.verdict])
    return notes


def _cure(stability: RandomStability) -> list[str]:
    """The first change that is found to make a stable flow exact, or any other flow stable."""
    flow, stable = stability.flow, stability.verdict in STABLE
    if stability.verdict == Verdict.CONVERGES:
        return []
    if len(flow.dwell) * flow.placement.states**2 > _ADVISED_VALUES:
        return []
    wanted = (Verdict.CONVERGES,) if stable else STABLE
    for change, changed in _exact_forms(flow) if stable else _steadier(flow):
        if outcome := _outcome(RandomStability(changed), wanted):
            return [f"With {change} it {outcome}."]
    return []


def _outcome(trial: RandomStability, wanted: tuple[Verdict, ...]) -> str | None:
    if if_in_reach(lambda: trial.verdict in wanted and trial.rate.trusted):
        return f"{trial.verdict}, at rate {trial.rate.text(3)}"
    return None


def _exact_forms(flow: RandomFlow) -> Iterator[tuple[str, RandomFlow]]:
    """The form in which all graphs share an equilibrium, with two gains."""
    for gain in (1, 10):
        alpha = float(f"{gain * (flow.alpha or 1):g}")
        yield f'form="pi" and alpha={alpha:g}', flow.derive(form=FORMS["pi"], alpha=alpha)


def _steadier(flow: RandomFlow) -> Iterator[tuple[str, RandomFlow]]:
    """What may steady a flow, the smallest change first."""
    if not flow.alpha:
        yield "alpha=1", flow.derive(alpha=1.0)
    if flow.dt:
        for shorter in (2, 10):
            yield f"dt={flow.dt / shorter:.12g}", flow.derive(dt=flow.dt / shorter)
    else:
        for jitter in (j for j in _JITTERS if j != flow.jitter):
            changed = flow.nominal.randomized(jitter=jitter, transitions=flow.transitions)
            yield f"jitter={jitter:g}", changed
    alpha = float(f"{10 * (flow.alpha or 1):g}")
    yield f"alpha={alpha:g}", flow.derive(alpha=alpha)
    if not flow.scheme.form.mixes_v:
        yield 'form="ahu"', flow.derive(form=FORMS["ahu"])
