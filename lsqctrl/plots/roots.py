"""The roots of a system with delay, beside its poles without."""

from typing import Any

import control as ct
import numpy as np

from lsqctrl.plots.canvas import BLUE, GREY, VERMILION, Complexes, finish, legend_beside, panels

_SPREAD = 30  # Real parts further apart than this get a logarithmic axis.
_FAINTEST = 1e-6  # That axis is linear up to at least this share of the largest.


def moved_roots(
    roots: Complexes, poles: Complexes, title: str, ax: Any, *, sampled: bool
) -> ct.ControlPlot:
    """Draw both in the s-plane. Those of a sampled system are given as ``ln(z) / dt``."""
    (axis,) = panels(ax, 1)
    roots, poles = roots[np.isfinite(roots)], poles[np.isfinite(poles)]
    hollow: dict[str, Any] = {"fillstyle": "none", "markersize": 8}
    axis.plot(poles.real, poles.imag, "o", color=GREY, label="without delay", **hollow)
    for points, marker, colour, name in (
        (roots[roots.real <= 0], "x", BLUE, "with delay"),
        (roots[roots.real > 0], "P", VERMILION, "with delay, grows"),
    ):
        if points.size:
            axis.plot(points.real, points.imag, marker, color=colour, label=name)
    axis.axvline(0, color=GREY, linewidth=0.8)
    of = " of ln(z)/dt" if sampled else ""
    axis.set(xlabel=f"real part{of} (1/s)", ylabel=f"imaginary part{of} (rad/s)")
    reals = np.concatenate([roots.real, poles.real])
    sizes = np.abs(reals[reals != 0])
    if sizes.size and sizes.max() > _SPREAD * sizes.min():
        linear = 10 ** np.floor(np.log10(max(sizes.min(), _FAINTEST * sizes.max())))
        axis.set_xscale("symlog", linthresh=linear, linscale=1)
        axis.xaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
        axis.set_xlim(min(2 * reals.min(), -linear), max(2 * reals.max(), linear))
        axis.set_xlabel(f"{axis.get_xlabel()}, logarithmic away from 0")
    legend_beside(axis)
    return finish([axis], title, own_figure=ax is None)
