"""Time responses: a panel for each unknown, and a line for each node."""

from collections.abc import Hashable, Sequence
from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes

from lsqctrl.plots import canvas
from lsqctrl.plots.canvas import BLUE, LEGEND_LINES, Floats, finish, panels, plain
from lsqctrl.plots.shading import Shading, shade_active_graph

_LINES = 60
_PANELS = 16
_DRAWABLE = 1e150  # Matplotlib's limits overflow near the largest float.


def traces(
    time: Floats,
    values: Floats,
    *,
    nodes: Sequence[Hashable],
    names: Sequence[str],
    targets: Floats | None,
    shading: Shading | None,
    title: str,
    ax: Any,
    marked: int | None = None,
) -> ct.ControlPlot:
    """Draw ``values[node, unknown, time]``, with each target as a dashed line.

    A target is one number, or one for each time. The ``marked`` node is the one that was stepped.
    """
    axes = panels(ax, min(len(names), _PANELS))
    chosen, note = _representative(values)
    styles = dict(zip(chosen, canvas.line_styles(len(chosen)), strict=True))
    for i, style in styles.items():
        style["label"] = _node_label(nodes, i)
    if marked is not None:
        colour = styles[marked]["color"] if len(nodes) <= LEGEND_LINES else canvas.VERMILION
        label = f"node {plain(nodes[marked], 16)} (stepped)"
        styles[marked] = {"color": colour, "linewidth": 2.8, "label": label, "zorder": 3}
    if len(names) > _PANELS:
        note += f" (first {_PANELS} of {len(names)} unknowns)"
    for k, axis in enumerate(axes):
        for i, style in styles.items():
            axis.plot(time, _drawable(values[i, k]), **style)
        dashed: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1, "zorder": 4}
        if targets is not None and np.size(targets[k]) > 1:
            dashed["linewidth"] = 0.6
            axis.plot(time, targets[k], label="moving y*", **dashed)
        elif targets is not None:
            axis.axhline(targets[k].item(), label="target", **dashed)
        axis.set_ylabel(plain(names[k]))
    return _over_time(axes, time, shading, title + note, ax)


def error(
    time: Floats, values: Floats, *, shading: Shading | None, title: str, ax: Any, units: str = ""
) -> ct.ControlPlot:
    """Draw e(t) on a logarithmic axis."""
    (axis,) = panels(ax, 1)
    values = _drawable(values)
    axis.plot(time, values, color=BLUE, linewidth=1)
    if (values > 0).any():
        axis.set_yscale("log", nonpositive="mask")
    axis.set_ylabel(f"e(t) = ‖x − 1⊗y*‖²{units}")
    return _over_time([axis], time, shading, title, ax)


def plane(
    values: Floats,
    *,
    nodes: Sequence[Hashable],
    names: Sequence[str],
    target: Floats,
    title: str,
    ax: Any,
) -> ct.ControlPlot:
    """Draw each node's path in the plane of two unknowns, from a dot at its start."""
    (axis,) = panels(ax, 1, height=5.5)
    chosen, note = _representative(values)
    for i, style in zip(chosen, canvas.line_styles(len(chosen)), strict=True):
        label = _node_label(nodes, i)
        axis.plot(*_drawable(values[i]), marker="o", markevery=[0], ms=4, label=label, **style)
    star: dict[str, Any] = {"marker": "*", "markevery": [-1], "markeredgecolor": "white", "ms": 15}
    axis.plot(*target, "--", color="black", linewidth=1, label="y*", **star)
    axis.set(xlabel=plain(names[0]), ylabel=plain(names[1]))
    canvas.legend_beside(axis)
    return finish([axis], title + note, own_figure=ax is None)


def _node_label(nodes: Sequence[Hashable], i: int) -> str | None:
    # The word in front also keeps Matplotlib from hiding a label that starts with "_".
    return f"node {plain(nodes[i], 16)}" if len(nodes) <= LEGEND_LINES else None


def _drawable(values: Floats) -> Floats:
    return np.where(np.abs(values) < _DRAWABLE, values, np.nan)


def _representative(values: Floats) -> tuple[list[int], str]:
    """All nodes or, of many, some from the calmest to the one that moves most late in the run."""
    if len(values) <= _LINES:
        return list(range(len(values))), ""
    late = np.nan_to_num(_drawable(values[..., values.shape[-1] // 2 :]))
    ranked = np.argsort(np.ptp(late, axis=2).max(axis=1))
    picks = np.linspace(0, len(ranked) - 1, _LINES).astype(int)
    return ranked[picks].tolist(), f" ({_LINES} of {len(values):,} nodes)"


def _over_time(
    axes: list[Axes], time: Floats, shading: Shading | None, title: str, ax: Any
) -> ct.ControlPlot:
    columns = 1 if ax is not None else axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    for axis in axes[-columns:]:
        axis.set_xlabel("time (s)")
    for axis in axes:
        axis.margins(x=0)
    corner = axes[columns - 1]
    handles = corner.get_legend_handles_labels()[0]
    if shading and time[-1] > time[0]:
        handles += shade_active_graph(axes, shading, time, room=ax is None)
    if handles:
        where: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
        legend = corner.legend(handles=handles, fontsize="small", frameon=False, **where)
        if ax is None:  # The figure's legend may be taller than one panel.
            legend.remove()
            corner.figure.legend(
                handles=handles, loc="outside right center", fontsize="small", frameon=False
            )
    return finish(axes, title, own_figure=ax is None)
