"""The rate in colour, over the dwell and one more parameter."""

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize, TwoSlopeNorm

from lsqctrl.plots.canvas import BLUE, GREY, ORANGE, VERMILION, Floats, finish, panels


def rate_map(
    dwell: Floats,
    values: Floats,
    rate: Floats,
    *,
    best: tuple[float, float] | None,
    name: str,
    rate_name: str,
    title: str,
    ax: Any,
) -> ct.ControlPlot:
    """Draw a cell for each rate. Both axes ascend, and ``rate`` has a row for each value."""
    (axis,) = panels(ax, 1, height=5.2)
    log_x, log_y = _suits_logarithms(dwell), _suits_logarithms(values)
    x, y = _cell_edges(dwell, log=log_x), _cell_edges(values, log=log_y)
    finite = rate[np.isfinite(rate)]
    low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
    shown = np.nan_to_num(rate, nan=np.nan, posinf=high or 1, neginf=low or -1)
    colours, norm, ticks = _scale(low, high)
    cells = axis.pcolormesh(x, y, shown, cmap=colours, norm=norm, rasterized=True)
    axis.figure.colorbar(cells, ax=axis, label=rate_name, ticks=ticks, format="%.2g")
    _outline(axis, x, y, rate)
    if best is not None:
        star: dict[str, Any] = {"markersize": 14, "markeredgecolor": "black", "clip_on": False}
        axis.plot(*best, "*", color=ORANGE, label="best", **star)
    if np.isnan(rate).any():
        axis.plot([], [], "s", color=GREY, label="no figure")
    axis.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
    axis.set(xlim=x[[0, -1]], ylim=y[[0, -1]], xlabel="mean dwell (s)", ylabel=name)
    if axis.get_legend_handles_labels()[0]:
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13), "ncols": 3}
        axis.legend(fontsize="small", frameon=False, **below)
    plot = finish([axis], title, own_figure=ax is None)
    axis.grid(visible=False)
    return plot


def _suits_logarithms(values: Floats) -> bool:
    """Whether the values are spaced more evenly on a logarithmic axis."""
    if len(values) < 3 or values[0] <= 0:
        return False
    gaps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.max() * gaps.sum() < gaps.max() * ratios.sum())


def _cell_edges(values: Floats, *, log: bool) -> Floats:
    """Halfway between neighbours, and as far again at both ends, but not below 0."""
    if len(values) == 1:
        return values * [0.9, 1.1] if values[0] else np.array([0.0, 1.0])
    places = np.log(values) if log else values
    padded = np.r_[2 * places[0] - places[1], places, 2 * places[-1] - places[-2]]
    edges = (padded[1:] + padded[:-1]) / 2
    return np.asarray(np.exp(edges) if log else np.maximum(edges, 0))


def _scale(low: float, high: float) -> tuple[Colormap, Normalize, Floats | None]:
    """White at 0. Growth and decay each get their full colour, however they differ in size."""
    if low < 0 < high:
        shades, norm = [VERMILION, "white", BLUE], TwoSlopeNorm(0, low, high)
        return _blend(shades), norm, np.array([low, low / 2, 0, high / 2, high])
    if low < 0:
        return _blend([VERMILION, "white"]), Normalize(low, 0), None
    return _blend(["white", BLUE]), Normalize(0, high or 1), None


def _blend(shades: list[str]) -> Colormap:
    return LinearSegmentedColormap.from_list("rate", shades).with_extremes(bad=GREY)


def _outline(axis: Axes, x: Floats, y: Floats, rate: Floats) -> None:
    """Draw the sides that part an unstable cell from one that is not, and nothing in between."""
    unstable, others = rate < 0, rate >= 0
    rows, columns = np.nonzero(unstable[:, 1:] & others[:, :-1] | unstable[:, :-1] & others[:, 1:])
    upright = [x[columns + 1], y[rows], x[columns + 1], y[rows + 1]]
    rows, columns = np.nonzero(unstable[1:] & others[:-1] | unstable[:-1] & others[1:])
    level = [x[columns], y[rows + 1], x[columns + 1], y[rows + 1]]
    x0, y0, x1, y1 = np.hstack([upright, level])
    if x0.size:
        lift = np.full(x0.size, np.nan)
        path = np.column_stack([x0, x1, lift]).ravel(), np.column_stack([y0, y1, lift]).ravel()
        axis.plot(*path, color="black", linewidth=1, label="boundary of stability")
