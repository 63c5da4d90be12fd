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
from lsqctrl.model.kinds import AnyFlow
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.plots import responses
from lsqctrl.plots.shading import Shading

_KINDS = {kind: kind for kind in ("x", "v", "error", "plane")}


class FlowResponse(ct.TimeResponseData):  # type: ignore[misc]
    """What `simulate` and `step_response` return: python-control's response, node by node.

    ``outputs`` is x and ``states`` is ``[x; v]``, flat and labelled as in `Flow.error_system`.

    Attributes
    ----------
    time : ndarray
    x, v : ndarray, shape (N, m, times)
        NaN from the moment that a run overflows.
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
        self, flow: AnyFlow, times: FloatArray, states: FloatArray, subject: str = ""
    ) -> None:
        first = flow.pieces[0]
        N, m = first.placement.shape
        # python-control copies its arrays, so it is handed an empty stand-in for the large ones.
        super().__init__(times, np.empty((0, len(times))), issiso=False, sysname="flow")
        self.y, self.noutputs, self.nstates = states[: N * m], N * m, 2 * N * m
        self.output_labels = signal_names("x", first.network.nodes, m)
        self.state_labels = self.output_labels + signal_names("v", first.network.nodes, m)
        self.x, self.v = states.reshape(2, N, m, len(times))
        self._states, self._subject = states, subject
        self._problem, self._nodes = first.problem, first.network.nodes
        self._shading = None
        if isinstance(flow, SwitchedFlow) and len(flow.pieces) > 1:
            table = flow.signal
            firsts = np.unique(table.order, return_index=True)[1]
            names = [f"graph {k + 1}" for k in firsts]
            self._shading = Shading(table.starts * (table.dt or 1), table.order, names)

    def __repr__(self) -> str:
        N, m, count = self.x.shape
        return f"<FlowResponse: {N:,} nodes, {m} unknowns, {count:,} times. {self._finding()}>"

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The labels of the nodes, in the order of ``x`` and ``v``."""
        return tuple(self._nodes)

    @cached_property
    def error(self) -> FloatArray:
        """``e(t) = ‖x − 1⊗y*‖²`` at each time."""
        with np.errstate(over="ignore"):
            deviation = self.x - self._problem.solution[:, None]
            return np.asarray(np.einsum("ikt,ikt->t", deviation, deviation))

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

    def to_pandas(self) -> Any:
        """A data frame with the time and a column for each state."""
        return self._flat().to_pandas()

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
            return responses.error(self.t, self.error, shading=self._shading, **shared)
        shared["nodes"] = self._nodes
        if kind == "v":
            names = [f"v of {name}" for name in self._problem.names]
            return responses.traces(
                self.t, self.v, names=names, targets=None, shading=self._shading, **shared
            )
        with np.errstate(all="ignore"):
            x = self.x if original is self._problem else self._problem.restore(self.x)
        shared["names"], solution = original.names, original.solution
        if kind == "x":
            return responses.traces(self.t, x, targets=solution, shading=self._shading, **shared)
        if len(solution) != 2:
            raise ValueError(f'A plane needs 2 unknowns, not {len(solution)}. Use kind="x".')
        return responses.plane(x, target=solution, **shared)

    def _finding(self) -> str:
        if not self.success:
            return f"{self._subject}{self.message}"
        error, third = self.error, len(self.t) // 3
        floor = limits.CANCELLATION**2 * max(error[0], np.sum(self._problem.solution**2))
        if error[-1 - third // 3 :].max() <= floor:
            return f"{self._subject}Every node has reached y* by t = {self.t[-1]:.4g}"
        middle, late = error[third : max(2 * third, 1)].max(), error[-max(third, 1) :].max()
        if abs(late - middle) < 0.05 * late:
            return f"{self._subject}e(t) has levelled off, and keeps peaking at {late:.3g}"
        if late > middle:
            return f"{self._subject}e(t) is growing: its peaks have reached {late:.3g}"
        return f"{self._subject}e(t) is falling: from {error[0]:.3g} to {error[-1]:.3g} so far"
