"""Time responses: a panel for each unknown, and a line for each node."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import NDArray

from lsqctrl.plots import canvas
from lsqctrl.plots.canvas import BLUE, COLOURS, LEGEND_LINES, Floats, finish, panels, plain

_LINES = 60
_PANELS = 16
_STRIPES = 120  # Past this many switches, stripes would blur into one tone.
_DRAWABLE = 1e150  # Matplotlib's limits overflow near the largest float.


@dataclass(frozen=True)
class Switching:
    """A cycle of graphs: which is active from each start; the last start ends the cycle."""

    starts: Floats
    active: NDArray[np.integer[Any]]
    names: Sequence[str]


def traces(
    time: Floats,
    values: Floats,
    *,
    nodes: Sequence[Hashable],
    names: Sequence[str],
    targets: Floats | None,
    switching: Switching | None,
    title: str,
    ax: Any,
) -> ct.ControlPlot:
    """Draw ``values[node, unknown, time]``, with each target as a dashed line."""
    axes = panels(ax, min(len(names), _PANELS))
    chosen, note = _representative(values)
    if len(names) > _PANELS:
        note += f" (first {_PANELS} of {len(names)} unknowns)"
    for k, axis in enumerate(axes):
        for i, style in zip(chosen, canvas.line_styles(len(chosen)), strict=True):
            axis.plot(time, _drawable(values[i, k]), label=_node_label(nodes, i), **style)
        if targets is not None:
            axis.axhline(targets[k], color="black", linestyle="--", linewidth=1, label="target")
        axis.set_ylabel(plain(names[k]))
    return _over_time(axes, time, switching, title + note, ax)


def error(
    time: Floats, values: Floats, *, switching: Switching | None, title: str, ax: Any
) -> ct.ControlPlot:
    """Draw e(t) on a logarithmic axis."""
    (axis,) = panels(ax, 1)
    values = _drawable(values)
    axis.plot(time, values, color=BLUE, linewidth=1)
    if (values > 0).any():
        axis.set_yscale("log", nonpositive="mask")
    axis.set_ylabel("e(t) = ‖x − 1⊗y*‖²")
    return _over_time([axis], time, switching, title, ax)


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
    axis.plot(*target, "*", color="black", markeredgecolor="white", ms=15, label="y*")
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
    axes: list[Axes], time: Floats, switching: Switching | None, title: str, ax: Any
) -> ct.ControlPlot:
    columns = 1 if ax is not None else axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    for axis in axes[-columns:]:
        axis.set_xlabel("time (s)")
    for axis in axes:
        axis.margins(x=0)
    corner = axes[columns - 1]
    handles = corner.get_legend_handles_labels()[0]
    if switching and time[-1] > time[0]:
        handles += _show_switching(axes, switching, float(time[0]), float(time[-1]))
    if handles:
        where: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
        legend = corner.legend(handles=handles, fontsize="small", frameon=False, **where)
        if ax is None:  # The figure's legend may be taller than one panel.
            legend.remove()
            corner.figure.legend(
                handles=handles, loc="outside right center", fontsize="small", frameon=False
            )
    return finish(axes, title, own_figure=ax is None)


def _show_switching(axes: list[Axes], switching: Switching, start: float, stop: float) -> list[Any]:
    """Shade by active graph. If there are too many switches, magnify the last in a strip."""
    count, length = len(switching.active), switching.starts[-1]

    def visits_before(time: float) -> int:
        cycles, phase = divmod(time, length)
        return int(cycles) * count + int(np.searchsorted(switching.starts, phase, "right")) - 1

    first, last = visits_before(start), visits_before(stop - 1e-12 * stop)
    crowded = last - first > _STRIPES
    cycles, visit = np.array(
        [divmod(k, count) for k in range(last - 19 if crowded else first, last + 2)], float
    ).T
    edges = np.clip(cycles * length + switching.starts[visit.astype(int)], start, stop)
    active = switching.active[visit[:-1].astype(int)]
    few = len(switching.names) <= len(COLOURS)
    colours = ListedColormap(COLOURS[: len(switching.names)]) if few else "tab20"
    style: dict[str, Any] = {"cmap": colours, "vmin": -0.5, "vmax": len(switching.names) - 0.5}
    alpha = 0.55 if crowded else 0.12
    if crowded:
        strip = axes[0].inset_axes((0, 1.02, 1, 0.05), yticks=[], xticks=[])
        strip.pcolormesh(edges - edges[0], [0, 1], active[None], alpha=alpha, **style)
        span = (
            f"active graph in the last {stop - edges[0]:.3g} s (20 of {last - first + 1:,} dwells)"
        )
        strip.set_title(span, fontsize="small", pad=3)
    for axis in () if crowded else axes:
        limits, across = axis.get_ylim(), axis.get_xaxis_transform()
        axis.pcolormesh(
            edges, [0, 1], active[None], alpha=alpha, transform=across, zorder=0, **style
        )
        axis.set_ylim(limits)
    named = zip(COLOURS, switching.names, strict=False) if few else ()
    return [Patch(color=colour, alpha=alpha + 0.1, label=name) for colour, name in named]
