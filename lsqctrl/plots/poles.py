"""Pole maps, in the s-plane and against the unit circle."""

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lsqctrl.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    Complexes,
    finish,
    legend_beside,
    panels,
)

Marginal = Sequence[tuple[complex, int]]

_SPREAD = 30  # Real parts further apart than this get a logarithmic axis.
_ANNOTATED = 12
_CROWDED, _SMALLEST_VIEW = 0.3, 1e-12  # Values within this range of 1, or of 0, are magnified.
_ON_CIRCLE = 1e-14  # Euler moves undamped poles further out than this rounding.


def s_plane(
    poles: Complexes, marginal: Marginal, step: float, title: str, ax: Any
) -> ct.ControlPlot:
    """Draw continuous poles, and the disc that they must lie in for an Euler step."""
    (axis,) = panels(ax, 1)
    _mark(axis, poles, poles.real > 0, marginal, 0)
    sizes = np.abs(poles.real[poles.real != 0])
    slowest, fastest = (sizes.min(), sizes.max()) if sizes.size else (1.0, 1.0)
    right = max(poles.real.max(), 0)
    if fastest > _SPREAD * slowest:
        linear = 10 ** np.floor(np.log10(max(slowest, 1e-14 * fastest)))
        axis.set_xscale("symlog", linthresh=linear, linscale=1)
        axis.xaxis.get_major_locator().set_params(numticks=5)  # type: ignore[call-arg]
        room = linear * (fastest / linear) ** 0.12  # A fixed share of the axis, for the counts.
        axis.set_xlim(-2.5 * fastest, max(2.5 * right, room))
        axis.set_xlabel("real part (1/s), logarithmic away from 0")
    else:
        axis.set_xlim(-1.1 * fastest, right + 0.15 * fastest)
        axis.set_xlabel("real part (1/s)")
    top = 1.2 * np.abs(poles.imag).max() or fastest
    axis.set_ylim(-top, top)
    axis.set_ylabel("imaginary part (rad/s)")
    axis.axvline(0, color=GREY, linewidth=0.8)
    if 0 < step < np.inf:
        depth = np.geomspace(min(1e-3 * slowest * step, 1e-3), 2, 2000)
        half = np.sqrt(np.abs(depth * (2 - depth))) / step
        label = f"Euler is stable,\nstep {step:.3g}"
        axis.fill_between(-depth / step, -half, half, color=GREEN, alpha=0.15, label=label)
    legend_beside(axis)
    return finish([axis], title, own_figure=ax is None)


def z_plane(values: Complexes, marginal: Marginal, title: str, ax: Any) -> ct.ControlPlot:
    """Draw discrete poles or multipliers. A new figure also shows their distance to the circle."""
    values = values[np.isfinite(values)]
    axes = panels(ax, 1) if ax is not None else panels(None, 2, height=7, sharex=False)
    outside = np.abs(values) > 1
    _mark(axes[0], values, outside, marginal, 1)
    angle = np.linspace(0, 2 * np.pi, 721)
    axes[0].plot(np.cos(angle), np.sin(angle), color=GREY, linewidth=0.8, label="unit circle")
    axes[0].set(xlabel="real part", ylabel="imaginary part")
    axes[0].set_aspect("equal", adjustable="datalim")
    axes[0].margins(0.14)
    _zoom_on_a_crowd(axes[0], values, [pole for pole, _ in marginal])
    legend_beside(axes[0])
    if ax is None:
        _growth_against_angle(axes[1], values, [pole for pole, _ in marginal])
    return finish(axes, title, own_figure=ax is None)


def _zoom_on_a_crowd(axis: Axes, values: Complexes, marginal: list[complex]) -> None:
    """A short step crowds the poles at 1, and a long dwell the multipliers at 0."""
    moving = values[~np.isin(values, marginal)]
    for centre, crowd in ((1, values), (0, moving)):
        reach = np.abs(crowd - centre).max(initial=0)
        if _SMALLEST_VIEW < reach < _CROWDED:
            corners = np.r_[crowd, centre]
            axis.set_aspect("auto")
            axis.margins(x=0.2)
            axis.ignore_existing_data_limits = True
            axis.update_datalim(np.column_stack([corners.real, corners.imag]))
            axis.ticklabel_format(useOffset=bool(reach < 1e-4))
            axis.xaxis.set_major_locator(MaxNLocator(5))
            axis.set_xlabel(f"real part, magnified about {centre}")
            return


def _growth_against_angle(axis: Axes, values: Complexes, marginal: list[complex]) -> None:
    """The logarithm of the modulus, which tells values apart both near the circle and near 0."""
    vanished = np.count_nonzero(values == 0)
    values = values[values != 0]
    growth = np.log(np.abs(values))
    growth[np.isin(values, marginal) & (growth < _ON_CIRCLE)] = 0
    for chosen, colour in ((growth <= 0, BLUE), (growth > 0, VERMILION)):
        axis.plot(np.angle(values[chosen]), growth[chosen], "x", color=colour)
    linear = 10 ** np.floor(np.log10(np.abs(growth[growth != 0]).min(initial=10)))
    axis.set_yscale("symlog", linthresh=linear)
    axis.yaxis.get_major_locator().set_params(numticks=8)  # type: ignore[call-arg]
    axis.set_ylim(2 * min(growth.min(initial=0), -linear), 3 * growth.max(initial=linear / 6))
    axis.axhline(0, color=GREY, linewidth=0.8)
    axis.xaxis.set_major_locator(MaxNLocator(7))
    left_out = f"; {vanished:,} at 0 left out" if vanished else ""
    axis.set(xlabel=f"angle (rad){left_out}", ylabel="ln of modulus (above 0 grows)")


def _mark(axis: Axes, poles: Complexes, growing: Any, marginal: Marginal, rest: int) -> None:
    ordinary = ~np.isin(poles, [pole for pole, _ in marginal])
    for chosen, colour, name in ((~growing, BLUE, "decays"), (growing, VERMILION, "grows")):
        if (points := poles[chosen & ordinary]).size:
            axis.plot(points.real, points.imag, "x", color=colour, label=name)
    for at_rest, marker, colour, name in (
        (1, "s", GREY, "conserved"),
        (0, "o", ORANGE, "undamped"),
    ):
        points = np.array([pole for pole, _ in marginal if (pole == rest) == at_rest], complex)
        if points.size:
            style: dict[str, Any] = {"fillstyle": "none", "markersize": 9, "markeredgewidth": 1.8}
            axis.plot(points.real, points.imag, marker, color=colour, label=name, **style)
    # The counts stand on the right, where no pole decays; both planes leave room there.
    for pole, count in sorted(marginal, key=lambda item: -item[1])[:_ANNOTATED]:
        offset = (8, -3 + 8 * np.sign(pole.imag))
        axis.annotate(f"×{count}", (pole.real, pole.imag), offset, textcoords="offset points")
