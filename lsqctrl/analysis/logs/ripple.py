"""Peak and mean of the squared error along the periodic orbit of a log.

Each visit is cut into panels that resolve its modes. Gauss's rule on them gives the mean, and the
highest panels are searched further for the peak. A sampled flow is read at every step.
"""

import numpy as np

from lsqctrl.analysis.logs.passage import Passage
from lsqctrl.analysis.logs.system import LogSystem
from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray, IntArray, numbered
from lsqctrl.base.progress import progress_bar

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
#: The points of a panel from 0 to 1: its start, then Gauss's.
_POINTS = np.concatenate([[0], (_NODES + 1) / 2])
_PANEL = 2.0  # Radians of the fastest mode; six nodes integrate its square to 1e-8.
_CONTENDERS = 64
_ZOOMS, _ZOOM_POINTS = 6, 9
#: Instants of one orbit, and those times the states: 1 GB, and some minutes.
_MOST_INSTANTS, _MOST_VALUES = 2e7, 1e10


def instants(system: LogSystem, frequencies: FloatArray) -> float:
    """The number of instants at which `peak_and_mean` reads the orbit."""
    if system.discrete:
        return float(system.signal.starts[-1])
    return float(_panel_counts(system, frequencies)[0].sum() * len(_POINTS))


def peak_and_mean(
    system: LogSystem, start: FloatArray, frequencies: FloatArray
) -> tuple[float, float]:
    """Measure the squared length of the private states over the cycle that begins at ``start``.

    ``frequencies`` bounds, for each visit, how fast any mode turns.
    """
    most = min(_MOST_INSTANTS, _MOST_VALUES / system.size)
    cure = "Use shorter dwells; the rate and the verdict do not need the ripple."
    limits.require_within(instants(system, frequencies), most, "The ripple", "instants", cure)
    orbit, ticks = Passage(system, start[:, None]), system.signal.ticks
    if system.discrete:
        visits, steps = numbered(ticks.astype(int))
        errors = _errors(orbit, visits, steps[:, None].astype(float))
        return float(errors.max()), float(errors.mean())
    visits, low, high = _panels(system, frequencies)
    errors = _errors(orbit, visits, low[:, None] + np.outer(high - low, _POINTS))
    mean = (high - low) @ errors[:, 1:] @ _WEIGHTS / (2 * ticks.sum())
    tops = np.maximum(errors.max(axis=1), np.roll(errors[:, 0], -1))
    best = np.sort(np.argsort(-tops)[:_CONTENDERS])
    peak = _highest(orbit, visits[best], low[best], high[best])
    return max(peak, float(tops.max())), float(mean)


def _panel_counts(system: LogSystem, frequencies: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each visit: its panels, and how many times their width doubles.

    The first resolves the fastest decay. They widen as such modes die, until they only just
    resolve the fastest oscillation.
    """
    lengths = system.signal.ticks * system.paces / _PANEL  # In units of the first panel.
    with np.errstate(divide="ignore"):
        widest = np.minimum(system.paces / frequencies, lengths)
    doublings = np.floor(np.log2(np.maximum(widest, 1)))
    return doublings + np.ceil(lengths / 2**doublings), doublings


def _panels(system: LogSystem, frequencies: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
    """The visit of each panel, and the ticks within it at which the panel starts and ends."""
    counts, doublings = _panel_counts(system, frequencies)
    visits, number = numbered(counts.astype(int))
    doubled = np.minimum(number, doublings[visits])
    ends = 2**doubled * (1 + number - doubled) * _PANEL / system.paces[visits]
    high = np.minimum(ends, system.signal.ticks[visits])
    return visits, np.where(number > 0, np.roll(high, 1), 0), high


def _errors(orbit: Passage, visits: IntArray, ticks: FloatArray) -> FloatArray:
    """The squared error at a row of ticks into each of some ascending visits."""
    visit, tick = np.repeat(visits, ticks.shape[1]), ticks.ravel()
    errors = np.empty(len(tick))
    with progress_bar(len(tick), "ripple", " instants", None) as bar:
        for batch in orbit.batches(len(tick)):
            states = orbit.at(visit[batch], tick[batch], np.zeros_like(visit[batch]))
            x = states[:, :, : orbit.system.dynamics.private]
            errors[batch] = np.einsum("itk,itk->t", x, x)
            bar.update(x.shape[1])
    return errors.reshape(ticks.shape)


def _highest(orbit: Passage, visits: IntArray, low: FloatArray, high: FloatArray) -> float:
    """The peak within some panels, each narrowed again and again about its highest point."""
    panels = np.arange(len(visits))
    for _ in range(_ZOOMS):
        ticks = np.linspace(low, high, _ZOOM_POINTS, axis=1)
        errors = _errors(orbit, visits, ticks)
        top = errors.argmax(axis=1)
        low = ticks[panels, np.maximum(top - 1, 0)]
        high = ticks[panels, np.minimum(top + 1, _ZOOM_POINTS - 1)]
    return float(errors.max())
