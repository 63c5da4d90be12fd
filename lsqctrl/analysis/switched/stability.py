"""The verdict, rate and ripple of a switched flow: which method answers which case."""

from functools import cached_property

import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.switched.equilibria import share_equilibrium
from lsqctrl.analysis.switched.lossless import survives
from lsqctrl.analysis.verdict import Verdict, hidden_by_rounding
from lsqctrl.base import limits
from lsqctrl.base.estimate import Estimate
from lsqctrl.model.error_dynamics import ErrorDynamics
from lsqctrl.model.matrices import reduced_matrix
from lsqctrl.model.switched import PeriodicFlow, is_dissipative, require_dense_pieces
from lsqctrl.systems.periodic.floquet import Floquet
from lsqctrl.systems.periodic.orbit import peak_and_mean

SETTLES = (Verdict.CONVERGES, Verdict.RIPPLES)


class SwitchedStability:
    """Each answer is computed on first use."""

    def __init__(self, flow: PeriodicFlow) -> None:
        self.flow = flow
        self.error = ErrorDynamics(flow)
        self.pieces = [Stability(piece) for piece in flow.pieces]
        self.averaged = Stability(self.error.averaged) if self.pieces[1:] else self.pieces[0]

    @cached_property
    def floquet(self) -> Floquet:
        """The cycle without the conserved sums of v."""
        flow = self.flow
        require_dense_pieces(flow)
        if self.averaged.network.component_count == 1:
            return Floquet(self.error.generators, flow.signal)
        differences = self.averaged.network.differences()
        return Floquet([reduced_matrix(piece, differences) for piece in flow.pieces], flow.signal)

    @cached_property
    def exact(self) -> bool:
        """Whether all graphs share an equilibrium, so that nothing ripples."""
        return len(self.pieces) == 1 or share_equilibrium(self.flow)

    @cached_property
    def verdict(self) -> Verdict:
        """From subspaces where the error never grows, else from the multipliers."""
        if len(self.pieces) == 1 or self.averaged.network.component_count > 1:
            return self.averaged.verdict
        if is_dissipative(self.flow):
            if survives(self.flow, self.pieces):
                return Verdict.OSCILLATES
        elif self._computed.value < 0:
            return Verdict.DIVERGES
        elif self._computed.value == 0:
            # Marginal to rounding. That is believable only if no piece damps every mode, and
            # rounding is far below the pace of the graph.
            pace = self.averaged.network.degrees.max() ** (self.averaged.scheme.form.order / 2)
            blurred = self._computed.high > 1e-3 * limits.EXACT * pace
            if blurred or any(p.continuous.verdict == Verdict.CONVERGES for p in self.pieces):
                raise hidden_by_rounding()
            return Verdict.OSCILLATES
        return Verdict.CONVERGES if self.exact else Verdict.RIPPLES

    @cached_property
    def _computed(self) -> Estimate:
        rate = self.floquet.rate()
        noise = float(self.floquet.noise(self.flow.signal.ticks[None])[0])
        return Estimate(rate, rate - noise, rate + noise)

    @property
    def rate(self) -> Estimate:
        """Decay per unit of time, with the sign that the verdict demands."""
        if len(self.pieces) == 1:
            return self.averaged.rate
        if self.verdict in (Verdict.OSCILLATES, Verdict.DISCONNECTED):
            return Estimate.exactly(0.0)
        value, low, high = self._computed
        if self.verdict in SETTLES and low <= 0:
            return Estimate(float(np.finfo(float).tiny), 0.0, high - low)
        return Estimate(value, low, high)

    @cached_property
    def orbit(self) -> tuple[float, float]:
        """The peak and the mean of e(t) on the periodic orbit; inf if no orbit attracts."""
        if self.verdict != Verdict.RIPPLES:
            return (0.0, 0.0) if self.verdict == Verdict.CONVERGES else (np.inf, np.inf)
        if self.rate.trusted is None:
            raise limits.OutOfReachError(
                "The orbit attracts so slowly that rounding hides it. Use alpha > 0, or "
                "problem.whitened() if H is badly scaled."
            )
        return peak_and_mean(self.error.system, self.averaged.flow.placement.states // 2)
