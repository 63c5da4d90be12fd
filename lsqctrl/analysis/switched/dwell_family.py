"""A switched model as a function of its dwells, and the figure that stands for each rate."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import BoolArray, ComplexArray, FloatArray, log_modulus
from lsqctrl.base.estimate import Estimate
from lsqctrl.systems.periodic.floquet import Floquet
from lsqctrl.systems.periodic.signal import SwitchingSignal


class DwellFamily(ABC):
    """The pieces, with the ratios between their dwells. It can be sent to a worker."""

    #: Whether no dwell can be unstable.
    dissipative = False
    #: Whether the rate is one in mean square.
    random = False
    #: The deviation of a stay over its mean.
    jitter = 0.0
    #: Roughly the multiplications of one rate.
    work: float
    signal: SwitchingSignal

    @abstractmethod
    def estimates_at(self, dwells: FloatArray) -> FloatArray:
        """For each row of dwells, one for each visit: the rate and its two bounds."""

    @property
    @abstractmethod
    def averaged_rate(self) -> Estimate | None:
        """The rate of the averaged model; None if there is no one such model, or no figure."""

    @property
    @abstractmethod
    def floquet(self) -> Floquet | None:
        """The factored pieces; None for a log, whose graphs are too many to take one by one."""

    @cached_property
    def ratios(self) -> FloatArray:
        """Each visit's dwell over the mean."""
        return np.asarray(self.signal.dwell / self.signal.dwell.mean())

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

    def estimates(self, means: FloatArray) -> FloatArray:
        """The rate, with its bounds, at each mean dwell."""
        return self.estimates_at(np.outer(means, self.ratios))

    @cached_property
    def exponents(self) -> ComplexArray | None:
        """The modes as ``exp(s t)``, a row for each piece; None for a log."""
        if self.floquet is None:
            return None
        poles = np.array([self.floquet.poles(k) for k in range(len(self.signal.shares))])
        if not self.signal.dt:
            return poles
        decays = np.maximum(log_modulus(poles), -1e3)
        return np.asarray((decays + 1j * np.angle(1 + poles)) / self.signal.dt)


def figures(estimates: FloatArray) -> FloatArray:
    """One number for each row of a rate and its two bounds, that claims no more than is known.

    It is 0 on the boundary of stability, to within rounding. Where rounding leaves only the sign,
    it is the bound that is nearer to 0, and where it hides the sign too, NaN.
    """
    value, low, high = np.moveaxis(estimates, -1, 0)
    nearer = np.where(low > 0, low, np.minimum(high, 0.0))
    unsigned = (low <= 0) & (high >= 0)
    return np.where(np.isnan(value), np.nan, np.where(unsigned | vague(estimates), nearer, value))


def vague(estimates: FloatArray) -> BoolArray:
    """For each such row, whether the sign is known but the figure is only a bound."""
    value, low, high = np.moveaxis(estimates, -1, 0)
    with np.errstate(invalid="ignore"):
        close = (low == high) | (high - low <= limits.ABOUT * np.abs(value)) & np.isfinite(value)
    return np.asarray(((low > 0) | (high < 0)) & ~close)
