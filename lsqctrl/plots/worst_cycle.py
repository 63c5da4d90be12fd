"""The length of the state along a cycle of pieces."""

from collections.abc import Mapping, Sequence
from typing import Any

import control as ct
import numpy as np

from lsqctrl.plots.canvas import COLOURS, GREY, Floats, finish, legend_beside, panels

_DECADES = 250  # Lengths beyond are left out, as a logarithmic axis would overflow.


def run_of_cycle(
    time: Floats,
    log_lengths: Floats,
    visits: Sequence[tuple[str, float, float]],
    *,
    slopes: Mapping[str, float],
    title: str,
    ax: Any,
) -> ct.ControlPlot:
    """Draw a run over the named visits, beside the decay at each of some named rates."""
    (axis,) = panels(ax, 1)
    colours: dict[str, str] = {}
    for name, start, end in visits:
        label = None if name in colours or len(colours) >= len(COLOURS) else name
        colour = colours.setdefault(name, COLOURS[len(colours) % len(COLOURS)])
        axis.axvspan(start, end, color=colour, alpha=0.18, linewidth=0, label=label)
    axis.semilogy(time, _lengths(log_lengths), color="black", linewidth=1.3, label="worst mode")
    axis.set(xlim=(0, time[-1]), ylim=axis.get_ylim())
    for (name, rate), style in zip(slopes.items(), ("--", ":"), strict=False):
        axis.plot(time, _lengths(-rate * time), color=GREY, linestyle=style, label=name)
    axis.set(xlabel="time (s)", ylabel="length of the state, over its first")
    legend_beside(axis)
    return finish([axis], title, own_figure=ax is None)


def _lengths(logs: Floats) -> Floats:
    return np.exp(np.where(np.abs(logs) < _DECADES * np.log(10), logs, np.nan))
