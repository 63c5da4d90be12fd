"""The report on a `DelayedFlow`."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import control as ct
import numpy as np

from lsqctrl.analysis.links.delay import DelayedStability, DelayMargin, NoMargin
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import ComplexArray, frozen
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.text import Summary, counted, jsonable
from lsqctrl.model.imperfect.delayed import DelayedFlow
from lsqctrl.plots.roots import moved_roots
from lsqctrl.reports.common import FlowReport
from lsqctrl.reports.fixed.text import HEADLINES, components, rate_fact, setting
from lsqctrl.reports.scaling import whitening_lead

_SLOWEST = 20  # Roots that are listed and drawn.
#: Printing finds the margin, and tries cures, only where each takes a few seconds at most.
_MARGIN_STATES, _CURE_STATES = 500, 100
_CURE_MODEL = 1_000  # States, with those that model the delay.
_WEAKER_LINKS = (0.5, 0.2, 0.1, 0.01)


class DelayReport(FlowReport[DelayedFlow]):
    """What `analyze` finds for a delayed flow. Print it, or read the parts.

    Each part is computed on first use. One that is past a stated limit raises `OutOfReachError`.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(1)
    >>> report = lc.analyze(lc.Flow(example.problem, example.graphs[0]).delayed(0.3))
    >>> print(report.verdict, round(report.rate, 4))
    diverges -1.1652
    """

    _stability: DelayedStability

    def __init__(self, flow: DelayedFlow) -> None:
        checks.instance(flow, "flow", DelayedFlow)
        self._flow = flow
        self._stability = DelayedStability(flow)

    @property
    def rate(self) -> float:
        """Decay per unit of time of the slowest mode: 0 if undamped, negative if it grows.

        The sign is always right. Where `rate_bounds` differ, the size is only an estimate.
        """
        if np.isnan(rate := self._stability.rate.value):
            raise limits.OutOfReachError("The rate is not computed at this size. See rate_bounds.")
        return rate

    @property
    def poles(self) -> ComplexArray:
        """About 20 of the slowest roots, slowest first; in the z-plane for a sampled flow.

        The conserved sums of v are left out, and so are roots that decay faster than the slowest
        by more than ``1 / delay``.
        """
        roots, dt = self._roots, self.flow.dt
        if not dt:
            return frozen(roots)
        turns = np.where(roots.imag == np.pi / dt, -1, np.exp(1j * dt * roots.imag))
        return frozen(np.asarray(np.exp(dt * roots.real) * turns))

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON data, with keys named as the attributes.

        A figure that is infinite, out of reach, or lost in rounding is None. Poles are
        ``[real, imaginary]``. ``solution`` and ``names`` are in the units first given.
        """
        stability, problem = self._stability, self.flow.problem.original
        keys = ("verdict", "converges", "rate_bounds", "poles")
        data = {key: if_in_reach(partial(getattr, self, key)) for key in keys}
        data |= {
            "rate": if_in_reach(lambda: stability.rate.trusted),
            "delay": self.flow.delay,
            "max_delay": if_in_reach(lambda: stability.margin.delay.trusted),
            "solution": problem.solution,
            "names": problem.names,
        }
        return dict(jsonable(data))

    def plot(self, *, ax: Any = None) -> ct.ControlPlot:
        """Draw the slowest roots, beside the slowest poles of the flow without delay."""
        flow, roots = self.flow, self._roots
        poles = self._stability.undelayed_roots
        poles = poles[poles.real >= min(roots.real.min(), np.sort(poles.real)[-_SLOWEST:][0])]
        title = f"{self.verdict.capitalize()} with delay {flow.delay:.3g}"
        if self.verdict in (Verdict.CONVERGES, Verdict.DIVERGES):
            title += f": rate {self._stability.rate.text(3)}"
        return moved_roots(roots, poles, title, ax, sampled=bool(flow.dt))

    @cached_property
    def _roots(self) -> ComplexArray:
        return self._stability.roots(_SLOWEST)

    def _summary(self) -> Summary:
        stability, flow = self._stability, self.flow
        network = flow.nominal.network
        facts = [*setting(flow.nominal, str(network)), ("delay", _duration(flow.delay, flow.dt))]
        try:
            verdict = stability.verdict
        except limits.OutOfReachError as error:
            return Summary("No verdict: it is out of reach.", facts, [str(error)])
        if verdict == Verdict.DISCONNECTED:
            if (rate := if_in_reach(lambda: stability.rate)) and rate.high < 0:
                facts.append(rate_fact(rate))
            cause = "Each component sees only its own rows, whatever the delay."
            return Summary(HEADLINES[verdict], facts + components(network), [cause])
        if verdict != Verdict.OSCILLATES and (rate := if_in_reach(lambda: stability.rate)):
            facts.append(rate_fact(rate))
        if flow.delay and (undelayed := if_in_reach(lambda: _without_delay(stability))):
            facts.append(("without delay", undelayed))
        margin = None
        if flow.placement.states > _MARGIN_STATES:
            facts.append(("delay margin", "left out at this size: see max_delay (--margins)"))
        elif margin := if_in_reach(lambda: stability.margin):
            facts.append(("delay margin", margin_text(margin, flow.dt)))
        return Summary(HEADLINES[verdict], facts, self._advice(margin))

    def _advice(self, margin: DelayMargin | None) -> list[str]:
        flow = self.flow
        if not self.converges:
            return (_cures(flow) or _leads(margin, flow.dt)) + whitening_lead(flow)
        if flow.delay and self._stability.rate.trusted is None:
            return [
                "Rounding hides the rate. If H is badly scaled, analyse problem.whitened() "
                "(--whiten), which is another flow with the same answer."
            ]
        return whitening_lead(flow)


def margin_text(margin: DelayMargin, dt: float) -> str:
    """A delay margin in words: why it is 0, or what happens past it."""
    if margin.reason:
        return f"0, because {margin.reason}"
    if margin.delay.low == np.inf:
        return "infinite: every delay converges"
    if not margin.delay.within(limits.EXACT):
        return margin.delay.text()
    delay = _duration(margin.delay.value, dt)
    return f"{delay}; past it, a mode at {margin.frequency:.4g} rad/s grows"


def _duration(delay: float, dt: float) -> str:
    return f"{delay:.6g} s ({counted(round(delay / dt), 'step')})" if dt else f"{delay:.6g} s"


def _without_delay(stability: DelayedStability) -> str:
    verdict = stability.undelayed.verdict
    if verdict == Verdict.OSCILLATES:
        return str(verdict)
    return f"{verdict}, rate {stability.undelayed.rate.text()}"


def _cures(flow: DelayedFlow) -> list[str]:
    """The first change that is analysed and found to converge at this very delay."""
    if flow.placement.states <= _CURE_STATES:
        for change, changed in _changes(flow):
            trial = DelayedStability(changed)
            if trial.model_states > _CURE_MODEL:
                continue
            if (rate := if_in_reach(partial(getattr, trial, "rate"))) and rate.low > 0:
                return [f"With {change} it converges at this delay, at rate {rate.text(3)}."]
    return []


def _leads(margin: DelayMargin | None, dt: float) -> list[str]:
    """Where to look, when no cure was found."""
    if margin and margin.reason in (NoMargin.RINGS, NoMargin.DIVERGES):
        return ["Mend the flow without delay first: analyze(flow.nominal) says how."]
    search = "tune_alpha(flow) looks for an alpha that converges at this delay; there may be none."
    if margin and not margin.reason:
        return [f"Every delay {'up to' if dt else 'below'} the margin converges.", search]
    return [search]


def _changes(flow: DelayedFlow) -> Iterator[tuple[str, DelayedFlow]]:
    """Damping where there is none; then a shorter step; then ever weaker links."""
    network, damping = flow.nominal.network, ""
    if not flow.alpha:
        flow, damping = flow.derive(alpha=1.0), "alpha=1 and "
        yield "alpha=1", flow
    if flow.dt:
        shorter = flow.derive(dt=flow.dt / 10)
        yield f"{damping}a tenth of the step", shorter
    for factor in _WEAKER_LINKS:
        weaker = flow.derive(network=network.with_weights(factor * network.links[2]))
        yield f"{damping}every link's weight times {factor:g}", weaker
