"""The growth over one cycle of a group of states that all feed each other."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, log_modulus
from lsqctrl.systems.periodic.affine import SwitchedAffineSystem
from lsqctrl.systems.periodic.radius import largest, spectral_radii
from lsqctrl.systems.periodic.signal import SwitchingSignal
from lsqctrl.systems.periodic.transition import Scaled, Transition, rescaled, twins

_SHORT = 1e-2  # A cycle that moves the state by less is carried as a change.
_STIFF = 1e3  # The ratio of the norm to the slowest pace, past which a second look can help.
_RADIANS = 1e6  # Up to here, the rounding of a long visit is taken to turn its modes too.
_PROBES = 2
_HOPELESS = 1e100  # Keeps the error of a product finite.


class Block:
    """One transition for each piece, and the signal that orders them."""

    def __init__(self, transitions: Sequence[Transition], signal: SwitchingSignal) -> None:
        self.transitions, self._signal = transitions, signal
        # A step that is large is no less exact, relative to its own size, than one of size 1.
        ceiling = 2.0 if signal.dt else np.inf
        self._norms = np.minimum([piece.norm for piece in transitions], ceiling)[signal.order]
        self._conditions = np.array([piece.condition for piece in transitions])[signal.order]
        paces = sum(np.abs(piece.A).sum(axis=1) for piece in transitions)
        #: How fast the slowest state is driven, per tick.
        self.pace = min(float(np.min(paces)), ceiling)

    def growth(self, ticks: FloatArray) -> FloatArray:
        """For each row of dwells: the logarithm of the radius, a lower and an upper bound."""
        radians = ticks * self._norms
        drift = limits.POLE_NOISE * (radians @ self._conditions)
        short = radians.sum(axis=1) < _SHORT
        result = np.empty((len(ticks), 3))
        if short.any():
            result[short] = self._of_short_cycles(ticks[short], drift[short])
        if not short.all():
            result[~short] = _log_radii(self.product(ticks[~short]))
        result += np.outer(drift, [0, -1, 1])
        if not self._signal.dt and self._norms.max() > _STIFF * self.pace:
            vague = np.flatnonzero(~short & (_width(result) > limits.EXACT * np.abs(result[:, 0])))
            if vague.size:
                second = self._of_stiff_cycles(ticks[vague])
                better = _width(second) < _width(result[vague])
                result[vague[better]] = second[better]
        return result

    def product(self, ticks: FloatArray) -> Scaled:
        """The cycle's matrix for each row of dwells."""
        exposure = 1 + np.minimum(ticks * self._norms, _RADIANS)
        return cycle_product(self.transitions, self._signal, ticks, exposure)

    def _of_short_cycles(self, ticks: FloatArray, blur: FloatArray) -> FloatArray:
        at_rest = np.zeros((len(self.transitions), self.transitions[0].size))
        signals = (replace(self._signal, dwell=row, dt=0.0) for row in ticks)
        changes = [SwitchedAffineSystem(self.transitions, at_rest, s).change for s in signals]
        values, errors = largest(log_modulus, np.array(changes)[:, :-1, :-1], blur)
        return np.column_stack([values, values - errors, values + errors])

    def _of_stiff_cycles(self, ticks: FloatArray) -> FloatArray:
        """The same from the `twins` of the pieces, whose spread is its error."""
        exposure = np.full(ticks.shape, np.log2(2 + ticks.max() * self._norms.max()))
        products = (cycle_product(twin, self._signal, ticks, exposure) for twin in self._twins)
        values, lows, highs = np.array([_log_radii(product).T for product in products]).swapaxes(
            0, 1
        )
        error = 4 * np.ptp(values, axis=0) + limits.POLE_NOISE * self.pace * ticks.sum(axis=1)
        return np.column_stack([values[0], lows.min(axis=0) - error, highs.max(axis=0) + error])

    @cached_property
    def _twins(self) -> list[list[Transition]]:
        return twins(self.transitions)


def cycle_product(
    transitions: Sequence[Transition],
    signal: SwitchingSignal,
    ticks: FloatArray,
    exposure: FloatArray,
) -> Scaled:
    """The cycle's matrix for each row of dwells, with each visit's rounding times ``exposure``.

    Where one piece kills what the next would grow, the product is far smaller than its rounding.
    A few random vectors of the size of that rounding are carried along, to tell by how much.
    """
    n = transitions[0].size

    @lru_cache(maxsize=max(1, limits.OUTPUT_VALUES // (len(ticks) * n**2)))
    def of_visit(piece: int, durations: bytes) -> Scaled:
        return transitions[piece].scaled(np.frombuffer(durations))

    probes, order = _probes(n), signal.order.tolist()
    product, total, conditions = of_visit(order[0], ticks[:, 0].tobytes())
    own, errors = conditions * exposure[:, 0], np.zeros((len(ticks), n, _PROBES))
    for k, piece in enumerate(order[1:], 1):
        factor, logs, conditions = of_visit(piece, ticks[:, k].tobytes())
        product, gained = rescaled(factor @ product)
        total = total + logs + gained
        errors += (own + conditions * exposure[:, k])[:, None, None] * probes
        errors = factor @ errors * np.exp(-gained)[:, None, None]
        errors, own = errors.clip(-_HOPELESS, _HOPELESS), conditions * exposure[:, k]
    return Scaled(product, total, own + np.linalg.norm(errors, axis=(1, 2)))


@lru_cache(maxsize=8)
def _probes(n: int) -> FloatArray:
    """Random vectors; for a small order, those of a rotation, which can miss no direction."""
    probes = np.random.default_rng(0).standard_normal((n, _PROBES))
    return probes if n > _PROBES else np.eye(n, _PROBES)


def _log_radii(product: Scaled) -> FloatArray:
    matrices, logs, conditions = product
    radii, errors = spectral_radii(matrices, limits.POLE_NOISE * conditions)
    if matrices.shape[-1] == 1:  # A product of numbers cannot cancel, so a zero is exact.
        errors = errors * radii
    with np.errstate(divide="ignore"):
        bounds = np.log([radii, np.maximum(radii - errors, 0), radii + errors])
    return np.asarray((bounds + logs).T)


def _width(bounds: FloatArray) -> FloatArray:
    with np.errstate(invalid="ignore"):
        return bounds[:, 2] - bounds[:, 1]
