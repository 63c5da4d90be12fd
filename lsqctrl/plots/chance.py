"""Pictures of chance: the rate against how much of it there is, and a band of random runs."""

from typing import Any, NamedTuple

import control as ct
import numpy as np
from matplotlib.axes import Axes

from lsqctrl.plots.canvas import BLUE, GREY, VERMILION, Floats, finish, legend_beside, panels

_DRAWABLE = 1e150  # Matplotlib's limits overflow near the largest float.
_CLEAR = 3  # A mean this many times its floor is still on its way there.


class Prediction(NamedTuple):
    """What the analysis says of the mean error. None stands for what it does not say."""

    rate: float | None
    steady: float | None


def rate_against_chance(
    amounts: Floats,
    rates: Floats,
    *,
    own: tuple[float, float],
    clockwork: float | None,
    xlabel: str,
    title: str,
    ax: Any,
) -> ct.ControlPlot:
    """Draw the rates and the clockwork's, and mark the flow's ``own`` amount and rate."""
    (axis,) = panels(ax, 1)
    axis.plot(amounts, rates, ".-", color=BLUE, label="mean square")
    axis.plot(*own, "o", color="black", markersize=9, fillstyle="none", label="this flow")
    if clockwork is not None:
        axis.axhline(clockwork, color="black", linestyle="--", linewidth=1, label="clockwork")
    axis.axhline(0, color=GREY, linewidth=0.8)
    if (rates < 0).any() or (clockwork or 0) < 0:
        bottom, top = axis.get_ylim()
        axis.axhspan(bottom, 0, color=VERMILION, alpha=0.12, linewidth=0, label="diverges")
        axis.set_ylim(bottom, top)
    axis.set(xlabel=xlabel, ylabel="rate (1/s)")
    legend_beside(axis)
    return finish([axis], title, own_figure=ax is None)


def ensemble(
    time: Floats,
    mean: Floats,
    quantiles: Floats,
    prediction: Prediction,
    *,
    units: str,
    title: str,
    ax: Any,
) -> ct.ControlPlot:
    """Draw the mean of e(t), and its 5%, 50% and 95% quantiles, on a logarithmic axis."""
    (axis,) = panels(ax, 1)
    mean, (low, median, high) = _drawable(mean), _drawable(quantiles)
    axis.fill_between(time, low, high, color=BLUE, alpha=0.2, linewidth=0, label="5% to 95%")
    axis.plot(time, median, color=BLUE, linewidth=0.8, label="median")
    axis.plot(time, mean, color=VERMILION, linewidth=1.4, label="mean")
    if np.isfinite(mean).any():
        axis.set_yscale("log")
        _predicted(axis, time, mean, prediction)
    axis.set(xlabel="time (s)", ylabel=f"e(t) = ‖x − 1⊗y*‖²{units}")
    axis.margins(x=0)
    legend_beside(axis)
    return finish([axis], title, own_figure=ax is None)


def _predicted(axis: Axes, time: Floats, mean: Floats, prediction: Prediction) -> None:
    """Add the steady mean and the slope. The analysis gives no height, so the mean lends one."""
    rate, steady = prediction
    if steady:
        axis.axhline(steady, color="black", linestyle=":", label="predicted\nsteady mean")
    if not rate:
        return
    moving = mean > _CLEAR * (steady or np.nanmin(mean))
    if not moving.any():
        if steady:
            return
        moving = np.isfinite(mean)
    # Early on, the sample has not yet lost the rare runs that carry the true mean.
    early = np.array_split(np.flatnonzero(moving), 2)[0]
    height = np.median(np.log(mean[early]) + 2 * rate * time[early])
    limits = axis.get_ylim()
    with np.errstate(over="ignore"):
        line = _drawable(np.exp(height - 2 * rate * time))
    axis.plot(time, line, "--", color="black", linewidth=1, label="predicted slope")
    axis.set_ylim(limits)


def _drawable(values: Floats) -> Floats:
    return np.where((values > 1 / _DRAWABLE) & (values < _DRAWABLE), values, np.nan)
