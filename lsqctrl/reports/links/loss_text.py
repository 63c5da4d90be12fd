"""The words of a lossy flow's report. Each cure that it names has been analysed."""

from collections.abc import Iterator

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.links.loss import LossMargin
from lsqctrl.analysis.links.lossy_stability import LossyStability
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import limits
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.text import Summary
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.scheme import FORMS
from lsqctrl.reports.fixed.text import HEADLINES, Facts, components, rate_fact, setting
from lsqctrl.reports.scaling import whitening_lead

_ADVISED_STATES = 400  # Past this, trying cures would make printing take many seconds.
_SHORTER = 1, 2, 4, 16, 64  # What the step is divided by, in the search for a cure.
_STABLE = Verdict.CONVERGES, Verdict.WANDERS


def summary(stability: LossyStability) -> Summary:
    """The whole report."""
    flow = stability.flow
    facts = setting(flow.nominal, str(flow.nominal.network))
    facts.append(("loss", f"{flow.loss_text} (in each exchange; both ends notice)"))
    try:
        verdict = stability.verdict
    except limits.OutOfReachError as error:
        return Summary("No verdict: it is out of reach.", facts, [str(error)])
    if verdict == Verdict.DISCONNECTED:
        cut = flow.nominal.network.component_count < stability.mean.network.component_count
        cause = "A loss of 1 cuts a link. " if cut else ""
        advice = f"{cause}Each component sees only its own rows."
        return Summary(HEADLINES[verdict], facts + components(stability.mean.network), [advice])
    headline = HEADLINES[verdict]
    if verdict == Verdict.DIVERGES and stability.random.any():
        headline = "Diverges: the mean square of the error grows without bound."
    notes = _why(stability) + _cure(stability) + whitening_lead(flow)
    return Summary(headline, facts + _figures(stability), notes)


def margin_text(margin: LossMargin) -> str:
    """The largest loss in a few words, with the reason if it is 0."""
    if margin.nominal == Verdict.DISCONNECTED:
        return "0: the graph is disconnected even without loss"
    if margin.nominal != Verdict.CONVERGES:
        return f"0: the flow {margin.nominal} even without loss"
    if margin.searched is not None:
        return f"stable in mean square for losses up to {margin.searched:.6g}, the last one tried"
    if margin.loss == 1:
        return "there is no link to lose"
    return f"stable in mean square for losses below {margin.loss:.6g}"


def _figures(stability: LossyStability) -> Facts:
    flow, facts = stability.flow, []
    if stability.verdict != Verdict.OSCILLATES:
        rate = if_in_reach(lambda: stability.rate)
        facts.append(rate_fact(rate) if rate else ("rate", "not computed at this size"))
    if stability.verdict == Verdict.WANDERS and (mean := if_in_reach(lambda: stability.mean_error)):
        units = "" if flow.problem is flow.problem.original else ", in whitened units"
        facts.append(("mean error", f"e(t) averages {mean:.6g}{units}"))
    ideal = Stability(flow.nominal)
    if flow.link_losses.any() and ideal.quick and (verdict := if_in_reach(lambda: ideal.verdict)):
        moves = verdict in (Verdict.CONVERGES, Verdict.DIVERGES)
        facts.append(("without loss", f"{verdict}, rate {ideal.rate.text()}" if moves else verdict))
    return facts


def _why(stability: LossyStability) -> list[str]:
    verdict = stability.verdict
    if not stability.random.any():
        return ["No link fails at random, so this is a flow on a fixed graph."]
    if verdict == Verdict.OSCILLATES:
        return ["An undamped mode uses only links that never fail, so loss does not damp it."]
    if verdict == Verdict.DIVERGES:
        if stability.loop.mean.growth > stability.loop.mean.rounding:
            return ["Even the mean of the runs grows."]
        return ["Single runs may still settle: a few bad ones can carry the mean square."]
    if verdict == Verdict.WANDERS:
        return [
            "In ahu, v differs across the links at rest, so each failure kicks x. "
            "The form pi stays exact wherever it is stable."
        ]
    if stability.flow.scheme.form.mixes_v:
        return ["The links that fail carry nothing at rest, so with these z it stays exact."]
    return ["The form pi stays exact under loss: it has one equilibrium, whichever links are up."]


def _cure(stability: LossyStability) -> list[str]:
    """The first change that is found to make the flow exact, if it wanders, or else stable."""
    flow = stability.flow
    if stability.verdict == Verdict.CONVERGES or flow.placement.states > _ADVISED_STATES:
        return []
    for trial in map(LossyStability, _trials(flow, stability.verdict)):
        if if_in_reach(trial.may_be_stable) and (outcome := _outcome(trial)):
            return [f"With {_changes(flow, trial.flow)} it {outcome}."]
    return []


def _trials(flow: LossyFlow, verdict: Verdict) -> Iterator[LossyFlow]:
    """Flows with shorter and shorter steps, with and without a consensus term."""
    form = FORMS["pi"] if verdict == Verdict.WANDERS else flow.scheme.form
    for divisor in _SHORTER:
        # A short step is rounded, so that the one which is printed is the one that was analysed.
        dt = flow.dt if divisor == 1 else float(f"{flow.dt / divisor:.2g}")
        for alpha in (flow.alpha,) if flow.alpha else (0.0, 1.0):
            trial = flow.derive(form=form, alpha=alpha, dt=dt)
            if trial.scheme != flow.scheme:
                yield trial


def _outcome(trial: LossyStability) -> str | None:
    verdict = if_in_reach(lambda: trial.verdict)
    if verdict not in _STABLE:
        return None
    does = "converges exactly" if verdict == Verdict.CONVERGES else "is stable but wanders"
    return f"{does}, at rate {trial.rate.text(3)}"


def _changes(flow: LossyFlow, cured: LossyFlow) -> str:
    changes = []
    if cured.form != flow.form:
        changes.append(f'form="{cured.form}"')
    if cured.alpha != flow.alpha:
        changes.append(f"alpha={cured.alpha:g}")
    if cured.dt != flow.dt:
        changes.append(f"a step of {cured.dt:g}")
    return " and ".join(changes)
