"""Where narrow unstable bands of the dwell can lie, from the frequencies of the pieces.

Switching pumps two modes when, over one cycle, their phases part or add up by whole turns. That is
parametric resonance (Yakubovich and Starzhinskii, 1975). If the pieces are alike, the band is
narrow, and the rate beside it gives no sign of it; but then its place can be foretold. If they
differ much, it cannot, but the rate dips over a good part of a radian.
"""

import numpy as np

from lsqctrl.analysis.switched.dwell_family import DwellFamily
from lsqctrl.base.arrays import BoolArray, FloatArray

COARSE = np.pi / 2  # Radians that a cycle may gain between two dwells of a grid.
FINE = 0.2  # Radians between two dwells at which a dip of the rate is looked for.
_FADED = np.log(100)  # A mode that falls by more than this in one dwell cannot resonate.
_MODES = 60  # Of those that oscillate, the least damped are paired.
_HARMONICS = 500
_NEAR = 0.25  # Of the width that damping gives a resonance: a dwell this near sees its dip.
_SHARPEST = 1e-7


def turning(family: DwellFamily, dwells: FloatArray) -> FloatArray:
    """How many radians the fastest living modes add to a cycle per unit of mean dwell."""
    order, ratios = family.signal.order, family.ratios
    if family.exponents is None:
        return np.full(len(dwells), np.inf)
    total = np.zeros(len(dwells))
    for piece, s in enumerate(family.exponents):
        s, visits = s[np.argsort(-s.real)], ratios[order == piece]
        stays = visits.min() * dwells
        living = np.searchsorted(-s.real, _FADED / stays)
        fastest = np.r_[0, np.maximum.accumulate(np.abs(s.imag))][living]
        if family.jitter:  # Past a few radians of jitter, nothing is left of a mode's phase.
            fastest = np.minimum(fastest, _FADED / (family.jitter * stays))
            fastest /= 1 + (fastest * stays * family.jitter**2) ** 2
        total += fastest * visits.sum()
    return total


def coarse_gaps(family: DwellFamily, dwells: FloatArray) -> BoolArray:
    """For each gap between ascending dwells, whether it is too wide to be searched."""
    gaps = np.diff(dwells)
    return (gaps * turning(family, dwells[:-1]) > COARSE) & (gaps > 1.5 * family.grain)


def places_to_look(family: DwellFamily, dwells: FloatArray) -> FloatArray:
    """Further dwells at which a band would show, in those gaps of a grid that are not coarse."""
    searched = ~coarse_gaps(family, dwells) & (np.diff(dwells) > 1.5 * family.grain)
    if not searched.any():
        return dwells[:0]
    starts, gaps = dwells[:-1][searched], np.diff(dwells)[searched]
    parts = np.ceil(gaps * turning(family, starts) / FINE)
    even = [(starts + gaps * k / np.maximum(parts, 1))[k < parts] for k in range(1, 9)]
    grid = np.unique(np.concatenate([dwells, *even]))

    centres, widths = _resonances(family, starts[0], starts[-1] + gaps[-1])
    inside = searched[np.clip(np.searchsorted(dwells, centres) - 1, 0, len(searched) - 1)]
    after = np.clip(np.searchsorted(grid, centres), 1, len(grid) - 1)
    unseen = np.minimum(centres - grid[after - 1], grid[after] - centres) > widths * centres
    # Resonances that overlap are rounded to one dwell.
    pitch = 2 ** np.floor(np.log2(2 * widths))
    rounded = np.exp(np.rint(np.log(centres / dwells[0]) / pitch) * pitch) * dwells[0]
    places = np.concatenate([grid, rounded[inside & unseen].clip(dwells[0], dwells[-1])])
    return np.setdiff1d(family.feasible(places), dwells)


def _resonances(family: DwellFamily, low: float, high: float) -> tuple[FloatArray, FloatArray]:
    """The dwells of resonance within a range, and how near, relatively, one must come to each."""
    frequencies, decays = _modes_of_the_cycle(family)
    a, b = np.triu_indices(len(frequencies))
    beats = np.r_[frequencies[a] + frequencies[b], np.abs(frequencies[a] - frequencies[b])]
    damping = np.tile(np.maximum(decays[a] + decays[b], 0), 2)[beats > 0]
    beats = beats[beats > 0]
    with np.errstate(divide="ignore"):
        lifetimes = 2 * _FADED * len(family.ratios) / damping
    first = np.ceil(low * beats / (2 * np.pi))
    last = np.floor(np.minimum(high, lifetimes) * beats / (2 * np.pi))
    counts = np.clip(last - first + 1, 0, _HARMONICS).astype(int)
    pair, harmonic = np.nonzero(np.arange(counts.max(initial=0)) < counts[:, None])
    centres = 2 * np.pi * (first[pair] + harmonic) / beats[pair]
    blur = damping / beats + family.jitter**2
    return centres, np.maximum(_NEAR * blur[pair], _SHARPEST)


def _modes_of_the_cycle(family: DwellFamily) -> tuple[FloatArray, FloatArray]:
    """The phase and the decay of each mode over a cycle, per unit of mean dwell.

    The fastest mode of one piece is taken to go on as the fastest of the next, and so on down.
    """
    assert family.exponents is not None
    ranked = np.take_along_axis(family.exponents, np.argsort(family.exponents.imag), axis=1)
    modes = np.bincount(family.signal.order, family.ratios) @ ranked
    ringing = modes[modes.imag > 0]
    kept = ringing[np.argsort(-ringing.real)[:_MODES]]
    if (modes.imag == 0).any():
        kept = np.append(kept, modes.real[modes.imag == 0].max())
    return kept.imag, -kept.real
