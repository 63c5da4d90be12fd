"""The time response of a flow."""

from collections.abc import Hashable
from copy import copy
from functools import cached_property
from typing import Any

import control as ct
import numpy as np

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.labels import signal_names
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.kinds import AnyFlow
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.plots import responses
from lsqctrl.plots.canvas import plain
from lsqctrl.plots.shading import Shading

_KINDS = {kind: kind for kind in ("x", "v", "error", "plane")}
_SETTLED = 0.02
_STRETCHES = 6  # A run is cut into these, or into cycles if they are longer, to see its trend.
_LEVEL = 0.05  # Peaks that differ by less than this share are level.


class FlowResponse(ct.TimeResponseData):  # type: ignore[misc]
    """What `simulate` and `step_response` return: python-control's response, node by node.

    ``outputs`` is x and ``states`` is ``[x; v]``, flat and labelled as in `Flow.error_system`.

    Attributes
    ----------
    time : ndarray
    x, v : ndarray, shape (N, m, times)
        In the flow's coordinates. NaN from the moment that a run overflows.
    success : bool
        False if the run blew up; ``message`` then says when.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(1)
    >>> response = lc.simulate(lc.Flow(example.problem, example.graphs[0]), [0, 10, 1000])
    >>> response.x.shape, bool(response.error[-1] < 1e-20)
    ((4, 2, 3), True)
    """

    def __init__(
        self,
        flow: AnyFlow,
        times: FloatArray,
        states: FloatArray,
        *,
        moving: FloatArray | None = None,
        stepped_row: int | None = None,
    ) -> None:
        first = flow.pieces[0]
        N, m = first.placement.shape
        # python-control copies its arrays, so it is handed an empty stand-in for the large ones.
        super().__init__(times, np.empty((0, len(times))), issiso=False, sysname="flow")
        self.y, self.noutputs, self.nstates = states[: N * m], N * m, 2 * N * m
        self.output_labels = signal_names("x", first.network.nodes, m)
        self.state_labels = self.output_labels + signal_names("v", first.network.nodes, m)
        self.x, self.v = states.reshape(2, N, m, len(times))
        self._states, self._moving, self._stepped_row = states, moving, stepped_row
        self._stepped_node = None if stepped_row is None else first.placement.owner[stepped_row]
        self._cycle = flow.signal.cycle if len(flow.pieces) > 1 else 0.0
        self._problem, self._nodes = first.problem, first.network.nodes
        self._shading, self._by_chance = None, isinstance(flow, LossyFlow | RandomFlow)
        if isinstance(flow, SwitchedFlow) and len(flow.pieces) > 1:
            signal = flow.signal
            names = [f"graph {k + 1}" for k in np.unique(signal.order, return_index=True)[1]]
            self._shading = Shading(signal.starts * (signal.dt or 1), signal.order, names)

    def __repr__(self) -> str:
        N, m, count = self.x.shape
        return f"<FlowResponse: {N:,} nodes, {m} unknowns, {count:,} times. {self._finding()}>"

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The labels of the nodes, in the order of ``x`` and ``v``."""
        return tuple(self._nodes)

    @property
    def target(self) -> FloatArray:
        """y*, shape ``(m, 1)``; or ``(m, times)`` if it moves.

        :meta private:
        """
        return self._problem.solution[:, None] if self._moving is None else self._moving

    @cached_property
    def estimates(self) -> FloatArray:
        """X in the units first given, even if the problem is whitened."""
        if self._problem.original is self._problem:
            return np.asarray(self.x)
        with np.errstate(all="ignore"):
            return self._problem.restore(self.x)

    @cached_property
    def error(self) -> FloatArray:
        """``e(t) = ‖x − 1⊗y*‖²`` at each time, in the flow's coordinates."""
        with np.errstate(over="ignore"):
            deviation = self.x - self.target
            return np.asarray(np.einsum("ikt,ikt->t", deviation, deviation))

    def settling_time(self, fraction: float) -> float:
        """From when x stays within this share of its largest miss; inf if never.

        :meta private:
        """
        with np.errstate(all="ignore"):
            misses = np.abs(self.x - self.target).max(axis=(0, 1))
        settled = misses <= fraction * misses.max()
        last = len(settled) - int(np.argmin(settled[::-1]))
        return float(self.t[last]) if last < len(settled) else np.inf

    @property
    def _restored_target(self) -> FloatArray:
        return np.asarray(self._problem.restore(self.target[None])[0])

    # python-control keeps the flat state in ``x``, so whatever reads it there gets a flat copy.
    def _flat(self) -> ct.TimeResponseData:
        flat = copy(self)
        flat.__class__, flat.x = ct.TimeResponseData, self._states
        return flat

    @property
    def states(self) -> Any:
        """``[x; v]``, shape ``(2Nm, times)``."""
        return self._flat().states

    @property
    def _legacy_states(self) -> Any:
        return self._flat()._legacy_states

    def to_pandas(self, *, restored: bool = False) -> Any:
        """A data frame with the time and a column for each state.

        With ``restored``, the columns of x hold `estimates`. Those of v stay as they are.
        """
        flat = self._flat()
        if restored:
            flat.y = self.estimates.reshape(self.y.shape)
            flat.x = np.vstack([flat.y, self._states[len(flat.y) :]])
        return flat.to_pandas()

    def plot(self, kind: str = "x", *, ax: Any = None) -> ct.ControlPlot:
        """Draw the run. Under switching, the active graph is shown.

        Parameters
        ----------
        kind : {"x", "v", "error", "plane"}
            The estimates against y*, the integral states, e(t), or for two unknowns each node's
            path in their plane. Estimates are drawn in the units first given, even if whitened.
        ax : matplotlib Axes, or for "x" and "v" one for each unknown, optional
        """
        kind, original = checks.option(kind, "kind", _KINDS), self._problem.original
        shared: dict[str, Any] = {"title": self._finding(), "ax": ax}
        if kind == "error":
            units = "" if original is self._problem else ", whitened"
            return responses.error(self.t, self.error, units=units, shading=self._shading, **shared)
        shared["nodes"] = self._nodes
        if kind == "plane":
            if (m := len(original.names)) != 2:
                raise ValueError(f'A plane needs 2 unknowns, not {m}. Use kind="x".')
            target = self._restored_target
            return responses.plane(self.estimates, names=original.names, target=target, **shared)
        shared |= {"shading": self._shading, "marked": self._stepped_node}
        if kind == "v":
            names = [f"v of {name}" for name in self._problem.names]
            return responses.traces(self.t, self.v, names=names, targets=None, **shared)
        shared |= {"names": original.names, "targets": self._restored_target}
        return responses.traces(self.t, self.estimates, **shared)

    def _finding(self) -> str:
        subject = ""
        if self._stepped_node is not None:
            node = plain(self._nodes[self._stepped_node])
            subject = f"Unit step in z[{self._stepped_row}], at node {node}. "
            if self.success and (settled := self.settling_time(_SETTLED)) < np.inf:
                return f"{subject}Within {_SETTLED:.0%} from t = {settled:.3g}"
        return subject + (self._trend() if self.success else str(self.message))

    def _trend(self) -> str:
        """What e(t) does at the end of the run, from its peaks in the last two stretches."""
        error, time = self.error, self.t
        name = "e(t)" if self._problem.original is self._problem else "e(t), whitened,"
        if self._moving is not None:
            return f"Following a moving y*: {name} has median {np.median(error):.3g}"
        floor = limits.CANCELLATION**2 * max(error[0], np.sum(self.target**2))
        if error[-1 - len(time) // 9 :].max() <= floor:
            return f"Every node has reached y* by t = {time[-1]:.4g}"
        if self._by_chance:  # One random run shows no trend that could be trusted.
            late = error[-1 - len(time) // 9 :].mean()
            return f"In this run {name} goes from {error[0]:.3g} to about {late:.2g}"
        stretch = max((time[-1] - time[0]) / _STRETCHES, self._cycle)
        back = (time[-1] - time) / (stretch or np.inf)
        late, earlier = error[back < 1], error[(back >= 1) & (back < 2)]
        if back[0] < 2 or not earlier.size:
            return f"{name} goes from {error[0]:.3g} to {error[-1]:.3g}"
        if abs(late.max() - earlier.max()) < _LEVEL * late.max():
            return f"{name} has levelled off, and keeps peaking at {late.max():.3g}"
        if late.max() > earlier.max():
            return f"{name} is growing: its peaks have reached {late.max():.3g}"
        return f"{name} is falling: from {error[0]:.3g} to {error[-1]:.3g} so far"
