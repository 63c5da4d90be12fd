"""Where narrow unstable bands of the dwell can lie, from the frequencies of the pieces.

Switching pumps two modes when, over one cycle, their phases part or add up by whole turns, so that
two multipliers meet. That is parametric resonance. If the pieces are alike, the band is narrow and
the rate beside it gives no sign of it; but then its place can be foretold. If they differ much, it
cannot, but the rate dips over a good part of a radian.
"""

from typing import NamedTuple

import numpy as np

from lsqctrl.analysis.switched.dwell_family import DwellFamily
from lsqctrl.base.arrays import BoolArray, ComplexArray, FloatArray, IntArray

COARSE = np.pi / 2  # Radians that a cycle may gain between two dwells of a grid.
_FINE = 0.2  # Radians between two dwells at which a dip of the rate is looked for,
_REACH = 3  # or this many times the decay over one cycle.
_FADED = np.log(100)  # A mode that falls by more than this in one dwell cannot resonate.
_MODES = 60  # Of those that oscillate, the least damped are paired.
_HARMONICS = 500
_NEAR = 0.25  # Of the width that damping gives a resonance: a dwell this near sees its dip.
_SHARPEST = 1e-7


class Resonance(NamedTuple):
    """A mean dwell at which two multipliers are foretold to meet."""

    dwell: float
    #: The angle at which they meet.
    angle: float
    #: The radians by which they near each other, per unit of mean dwell.
    beat: float

    def corrections(self, multipliers: ComplexArray) -> FloatArray:
        """Where they do meet, given the multipliers at ``dwell``: a Newton step, either way."""
        sizes = np.abs(multipliers)
        living = multipliers[np.isfinite(sizes) & (sizes > 0)]
        offsets = np.angle(living * np.exp(-1j * self.angle))
        pair = offsets[np.argsort(np.abs(offsets))[:2]]
        step = float(np.ptp(pair)) / self.beat if pair.size else 0.0
        return np.array([self.dwell - step, self.dwell + step])


def turning(family: DwellFamily, dwells: FloatArray) -> FloatArray:
    """How many radians the fastest living modes add to a cycle per unit of mean dwell."""
    if family.exponents is None:
        return np.full(len(dwells), np.inf)
    total = np.zeros(len(dwells))
    for piece, s in enumerate(family.exponents):
        s, visits = s[np.argsort(-s.real)], family.ratios[family.signal.order == piece]
        stays = visits.min() * dwells
        living = np.searchsorted(-s.real, _FADED / stays)
        fastest = np.r_[0, np.maximum.accumulate(np.abs(s.imag))][living]
        if family.jitter:
            # Jitter wipes out the phase of a fast mode, and slows the mean phase of the others.
            fastest = np.minimum(fastest, _FADED / (family.jitter * stays))
            fastest /= 1 + (fastest * stays * family.jitter**2) ** 2
        total += fastest * visits.sum()
    return total


def coarse_gaps(family: DwellFamily, dwells: FloatArray) -> BoolArray:
    """For each gap between ascending dwells, whether it is too wide to be searched."""
    gaps = np.diff(dwells)
    return (gaps * turning(family, dwells[:-1]) > COARSE) & (gaps > 1.5 * family.grain)


def finer(family: DwellFamily, dwells: FloatArray, rates: FloatArray) -> FloatArray:
    """Ascending dwells, and enough more to show each broad dip in the gaps that are not coarse.

    Pumping that overcomes a wide margin of stability acts over as wide a range of the phase.
    """
    margins = np.nan_to_num(rates * dwells * len(family.ratios)).clip(-COARSE, COARSE)
    steps = np.clip(np.minimum(margins[:-1], margins[1:]) * _REACH, _FINE, COARSE)
    starts, gaps = dwells[:-1], np.diff(dwells)
    radians = np.where(_searched(family, dwells), gaps * turning(family, starts), 0)
    parts = np.maximum(np.ceil(radians / steps), 1)
    inner = [(starts + gaps * k / parts)[k < parts] for k in range(1, int(parts.max(initial=1)))]
    return np.unique(family.feasible(np.concatenate([dwells, *inner])))


def unseen(family: DwellFamily, dwells: FloatArray, grid: FloatArray) -> list[Resonance]:
    """The resonances in those same gaps that no dwell of the ascending ``grid`` comes near."""
    searched = _searched(family, dwells)
    if family.exponents is None or not searched.any():
        return []
    stays = np.asarray(np.bincount(family.signal.order, family.ratios), dtype=float)
    modes = _modes_of_a_cycle(family.exponents, stays)
    a, b = (np.tile(side, 2) for side in np.triu_indices(len(modes)))
    signs = np.repeat([1, -1], len(a) // 2)
    beats = np.abs(modes[a].imag + signs * modes[b].imag)
    damping = np.maximum(-(modes[a] + modes[b]).real, 0)
    with np.errstate(divide="ignore"):
        last = np.minimum(2 * _FADED * len(family.ratios) / damping, dwells[1:][searched][-1])
    pair, centres = _whole_turns(beats, dwells[:-1][searched][0], last)

    blur = damping[pair] / beats[pair] + family.jitter**2
    widths = np.maximum(_NEAR * blur, _SHARPEST)
    after = np.searchsorted(grid, centres).clip(1, len(grid) - 1)
    distances = np.minimum(centres - grid[after - 1], grid[after] - centres)
    gap = (np.searchsorted(dwells, centres) - 1).clip(0, len(searched) - 1)
    wanted = np.flatnonzero(searched[gap] & (distances > widths * centres))
    # Of resonances that overlap, one stands for all.
    pitch = 2 ** np.floor(np.log2(widths[wanted]))
    slots = np.rint(np.log(centres[wanted] / dwells[0]) / pitch) * pitch
    kept = wanted[np.unique(slots, return_index=True)[1]]
    rows = (
        family.feasible(centres[kept]),
        modes[a[pair[kept]]].imag * centres[kept],
        beats[pair[kept]],
    )
    return [Resonance(*row) for row in np.transpose(rows).tolist()]


def _searched(family: DwellFamily, dwells: FloatArray) -> BoolArray:
    return ~coarse_gaps(family, dwells) & (np.diff(dwells) > 1.5 * family.grain)


def _modes_of_a_cycle(exponents: ComplexArray, stays: FloatArray) -> ComplexArray:
    """Each mode's exponent over a cycle, per unit of mean dwell; of the real ones, the slowest.

    The fastest mode of one piece is taken to go on as the fastest of the next, and so on down.
    """
    modes = stays @ np.take_along_axis(exponents, np.argsort(exponents.imag), axis=1)
    ringing, real = modes[modes.imag > 0], np.sort(modes.real[modes.imag == 0])
    return np.concatenate([ringing[np.argsort(-ringing.real)[:_MODES]], real[-1:]])


def _whole_turns(beats: FloatArray, low: float, highs: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each dwell in its range at which a beat makes whole turns, and which beat that is."""
    first = np.maximum(np.ceil(low * beats / (2 * np.pi)), 1)
    counts = np.clip(np.floor(highs * beats / (2 * np.pi)) - first + 1, 0, _HARMONICS)
    which, harmonic = np.nonzero(np.arange(counts.max(initial=0)) < counts[:, None])
    return which, 2 * np.pi * (first[which] + harmonic) / beats[which]
