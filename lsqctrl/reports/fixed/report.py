"""The report on a flow over a fixed graph."""

from collections.abc import Hashable
from functools import cached_property, partial
from typing import Any

import control as ct
import numpy as np

from lsqctrl.analysis.fixed.modes import UndampedMode
from lsqctrl.analysis.fixed.poles import ringing_pole
from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import ComplexArray, frozen
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.text import Summary, jsonable
from lsqctrl.model.equilibrium import zero_modes
from lsqctrl.model.flow import Flow
from lsqctrl.plots.graph import ringing_nodes
from lsqctrl.plots.poles import s_plane, z_plane
from lsqctrl.reports.common import FlowReport
from lsqctrl.reports.fixed import text as report_text


class Report(FlowReport[Flow]):
    """What `analyze` finds for a `Flow`. Print it, or read the parts.

    Each part is computed on first use. One that is past a stated limit raises `OutOfReachError`.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(1)
    >>> report = lc.analyze(lc.Flow(example.problem, example.graphs[0]))
    >>> report.converges, round(report.rate, 6), round(report.max_step, 6)
    (True, 0.032085, 0.036209)
    """

    _stability: Stability

    def __init__(self, flow: Flow, *, stability: Stability | None = None) -> None:
        checks.instance(flow, "flow", Flow)
        self._flow = flow
        self._stability = stability or Stability(flow)

    @property
    def stability(self) -> Stability:
        """The numbers that this words, with all that has been computed so far.

        :meta private:
        """
        return self._stability

    @property
    def rate(self) -> float:
        """Decay per unit of time of the slowest mode: 0 if undamped, negative if it grows.

        The sign is always right. Where `rate_bounds` differ, the size is only an estimate.
        """
        if np.isnan(rate := self._stability.rate.value):
            raise limits.OutOfReachError(
                f"The rate of this flow is not computed past {limits.DENSE_STATES:,} states. "
                "The verdict, rate_bounds and max_step_bounds still hold."
            )
        return rate

    @property
    def rate_bounds(self) -> tuple[float, float]:
        """Bounds on the rate, equal where it is exact."""
        stability = self._stability
        if self.verdict == Verdict.OSCILLATES and stability.exactly_undamped is False:
            return 0.0, stability.findings.noise * self._flow.placement.rows.gram_bound
        return stability.rate.bounds

    def settling_time(self, fraction: float = 0.02) -> float:
        """The time in which the slowest mode falls to ``fraction``; inf if it never does."""
        if checks.number(fraction, "fraction") >= 1:
            raise ValueError(f"fraction must lie between 0 and 1, but got {fraction:g}.")
        return -float(np.log(fraction)) / self.rate if self.converges else np.inf

    @cached_property
    def poles(self) -> ComplexArray:
        """All 2Nm poles, slowest first; in the z-plane for a sampled flow."""
        stability, dt = self._stability, self._flow.dt
        values = stability.poles.values
        values = np.concatenate([np.zeros(stability.flow.placement.states - len(values)), values])
        values = 1 + dt * values if dt else values
        return frozen(values[np.argsort(-(np.abs(values) if dt else values.real), kind="stable")])

    @property
    def radius(self) -> float | None:
        """A sampled flow's spectral radius, the conserved modes aside; None if continuous."""
        return float(np.exp(-self.rate * self._flow.dt)) if self._flow.dt else None

    @property
    def zero_modes(self) -> int:
        """The number of poles at s = 0: m on a connected graph, for the conserved sums of v."""
        return zero_modes(self._stability.flow)

    @property
    def undamped_modes(self) -> tuple[UndampedMode, ...]:
        """The undamped modes, by frequency. Past 10,000 nodes: one witness.

        They are the continuous flow's, but for the method ``"jacobi"``, which has its own.
        """
        return self._stability.findings.modes

    @property
    def margin(self) -> float:
        """How far the flow is from having an undamped mode: 0 if it has one.

        On an undirected graph, the smallest singular value of the eigenspace test, at most 1
        whatever the units; inf where no such mode can exist, as with alpha > 0. On a digraph, the
        least damping ratio in size.
        """
        return self._stability.findings.margin

    @property
    def max_step(self) -> float:
        """Steps below this converge, for Euler or a sampled flow's own method; 0 if none does.

        Where size or rounding leaves only `max_step_bounds`, it is their safe end, which may be 0.
        """
        limit = self._stability.max_step
        return limit.low if limit.trusted is None else limit.value

    @property
    def max_step_bounds(self) -> tuple[float, float]:
        """Bounds on the largest step, equal where it is exact."""
        return self._stability.max_step.bounds

    @property
    def best_step(self) -> float:
        """The step that needs the fewest iterations; 0 if none converges."""
        return self._stability.best_step

    @property
    def components(self) -> tuple[tuple[Hashable, ...], ...]:
        """The nodes of each component of the graph, largest first."""
        return self._stability.network.components

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON data, with keys named as the attributes.

        A figure that is infinite, out of reach, or lost in rounding is None; its bounds remain.
        Poles are ``[real, imaginary]``. ``solution`` and ``names`` are in the units first given.
        """
        stability, problem = self._stability, self._flow.problem.original
        rate = if_in_reach(lambda: stability.rate.trusted)
        step = if_in_reach(lambda: stability.max_step.trusted if stability.dense else self.max_step)
        modes = if_in_reach(lambda: self.undamped_modes)
        data = {key: if_in_reach(partial(getattr, self, key)) for key in _PLAIN_KEYS}
        data |= {
            "rate": rate,
            "settling_time": None if rate is None else self.settling_time(),
            "radius": None if rate is None else self.radius,
            "max_step": step,
            "best_step": None if step is None else if_in_reach(lambda: self.best_step),
            "undamped_modes": modes
            and [{key: getattr(mode, key) for key in _MODE_KEYS} for mode in modes],
            "solution": problem.solution,
            "names": problem.names,
            "poles": if_in_reach(lambda: self.poles),
        }
        return dict(jsonable(data))

    def plot(self, *, ax: Any = None) -> ct.ControlPlot:
        """Draw the pole map, with the marginal poles and their multiplicities.

        A continuous flow is drawn with the disc in which Euler's largest step is stable.
        """
        stability, dt = self._stability, self._flow.dt
        marginal = [(0j, self.zero_modes)]
        for mode in self.undamped_modes:
            upper = ringing_pole(mode.frequency, stability.scheme)
            marginal += [(pole, mode.multiplicity) for pole in (upper, upper.conjugate())]
        poles, title = self.poles, report_text.title(stability)
        if dt:
            return z_plane(poles, [(1 + dt * s, count) for s, count in marginal], title, ax)
        return s_plane(poles, marginal, stability.max_step.trusted or 0.0, title, ax)

    def plot_modes(self, *, ax: Any = None) -> ct.ControlPlot:
        """Draw the graph and mark the nodes that ring. Nodes with a ``pos`` are drawn there."""
        cure = "Read the nodes from undamped_modes."
        size = self._stability.network.size
        limits.require_within(size, limits.DRAWN_NODES, "Drawing the graph", "nodes", cure)
        modes = sorted(self.undamped_modes, key=lambda mode: -mode.multiplicity)
        named = [(f"{mode.frequency:.4g} rad/s", mode.nodes) for mode in modes]
        count = len({node for mode in modes for node in mode.nodes})
        finding = f"{count:,} of {size:,} nodes ring" if modes else "No node rings"
        if len(self.components) > 1:
            finding = f"Disconnected, in {len(self.components):,} components. {finding}"
        return ringing_nodes(self._flow.graph, named, finding, ax)

    def _summary(self) -> Summary:
        return report_text.summary(self._stability)


_PLAIN_KEYS = (
    "verdict",
    "converges",
    "rate_bounds",
    "max_step_bounds",
    "zero_modes",
    "margin",
    "components",
)
_MODE_KEYS = ("frequency", "multiplicity", "nodes")
