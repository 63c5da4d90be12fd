"""The verdict, rate and steps of a fixed flow: which method answers which case."""

from functools import cached_property

import numpy as np

from lsqctrl.analysis.fixed import steps
from lsqctrl.analysis.fixed.bounds import SparseBounds, safe_euler_step
from lsqctrl.analysis.fixed.exact import is_exactly_undamped
from lsqctrl.analysis.fixed.modes import Findings, UndampedMode, find_modes, ringing_twins
from lsqctrl.analysis.fixed.poles import Poles, decay, dense_poles, modes_on_axis
from lsqctrl.analysis.verdict import Verdict, hidden_by_rounding
from lsqctrl.base import limits
from lsqctrl.base.estimate import Estimate, if_in_reach
from lsqctrl.model.flow import Flow, unsampled
from lsqctrl.model.matrices import require_dense

_ZERO = Estimate.exactly(0.0)
_TINY = float(np.finfo(float).tiny)


class Stability:
    """Each answer is computed on first use, by the cheapest method that is sure."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.scheme, self.network = flow.scheme, flow.network
        self.dense = flow.placement.states <= limits.DENSE_STATES
        self.quick = flow.placement.states <= limits.QUICK_STATES

    @cached_property
    def continuous(self) -> "Stability":
        """The same for the flow of which this is a sampling."""
        return Stability(unsampled(self.flow)) if self.scheme.dt else self

    @property
    def _rings_as_continuous(self) -> bool:
        """Whether sampling keeps the undamped modes. The inertia of ``jacobi`` changes them."""
        return bool(self.scheme.dt) and (self.network.directed or not self.scheme.method.diagonal)

    @cached_property
    def findings(self) -> Findings:
        """The undamped modes. Past the limit of the test: one witness."""
        if self._rings_as_continuous:
            return self.continuous.findings
        if self.network.directed:
            values = self.poles.values[self.poles.values != 0]
            modes = modes_on_axis(self.flow, self.poles)
            ratios = np.abs(values.real) / np.abs(values)
            return Findings(modes, [], 0.0 if modes else float(ratios.min()))
        if self.scheme.alpha:
            return Findings((), [], np.inf)
        try:
            return find_modes(self.flow)
        except limits.OutOfReachError:
            if self.witness is None:
                raise
            return Findings((self.witness,), [], 0.0)

    @cached_property
    def witness(self) -> UndampedMode | None:
        """An undamped mode among twins, looked for only where the full test is slow."""
        if self._rings_as_continuous:
            return self.continuous.witness
        slow = self.network.size > limits.QUICK_STATES
        applies = not (self.scheme.alpha or self.network.directed)
        return ringing_twins(self.flow) if slow and applies else None

    @property
    def rings(self) -> bool:
        """Whether some mode is undamped, as far as rounding shows."""
        return bool(self.witness or self.findings.modes)

    @cached_property
    def exactly_undamped(self) -> bool | None:
        """For a flow that rings: whether it would without rounding. None if that is not known."""
        if self.network.directed or not self.rings:
            return None
        return is_exactly_undamped(self.flow)

    @cached_property
    def poles(self) -> Poles:
        """All poles, which Euler's method shares with the continuous flow."""
        if self.scheme.dt and not self.scheme.method.sequential:
            return self.continuous.poles
        require_dense(self.flow, "Computing all poles")
        return dense_poles(self.flow, () if self.network.directed else self.findings.modes)

    @cached_property
    def sparse(self) -> SparseBounds:
        """Bounds for the continuous flow."""
        return self.continuous.sparse if self.scheme.dt else SparseBounds(self.flow)

    @cached_property
    def verdict(self) -> Verdict:
        """From the graph's structure wherever a theorem allows, else from the poles."""
        dt = self.scheme.dt
        if self.network.component_count > 1:
            return Verdict.DISCONNECTED
        if self.network.directed:
            return self._verdict_from_poles()
        if dt and self.rings and not self.scheme.method.sequential:
            return Verdict.DIVERGES
        if not dt or dt < self._surely_stable_step() or dt < self.limit.low:
            return Verdict.OSCILLATES if self.rings else Verdict.CONVERGES
        if dt > self.limit.high or self._resonates:
            return Verdict.DIVERGES
        if self.limit.within(limits.EXACT):
            return Verdict.OSCILLATES
        if self.dense:
            raise hidden_by_rounding()
        raise limits.OutOfReachError(
            f"The largest step is {self.limit.text()}, which does not decide the step {dt:g} on a "
            "graph this large. Use alpha > 0 and a step below max_step, or the jacobi method."
        )

    @property
    def _resonates(self) -> bool:
        """Whether an undamped pair meets at z = −1, where it is defective and grows linearly."""
        findings = if_in_reach(lambda: self.findings) if self.scheme.method.sequential else None
        modes = findings.modes if findings else ()
        return any(abs(m.frequency * self.scheme.dt - 2) < limits.CANCELLATION for m in modes)

    def _surely_stable_step(self) -> float:
        if self.scheme.method.diagonal:
            return np.inf
        if self.scheme.method.implicit:
            return steps.safe_proximal_step(self.flow) * (1 - limits.EXACT)
        return 0.0 if self.scheme.method.sequential else safe_euler_step(self.flow) / 2

    def _verdict_from_poles(self) -> Verdict:
        rate, poles = self.poles.rate(self.scheme.dt), self.poles
        if rate.low > 0 or rate.high < 0:
            return Verdict.CONVERGES if rate.low > 0 else Verdict.DIVERGES
        # Only a pole that turns far faster than its error can be called undamped.
        marginal = decay(poles.values, self.scheme.dt) <= rate.high - rate.low
        if (poles.errors[marginal] > 1e-3 * limits.EXACT * np.abs(poles.values[marginal])).any():
            raise hidden_by_rounding()
        euler = self.scheme.dt and not self.scheme.method.sequential
        return Verdict.DIVERGES if euler and self.rings else Verdict.OSCILLATES

    @cached_property
    def rate(self) -> Estimate:
        """Decay per unit of time, with the sign that the verdict demands."""
        verdict, dt = self.verdict, self.scheme.dt
        if verdict == Verdict.OSCILLATES:
            return _ZERO
        if verdict == Verdict.DISCONNECTED:
            may_grow = self.dense and (dt or self.network.directed)
            return rate if may_grow and (rate := self.poles.rate(dt)).high < 0 else _ZERO
        value, low, high = self._computed_rate()
        if verdict == Verdict.CONVERGES:
            return Estimate(max(value, _TINY), max(low, 0.0), max(high, _TINY))
        return Estimate(min(value, -_TINY), min(low, -_TINY), min(high, 0.0))

    def _computed_rate(self) -> Estimate:
        dt = self.scheme.dt
        sequential = self.scheme.method.sequential and not self.network.directed
        # Only a verdict of divergence can be at the limit, and it has found the limit already.
        past = sequential and self.verdict == Verdict.DIVERGES
        if past and dt <= self.limit.high and self._resonates:
            return Estimate(0.0, -2 * limits.CANCELLATION**0.5 / dt, 0.0)
        if not dt and self._try_sparse:
            found = self.sparse.rate()
            if not self.dense or found.within(limits.EXACT):
                return found
        if self.dense:
            found = self.poles.rate(dt)
            if dt or self.network.directed or found.within(limits.EXACT):
                return found
            return found.narrowed(self.sparse.rate())
        if self.scheme.method.sequential:
            return Estimate(np.nan, -np.inf, np.inf)
        ceiling = self.sparse.euler_rate_ceiling(dt)
        sure = ceiling < (np.inf if self.verdict == Verdict.CONVERGES else 0)
        return Estimate(ceiling if sure else np.nan, -np.inf, ceiling)

    @property
    def _try_sparse(self) -> bool:
        may_be_exact = self.scheme.alpha > 0 and not self.quick
        return not self.network.directed and (may_be_exact or not self.dense)

    @cached_property
    def limit(self) -> Estimate:
        """The step past which the flow's method (Euler's, if it is continuous) diverges."""
        if self.scheme.method.sequential:
            search = steps.searched_limit if self.network.directed else steps.sequential_limit
            return search(self.flow)
        if self.scheme.dt:
            return self.continuous.limit
        if self.verdict != Verdict.CONVERGES:
            return _ZERO
        if self._try_sparse:
            found = self.sparse.euler_limit()
            if not self.dense or found.within(limits.EXACT):
                return found
        value, low, high = self.poles.euler_limit()
        if not self.network.directed:
            low = min(max(low, safe_euler_step(self.flow)), high)
        return Estimate(max(value, low), low, high)

    @property
    def max_step(self) -> Estimate:
        """The limit, or 0 if no step converges."""
        hopeless = self.network.component_count > 1 or self.rings
        return _ZERO if hopeless else self.limit

    @cached_property
    def best_step(self) -> float:
        """The step with the smallest spectral radius."""
        if self.max_step.high == 0:
            return 0.0
        if self.scheme.method.sequential:
            return steps.best_sequential_step(self.flow, self.limit.value)
        return steps.best_euler_step(self.poles.values, self.limit.value)
