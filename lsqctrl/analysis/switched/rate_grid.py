"""The rate over the mean dwell and one more parameter."""

from dataclasses import dataclass

import numpy as np

from lsqctrl.analysis.switched.dwell_family import DwellFamily
from lsqctrl.analysis.switched.families import Switched, family_of
from lsqctrl.base import checks
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.system import SwitchedSystem
from lsqctrl.systems.random.system import JumpSystem


@dataclass(frozen=True)
class RateGrid:
    """A model, and which of ``alpha``, ``duty`` and ``jitter`` varies. Workers can be sent it."""

    switched: Switched
    parameter: str

    def checked(self, values: FloatArray) -> DwellFamily:
        """Refuse values that the model cannot take, and give the family at the largest."""
        if self.parameter == "alpha" and isinstance(self.switched, SwitchedSystem | JumpSystem):
            raise TypeError("alpha is the gain of a flow. For a system, map duty or jitter.")
        if self.parameter == "duty" and (values.min() <= 0 or values.max() >= 1):
            raise ValueError(
                f"duty runs from {values.min():g} to {values.max():g}. It is the first graph's "
                "share of the cycle: keep it above 0 and below 1."
            )
        checks.number(values.min(), f"Every {self.parameter}", zero=True)
        family = self.family(float(values.max()))
        if self.parameter == "duty" and len(family.signal.shares) == 1:
            raise ValueError("duty needs two different graphs or pieces to share the cycle.")
        return family

    def family(self, value: float) -> DwellFamily:
        """The family at one value. A duty changes only the dwells at which it is asked."""
        model = self.switched
        if self.parameter == "alpha" and isinstance(model, SwitchedFlow | RandomFlow):
            return family_of(model.derive(alpha=value))
        return family_of(_with_jitter(model, value) if self.parameter == "jitter" else model)

    def estimates(self, points: FloatArray) -> FloatArray:
        """For each row of a value and a mean dwell: the rate and its two bounds."""
        values, means = points.T
        estimates = np.full((len(points), 3), np.nan)
        if self.parameter == "duty":
            family = family_of(self.switched)
            dwells = dwells_at_duty(family.signal, values, means)
            possible = dwells.all(axis=1)
            estimates[possible] = family.estimates_at(dwells[possible])
            return estimates
        for value in np.unique(values).tolist():
            estimates[values == value] = self.family(value).estimates(means[values == value])
        return estimates


def dwells_at_duty(signal: SwitchingSignal, duties: FloatArray, means: FloatArray) -> FloatArray:
    """A row of dwells for each duty and mean. With a step they are rounded, perhaps to none."""
    first = signal.order == signal.order[0]
    shares = signal.dwell / np.where(first, signal.dwell[first].sum(), signal.dwell[~first].sum())
    parts = np.where(first, duties[:, None], 1 - duties[:, None])
    dwells = shares * parts * len(shares) * means[:, None]
    return np.asarray(np.rint(dwells / signal.dt) * signal.dt if signal.dt else dwells)


def _with_jitter(model: Switched, jitter: float) -> Switched:
    if isinstance(model, RandomFlow):
        return model.nominal.randomized(jitter=jitter, transitions=model.transitions)
    if isinstance(model, JumpSystem):
        return JumpSystem(model.pieces, model.dwell, transitions=model.transitions, jitter=jitter)
    if not jitter:
        return model
    if isinstance(model, SwitchedFlow):
        return model.randomized(jitter=jitter)
    return JumpSystem(model.pieces, model.dwell, jitter=jitter)
