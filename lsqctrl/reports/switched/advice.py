"""Why a switched flow does what it does, and what to do about it.

Switching can make a cure worse than the fault. So a cure is named only where a theorem covers the
flow, or with the rate that the cured flow was found to have. Anything else is called untried.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.logs.consensus import consensus_rate
from lsqctrl.analysis.switched.stability import SETTLES, SwitchedStability
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base.estimate import Estimate, if_in_reach
from lsqctrl.model.scheme import FORMS
from lsqctrl.model.switched import PeriodicFlow, is_directed, is_dissipative
from lsqctrl.reports.scaling import WHITEN, WORTH_NAMING, Scaling

#: Up to this many distinct graphs, a report looks at each by itself.
FEW_GRAPHS = 4
#: Multiplications that a report may spend on each kind of extra: a second or two.
EXTRA_WORK = 2e10


@dataclass(frozen=True)
class _Trial:
    """A changed flow, and what it was found to do."""

    change: str
    verdict: Verdict
    rate: Estimate

    def __str__(self) -> str:
        rate = "" if self.verdict == Verdict.OSCILLATES else f", at rate {self.rate.text(3)}"
        return f"With {self.change} it {self.verdict}{rate}."


def advice(stability: SwitchedStability) -> list[str]:
    """The notes under a report whose graphs together are connected."""
    if not stability.switches:
        return ["There is only one graph, so nothing switches. report.averaged says more."]
    notes = {
        Verdict.CONVERGES: _of_convergence,
        Verdict.RIPPLES: _of_ripple,
        Verdict.OSCILLATES: _of_oscillation,
        Verdict.DIVERGES: _of_divergence,
    }[stability.verdict]
    return notes(stability) + whitening(stability)


def verdict_alone(piece: Stability) -> Verdict | None:
    """A fixed flow's verdict, if it is in reach."""
    return if_in_reach(lambda: piece.verdict)


def _of_convergence(stability: SwitchedStability) -> list[str]:
    shared = "All graphs share one equilibrium, so switching leaves no ripple."
    return [*_against_the_average(stability), shared]


def _of_ripple(stability: SwitchedStability) -> list[str]:
    flow, notes = stability.flow, _against_the_average(stability)
    notes.append("Each graph pulls v towards a limit of its own, and that shakes x.")
    if _is_rota(stability) and _follows_a_convergent_average(stability):
        notes.append("For a short dwell T the ripple shrinks as T^2; max_dwell searches for a T.")
    alpha, affordable = flow.alpha or 1.0, int(EXTRA_WORK / stability.work)
    trial = _tried_in_pi(flow, alpha) if affordable else None
    if trial is None:
        change = _pi_with(alpha)
        notes.append(f"Untried: {change} has no ripple, but may diverge. Analyse that flow first.")
    elif trial.verdict == Verdict.CONVERGES:
        return [*notes, str(trial)]
    else:
        notes.append(f"The other form is no cure at this gain. {trial}")
        damped = _tried_in_pi(flow, 10 * alpha) if affordable > 1 else None
        if damped and damped.verdict == Verdict.CONVERGES:
            notes.append(str(damped))
    return [*notes, _gram(stability)]


def _tried_in_pi(flow: PeriodicFlow, alpha: float) -> _Trial | None:
    return _tried(_pi_with(alpha), flow.derive(form=FORMS["pi"], alpha=alpha))


def _pi_with(alpha: float) -> str:
    return f'form="pi" (--form pi) and alpha={alpha:g}'


def _of_oscillation(stability: SwitchedStability) -> list[str]:
    cause = "Some mode keeps its size through the whole cycle."
    if trial := _first_that_settles(stability):
        return [cause, str(trial)]
    if is_dissipative(stability.flow):
        return [cause, "With any alpha > 0 every mode is damped."]
    return [cause, _gram(stability)]


def _of_divergence(stability: SwitchedStability) -> list[str]:
    notes = []
    if _is_rota(stability) and all(verdict_alone(p) == Verdict.CONVERGES for p in stability.pieces):
        notes.append("Each graph converges alone: the switching itself is unstable.")
    flow = stability.flow
    by_step = flow.dt and flow.scheme.form.mixes_v and not is_directed(flow)
    if by_step:
        notes.append("The step is the cause: in continuous time this error never grows.")
    if trial := _first_that_settles(stability):
        notes.append(str(trial))
    if trial is None or trial.verdict != Verdict.CONVERGES:
        notes.append(_gram(stability))
    if _is_rota(stability) and not by_step:
        notes.append("Untried: period_sweep (lsqctrl sweep) shows whether another dwell is stable.")
    return notes


def _is_rota(stability: SwitchedStability) -> bool:
    return len(stability.pieces) <= FEW_GRAPHS


def _follows_a_convergent_average(stability: SwitchedStability) -> bool:
    """Whether the averaging theorem applies. A sampled flow cannot switch faster than it steps."""
    return not stability.flow.dt and verdict_alone(stability.averaged) == Verdict.CONVERGES


def _against_the_average(stability: SwitchedStability) -> list[str]:
    if not _is_rota(stability):
        return []
    if any(verdict_alone(piece) in (Verdict.CONVERGES, None) for piece in stability.pieces):
        return []
    none = "Neither graph" if len(stability.pieces) == 2 else "No graph"
    if _follows_a_convergent_average(stability):
        return [f"{none} converges alone, but their average does; fast switching follows it."]
    if not stability.flow.dt and verdict_alone(stability.averaged) == Verdict.DIVERGES:
        return [f"{none} converges alone. Their average diverges, and so does fast switching."]
    return [f"{none} converges alone: it is the switching that damps every mode."]


def _changes(flow: PeriodicFlow) -> Iterator[tuple[str, PeriodicFlow]]:
    """What may steady a flow, the smallest change first."""
    if not flow.alpha:
        yield "alpha=1", flow.derive(alpha=1.0)
    for shorter in (2, 10) if flow.dt else ():
        yield f"dt={flow.dt / shorter:.12g}", flow.derive(dt=flow.dt / shorter)
    for shorter in (10, 100) if flow.dt else ():
        dt, alpha = flow.dt / shorter, flow.alpha or 1.0
        if shorter > 10 or not flow.alpha:
            yield f"alpha={alpha:g} and dt={dt:.12g}", flow.derive(alpha=alpha, dt=dt)
    alpha = 10 * (flow.alpha or 1.0)
    yield f"alpha={alpha:g}", flow.derive(alpha=alpha)
    if not flow.scheme.form.mixes_v:
        yield 'form="ahu" (--form ahu)', flow.derive(form=FORMS["ahu"])


def _first_that_settles(stability: SwitchedStability) -> _Trial | None:
    affordable = range(int(EXTRA_WORK / stability.work))
    for _, (change, flow) in zip(affordable, _changes(stability.flow), strict=False):
        if (trial := _tried(change, flow)) and trial.verdict in SETTLES:
            return trial
    return None


def _tried(change: str, flow: PeriodicFlow) -> _Trial | None:
    """The analysis of a changed flow, unless its rate is hidden."""
    changed = SwitchedStability(flow)
    trial = if_in_reach(lambda: _Trial(change, changed.verdict, changed.rate))
    return trial if trial and trial.rate.trusted is not None else None


def _gram(stability: SwitchedStability) -> str:
    """Consensus converges on any cycle of balanced graphs that together are connected."""
    flow, rate = stability.flow, None
    shrunk = (2 * flow.placement.shape[1]) ** 3  # Its matrices have one state a node.
    if stability.work / shrunk <= EXTRA_WORK:
        continuous = replace(flow.signal, dt=0.0)
        rate = if_in_reach(lambda: consensus_rate(stability.log.meetings, continuous))
    figure = f", at rate {rate.text(3)}" if rate and rate.trusted else ""
    subject = "GramConsensus, in continuous time," if flow.dt else "GramConsensus"
    return f"{subject} reaches the solution itself on these graphs{figure}."


def whitening(stability: SwitchedStability) -> list[str]:
    """Try whitening where H is badly scaled, or where rounding hides the rate."""
    flow, rate = stability.flow, if_in_reach(lambda: stability.rate)
    scaling, hidden = Scaling.of(flow), rate is None or rate.trusted is None
    if not (scaling.uneven or scaling.off_scale or hidden):
        return []
    finding = f"H has singular values from {scaling.least:.2g} to {scaling.largest:.2g}."
    if stability.work <= EXTRA_WORK:
        trial = _tried(WHITEN, flow.derive(problem=flow.problem.whitened()))
        if trial is None or trial.verdict not in SETTLES:
            return []
        gains = rate is None or trial.rate.low > WORTH_NAMING * rate.value
        return [f"{finding} {trial}"] if gains else []
    return [f"{finding} Untried at this size: {WHITEN}."] if scaling.uneven else []
