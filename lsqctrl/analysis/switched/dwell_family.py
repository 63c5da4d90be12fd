"""A switched flow or system as a function of its mean dwell."""

from functools import cached_property, partial

import numpy as np

from lsqctrl.analysis.switched.stability import SwitchedStability
from lsqctrl.base import checks
from lsqctrl.base.arrays import ComplexArray, FloatArray, log_modulus
from lsqctrl.base.parallel import Task
from lsqctrl.model.switched import SwitchedFlow, is_dissipative
from lsqctrl.systems.periodic.affine import SwitchedAffineSystem
from lsqctrl.systems.periodic.floquet import Floquet
from lsqctrl.systems.periodic.orbit import peak_and_mean
from lsqctrl.systems.periodic.system import SwitchedSystem
from lsqctrl.systems.periodic.transition import transition_of

_ALIVE = np.log(0.01)  # A mode that falls below this in one dwell cannot resonate.


class DwellFamily:
    """The pieces, factored once, with the ratios between their dwells."""

    def __init__(self, switched: SwitchedFlow | SwitchedSystem) -> None:
        checks.instance(switched, "switched", SwitchedFlow, SwitchedSystem)
        self.stability: SwitchedStability | None = None
        if isinstance(switched, SwitchedSystem):
            self._generators = switched.generators
            self.floquet = Floquet(self._generators, switched.signal)
        else:
            self.stability = SwitchedStability(switched)
            if (count := self.stability.averaged.network.component_count) > 1:
                raise ValueError(
                    f"The graphs together are disconnected, in {count} components, so no dwell "
                    "converges. analyze() lists the components; add a link between them."
                )
            self.floquet = self.stability.floquet
        self.signal = self.floquet.signal
        #: Whether no dwell can be unstable.
        self.dissipative = self.stability is not None and is_dissipative(self.stability.flow)

    @cached_property
    def grain(self) -> float:
        """The shortest mean dwell in which every visit takes whole steps; 0 if continuous."""
        if not self.signal.dt:
            return 0.0
        steps = self.signal.ticks.astype(np.int64)
        return float(np.mean(steps // np.gcd.reduce(steps)) * self.signal.dt)

    def feasible(self, dwells: FloatArray) -> FloatArray:
        """The nearest mean dwells that the step allows."""
        return np.maximum(np.rint(dwells / self.grain), 1) * self.grain if self.grain else dwells

    @property
    def rates(self) -> Task:
        """The rate at some mean dwells, as a task that can be sent to a worker."""
        return partial(_rates, self.floquet, self.dissipative)

    def rate(self, dwell: float) -> float:
        """The rate at one mean dwell."""
        return float(self.rates(self.feasible(np.array([dwell])))[0])

    @property
    def ripples(self) -> Task:
        """The ripple of a flow at some mean dwells at which it is stable."""
        if self.stability is None or self.stability.exact:
            return np.zeros_like
        return partial(
            _ripples, self.stability.error.system, self.stability.flow.placement.states // 2
        )

    @cached_property
    def averaged_rate(self) -> float:
        """The rate of the averaged model."""
        if self.stability is not None:
            return self.stability.averaged.rate.value
        A, dt = np.tensordot(self.signal.shares, self._generators, 1), self.signal.dt
        return transition_of(A, dt).decay(discrete=bool(dt)) / (dt or 1)

    def exponents(self, piece: int) -> ComplexArray:
        """A piece's modes as ``exp(s t)``."""
        poles, dt = self.floquet.poles(piece), self.signal.dt
        return (
            (np.maximum(log_modulus(poles), -1e3) + 1j * np.angle(1 + poles)) / dt if dt else poles
        )

    def turning(self, dwells: FloatArray) -> FloatArray:
        """How many radians the fastest living modes add to a cycle per unit of mean dwell."""
        order, shares = self.signal.order, self.signal.shares
        total = np.zeros(len(dwells))
        for piece, share in enumerate(shares):
            s = self.exponents(piece)
            s = s[np.argsort(-s.real)]
            visit = self.signal.dwell[order == piece].min() / self.signal.dwell.mean()
            living = np.searchsorted(-s.real, -_ALIVE / (visit * dwells))
            total += np.r_[0, np.maximum.accumulate(np.abs(s.imag))][living] * share
        return total * len(shares)


def _rates(floquet: Floquet, dissipative: bool, dwells: FloatArray) -> FloatArray:
    rates = floquet.rates(dwells)
    return np.maximum(rates, 0.0) if dissipative else rates


def _ripples(cycle: SwitchedAffineSystem, size: int, dwells: FloatArray) -> FloatArray:
    return np.array([peak_and_mean(cycle.with_mean_dwell(dwell), size)[0] for dwell in dwells])
