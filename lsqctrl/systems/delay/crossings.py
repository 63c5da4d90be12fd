"""The least delay at which a root of a loop lies on the edge of stability.

The root jω has the lag ``exp(−jθ)``, with θ = ω delay. So the delay is the least θ/ω at which
``closed(exp(−jθ))`` has the pole of jω (Chen, Gu and Nett, 1995). The first crossing in θ need not
be that one. All eigenvalues are therefore followed together as θ rises, each by its derivative,
in strides so short that the second-order terms cannot hide a crossing. Newton's method finds
each crossing that may beat the best so far, and the best so far limits how far θ must go.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import BoolArray, ComplexArray, FloatArray
from lsqctrl.base.estimate import Estimate
from lsqctrl.base.progress import progress_bar
from lsqctrl.systems.delay.branches import NEWTON_STEPS, SETTLED, Branch, followed
from lsqctrl.systems.delay.loop import Loop

_TURN = 2 * np.pi
#: Strides in θ. At the shortest, every doubtful branch is handed to Newton's method.
_LONGEST, _SHORTEST = 0.5, 2e-3
_SAMPLES = 17  # Of each predicted path, in a stride.
_SAFETY = 2  # On the second-order terms.
_CLEAN = 0.25  # A path is cleanly predicted if its doubt is below this share of its travel.
_APART = 10  # A frequency within this many errors of 0 is that of an infinite delay.


class Crossing(NamedTuple):
    """A delay at which there is an undamped root, and that root's frequency."""

    delay: Estimate
    frequency: float


NEVER = Crossing(Estimate.exactly(np.inf), np.nan)


def first_crossing(loop: Loop, after: float = 0.0, progress: bool | None = None) -> Crossing:
    """The crossing with the least delay from ``after`` on; `NEVER` if there is none."""
    best, phase = NEVER, 0.0
    with progress_bar(1.0, "delay margin", "sweep", progress) as bar:
        while phase < _last_phase(loop, best):
            spectrum = _Spectrum(loop, phase)
            best = spectrum.improved(best, spectrum.promising, after)
            stride = spectrum.stride(best)
            best = spectrum.improved(best, spectrum.doubtful(stride, best)[0], after, stride)
            phase += stride
            bar.update(phase / max(phase, _last_phase(loop, best)) - bar.n)
    return best


def _last_phase(loop: Loop, best: Crossing) -> float:
    """The θ beyond which no crossing can beat the best."""
    delay = best.delay.value
    return min(_TURN, delay * loop.reach(1.0)) if 0 < delay < np.inf else min(_TURN, delay)


class _Spectrum:
    """All branches at one θ, and what perturbation theory predicts of them."""

    def __init__(self, loop: Loop, phase: float) -> None:
        self.loop, self.phase, self.lag = loop, phase, np.exp(-1j * phase)
        closed = loop.closed(self.lag if phase else 1.0)
        poles, left, right = linalg.eig(closed, left=True)
        self.poles, self.left, self.right = poles, left.astype(complex), right.astype(complex)
        overlaps = np.einsum("ij,ij->j", left.conj(), right)
        dual = (left.conj() / np.where(np.abs(overlaps) > limits.EPS, overlaps, 1)).T
        change = dual @ loop.derivative(self.lag, self.right)
        self.slopes = change.diagonal().copy()
        np.fill_diagonal(change, 0)
        self._couplings = np.sqrt(np.abs(change)) * np.sqrt(np.abs(change.T))
        self._gaps = np.maximum(np.abs(poles[:, None] - poles), loop.noise)
        self._bends = np.zeros(len(poles))
        if loop.feeds_through:
            self._bends = np.abs(np.einsum("ij,ji->i", dual, loop.derivative(self.lag, right, 2)))
        self._tried = np.zeros(len(poles), dtype=bool)
        self._turns, self._frequencies = _aim(loop, self.lag, poles, self.slopes)

    @property
    def promising(self) -> BoolArray:
        """The branches whose tangents cross within a stride, ahead or behind."""
        return np.asarray((np.abs(self._turns) <= _LONGEST) & (self._frequencies > self.loop.noise))

    def stride(self, best: Crossing) -> float:
        """The longest stride in which each branch either keeps clear or is cleanly predicted."""
        # Feedthrough sends poles to infinity where the lag is −1 over an eigenvalue of D.
        clearance = np.abs(1 + self.lag * self.loop.echoes).min(initial=np.inf) / 4
        stride = min(_LONGEST, max(clearance, _SHORTEST), _last_phase(self.loop, best) - self.phase)
        while stride > _SHORTEST:
            doubtful, clean = self.doubtful(stride, best)
            if clean[doubtful].all():
                break
            stride /= np.sqrt(2)
        return max(stride, _SHORTEST)

    def doubtful(self, stride: float, best: Crossing) -> tuple[BoolArray, BoolArray]:
        """The branches that may beat the best within a stride, and those predicted cleanly."""
        loop, shares = self.loop, np.linspace(0, 1, _SAMPLES)[:, None]
        paths = self.poles + self.lag * np.expm1(-1j * stride * shares) * self.slopes
        # Two poles that are coupled by c push each other by c²/gap, and by c at most.
        pushes = stride * self._couplings * np.minimum(stride * self._couplings / self._gaps, 1)
        bends = stride**2 * (self._bends + np.abs(self.slopes) / (8 * (_SAMPLES - 1) ** 2))
        doubt = _SAFETY * (pushes.sum(axis=1) + bends)
        widths, outside = shares[1:] * doubt, _outside(loop, paths)
        ends = np.array([outside[:-1], outside[1:]])
        touches = (ends.min(axis=0) <= widths) & (ends.max(axis=0) >= -widths)
        # Only a pole of a higher frequency than this gives a shorter delay than the best.
        with np.errstate(divide="ignore", invalid="ignore"):
            slowest = (self.phase + stride * shares[:-1]) / best.delay.value
        least = np.abs(loop.pole(1j * np.minimum(slowest, np.pi / loop.dt if loop.dt else np.inf)))
        sizes = np.maximum(np.abs(paths[:-1]), np.abs(paths[1:]))
        heights = np.maximum(paths[:-1].imag, paths[1:].imag)
        fast = (sizes + widths >= least) & (heights + widths > 0) & (sizes > loop.noise)
        clean = doubt <= _CLEAN * (_SAMPLES - 1) * np.abs(np.diff(outside, axis=0)).min(axis=0)
        return (touches & fast).any(axis=0), clean

    def improved(
        self, best: Crossing, chosen: BoolArray, after: float, stride: float | None = None
    ) -> Crossing:
        """The best crossing, once these branches have been tried, the likeliest first.

        A branch is passed over if it no longer promises to beat the best, or given a stride, if it
        is no longer doubtful there.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            delays = np.abs((self.phase + self._turns) / self._frequencies)
        for k in np.argsort(delays):
            if not chosen[k] or self._tried[k] or not (stride or delays[k] < best.delay.low):
                continue
            self._tried[k] = True
            branch = Branch(self.poles[k], self.left[:, k], self.right[:, k], self.slopes[k])
            found = _refined(self.loop, self.phase, branch, after)
            if found.delay.value < best.delay.value:
                best = found
                chosen = self.doubtful(stride, best)[0] if stride else chosen
        return best


def _outside(loop: Loop, poles: ComplexArray) -> FloatArray:
    """The distance of poles from the edge of stability; negative inside."""
    return np.asarray(
        (2 * poles.real + loop.dt * np.abs(poles) ** 2) / (1 + np.abs(1 + loop.dt * poles))
    )


def _aim(
    loop: Loop, lag: complex, poles: ComplexArray, slopes: ComplexArray
) -> tuple[FloatArray, FloatArray]:
    """The change in θ that brings each tangent to the edge, and the frequency there."""
    with np.errstate(all="ignore"):
        roots, velocities = loop.exponent(poles), -1j * lag * slopes / (1 + loop.dt * poles)
        turns = -roots.real / velocities.real
        return turns, roots.imag + turns * velocities.imag


def _refined(loop: Loop, phase: float, branch: Branch, after: float) -> Crossing:
    """The crossing to which Newton's method in θ leads a branch; `NEVER` if it leads to none."""
    start, lag = phase, np.exp(-1j * phase)
    for k in range(NEWTON_STEPS):
        turn, frequency = map(float, _aim(loop, lag, np.array(branch.pole), np.array(branch.slope)))
        if not np.isfinite(turn) or abs(phase - start) > 2 * _LONGEST:
            break
        velocity = -1j * lag * branch.slope / (1 + loop.dt * branch.pole)
        error = branch.noise / abs(velocity.real)
        if k and abs(turn) <= max(error, SETTLED * abs(phase)):
            if abs(frequency) <= _APART * error * abs(velocity):
                break
            return _crossing(phase + turn, error, frequency, after)
        phase += float(np.clip(turn, -_LONGEST / 2, _LONGEST / 2))
        ahead = np.exp(-1j * phase)
        guess = branch._replace(pole=branch.pole + (ahead - lag) * branch.slope)
        branch, lag = followed(loop, ahead, guess, passes=2), ahead
    return NEVER


def _crossing(phase: float, error: float, frequency: float, after: float) -> Crossing:
    """The least delay from ``after`` on that turns a frequency by θ, give or take whole turns."""
    if frequency < 0:  # The conjugate root.
        phase, frequency = -phase, -frequency
    phase += _TURN * np.ceil((after * frequency - phase - error) / _TURN)
    delays = (max(float(phase + k * error) / frequency, after) for k in (0, -1, 1))
    return Crossing(Estimate(*delays), frequency)
