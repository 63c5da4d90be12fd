"""Rate and ripple against the dwell."""

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np

from lsqctrl.plots.canvas import BLUE, GREEN, GREY, VERMILION, Floats, finish, legend_beside, panels


def rate_and_ripple(
    dwell: Floats,
    rate: Floats,
    ripple: Floats | None,
    *,
    unstable: Sequence[tuple[float, float]],
    averaged_rate: float | None,
    best: float | None,
    rate_name: str,
    title: str,
    ax: Any,
) -> ct.ControlPlot:
    """Draw a sweep. The ripple gets a panel if there is one to show, or an axis for it."""
    shown = ripple is not None and bool(np.any(np.isfinite(ripple) & (ripple > 0)))
    axes = panels(ax, 1 + shown if ax is None else min(np.size(ax), 2))
    order = np.argsort(dwell)
    marker = "." if len(dwell) < 30 else ""
    axes[0].plot(dwell[order], rate[order], color=BLUE, marker=marker, label="switched")
    if averaged_rate is not None:
        axes[0].axhline(averaged_rate, color=GREEN, linestyle="--", label="averaged")
    if best is not None:
        axes[0].plot(best, np.nanmax(rate), "o", color=BLUE, fillstyle="none", label="best dwell")
    if (
        rate.min() > 0
        and rate.max() > 30 * rate.min()
        and (averaged_rate is None or averaged_rate > 0)
    ):
        axes[0].set_yscale("log")
    else:
        axes[0].axhline(0, color=GREY, linewidth=0.8)
    axes[0].set_ylabel(rate_name)
    if ripple is not None and len(axes) > 1:
        axes[1].plot(dwell[order], ripple[order], color=BLUE, marker=marker)
        axes[1].set(yscale="log" if shown else "linear", ylabel="ripple: peak of e(t)")
    for axis in axes:
        axis.set_xscale("log")
        for k, (low, high) in enumerate(unstable):
            axis.axvspan(low, high, color=VERMILION, alpha=0.25, label=None if k else "unstable")
    axes[-1].set_xlabel("mean dwell (s)")
    legend_beside(axes[0])
    return finish(axes, title, own_figure=ax is None)
