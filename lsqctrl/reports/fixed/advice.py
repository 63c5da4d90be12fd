"""What to do about a fixed flow. A cure rests on a theorem or an analysis, or is called untried."""

import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.fixed.steps import sequential_limit
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import limits
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.design.fast import by_formula
from lsqctrl.model.flow import Flow, unsampled
from lsqctrl.model.scheme import METHODS
from lsqctrl.reports.scaling import WHITEN, WORTH_NAMING, Scaling

TIME_CONSTANTS = float(np.log(50))  # To settle within 2%.
_REPAIR = "repair(flow) (lsqctrl tune --repair)"
_TRIED_STATES = 600  # Up to here, a few more sets of poles take a second or two.
_ALPHAS = (1.0, 10.0, 100.0, 1e4)


def cures(stability: Stability) -> list[str]:
    """What makes the flow converge."""
    verdict = stability.verdict
    if verdict == Verdict.CONVERGES:
        return []
    if verdict == Verdict.DISCONNECTED:
        advice = ["Each component sees only its own rows. They need links between them."]
        return advice + _repair(stability)
    if stability.network.directed:
        if if_in_reach(lambda: stability.continuous.verdict) != Verdict.CONVERGES:
            return [_more_alpha(stability.flow)]
        return ["The continuous flow converges, so a short enough step does."]
    if stability.rings:
        return [_hidden_modes(stability), _damping(stability.flow), *_repair(stability)]
    return [_shorter_step(stability)]


def speed_advice(stability: Stability) -> list[str]:
    """Say when a flow is too slow to be of use, and what is faster."""
    if stability.verdict != Verdict.CONVERGES:
        return []
    advice, rate, fewest = [], if_in_reach(lambda: stability.rate), _fewest_steps(stability)
    slow = fewest > limits.SLOW_STEPS
    if slow:
        kind = "steps" if stability.scheme.dt else "Euler steps"
        advice.append(f"It is too slow to be of use: settling takes over {fewest:.1g} {kind}.")
    if rate and stability.dense and rate.trusted is None:
        advice.append("Rounding hides the size of the rate, but not the verdict.")
    whitening = _whitening(stability, slow=bool(advice))
    return advice + (_by_formula(stability) if slow and not whitening else whitening)


def _fewest_steps(stability: Stability) -> float:
    """A bound from below on the steps that settling takes: Euler's longest, if continuous."""
    rate = if_in_reach(lambda: stability.rate.high)
    step = stability.scheme.dt or if_in_reach(lambda: stability.limit.high)
    return 0.0 if rate is None or step is None else TIME_CONSTANTS / max(rate * step, 1e-300)


def _analysed(flow: Flow) -> Stability | None:
    """The analysis of a cure, if it is quick, and shows convergence at a rate that is known."""
    if flow.placement.states > limits.QUICK_STATES:
        return None
    cured = Stability(flow)
    works = if_in_reach(lambda: cured.verdict == Verdict.CONVERGES and cured.rate.trusted)
    return cured if works else None


def _more_alpha(flow: Flow) -> str:
    subject = "the continuous flow" if flow.dt else "it"
    search = "tune_alpha(flow) (lsqctrl tune) searches for the best alpha."
    if flow.placement.states <= _TRIED_STATES:
        for alpha in _ALPHAS:
            if alpha > flow.alpha and (cured := _analysed(unsampled(flow).derive(alpha=alpha))):
                rate = cured.rate.text(3)
                return f"With alpha={alpha:g} {subject} converges at rate {rate}. {search}"
    return f"Untried: a digraph often needs more alpha. {search}"


def _hidden_modes(stability: Stability) -> str:
    warning = "Beware that a step response, or any run from rest, hides these modes"
    if stability.scheme.dt and not stability.scheme.method.sequential:
        warning += ", until rounding starts them"
    return warning + "."


def _damping(flow: Flow) -> str:
    """Any positive alpha damps every mode of a connected undirected graph."""
    subject = "it"
    if flow.dt and not flow.scheme.method.diagonal:
        subject, flow = "the continuous flow", unsampled(flow)
    damped = _analysed(flow.derive(alpha=1.0))
    if damped is None:
        return f"With alpha=1 {subject} converges."
    cure = f"With alpha=1 {subject} converges at rate {damped.rate.text(3)}"
    white = _analysed(damped.flow.derive(problem=flow.problem.whitened()))
    if white and white.rate.low > WORTH_NAMING * damped.rate.high:
        cure += f", or {white.rate.text(3)} if whitened (--whiten)"
    return cure + "."


def _repair(stability: Stability) -> list[str]:
    if stability.network.size > limits.REPAIR_NODES:
        return []
    return [f"Untried: {_REPAIR} searches for a few edges to change."]


def _shorter_step(stability: Stability) -> str:
    """The step conditions are theorems for an undirected flow with no undamped mode."""
    cure = "Take a shorter step"
    if not stability.scheme.method.implicit:
        limit = sequential_limit(stability.flow.derive(method=METHODS["proximal"]))
        cure += f", or the proximal method, whose limit is {limit.text(3)}"
    if stability.scheme.alpha:
        cure += ", or the jacobi method, which converges at any step"
    return cure + "."


def _whitening(stability: Stability, *, slow: bool) -> list[str]:
    """Try whitening if H is badly scaled; for a slow flow, on less evidence."""
    flow, scaling = stability.flow, Scaling.of(stability.flow)
    if not (scaling.uneven or (slow and scaling.off_scale)):
        return []
    finding = scaling.finding
    if not stability.quick:
        return [f"{finding} Untried at this size: analyse the flow of {WHITEN}."]
    white = _analysed(flow.derive(problem=flow.problem.whitened()))
    if white is None or WORTH_NAMING * _fewest_steps(white) > _fewest_steps(stability):
        return []
    return [f"{finding} With {WHITEN} it converges at rate {white.rate.text(3)}."]


def _by_formula(stability: Stability) -> list[str]:
    """Try `fast_flow` on a flow that is too slow."""
    name = "fast_flow(problem, graph) (lsqctrl solve --fast)"
    if stability.network.directed:
        return []
    if stability.flow.placement.states > _TRIED_STATES:
        return [f"Untried at this size: {name} chooses step, alpha and weights for few rounds."]
    white = stability.flow.derive(problem=stability.flow.problem.whitened())
    chosen = if_in_reach(lambda: by_formula(white))
    fast = None if chosen is None else _analysed(chosen)
    if fast is None or WORTH_NAMING * _fewest_steps(fast) > _fewest_steps(stability):
        return []
    return [f"With {name} the slowest mode settles in {np.ceil(_fewest_steps(fast)):,.0f} steps."]
