"""The rate of a lossy flow, and the loss at which a flow first becomes unstable."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import expit, logit

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.links.lossy_stability import ROUGH, LossyStability
from lsqctrl.analysis.verdict import Verdict, hidden_by_rounding
from lsqctrl.base import checks, limits
from lsqctrl.base.progress import progress_bar
from lsqctrl.model.flow import Flow
from lsqctrl.model.imperfect.lossy import LossyFlow

# The search runs over the log-odds of a loss, against which the loop gain is close to a few
# straight lines on a logarithmic scale: it goes as p for a small loss, and as a power of 1 − p for
# a large one.
_FIRST, _LAST = float(logit(1e-3)), float(logit(1 - limits.EXACT))
_LEAST = float(logit(limits.EPS))
_SMALL_GAIN = 0.05  # The walk starts below this gain.
_STEEPEST = 2.0  # A stride is too short for the gain to reach 1 at this slope.
_STRIDES = 0.15, 1.5
_HIGH_PEAK = 0.5  # A peak above this, between two strides, is climbed to its top.
_LEVEL = 0.25  # Near a loss of 1 the slope tends to a multiple of ½, so less than this means 0.
_NEAR_ONE = float(logit(0.9999))  # A walk that rounding ends past here still gives an answer.
_ABOVE_ROUNDING = 100  # How far the mean's decay must stand above rounding for a gain to count.


class LossMargin(NamedTuple):
    """The largest loss, and the verdict without loss, which says why if that is 0."""

    loss: float
    nominal: Verdict
    #: The last loss that was tried, if the search ended with none that is unstable.
    searched: float | None = None


def mean_square_rate(flow: LossyFlow) -> float:
    """The r for which ``E‖error‖²`` falls as ``exp(−2 r t)``; 0 if rounding hides its sign."""
    stability = LossyStability(flow)
    rate = stability.computed_rate if stability.random.any() else stability.rate
    return 0.0 if rate.low <= 0 <= rate.high else rate.value


def max_loss(flow: Flow, *, progress: bool | None = None) -> float:
    """The probability of loss, on all links alike, at which stability in mean square first ends.

    The search walks up from no loss, in strides that shorten as instability nears. A loss larger
    than the answer may be stable again.

    Parameters
    ----------
    flow : Flow
        Sampled, and on an undirected graph.
    progress : bool, optional
        Show a progress bar. By default: for long searches, on a terminal or in a notebook.

    Returns
    -------
    float
        0 if the flow does not converge without loss, for which ``analyze(flow)`` gives the reason.
        1 if no loss is unstable; the search ends at 0.999999. Rounding may end it sooner, so an
        answer between 0.9999 and 1 can be a lower bound.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(1)
    >>> flow = lc.Flow(example.problem, example.graphs[0], form="pi", alpha=0.1)
    >>> round(lc.max_loss(flow.sample(2, "jacobi")), 3), round(lc.max_loss(flow.sample(0.01)), 3)
    (0.072, 0.984)
    """
    return loss_margin(flow, progress).loss


def loss_margin(flow: Flow, progress: bool | None = None) -> LossMargin:
    """`max_loss`, with the verdict on the flow without loss."""
    if isinstance(flow, LossyFlow):
        raise TypeError("max_loss chooses the loss itself. Pass the flow without it: flow.nominal.")
    checks.instance(flow, "flow", Flow)
    trial = LossyStability(flow.lossy(0.5))
    trial.require_small()
    verdict = Stability(flow).verdict
    if verdict != Verdict.CONVERGES:
        return LossMargin(0.0, verdict)
    if not trial.random.any():
        return LossMargin(1.0, verdict)
    with progress_bar(np.inf, "max_loss", "loss", progress) as bar:

        @cache
        def gain(odds: float) -> float:
            bar.update()
            return _gain(flow, odds)

        return _walk(gain)


def _gain(flow: Flow, odds: float) -> float:
    """The loop gain at the loss with these log-odds; NaN if rounding hides the mean's decay."""
    loop = LossyStability(flow.lossy(float(expit(odds)))).loop
    if abs(loop.mean.growth) < _ABOVE_ROUNDING * loop.mean.rounding:
        return np.nan
    rough = loop.gain(tolerance=ROUGH)
    return loop.gain() if abs(rough - 1) < 100 * ROUGH else rough


def _walk(gain: Callable[[float], float]) -> LossMargin:
    """The least loss at which the gain, a function of the log-odds, reaches 1.

    Stability can return at a larger loss, so bisection alone could pass over a band. The search
    walks up from a negligible loss, in strides that shorten as the gain nears 1.
    """
    walk = [_negligible(gain)]
    while (here := walk[-1]) < _LAST:
        stride = np.clip(-np.log(max(gain(here), limits.EPS)) / _STEEPEST, *_STRIDES)
        ahead = min(here + float(stride), _LAST)
        if np.isnan(gain(ahead)):
            break
        if gain(ahead) >= 1:
            return _crossing(gain, here, ahead)
        if len(walk) > 1 and gain(here) > max(gain(walk[-2]), gain(ahead), _HIGH_PEAK):
            peak = optimize.minimize_scalar(
                lambda odds: -gain(odds), bounds=(walk[-2], ahead), options={"xatol": ROUGH}
            )
            if gain(peak.x) >= 1:
                return _crossing(gain, walk[-2], peak.x)
        walk.append(ahead)
    return _without_crossing(gain, walk)


def _negligible(gain: Callable[[float], float]) -> float:
    """Log-odds at which the gain is small, and already shrinks in step with the loss."""
    for odds in np.arange(_FIRST, _LEAST, -1.0).tolist():
        if gain(odds) < _SMALL_GAIN and gain(odds - 1) <= gain(odds) / 2:
            return float(odds)
    raise hidden_by_rounding()


def _crossing(gain: Callable[[float], float], stable: float, unstable: float) -> LossMargin:
    """Where the gain is 1. Its reciprocal stays finite where the mean itself is unstable."""

    def headroom(odds: float) -> float:
        return -1.0 if np.isnan(gain(odds)) else 1 / gain(odds) - 1

    odds = optimize.brentq(headroom, stable, unstable, xtol=1e-9)
    return LossMargin(float(expit(odds)), Verdict.CONVERGES)


def _without_crossing(gain: Callable[[float], float], walk: list[float]) -> LossMargin:
    """1 if the walk is complete, or the gain no longer climbs; else the last loss, as a bound."""
    searched = float(expit(walk[-1]))
    if walk[-1] < _NEAR_ONE:
        raise limits.OutOfReachError(
            f"The flow is stable for losses up to {searched:.6g}. Past that it is so slow that "
            "rounding hides whether it is. If H is badly scaled, try problem.whitened() (--whiten)."
        )
    before, last = walk[-2:]
    level = gain(last) <= gain(before) * np.exp(_LEVEL * (last - before))
    return LossMargin(1.0 if level or last == _LAST else searched, Verdict.CONVERGES, searched)
