"""The delay margin of a loop."""

from typing import NamedTuple

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.estimate import Estimate
from lsqctrl.systems.delay.crossings import first_crossing
from lsqctrl.systems.delay.loop import Loop
from lsqctrl.systems.delay.roots import rightmost_roots, root_near

#: Each stride of the sweep takes all eigenvectors: some seconds at this size.
MARGIN_STATES = 1_500
_NOT_NORMAL = 1e3  # Allowance for the condition of a pole that lies on the edge.


class Margin(NamedTuple):
    """The delay up to which a loop is stable, and the frequency at which it then rings."""

    delay: Estimate
    frequency: float = np.nan


def is_stable(loop: Loop) -> bool:
    """Whether every mode of the loop decays without delay, by more than rounding."""
    for scaled in (part.balanced() for part in loop.parts() if part.A.size):
        roots = scaled.exponent(np.linalg.eigvals(scaled.closed(1.0)).astype(complex))
        if roots.real.max() >= -_NOT_NORMAL * scaled.noise:
            return False
    return True


def delay_margin(loop: Loop, progress: bool | None = None) -> Margin:
    """The margin of a loop that is stable without delay. If sampled, the last stable delay."""
    margins = [_part_margin(part, progress) for part in loop.parts() if part.D.size]
    return min(margins, key=lambda m: m.delay.value, default=Margin(Estimate.exactly(np.inf)))


def _part_margin(part: Loop, progress: bool | None) -> Margin:
    if not part.A.size:  # A plain gain: with any delay, each pass multiplies by −D.
        fades = np.abs(part.echoes).max() < 1 - limits.POLE_NOISE
        return Margin(Estimate.exactly(np.inf if fades else 0.0))
    if part.dt:
        return _sampled_margin(part.balanced(), progress)
    return Margin(*first_crossing(part.balanced(), progress=progress))


def _sampled_margin(loop: Loop, progress: bool | None) -> Margin:
    """Try the first whole delay after each crossing, until one is not stable.

    A root can cross and return between two whole delays. And if the loop's gain is 1 or more at
    z = −1, roots enter there with no crossing, so that every delay must be tried.
    """
    dt, steps = loop.dt, 0
    every_delay = _gain_at_nyquist(loop) >= 1 - limits.CANCELLATION
    while True:
        steps += 1
        if not every_delay:
            crossing, frequency = first_crossing(loop, (steps - 1) * dt, progress)
            if crossing.value == np.inf:
                return Margin(crossing)
            first, last = (np.ceil(bound / dt) for bound in (crossing.low, crossing.high))
            steps = max(steps, int(first))
            if last > first + 1:
                delays = (np.ceil(crossing.value / dt), first, last)
                return Margin(Estimate(*(max(count - 1.0, 0.0) * dt for count in delays)))
            # The root that crossed is usually still outside, which spares the search for all.
            root = root_near(loop, steps * dt, 1j * frequency)
            if root.rate.high < 0:
                return Margin(Estimate.exactly((steps - 1) * dt), abs(root.values[0].imag))
        roots = rightmost_roots(loop, steps * dt)
        if roots.rate.low <= 0:
            return Margin(Estimate.exactly((steps - 1) * dt), abs(roots.values[0].imag))


def _gain_at_nyquist(loop: Loop) -> float:
    """The spectral radius of the open loop at z = −1."""
    try:
        states = np.linalg.solve(-2 / loop.dt * np.eye(len(loop.A)) - loop.A, loop.B)
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.abs(np.linalg.eigvals(loop.C @ states + loop.D)).max())
