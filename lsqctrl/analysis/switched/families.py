"""The route by which each kind of switched model gets its rate at many dwells."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.switched.dwell_family import DwellFamily
from lsqctrl.analysis.switched.mean_square import RandomStability
from lsqctrl.analysis.switched.resonances import turning
from lsqctrl.analysis.switched.stability import SETTLES, SwitchedStability
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.base.estimate import Estimate, if_in_reach
from lsqctrl.model.flow import Flow
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.switched import SwitchedFlow, is_dissipative
from lsqctrl.systems.periodic.floquet import Floquet
from lsqctrl.systems.periodic.orbit import peak_and_mean
from lsqctrl.systems.periodic.system import SwitchedSystem
from lsqctrl.systems.random.rate import require_moments
from lsqctrl.systems.random.system import JumpSystem

Switched: TypeAlias = SwitchedFlow | RandomFlow | SwitchedSystem | JumpSystem

_RIPPLE_SAMPLES, _SAMPLES_A_RADIAN = 1000, 5  # For each visit, and for each radian more.
_EXPONENTIAL = 300  # Of one mode, in complex multiplications.
_MOMENT_PRODUCTS = 1000  # Products of matrices for each piece, in one mean-square rate,
_MOMENT_OVERHEAD = 2e8  # and what that costs however small they are, in multiplications.


def require_switched(switched: object) -> None:
    """Refuse what does not switch."""
    if not isinstance(switched, Switched):
        raise TypeError(
            "switched must be a SwitchedFlow (randomized or not), a SwitchedSystem or a "
            f"JumpSystem, but got {type(switched).__name__}."
        )


def family_of(switched: Switched) -> DwellFamily:
    """The family that suits a model."""
    if isinstance(switched, RandomFlow):
        return RandomFlowFamily(switched)
    if isinstance(switched, JumpSystem):
        return JumpFamily(switched)
    if isinstance(switched, SwitchedSystem):
        return SystemFamily(switched)
    return FlowFamily(switched)


class SystemFamily(DwellFamily):
    """Any pieces, by the clock."""

    def __init__(self, system: SwitchedSystem) -> None:
        self._system, self.signal = system, system.signal
        self.work = system.floquet.work

    @property
    def floquet(self) -> Floquet:
        """The factored pieces."""
        return self._system.floquet

    def estimates_at(self, dwells: FloatArray) -> FloatArray:
        """All dwells at once."""
        return self.floquet.estimates_at(self.signal.in_ticks(dwells))

    @cached_property
    def averaged_rate(self) -> Estimate | None:
        """That of the average, as a cycle of one piece."""
        mean = self._system.averaged()
        brief = self.signal.dt or 1 / (np.abs(np.linalg.eigvals(mean.A)).max() or 1)
        rate = SwitchedSystem([mean], brief).floquet.estimate()
        return None if np.isnan(rate.value) else rate


class FlowFamily(DwellFamily):
    """A flow by the clock: on a few graphs, which are factored once, or on a log."""

    def __init__(self, flow: SwitchedFlow) -> None:
        self.flow, self.signal, self.dissipative = flow, flow.signal, is_dissipative(flow)
        self.stability = SwitchedStability(flow)
        _require_connected(self.stability.averaged.flow)
        if self.floquet is None:
            log, job = self.stability.log, "A log's rate"
            cure = "simulate() needs no such matrix."
            limits.require_within(log.system.size, limits.DENSE_STATES, job, "states", cure)
            log.system.require_within_reach(log.system.size, job)
        self.work = self.stability.work if self.floquet is None else self.floquet.work

    @property
    def floquet(self) -> Floquet | None:
        """The factored pieces, unless they are those of a log."""
        return None if self.stability.log.preferred else self.stability.floquet

    def estimates_at(self, dwells: FloatArray) -> FloatArray:
        """All dwells at once, or for a log one by one."""
        if self.floquet is None:
            return _one_by_one(lambda row: self._at(row).rate, dwells)
        estimates = self.floquet.estimates_at(self.signal.in_ticks(dwells))
        return np.maximum(estimates, 0.0) if self.dissipative else estimates

    @cached_property
    def averaged_rate(self) -> Estimate | None:
        """That of the flow on the averaged graph."""
        return if_in_reach(lambda: self.stability.averaged.rate)

    def ripple(self, mean: float, rate: float) -> float:
        """The peak of e(t) at a mean dwell whose rate is given; inf if no orbit attracts."""
        dwell, unclear = mean * self.ratios, not abs(rate) > 0
        if rate < 0 or (unclear and not self._settles(dwell)):
            return np.inf
        if self.stability.exact:
            return 0.0
        if self.floquet is None or self.stability.error.far_from_rest:
            return self._at(dwell).orbit[0]
        cycle = self.stability.error.system.with_mean_dwell(mean)
        return peak_and_mean(cycle, self.flow.placement.states // 2, wary=unclear)[0]

    def ripples(self, rows: FloatArray) -> FloatArray:
        """The same for each row of a mean dwell and its rate; NaN where it is out of reach."""
        return np.array([if_in_reach(partial(self.ripple, *row)) for row in rows], dtype=float)

    def ripple_work(self, mean: float) -> float:
        """Roughly the multiplications of one ripple. It is sampled along every oscillation."""
        if self.floquet is None:
            return 2 * self.work
        radians = mean * float(turning(self, np.array([mean]))[0])
        samples = _RIPPLE_SAMPLES * len(self.ratios) + _SAMPLES_A_RADIAN * radians
        return self.work + samples * (self.floquet.size + _EXPONENTIAL) * 4 * self.floquet.size

    def _settles(self, dwell: FloatArray) -> bool:
        return bool(self.dissipative and self.flow.alpha) or self._at(dwell).verdict in SETTLES

    def _at(self, dwell: FloatArray) -> SwitchedStability:
        return SwitchedStability(self.flow.derive(signal=replace(self.signal, dwell=frozen(dwell))))


class RandomFlowFamily(DwellFamily):
    """A flow that switches by chance."""

    random = True

    def __init__(self, flow: RandomFlow) -> None:
        self._flow, self.signal, self.jitter = flow, flow.signal, flow.jitter
        self._stability, self.dissipative = RandomStability(flow), is_dissipative(flow.nominal)
        for trap in self._stability.traps:
            _require_connected(trap.averaged)
        states = flow.placement.states - flow.placement.shape[1]
        if not flow.chain.clockwork:
            require_moments(max(map(len, flow.chain.classes)), states)
        self.work = _moment_work(len(flow.dwell), states)

    @cached_property
    def floquet(self) -> Floquet | None:
        """The factored pieces of the flow by the clock."""
        return FlowFamily(self._flow.nominal).floquet

    def estimates_at(self, dwells: FloatArray) -> FloatArray:
        """One by one."""
        return _one_by_one(self._rate, dwells)

    @cached_property
    def averaged_rate(self) -> Estimate | None:
        """That of the flow on the averaged graph, if every run comes to share one."""
        if len(self._flow.chain.classes) > 1:
            return None
        return if_in_reach(lambda: Stability(self._stability.traps[0].averaged).rate)

    def _rate(self, dwell: FloatArray) -> Estimate:
        flow = self._flow.derive(signal=replace(self.signal, dwell=frozen(dwell)))
        return RandomStability(flow).computed


class JumpFamily(DwellFamily):
    """Any pieces, by chance."""

    random = True
    averaged_rate = None

    def __init__(self, system: JumpSystem) -> None:
        self._pieces, self._transitions = system.pieces, system.transitions
        self._clockwork = SwitchedSystem(self._pieces, system.dwell)
        self.signal, self.jitter = self._clockwork.signal, system.jitter
        require_moments(len(self._pieces), self._pieces[0].nstates)
        self.work = _moment_work(len(self._pieces), self._pieces[0].nstates)

    @property
    def floquet(self) -> Floquet:
        """The factored pieces."""
        return self._clockwork.floquet

    def estimates_at(self, dwells: FloatArray) -> FloatArray:
        """One by one."""
        return _one_by_one(self._rate, dwells)

    def _rate(self, dwell: FloatArray) -> Estimate:
        system = JumpSystem(self._pieces, dwell, transitions=self._transitions, jitter=self.jitter)
        return Estimate.exactly(system.rate())


def _require_connected(averaged: Flow) -> None:
    if (count := averaged.network.component_count) > 1:
        raise ValueError(
            f"The graphs together are disconnected, in {count} components, so no dwell "
            "converges. analyze() lists the components; add a link between them."
        )


def _moment_work(places: int, states: int) -> float:
    return _MOMENT_PRODUCTS * places * float(states) ** 3 + _MOMENT_OVERHEAD


def _one_by_one(rate_at: Callable[[FloatArray], Estimate], dwells: FloatArray) -> FloatArray:
    """A row for each row of dwells. One that is out of reach does not cost the others."""
    unknown = Estimate(np.nan, -np.inf, np.inf)
    rows = [if_in_reach(partial(rate_at, row)) or unknown for row in dwells]
    estimates = np.array(rows).reshape(-1, 3)
    _, low, high = estimates.T
    estimates[(low <= 0) & (high >= 0) & (np.isinf(low) | np.isinf(high))] = unknown
    return estimates
