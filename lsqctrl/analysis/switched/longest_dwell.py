"""The longest dwell that keeps the ripple within a tolerance."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from lsqctrl.analysis.switched import resonances
from lsqctrl.analysis.switched.bands import SEARCH_WORK, BandSearch, BudgetSpentError
from lsqctrl.analysis.switched.families import FlowFamily
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import checks, limits
from lsqctrl.base.progress import progress_bar
from lsqctrl.base.search import crossing, maximise_between
from lsqctrl.model.switched import SwitchedFlow

_GROWTH = 0.25  # A stride adds at most this share to the dwell,
_TURN = 0.5  # and at most this many radians to a cycle, times the distance to a resonance.
_SEARCHED = 1.1  # Radians, where there is no ripple. Whole steps may add a third.
_NEAREST = 1e-3  # The least distance that counts, so that the scan gets past.
_WORTH_CLIMBING = -0.5  # A peak that is resolved by the scan does not hide a factor of three.
_FADED = 12  # Time constants after which a longer dwell no longer changes the ripple.
_SPLIT = 100  # A margin of safety on how far rounding splits a double pole.
_DECADES = 16  # Over which a dwell to start from is looked for.
_FEWEST_RATES = 100  # The budget holds these, however large the flow.


def max_dwell(switched: SwitchedFlow, ripple: float, *, progress: bool | None = None) -> float:
    """Find the mean dwell at which the ripple first exceeds a tolerance.

    The dwell is raised in steps that shorten as a resonance comes near, and each peak of the
    ripple is followed to its top. On a log it is doubled. It is a search, not a proof. If it spends
    its budget (about a minute, or a hundred rates), or rounding hides what comes next, it gives
    the dwell that it has reached, with a warning.

    Parameters
    ----------
    switched : SwitchedFlow
        The ratios between its dwells are kept.
    ripple : float
        The largest acceptable peak of e(t). An unstable dwell exceeds any.
    progress : bool, optional
        Show a progress bar. By default: for long searches, on a terminal or in a notebook.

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
    if not family.stability.switches:
        return np.inf if family.stability.verdict == Verdict.CONVERGES else 0.0
    with progress_bar(np.inf, "max_dwell", " looks", progress) as bar:
        scan = _Scan(family, tolerance, bar)
        try:
            return scan.first_excess()
        except BudgetSpentError:
            cause = "The search spent its budget. period_sweep takes any dwells."
        except limits.OutOfReachError as error:
            cause = str(error)
    if not scan.reached:
        raise limits.OutOfReachError(f"No dwell was shown to be within the tolerance. {cause}")
    message = f"The dwell {scan.reached:.6g} is only a lower bound. {cause}"
    warnings.warn(message, RuntimeWarning, stacklevel=2)
    return scan.reached


class _Scan:
    """A walk up the dwell, until the ripple or the stability gives out."""

    def __init__(self, family: FlowFamily, tolerance: float, bar: Any) -> None:
        self._family, self._tolerance, self._exact = family, tolerance, family.stability.exact
        self._search = BandSearch(family, max(SEARCH_WORK, _FEWEST_RATES * family.work), bar)
        self._ripples: dict[float, float] = {}
        #: Up to here, no dwell was found to exceed the tolerance.
        self.reached = 0.0

    def first_excess(self) -> float:
        """The answer of `max_dwell`."""
        older = old = self.reached = self._start()
        if not old:
            return 0.0
        if self._family.dissipative and self._exact:
            return np.inf
        for dwell in self._strides(old):
            past = self._unstable(older, old, dwell) or self._too_rough(older, old, dwell)
            if past:
                within = old if past > old else older
                return crossing(self._excess, within, past, self._family.grain)
            older, old = old, dwell
            self.reached = older
        return np.inf

    def _excess(self, dwell: float) -> float:
        """Positive past the tolerance; with a ripple, between -1 and 1."""
        family = self._family
        dwell = float(family.feasible(np.array(dwell)))
        rate = self._search.rate(dwell)
        if not family.dissipative:
            if np.isnan(self._search.known[dwell]):
                raise limits.OutOfReachError(f"Rounding hides the rate at a dwell of {dwell:.3g}.")
            if self._exact:
                return -self._search.bounds(dwell)[0] or float(np.finfo(float).tiny)
            if rate <= 0:
                return 1.0
        if dwell not in self._ripples:
            self._search.spend(family.ripple_work(dwell))
            self._ripples[dwell] = family.ripple(dwell, rate)
        return 1 - 2 * self._tolerance / (self._ripples[dwell] + self._tolerance)

    def _start(self) -> float:
        """A dwell within the tolerance, too short for anything to resonate; 0 if there is none."""
        family, rate = self._family, self._search.rate
        if family.grain:
            return family.grain if self._excess(family.grain) <= 0 else 0.0
        if family.exponents is None:
            short = 0.1 / float(family.stability.log.system.paces.max())
        else:
            short = 0.1 / float(np.abs(family.exponents).max() * len(family.ratios))
        # Fast switching follows the average. If that converges, a short dwell is stable and
        # hardly ripples, even where rounding hides its rate.
        follows = family.stability.averaged.verdict == Verdict.CONVERGES
        decades = 10.0 ** np.arange(_DECADES)
        if follows and not family.dissipative:
            short = next((dwell for dwell in (short * decades).tolist() if rate(dwell)), short)
        for dwell in (short / decades).tolist():
            if not (family.dissipative or rate(dwell)):
                break
            if self._excess(dwell) <= 0:
                return float(dwell)
        if follows:
            raise limits.OutOfReachError(f"Rounding hides dwells as short as {dwell:.3g}.")
        return 0.0

    def _strides(self, dwell: float) -> Iterator[float]:
        """Ever longer dwells, until every mode that decays at all has faded within one."""
        family, stride = self._family, dwell
        while family.exponents is None:
            dwell *= 2
            yield dwell
        faded, margin = _longest_transient(family) / family.ratios.min(), np.inf
        while True:
            stride = min(_GROWTH * dwell, 2 * stride, self._resolving(dwell))
            dwell = float(family.feasible(np.array(dwell + max(stride, family.grain))))
            yield dwell
            # A mode that grows, if only as a ramp, still wears the margin of stability down.
            before, margin = margin, self._search.rate(dwell) * dwell
            if dwell > faded and margin > (1 - limits.ABOUT) * before:
                return

    def _resolving(self, dwell: float) -> float:
        """The longest stride that passes over no peak of the ripple, and can be searched."""
        turning = float(resonances.turning(self._family, np.array([dwell]))[0])
        if turning * dwell <= 1:
            return np.inf
        if self._exact:
            return _SEARCHED / turning
        # The ripple peaks, as narrowly as the damping is light, where a multiplier passes 1.
        multipliers = self._search.multipliers(dwell)
        distance = np.abs(1 - multipliers[multipliers.imag != 0]).min(initial=1.0)
        return float(_TURN * max(distance, _NEAREST) / turning)

    def _unstable(self, older: float, old: float, dwell: float) -> float | None:
        """The first unstable dwell of the last two strides. It need have no ripple beside it."""
        if self._family.dissipative:
            return None
        self._search.between(np.array([old, dwell]))
        self._search.follow_dips(older, dwell)
        dwells, rates = self._search.within(older, dwell)
        return next(iter(dwells[rates < 0].tolist()), None)

    def _too_rough(self, older: float, old: float, dwell: float) -> float | None:
        """A dwell of the last two strides that exceeds the tolerance."""
        excess = self._excess
        if excess(dwell) > 0:
            return dwell
        if self._exact or excess(old) <= max(excess(older), excess(dwell), _WORTH_CLIMBING):
            return None
        peak, top = maximise_between(excess, older, dwell)
        return float(self._family.feasible(np.array(peak))) if top > 0 else None


def _longest_transient(family: FlowFamily) -> float:
    """The stay in which each mode fades or, if it does not decay, has turned for as long."""
    assert family.exponents is not None
    slowest = np.inf
    for s, piece in zip(family.exponents, family.flow.pieces, strict=True):
        noise = limits.POLE_NOISE * np.abs(s).max()
        if piece.network.component_count > 1 and not piece.scheme.form.mixes_v:
            # There v can drive x as a ramp, and a double pole splits by the root of the rounding.
            noise = _SPLIT * np.sqrt(noise * np.quantile(np.abs(s), 0.75))
        paces = np.where(-s.real > noise, -s.real, np.abs(s))
        slowest = min(slowest, paces[paces > noise].min(initial=np.inf))
    return float(_FADED / slowest)
