"""The roots of a delayed flow, and the delay that a flow or any loop can take."""

import warnings
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import control as ct
import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.verdict import Verdict, hidden_by_rounding
from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray
from lsqctrl.base.estimate import Estimate, if_in_reach
from lsqctrl.model.flow import Flow
from lsqctrl.model.imperfect.delayed import DelayedFlow
from lsqctrl.model.imperfect.loop import dense_loop, open_loop
from lsqctrl.systems.delay.conversion import loop_of
from lsqctrl.systems.delay.loop import Loop
from lsqctrl.systems.delay.margin import MARGIN_STATES, delay_margin, is_stable
from lsqctrl.systems.delay.roots import rightmost_roots

_TINY = float(np.finfo(float).tiny)


class NoMargin(StrEnum):
    """Why a margin is 0. Each value can follow "because"."""

    DISCONNECTED = "the graph is disconnected"
    RINGS = "it rings even without delay"
    DIVERGES = "it diverges even without delay"
    UNSTABLE = "the closed loop is not stable even without delay"
    FEEDTHROUGH = "the loop's gain is 1 or more at infinite frequency"
    ONE_STEP = "a delay of one step is already too much"


class DelayMargin(NamedTuple):
    """The margin, the frequency that is the first to grow past it, and why it is 0, if it is."""

    delay: Estimate
    frequency: float = np.nan
    reason: NoMargin | None = None


def max_delay(flow: Flow | ct.StateSpace | ct.TransferFunction) -> float:
    """The delay margin of a flow, or of any square loop. No Padé model is involved.

    Parameters
    ----------
    flow : Flow, StateSpace or TransferFunction
        A system is taken as a loop under negative feedback, with one delay in all its channels.
        If it is discrete with ``dt=True``, the delay is counted in steps.

    Returns
    -------
    float
        Every delay below it converges; if sampled, every whole delay up to and including it. It is
        inf if all do, and 0 if none does. Some longer delays may converge too.

    Warns
    -----
    RuntimeWarning
        With the reason, if the margin is 0 as there is no stability to lose.

    Examples
    --------
    >>> import control as ct, lsqctrl as lc
    >>> example = lc.paper_example(1)
    >>> round(lc.max_delay(lc.Flow(example.problem, example.graphs[0])), 6)
    0.017686
    >>> round(lc.max_delay(ct.tf(1, [1, 0])), 6)
    1.570796
    """
    if isinstance(flow, Flow):
        margin = flow_margin(flow)
    elif isinstance(flow, ct.StateSpace | ct.TransferFunction):
        margin = loop_margin(loop_of(flow))
    else:
        raise TypeError(
            "max_delay takes a Flow on one graph with ideal links, a StateSpace or a "
            f"TransferFunction, but got {type(flow).__name__}. Of a delayed or lossy flow, pass "
            "flow.nominal. Delay is not combined with loss or switching."
        )
    if margin.reason not in (None, NoMargin.ONE_STEP):
        warnings.warn(
            f"The delay margin is 0, because {margin.reason}.", RuntimeWarning, stacklevel=2
        )
    if margin.delay.trusted is None:
        raise limits.OutOfReachError(
            f"Rounding hides the delay margin, which is {margin.delay.text()}: the mode that sets "
            "it is damped too faintly beside the fastest one."
        )
    return margin.delay.value


def flow_margin(flow: Flow, stability: Stability | None = None) -> DelayMargin:
    """The margin of a flow, whose `Stability` may be at hand."""
    _require_size(flow.placement.states)
    verdict = (stability or Stability(flow)).verdict
    if verdict == Verdict.CONVERGES:
        return _stable_margin(dense_loop(flow, open_loop(flow)))
    reasons = {Verdict.DISCONNECTED: NoMargin.DISCONNECTED, Verdict.OSCILLATES: NoMargin.RINGS}
    return _none(reasons.get(verdict, NoMargin.DIVERGES))


def loop_margin(loop: Loop) -> DelayMargin:
    """The margin of any loop."""
    size, cure = max(len(loop.A), len(loop.D)), "Reduce it first, as control.balred does."
    limits.require_within(size, MARGIN_STATES, "The delay margin of this loop", "states", cure)
    if np.abs(1 + loop.echoes).min(initial=1) <= limits.POLE_NOISE or not is_stable(loop):
        return _none(NoMargin.UNSTABLE)
    if not loop.dt and np.abs(loop.echoes).max(initial=0) >= 1 - limits.POLE_NOISE:
        return _none(NoMargin.FEEDTHROUGH)
    return _stable_margin(loop)


def delayed_rate(flow: DelayedFlow) -> float:
    """For searches: the decay of the slowest mode per unit of time; negative if it grows."""
    return rightmost_roots(_balanced_loop(flow.nominal), flow.delay).rate.value


class DelayedStability:
    """The verdict and rate of a delayed flow. Each answer is computed on first use."""

    def __init__(self, flow: DelayedFlow) -> None:
        self.flow, self.undelayed = flow, Stability(flow.nominal)

    @cached_property
    def margin(self) -> DelayMargin:
        """The delay margin of the flow on ideal links."""
        return flow_margin(self.flow.nominal, self.undelayed)

    @cached_property
    def undelayed_roots(self) -> ComplexArray:
        """All roots on ideal links, without those of the conserved sums of v."""
        return np.asarray(self._loop.exponent(self.undelayed.poles.values))

    @property
    def model_states(self) -> float:
        """Roughly the size of the model that finds the roots: a state a channel for each radian."""
        radians = self.flow.delay * self._loop.reach(1.0)
        return len(self._loop.A) + len(self._loop.D) * min(radians, self.flow.steps or np.inf)

    def roots(self, count: int) -> ComplexArray:
        """The rightmost roots. A real part that is only rounding is given as 0."""
        roots = rightmost_roots(self._loop, self.flow.delay, count)
        on_edge = np.abs(roots.values.real) <= roots.errors
        return np.where(on_edge, 1j * roots.values.imag, roots.values)

    @cached_property
    def verdict(self) -> Verdict:
        """From the rightmost root; or where rounding hides its sign, from the margin."""
        if not self.flow.delay or self.flow.nominal.network.component_count > 1:
            return self.undelayed.verdict
        rate = self._computed_rate
        if rate.low > 0 or rate.high < 0:
            return Verdict.CONVERGES if rate.low > 0 else Verdict.DIVERGES
        margin, delay = self.margin.delay, self.flow.delay
        if delay < margin.low + self.flow.dt / 2:
            return Verdict.CONVERGES
        if not self.flow.dt and margin.within(limits.EXACT) and delay <= margin.high:
            return Verdict.OSCILLATES
        raise hidden_by_rounding()

    @cached_property
    def rate(self) -> Estimate:
        """Decay per unit of time, with the sign that the verdict demands."""
        if not self.flow.delay:
            return self.undelayed.rate
        if self.verdict in (Verdict.DISCONNECTED, Verdict.OSCILLATES):
            rate = if_in_reach(lambda: self._computed_rate)
            return rate if rate and rate.high < 0 else Estimate.exactly(0.0)
        value, low, high = self._computed_rate
        if self.verdict == Verdict.CONVERGES:
            return Estimate(max(value, _TINY), max(low, 0.0), max(high, _TINY))
        return self._computed_rate

    @cached_property
    def _computed_rate(self) -> Estimate:
        return rightmost_roots(self._loop, self.flow.delay).rate

    @cached_property
    def _loop(self) -> Loop:
        return _balanced_loop(self.flow.nominal)


def _balanced_loop(flow: Flow) -> Loop:
    _require_size(flow.placement.states)
    return dense_loop(flow, open_loop(flow)).balanced()


def _stable_margin(loop: Loop) -> DelayMargin:
    delay, frequency = delay_margin(loop)
    return DelayMargin(delay, frequency, NoMargin.ONE_STEP if delay.high == 0 else None)


def _none(reason: NoMargin) -> DelayMargin:
    return DelayMargin(Estimate.exactly(0.0), reason=reason)


def _require_size(states: int) -> None:
    cure = "simulate() and solve() take a sampled flow with delay at any size."
    limits.require_within(states, MARGIN_STATES, "An analysis of delay", "states", cure)
