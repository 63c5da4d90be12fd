"""What all plots share: axes, colours, safe text, and the result."""

import textwrap
from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]

# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, "#CC79A7", "#56B4E9", "#000000", "#999999")
GREY = "#777777"
LEGEND_LINES = 10
_COLUMN = 4  # Panels in a column, before another is begun.


class _LaidOut(ct.ControlPlot):  # type: ignore[misc]
    """A plot whose figure keeps its own layout, with room for the legend, under a new title."""

    def set_plot_title(self, title: str, frame: str = "axes") -> None:
        """Replace the title. It is centred on the figure, whatever the frame."""
        self.figure.suptitle(title, fontsize="medium")


def plain(label: object, width: int = 28) -> str:
    """A user's label, short, and never taken for mathematics."""
    text = "".join(c if c.isprintable() else " " for c in str(label))
    return (text if len(text) <= width else text[: width - 1] + "…").replace("$", r"\$")


def panels(ax: Any, count: int, *, height: float = 4.6, sharex: bool = True) -> list[Axes]:
    """The user's axes, or ``count`` new ones in a figure of their own."""
    if ax is not None:
        given = list(np.ravel(ax))
        if len(given) != count:
            raise ValueError(f"This plot needs {count} axes, but ax has {len(given)}.")
        return given
    columns = -(-count // _COLUMN)
    rows = -(-count // columns)
    size = (7.5 + 2.2 * (columns - 1), max(height, 1.2 + 1.7 * rows))
    figure = plt.figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, 1)]
    for k in range(2, count + 1):
        axes.append(figure.add_subplot(rows, columns, k, sharex=axes[0] if sharex else None))
    return axes


def line_styles(count: int) -> list[dict[str, Any]]:
    """A style for each node: distinct while a legend fits, and a thin gradient beyond."""
    if count <= LEGEND_LINES:
        dashes = ["-"] * len(COLOURS) + [":"] * LEGEND_LINES
        return [
            {"color": COLOURS[k % len(COLOURS)], "linestyle": dashes[k], "linewidth": 1.3}
            for k in range(count)
        ]
    shades = plt.get_cmap("viridis")(np.linspace(0, 0.9, count))
    return [{"color": shade, "linewidth": 0.6, "alpha": 0.7} for shade in shades]


def legend_beside(ax: Axes) -> None:
    """Put the legend where it hides nothing."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small", frameon=False)


def finish(axes: Sequence[Axes], title: str, *, own_figure: bool) -> ct.ControlPlot:
    """Add the title, and wrap the axes as python-control does."""
    title = textwrap.fill(title, 76 if own_figure else 60)
    if own_figure:
        axes[0].figure.suptitle(title, fontsize="medium")
    else:
        axes[0].set_title(title, fontsize="medium")
    lines, grid = (np.empty((len(axes), 1), dtype=object) for _ in range(2))
    for k, axis in enumerate(axes):
        axis.grid(alpha=0.25)
        lines[k, 0], grid[k, 0] = list(axis.lines), axis
    return (_LaidOut if own_figure else ct.ControlPlot)(lines, grid, axes[0].figure)
