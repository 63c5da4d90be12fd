"""Show which graph is active, behind a time response."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation, blended_transform_factory
from numpy.typing import NDArray

from lsqctrl.plots.canvas import COLOURS, Floats

_STRIPES = 120  # Past this many switches, stripes would blur into one tone.
_MAGNIFIED = 12


@dataclass(frozen=True)
class Shading:
    """A cycle of graphs: which is active from each start; the last start ends the cycle."""

    starts: Floats
    active: NDArray[np.integer[Any]]
    names: Sequence[str]

    def visits_before(self, time: float) -> int:
        """How many dwells have ended."""
        cycles, phase = divmod(time, self.starts[-1])
        within = int(np.searchsorted(self.starts, phase, "right")) - 1
        return int(cycles) * len(self.active) + within

    def start_of(self, visit: int) -> float:
        """The time at which a visit begins, counting through all cycles."""
        cycles, within = divmod(visit, len(self.active))
        return float(cycles * self.starts[-1] + self.starts[within])

    def shade(self, axis: Axes, visits: range, start: float, stop: float) -> None:
        """Colour the background of some visits, between two times."""
        edges = np.clip([self.start_of(k) for k in (*visits, visits.stop)], start, stop)
        count, limits = len(self.names), axis.get_ylim()
        axis.pcolormesh(
            edges,
            [0, 1],
            self.active[[k % len(self.active) for k in visits]][None],
            cmap=ListedColormap(COLOURS[:count]),
            vmin=-0.5,
            vmax=count - 0.5,
            alpha=0.14,
            transform=axis.get_xaxis_transform(),
            zorder=0,
        )
        axis.set(xlim=edges[[0, -1]], ylim=limits)


def shade_active_graph(
    axes: list[Axes], shading: Shading, time: Floats, *, room: bool
) -> list[Any]:
    """Shade by active graph, and return legend entries. Of very many dwells, magnify the last.

    The magnified view goes above the first axis if there is ``room``, and else into its corner.
    Nothing is drawn for more graphs than there are colours, or for dwells that the times skip.
    """
    if len(shading.names) > len(COLOURS):
        return []
    start, stop = float(time[0]), float(time[-1])
    visits = range(shading.visits_before(start), shading.visits_before(stop * (1 - 1e-12)) + 1)
    if (count := visits.stop - visits.start) <= _STRIPES:
        for axis in axes:
            shading.shade(axis, visits, start, stop)
    elif np.count_nonzero(time > shading.start_of(visits[-_MAGNIFIED])) < _MAGNIFIED:
        return []
    else:
        view = _above(axes[0]) if room else axes[0].inset_axes((0.5, 0.68, 0.48, 0.22))
        shading.shade(view, visits[-_MAGNIFIED:], start, stop)
        late = max(int(np.searchsorted(time, view.get_xlim()[0])) - 1, 0)
        view.autoscale(axis="y")
        for line in axes[0].lines:
            if len(values := np.asarray(line.get_ydata())) == len(time):
                view.plot(time[late:], values[late:], color=line.get_color(), linewidth=1)
        view.relim()
        view.tick_params(which="both", labelsize="x-small")
        view.set_title(f"the last {_MAGNIFIED} of {count:,} dwells", fontsize="small", pad=3)
    named = zip(COLOURS, shading.names, strict=False)
    return [Patch(color=colour, alpha=0.25, label=name) for colour, name in named]


def _above(axis: Axes) -> Axes:
    """An inset whose height is in inches, so that the layout can make exact room for it."""
    inches = axis.figure.dpi_scale_trans + ScaledTranslation(0, 1, cast(Any, axis.transAxes))
    place = blended_transform_factory(axis.transAxes, inches)
    return axis.inset_axes((0, 0.35, 1, 0.85), transform=place)
