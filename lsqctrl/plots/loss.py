"""The rate of a flow against the loss on its links."""

from typing import Any

import control as ct
import numpy as np

from lsqctrl.plots.canvas import BLUE, GREY, VERMILION, Floats, finish, legend_beside, panels

_SPREAD = 15  # Growth this many times faster than the best decay gets a logarithmic axis.


def rate_against_loss(
    losses: Floats, rates: Floats, own: tuple[float, float], xlabel: str, title: str, ax: Any
) -> ct.ControlPlot:
    """Draw the rates, and mark the flow's ``own`` loss and rate."""
    (axis,) = panels(ax, 1)
    axis.plot(losses, rates, ".-", color=BLUE, label="other losses")
    axis.plot(*own, "o", color="black", markersize=8, fillstyle="none", label="this flow")
    axis.axhline(0, color=GREY, linewidth=0.8)
    finite = rates[np.isfinite(rates)]
    best, worst = finite.max(initial=0), finite.min(initial=0)
    ylabel = "rate in mean square (1/s)"
    if -worst > _SPREAD * best > 0:
        axis.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(best)))
        ylabel += ", logarithmic away from 0"
    if worst < 0:
        bottom, top = axis.get_ylim()
        axis.axhspan(bottom, 0, color=VERMILION, alpha=0.12, linewidth=0, label="diverges")
        axis.set_ylim(bottom, top)
    axis.set(xlabel=xlabel, ylabel=ylabel, xlim=(-0.02, 1.02))
    legend_beside(axis)
    return finish([axis], title, own_figure=ax is None)
