"""The longest dwell that keeps the ripple within a tolerance."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from lsqctrl.analysis.switched import bands, resonances
from lsqctrl.analysis.switched.families import FlowFamily
from lsqctrl.base import checks, limits
from lsqctrl.base.progress import progress_bar
from lsqctrl.base.search import crossing, maximise_between
from lsqctrl.model.switched import SwitchedFlow

_GROWTH = 0.25  # A stride adds at most this share to the dwell,
_TURN = 0.5  # and at most this many radians to a cycle, times the distance to a resonance.
_NEAREST = 1e-3  # The least distance that counts, so that the scan gets past.
_WORTH_CLIMBING = -0.5  # A peak that is resolved by the scan does not hide a factor of three.
_SCANNED = 4000
_RATES = 13  # Looked at over every two strides, since they cost far less than a ripple.
_FADED = 12  # Time constants after which a longer dwell no longer changes the ripple.


def max_dwell(switched: SwitchedFlow, ripple: float) -> float:
    """Find the mean dwell at which the ripple first exceeds a tolerance.

    The dwell is raised in steps that shorten as a resonance comes near, and each peak of the
    ripple is followed to its top. It is a search, not a proof.

    Parameters
    ----------
    switched : SwitchedFlow
        The ratios between its dwells are kept.
    ripple : float
        The largest acceptable peak of e(t). An unstable dwell exceeds any.

    Returns
    -------
    float
        inf if no dwell exceeds it, and 0 if even the shortest does. For a sampled flow, the last
        dwell of whole steps before the first that exceeds it.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(6)
    >>> round(lc.max_dwell(lc.SwitchedFlow(example.problem, example.graphs, 1), 1e-3), 7)
    0.0197735
    """
    checks.instance(switched, "switched", SwitchedFlow)
    tolerance, family = checks.number(ripple, "ripple"), FlowFamily(switched)

    @cache
    def excess(dwell: float) -> float:
        """Between -1 and 1, and positive past the tolerance."""
        if not family.rates(family.feasible(np.array([dwell])))[0] > 0:
            return 1.0
        value = float(family.ripples(family.feasible(np.array([dwell])))[0])
        return (value - tolerance) / (value + tolerance)

    speed = np.abs(family.exponents).max()
    start = family.grain or 0.1 / (speed * len(switched.dwell))
    for _ in range(12):
        if excess(start) <= 0 or family.grain:
            break
        start /= 10
    if excess(start) > 0:
        return 0.0
    if family.dissipative and family.stability is not None and family.stability.exact:
        return np.inf
    older = old = start
    for dwell in _scan(family, start):
        # An unstable band may be narrower than a stride, and need have no ripple beside it.
        if band := _unstable_between(family, older, dwell):
            inside = float(family.feasible(np.array(sum(band) / 2)))
            return crossing(excess, older, inside, family.grain)
        if excess(dwell) > 0:
            return crossing(excess, old, dwell, family.grain)
        if excess(old) > max(excess(older), excess(dwell), _WORTH_CLIMBING):
            peak, top = maximise_between(excess, older, dwell)
            if top > 0:
                return crossing(excess, older, float(family.feasible(np.array(peak))), family.grain)
        older, old = old, dwell
    return np.inf


def _unstable_between(family: FlowFamily, low: float, high: float) -> bands.Interval | None:
    if family.dissipative:
        return None
    dwells = np.unique(family.feasible(np.linspace(low, high, _RATES)))
    return next(
        iter(
            bands.find_bands(
                family, dwells, family.rates(dwells), np.inf, progress_bar(0, "", "", False)
            ).intervals
        ),
        None,
    )


def _scan(family: FlowFamily, dwell: float) -> Iterator[float]:
    """Ever longer dwells, until every mode that decays at all has faded within one."""
    decays = -family.exponents.real
    fading = decays[decays > limits.CANCELLATION * decays.max()]
    shortest = family.signal.dwell.min() / family.signal.dwell.mean()
    stride = dwell
    for _ in range(_SCANNED):
        stride = min(_GROWTH * dwell, 2 * stride)
        if (turning := float(resonances.turning(family, np.array([dwell]))[0])) * dwell > 1:
            # The ripple peaks, as narrowly as the damping is light, where a multiplier passes 1.
            multipliers = family.floquet.multipliers(dwell)
            distance = np.abs(1 - multipliers[multipliers.imag != 0]).min(initial=1.0)
            stride = min(stride, _TURN * max(distance, _NEAREST) / turning)
        dwell = float(family.feasible(np.array(dwell + max(stride, family.grain))))
        yield dwell
        if dwell * shortest * fading.min() > _FADED:
            return
    raise limits.OutOfReachError(
        f"The ripple stays within the tolerance up to a dwell of {dwell:.3g}, where the search "
        "ends. Use period_sweep for longer dwells."
    )
