"""The nodes' standard deviations under noise."""

from collections.abc import Hashable, Sequence
from typing import Any

import control as ct
import numpy as np

from lsqctrl.plots.canvas import BLUE, VERMILION, Floats, finish, panels, plain

_ALL_LABELLED = 60  # In a panel that has the figure's whole width.
_UPRIGHT_CHARACTERS = 60  # Labels that are longer than this in all are turned on their side.


def deviations(
    std: Floats, nodes: Sequence[Hashable], names: Sequence[str], title: str, ax: Any
) -> ct.ControlPlot:
    """A bar for each node, in a panel for each unknown, with the largest ones marked."""
    axes, places = panels(ax, len(names)), np.arange(len(nodes))
    columns = len({axis.get_position().x0 for axis in axes})
    stride = -(-len(nodes) * columns // _ALL_LABELLED)
    labels = [plain(node, 12) for node in nodes[::stride]]
    crowded = sum(len(label) + 1 for label in labels) * columns > _UPRIGHT_CHARACTERS
    for axis, column, name in zip(axes, std.T, names, strict=True):
        largest = np.isclose(column, column.max(), atol=0)
        colours = np.where(largest & ~largest.all(), VERMILION, BLUE)
        axis.bar(places, column, width=0.8 if stride == 1 else 1, color=colours)
        axis.set_ylabel(f"std of {plain(name, 16)}")
        axis.set_xticks(places[::stride], labels)
        axis.margins(x=0.01)
        if crowded:
            axis.tick_params("x", labelrotation=90, labelsize=7)
    axes[-1].set_xlabel("node, the least sure first (orange: the largest for that unknown)")
    plot = finish(axes, plain(title, len(title)), own_figure=ax is None)
    for axis in axes:
        axis.grid(False, axis="x")
    return plot
