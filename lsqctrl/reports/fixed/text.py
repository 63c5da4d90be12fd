"""The words of a fixed flow's report: the answer, why, and what to do."""

import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.fixed.steps import sequential_limit
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import limits
from lsqctrl.base.estimate import Estimate, if_in_reach
from lsqctrl.base.text import Summary, counted, listing, numbers
from lsqctrl.model.flow import Flow, unsampled
from lsqctrl.model.network import Network
from lsqctrl.model.problem import is_named
from lsqctrl.model.scheme import METHODS

Facts = list[tuple[str, str]]

HEADLINES = {
    Verdict.CONVERGES: "Converges: every node reaches the least-squares solution.",
    Verdict.RIPPLES: "Ripples: the estimates settle on a periodic orbit, not on the solution.",
    Verdict.WANDERS: "Wanders: the estimates stay near the solution, but never come to rest on it.",
    Verdict.OSCILLATES: "Oscillates: from most starts, the estimates never settle.",
    Verdict.DIVERGES: "Diverges: the estimates grow without bound.",
    Verdict.DISCONNECTED: "Disconnected: some nodes never hear from the others.",
}
TIME_CONSTANTS = float(np.log(50))  # To settle within 2%.
_MODES_SHOWN = 5
_COMPONENTS_SHOWN = 3
_REPAIR = "repair(flow) (lsqctrl tune --repair)"
_OFF_SCALE = 100
_WORTH_WHITENING = 10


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
        advice = f"Each component sees only its own rows. {_REPAIR} joins them."
        return Summary(HEADLINES[verdict], facts + components(stability.network), [advice])
    if verdict != Verdict.OSCILLATES:
        rate = if_in_reach(lambda: stability.rate)
        facts.append(rate_fact(rate) if rate else ("rate", "not computed at this size"))
        if rate and rate.trusted is not None and (dt := stability.scheme.dt):
            facts.append(("radius", f"{np.exp(-rate.value * dt):.9g}"))
    facts += _modes(stability) + _steps(stability)
    return Summary(HEADLINES[verdict], facts, _cures(stability) + speed_advice(stability))


def _modes(stability: Stability) -> Facts:
    findings = if_in_reach(lambda: stability.findings)
    if findings and not findings.modes:
        has_margin = findings.margin < np.inf and not stability.network.directed
        return [("undamped", f"none (margin {findings.margin:.3g})")] if has_margin else []
    witness = stability.continuous.witness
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
        return [(name, "diverges for every step")]
    if limit.low == np.inf:
        return [(name, "converges for every step")]
    if not limit.within(limits.ABOUT):
        return [(name, f"the largest step is {limit.text()}")]
    text = f"{'is bounded' if stability.rings else 'converges'} for steps below {limit.text()}"
    if stability.quick and not method.sequential:
        text += f", fastest at {stability.best_step:.6g}"
    return [(name, text)]


def _cures(stability: Stability) -> list[str]:
    scheme, verdict, directed = stability.scheme, stability.verdict, stability.network.directed
    if verdict == Verdict.CONVERGES:
        return []
    if directed and stability.continuous.verdict != Verdict.CONVERGES:
        return ["A digraph needs more alpha: tune_alpha(flow) (lsqctrl tune) finds how much."]
    if not stability.rings:
        cure = "Take a shorter step"
        if not (directed or scheme.method.implicit):
            limit = sequential_limit(stability.flow.derive(method=METHODS["proximal"]))
            cure += f", or the proximal method, whose limit is {limit.text(3)}"
        return [cure + "."]
    hidden = "Beware that a step response, or any run from rest, hides these modes"
    if scheme.dt and not scheme.method.sequential:
        hidden += ", until rounding starts them"
    damped = Stability(unsampled(stability.flow).derive(alpha=1.0))
    rate = f" at rate {damped.rate.text(3)}" if damped.quick and damped.rate.trusted else ""
    if rate:
        white = Stability(damped.flow.derive(problem=damped.flow.problem.whitened()))
        if white.rate.low > _WORTH_WHITENING * damped.rate.high:
            rate += f", or {white.rate.text(3)} if whitened (--whiten)"
    subject = "the continuous flow" if scheme.dt else "it"
    cures = [f"{hidden}.", f"With alpha=1 {subject} converges{rate}."]
    if stability.network.size <= limits.REPAIR_NODES:
        cures.append(f"Or change a few edges: {_REPAIR} finds which.")
    return cures


def speed_advice(stability: Stability) -> list[str]:
    """Say when a flow is too slow to be of use, and whether whitening is the cure."""
    advice = []
    if stability.verdict == Verdict.CONVERGES and (rate := if_in_reach(lambda: stability.rate)):
        step = stability.scheme.dt or stability.limit.high
        fewest = TIME_CONSTANTS / max(rate.high * step, 1e-300)
        if fewest > limits.SLOW_STEPS:
            kind = "steps" if stability.scheme.dt else "Euler steps"
            advice.append(f"It is too slow to be of use: settling takes over {fewest:.1g} {kind}.")
        if stability.dense and rate.trusted is None:
            advice.append("Rounding hides the size of the rate, but not the verdict.")
    scaling = scaling_advice(stability.flow, slow=bool(advice))
    if advice and not scaling:
        other = "" if stability.scheme.alpha else "alpha=1, "
        tuning = ", or tune_sampled(flow)" * (stability.flow.placement.states <= limits.TUNE_STATES)
        scaling = [f'Try {other}form="pi" with the proximal method{tuning}.']
    return advice + scaling


def scaling_advice(flow: Flow, *, slow: bool) -> list[str]:
    """Advise whitening if H is badly scaled; for a slow flow, on less evidence."""
    values = np.linalg.svd(flow.placement.rows.values, compute_uv=False)
    gains = values[[0, -1]] ** 2 / len(np.unique(flow.placement.owner))
    off_scale = gains[0] > _OFF_SCALE or gains[1] < 1 / _OFF_SCALE
    if values[0] <= limits.BADLY_SCALED * values[-1] and not (slow and off_scale):
        return []
    return [
        f"H is badly scaled (singular values {values[-1]:.2g} to {values[0]:.2g}): "
        "problem.whitened() (--whiten) is the cure."
    ]
