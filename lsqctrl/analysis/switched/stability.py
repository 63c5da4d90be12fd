"""The verdict, rate and ripple of a switched flow: which method answers which case."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.logs.flow_log import FlowLog
from lsqctrl.analysis.switched.equilibria import share_equilibrium
from lsqctrl.analysis.switched.lossless import survives
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, groups
from lsqctrl.base.estimate import Estimate, if_in_reach
from lsqctrl.model.error_dynamics import ErrorDynamics
from lsqctrl.model.matrices import reduced_matrix
from lsqctrl.model.networks.network_sequence import OnDemand
from lsqctrl.model.switched import (
    PeriodicFlow,
    fits_densely,
    is_directed,
    is_dissipative,
    require_dense_pieces,
)
from lsqctrl.systems.periodic.floquet import Floquet
from lsqctrl.systems.periodic.orbit import peak_and_mean

SETTLES = (Verdict.CONVERGES, Verdict.RIPPLES)
_SECOND_TRY = 3e10  # Multiplications that either route may take, where the other fell short.
#: For the cost of a dense orbit: the time constants for which a mode is followed, the instants at
#: which each of its radians is read, and the real products of a matrix and a vector in each.
_LIFETIME, _INSTANTS_PER_RADIAN, _MODAL_PRODUCTS = 30, 5, 8


class SwitchedStability:
    """Each answer is computed on first use.

    A few graphs get a dense matrix each (`floquet`, `error`). A log of many is moved component by
    component (`log`). `verdict`, `rate`, `multipliers` and `orbit` choose for themselves.
    """

    def __init__(self, flow: PeriodicFlow) -> None:
        self.flow = flow
        self.error, self.log = ErrorDynamics(flow), FlowLog(flow)
        self.pieces: Sequence[Stability] = OnDemand(partial(_alone, flow), len(flow.pieces))
        self.switches = len(flow.pieces) > 1
        self.averaged = Stability(self.error.averaged) if self.switches else self.pieces[0]

    @property
    def work(self) -> float:
        """Roughly the multiplications that the rate takes."""
        return self.log.work if self.log.preferred else self.log.dense_work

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
        return not self.switches or share_equilibrium(self.flow)

    @cached_property
    def verdict(self) -> Verdict:
        """From subspaces where the error never grows, else from the multipliers."""
        if not self.switches or self.averaged.network.component_count > 1:
            return self.averaged.verdict
        if self._sign == 0:
            return Verdict.OSCILLATES
        if self._sign < 0:
            return Verdict.DIVERGES
        return Verdict.CONVERGES if self.exact else Verdict.RIPPLES

    @cached_property
    def _sign(self) -> int:
        """The sign of the rate, where the graphs switch and together are connected."""
        if is_dissipative(self.flow):
            return 0 if self._some_mode_survives() else 1
        if self._computed.low > 0 or self._computed.high < 0:
            return int(np.sign(self._computed.value))
        if not self._marginal_by_structure():
            raise self._hidden()
        return 0

    def _some_mode_survives(self) -> bool:
        """Whether, in a flow whose error never grows, some error never decays either."""
        # With alpha > 0, a motion that loses nothing has L x = 0 on every graph. Then v is still,
        # so x is too; x is one vector for all nodes that no row sees, which can only be 0.
        if self.flow.alpha:
            return False
        if self.log.preferred and self._computed.low > 0:
            return False
        if self.log.preferred and not self._dense_in_reach:
            raise self._hidden()
        return survives(self.flow, self.pieces)

    def _marginal_by_structure(self) -> bool:
        """Whether a multiplier on the circle, to within rounding, can be believed to lie there.

        Rounding must be far below the pace of the graphs, and no graph may damp every mode. Nor may
        their average, save in ``jacobi``: its inertia is not linear in the graph, and gives each
        graph other modes than the continuous flow has.
        """
        averaged = self.averaged
        pace = averaged.network.degrees.max() ** (averaged.scheme.form.order / 2)
        if self._computed.high > 1e-3 * limits.EXACT * pace:
            return False
        if self.flow.alpha and not is_directed(self.flow):
            return False
        if not self._dense_in_reach or self.error.weakly_linked:
            return False
        if averaged.scheme.method.diagonal:
            return all(piece.verdict != Verdict.CONVERGES for piece in self.pieces)
        flows = (averaged, *self.pieces)
        return all(piece.continuous.verdict != Verdict.CONVERGES for piece in flows)

    def _hidden(self) -> limits.OutOfReachError:
        rate = self._computed
        bounds = f": its rate is {rate.text()}" if np.isfinite(rate.high - rate.low) else ""
        return limits.OutOfReachError(
            f"Rounding hides whether the slowest mode decays or grows{bounds}. Very weak links or "
            "very long dwells can cause that. So can a badly scaled H; then analyse "
            "problem.whitened() (--whiten), which is another flow with the same answer."
        )

    @property
    def _dense_in_reach(self) -> bool:
        affordable = not self.log.preferred or self.log.dense_work <= _SECOND_TRY
        return affordable and fits_densely(self.flow)

    @cached_property
    def _by_log(self) -> bool:
        """Whether the cycle's matrix is that of the log. Dense pieces take longer dwells."""
        if not self.log.preferred:
            return False
        rate = if_in_reach(lambda: self.log.monodromy.rate)
        return (rate is not None and rate.within(limits.EXACT)) or not self._dense_in_reach

    @cached_property
    def _computed(self) -> Estimate:
        if self._by_log:
            return self.log.monodromy.rate
        found = self.floquet.estimate()
        if found.within(limits.EXACT) or not is_dissipative(self.flow):
            return found
        # No state ever grows, so nothing magnifies the rounding of a plain product of exponentials.
        # It can resolve a slow mode that the pieces' eigenvectors blur.
        if self.log.work > _SECOND_TRY:
            return found
        second = if_in_reach(lambda: self.log.monodromy.rate)
        return second if second and second.high - second.low < found.high - found.low else found

    @property
    def rate(self) -> Estimate:
        """Decay per unit of time, with the sign that the verdict demands."""
        if not self.switches:
            return self.averaged.rate
        if self.averaged.network.component_count > 1:
            # The parts never agree, but one of them may still blow up.
            found = None if is_dissipative(self.flow) else if_in_reach(lambda: self._computed)
            return found if found and found.high < 0 else Estimate.exactly(0.0)
        if self._sign == 0:
            return Estimate.exactly(0.0)
        value, low, high = self._computed
        if self._sign > 0 and low <= 0:
            return Estimate(float(np.finfo(float).tiny), 0.0, high - low)
        return Estimate(value, low, high)

    def multipliers(self) -> ComplexArray:
        """The eigenvalues of one cycle, largest first, without the conserved sums of v."""
        return (self.log.monodromy if self._by_log else self.floquet).multipliers()

    @cached_property
    def orbit(self) -> tuple[float, float]:
        """The peak and the mean of e(t) on the periodic orbit; inf if no orbit attracts."""
        if self.verdict != Verdict.RIPPLES:
            return (0.0, 0.0) if self.verdict == Verdict.CONVERGES else (np.inf, np.inf)
        if self.rate.trusted is None:
            raise limits.OutOfReachError(
                "Rounding hides how fast the orbit attracts, and so where it lies."
            )
        with np.errstate(over="ignore", invalid="ignore"):
            found = self.log.orbit() if self._orbit_by_log else self._dense_orbit()
        if not np.isfinite(found).all():
            raise limits.OutOfReachError(
                "The state overflows within each cycle, although a whole cycle shrinks it."
            )
        return found

    def _dense_orbit(self) -> tuple[float, float]:
        """The orbit from each graph's motion about its equilibrium, unless that blurs it.

        The slowest mode magnifies the rounding of those equilibria, as it does that of the rate.
        That can drown a small ripple. The route of logs uses no equilibrium.
        """
        peak, mean = peak_and_mean(self.error.system, self.flow.placement.states // 2)
        rate, low, high = self.rate
        blur = (high - low) / rate * np.abs(self.error.equilibria).max()
        affordable = self.log.work + self.log.orbit_work <= _SECOND_TRY
        if blur > (limits.EXACT if affordable else 1) * np.sqrt(peak):
            return self.log.orbit()
        return peak, mean

    @property
    def _orbit_by_log(self) -> bool:
        return self._by_log or self.error.far_from_rest

    @property
    def orbit_work(self) -> float:
        """Roughly the multiplications of `orbit`, once the rate is known."""
        if self._orbit_by_log:
            return self.log.orbit_work
        signal, instants = self.flow.signal, 0.0
        for piece, visits in groups(signal.order):
            ticks = signal.ticks[visits]
            instants += ticks.sum() if signal.dt else _instants(self.floquet.poles(piece), ticks)
        return instants * _MODAL_PRODUCTS * self.flow.placement.states**2


def _instants(poles: ComplexArray, dwells: FloatArray) -> float:
    """Roughly the instants that resolve, in each dwell, the mode that turns most before it dies."""
    decays = np.maximum(-poles.real, _LIFETIME / dwells.mean())
    radians = float(np.max(np.abs(poles) * _LIFETIME / decays))
    return len(dwells) * _INSTANTS_PER_RADIAN * (1 + radians)


def _alone(flow: PeriodicFlow, piece: int) -> Stability:
    return Stability(flow.pieces[piece])
