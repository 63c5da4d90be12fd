"""How much each node's estimate shakes when the measurements are noisy."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.links.noise import node_covariances, require_small
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, IntArray, frozen
from lsqctrl.base.text import Printable, Summary, jsonable, listing, numbers, shown
from lsqctrl.model.flow import Flow
from lsqctrl.model.kinds import require_flow
from lsqctrl.plots.noise import deviations
from lsqctrl.reports.fixed.text import setting

_ALIKE = 1e-3  # Variances within this share of each other rank no node above another.


@dataclass(frozen=True, repr=False, eq=False)
class NoiseFloor(Printable):
    """What `lsqctrl.noise_floor` finds, in the units first given even if the problem is whitened.

    Attributes
    ----------
    covariance : ndarray, shape (N, m, m)
        The steady covariance of each node's estimate.
    sigma : ndarray
        The noise on each row.
    flow : Flow
    """

    covariance: FloatArray
    sigma: FloatArray
    flow: Flow

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The labels of the nodes, in the order of the arrays."""
        return self.flow.nodes

    @property
    def std(self) -> FloatArray:
        """The steady standard deviation of each node's estimate of each unknown: ``(N, m)``."""
        return np.asarray(np.sqrt(self.covariance.diagonal(axis1=1, axis2=2).clip(min=0)))

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data, with keys named as the attributes, and ``names``."""
        data = {key: getattr(self, key) for key in ("nodes", "std", "covariance", "sigma")}
        return dict(jsonable(data | {"names": self.flow.problem.original.names}))

    def plot(self, *, ax: Any = None) -> ct.ControlPlot:
        """Draw each node's deviation, the least sure node first.

        Parameters
        ----------
        ax : matplotlib Axes, one for each unknown, optional
        """
        order, names = self._least_sure_first(), self.flow.problem.original.names
        nodes = self.flow.network.labels(order)
        return deviations(self.std[order], nodes, names, self._finding(), ax)

    def _doubts(self) -> FloatArray:
        """Each node's share of each unknown's variance, summed, which is free of their units."""
        variances = self.std**2
        totals = variances.sum(axis=0)
        return np.asarray((variances / np.where(totals > 0, totals, 1)).sum(axis=1))

    def _least_sure_first(self) -> IntArray:
        return np.argsort(-self._doubts().round(9), kind="stable")

    def _nodes_differ(self) -> bool:
        return bool(np.ptp(self._doubts()) > _ALIKE * self._doubts().max())

    def _finding(self) -> str:
        if not self._nodes_differ():
            return "Noise floor: no node is less sure than the others"
        return (
            f"Noise floor: node {shown(self.nodes[self._least_sure_first()[0]])} is the least sure"
        )

    def _summary(self) -> Summary:
        facts = setting(self.flow, str(self.flow.network))
        least, most = self.sigma.min(), self.sigma.max()
        size = f"{most:.6g}" if least == most else f"{least:.6g} to {most:.6g}"
        meaning = (
            "the deviation of z in each step" if self.flow.dt else "root spectral density of z"
        )
        facts.append(("sigma", f"{size} ({meaning})"))
        facts.append(("largest std", numbers(self.std.max(axis=0), digits=4)))
        facts.append(("smallest std", numbers(self.std.min(axis=0), digits=4)))
        if self._nodes_differ():
            ranked = self.flow.network.labels(self._least_sure_first())
            facts.append(("least sure", f"nodes {listing(ranked)}"))
        return Summary(f"{self._finding()}.", facts)


def noise_floor(flow: Flow, sigma: ArrayLike) -> NoiseFloor:
    """How far white noise on the measurements keeps each node's estimate from the solution.

    The noise is independent from row to row. It does not reach undamped modes, so the floor is
    finite on a graph that rings. What a start leaves in those modes comes on top of it.

    Parameters
    ----------
    flow : Flow
        On a fixed graph with ideal links; continuous or sampled.
    sigma : float or array_like
        The noise on z, in its own units: one number, or one for each row. For a sampled flow, the
        standard deviation in each step. For a continuous one, the root of the spectral density.

    Returns
    -------
    NoiseFloor
        With ``std``, ``covariance``, ``plot()`` and ``to_dict()``.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(1)
    >>> floor = lc.noise_floor(lc.Flow(example.problem, example.graphs[0], alpha=1), 0.5)
    >>> floor.std[:, 0].round(3).tolist()
    [0.173, 0.335, 0.291, 0.28]
    """
    require_flow(flow)
    if not isinstance(flow, Flow):
        raise TypeError(
            f"noise_floor takes a Flow on one graph with ideal links, not a {type(flow).__name__}. "
            "Pass that flow: flow.nominal drops a delay or a loss."
        )
    levels = _checked_sigma(sigma, len(flow.problem.z))
    require_small(flow)
    stability = Stability(flow)
    _require_steady(stability)
    undamped = stability.findings.modes if stability.verdict == Verdict.OSCILLATES else ()
    return NoiseFloor(frozen(node_covariances(flow, levels, undamped)), frozen(levels), flow)


def _checked_sigma(sigma: ArrayLike, rows: int) -> FloatArray:
    levels = checks.vector(sigma, "sigma", rows)
    if (levels < 0).any():
        where = f"[{np.argmax(levels < 0)}]" if np.ndim(sigma) else ""
        raise ValueError(
            f"sigma{where} is negative ({levels[levels < 0][0]:g}). It is a standard deviation: "
            "give zero or more."
        )
    if levels.max() > limits.LARGEST_ENTRY:
        raise ValueError(
            f"sigma reaches {levels.max():g}, too large to square. Give z in larger units."
        )
    return levels


def _require_steady(stability: Stability) -> None:
    """Refuse, with the reason, a flow whose estimates have no steady spread about the solution."""
    verdict = stability.verdict
    if verdict == Verdict.DIVERGES:
        reason = "it diverges"
    elif verdict == Verdict.DISCONNECTED:
        reason = "its graph is disconnected, so the nodes do not seek one solution"
    elif verdict == Verdict.OSCILLATES and stability.network.directed:
        reason = "it oscillates, and on a digraph noise can drive an undamped mode without bound"
    elif verdict == Verdict.OSCILLATES and not stability.rings:
        reason = "its step is at the limit of stability"
    else:
        return
    raise ValueError(f"This flow has no noise floor: {reason}. analyze(flow) says what to change.")
