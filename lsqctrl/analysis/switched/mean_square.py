"""The verdict, rate and mean error of a flow that switches by chance.

The chain ends in one of its closed classes, or *traps*. Each is judged apart, and the flow gets
the worst of their verdicts.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.switched.equilibria import share_equilibrium
from lsqctrl.analysis.switched.stability import SwitchedStability
from lsqctrl.analysis.switched.undamped import share_undamped_mode
from lsqctrl.analysis.verdict import Verdict, hidden_by_rounding
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray, frozen
from lsqctrl.base.estimate import Estimate
from lsqctrl.model.error_dynamics import ErrorDynamics
from lsqctrl.model.flow import Flow
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.matrices import reduce
from lsqctrl.model.switched import SwitchedFlow, averaged, is_dissipative
from lsqctrl.systems.random.chain import Chain
from lsqctrl.systems.random.rate import class_rate, least, require_moments
from lsqctrl.systems.random.steady import steady_mean_square

STABLE = (Verdict.WANDERS, Verdict.RIPPLES, Verdict.CONVERGES)
_WORST_FIRST = (Verdict.DISCONNECTED, Verdict.DIVERGES, Verdict.OSCILLATES, *STABLE)


def mean_square_rate(flow: RandomFlow) -> float:
    """The rate in mean square: 0 if the graphs leave nodes apart, or rounding hides its sign."""
    value, low, high = RandomStability(flow).computed
    return 0.0 if low <= 0 <= high else value


class RandomStability:
    """Each answer is computed on first use."""

    def __init__(self, flow: RandomFlow) -> None:
        self.flow, self.chain = flow, flow.chain
        self.traps = [Trap(flow, self.chain, *trap) for trap in self.chain.traps]

    @cached_property
    def verdict(self) -> Verdict:
        """The worst of what the traps do, and of what can happen on the way to them."""
        if self.apart:
            return Verdict.DISCONNECTED
        if not is_dissipative(self.flow.nominal) and self._on_the_way.low <= 0:
            if self._on_the_way.high >= 0:
                raise hidden_by_rounding()
            return Verdict.DIVERGES
        return min((trap.verdict for trap in self.traps), key=_WORST_FIRST.index)

    @property
    def apart(self) -> list["Trap"]:
        """The traps whose graphs, all together, leave some nodes apart."""
        return [trap for trap in self.traps if trap.averaged.network.component_count > 1]

    @cached_property
    def computed(self) -> Estimate:
        """The rate as it comes out, with no regard to the verdict."""
        if self.apart:
            return Estimate.exactly(0.0)
        return least([self._on_the_way, *(trap.computed for trap in self.traps)])

    @property
    def rate(self) -> Estimate:
        """The rate, with the sign that the verdict demands."""
        if self.verdict in (Verdict.OSCILLATES, Verdict.DISCONNECTED):
            return Estimate.exactly(0.0)
        value, low, high = self.computed
        if self.verdict in STABLE and low <= 0:
            return Estimate(float(np.finfo(float).tiny), 0.0, high - low)
        return Estimate(value, low, high)

    @cached_property
    def mean_error(self) -> Estimate:
        """The steady mean of e(t), over time and over all runs; inf if there is none."""
        if self.verdict not in STABLE:
            return Estimate.exactly(np.inf)
        parts = [trap.probability * np.array(trap.mean_error) for trap in self.traps]
        return Estimate(*np.sum(parts, axis=0).tolist())

    @cached_property
    def clockwork(self) -> SwitchedStability:
        """The analysis of the same graphs in their listed order, with no jitter."""
        return SwitchedStability(self.flow.nominal)

    @property
    def overstayed(self) -> IntArray:
        """The places at which one Gamma stay gives the error an infinite second moment.

        There the squared error grows faster than the chance of a longer stay falls.
        """
        signal, places = self.chain.signal, self.chain.reached
        if not self.chain.jitter:
            return places[:0]
        growths = np.array([np.linalg.eigvals(A).real.max() for A in self._generators])
        scales = signal.dwell[places] * self.chain.jitter**2
        return np.asarray(places[2 * growths[signal.order[places]] * scales >= 1])

    @cached_property
    def _on_the_way(self) -> Estimate:
        """The least rate of the classes that the chain leaves for good."""
        trapped = {int(trap.places[0]) for trap in self.traps}
        rates = [Estimate.exactly(np.inf)]
        for places in self.chain.classes:
            if places[0] not in trapped:
                require_moments(len(places), _states(self.flow.nominal))
                rates.append(class_rate(self._generators, self.chain.within(places)))
        return least(rates)

    @cached_property
    def _generators(self) -> list[FloatArray]:
        return ErrorDynamics(self.flow.nominal).generators


class Trap:
    """Graphs among which the chain stays for ever, once it is there."""

    def __init__(
        self, flow: RandomFlow, chain: Chain, places: IntArray, probability: float
    ) -> None:
        self.places, self.probability = places, probability
        part = chain.within(places)
        self.flow = _only(flow.nominal, places)
        self._chain = replace(part, signal=self.flow.signal)
        times = frozen(self._chain.shares)
        #: The flow on the graphs' average over time.
        self.averaged: Flow = averaged(
            self.flow.derive(signal=replace(self.flow.signal, dwell=times))
        )
        #: The periodic analysis, if chance has no effect here.
        self._periodic = None
        if part.clockwork or len(self.flow.pieces) == 1:
            self._periodic = SwitchedStability(self.flow)

    @cached_property
    def verdict(self) -> Verdict:
        """From subspaces where the error never grows, else from the rate."""
        if self._periodic:
            return self._periodic.verdict
        if not self._surely_stable():
            if is_dissipative(self.flow) and share_undamped_mode(self.flow):
                return Verdict.OSCILLATES
            if self.computed.high < 0:
                return Verdict.DIVERGES
            if self.computed.low <= 0:
                pace = self.averaged.network.degrees.max() ** (self.flow.scheme.form.order / 2)
                blurred = self.computed.high > limits.EXACT * pace
                if blurred or not share_undamped_mode(self.flow):
                    raise hidden_by_rounding()
                return Verdict.OSCILLATES
        return Verdict.CONVERGES if share_equilibrium(self.flow) else Verdict.WANDERS

    @cached_property
    def computed(self) -> Estimate:
        """The rate in mean square."""
        if self._periodic:
            return self._periodic.rate
        require_moments(len(self.places), _states(self.flow))
        return class_rate(self._dynamics.generators, self._chain)

    @cached_property
    def mean_error(self) -> Estimate:
        """The steady mean of e(t), if the trap is stable."""
        if self.verdict == Verdict.CONVERGES:
            return Estimate.exactly(0.0)
        if self._periodic:
            return Estimate.exactly(self._periodic.orbit[1])
        if self.computed.low <= 0:
            raise limits.OutOfReachError(
                "The flow settles so slowly that rounding hides its mean error. Untried: another "
                "alpha, or problem.whitened() if H is badly scaled."
            )
        dynamics, estimates = self._dynamics, self.flow.placement.states // 2
        equilibria = reduce(dynamics.equilibria.T, dynamics.differences).T
        rate = self.computed.value
        return steady_mean_square(dynamics.generators, equilibria, self._chain, estimates, rate)

    @cached_property
    def _dynamics(self) -> ErrorDynamics:
        return ErrorDynamics(self.flow)

    def _surely_stable(self) -> bool:
        """Whether the squared error never grows, and every mode must at times lose some of it."""
        if not is_dissipative(self.flow):
            return False
        connected = (piece for piece in self.flow.pieces if piece.network.component_count == 1)
        if any(not Stability(piece).rings for piece in connected):
            return True
        # Stays of fixed length can bring a mode back to the same phase each time; Gamma stays not.
        return bool(self._chain.jitter) and not share_undamped_mode(self.flow)


def _states(flow: SwitchedFlow) -> int:
    """The states of the error, without the conserved sums of v."""
    return flow.placement.states - flow.placement.shape[1]


def _only(flow: SwitchedFlow, places: IntArray) -> SwitchedFlow:
    """The flow on some of the graphs of its list."""
    order, dwell = flow.signal.order[places], frozen(flow.dwell[places])
    if len(set(order.tolist())) == len(flow.pieces):
        return flow.derive(signal=replace(flow.signal, order=order, dwell=dwell))
    graphs = [flow.pieces[k].graph for k in order]
    part = SwitchedFlow(
        flow.problem, graphs, dwell, alpha=flow.alpha, form=flow.form, nodes=flow.nodes
    )
    return part.sample(flow.dt, flow.scheme.method.name) if flow.dt else part
