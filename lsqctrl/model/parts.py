"""What every kind of flow is made of: rows placed on nodes, a scheme, and its links."""

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.networks.network import Network
from lsqctrl.model.placement import Placement
from lsqctrl.model.problem import Problem
from lsqctrl.model.rows import owner_positions
from lsqctrl.model.scheme import FORMS, METHODS, Scheme


class FlowParts:
    """A problem placed on nodes, and the scheme that solves it. Subclasses add the links."""

    def __init__(self, placement: Placement, scheme: Scheme) -> None:
        self._placement, self._scheme = placement, scheme

    @property
    def problem(self) -> Problem:
        """The equations."""
        return self._placement.problem

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The labels of the nodes, in the order of every array of states."""
        return tuple(self._placement.nodes)

    @property
    def alpha(self) -> float:
        """The gain of the consensus term."""
        return self._scheme.alpha

    @property
    def form(self) -> str:
        """``"ahu"`` or ``"pi"``."""
        return self._scheme.form.name

    @property
    def dt(self) -> float:
        """The step; 0 when continuous."""
        return self._scheme.dt

    @property
    def method(self) -> str | None:
        """The step method; None when continuous."""
        return self._scheme.method.name if self.dt else None

    @property
    def placement(self) -> Placement:
        """The rows at their nodes.

        :meta private:
        """
        return self._placement

    @property
    def scheme(self) -> Scheme:
        """The form, the gain and the step.

        :meta private:
        """
        return self._scheme


class FixedParts(FlowParts):
    """The same on one network: all that a flow's matrices and equilibrium depend on."""

    def __init__(self, placement: Placement, scheme: Scheme, network: Network) -> None:
        super().__init__(placement, scheme)
        self._network = network

    @property
    def network(self) -> Network:
        """The links.

        :meta private:
        """
        return self._network

    def derive(
        self, *, problem: Problem | None = None, network: Network | None = None, **scheme: Any
    ) -> Self:
        """A copy with another problem or network on the same nodes, or other fields of the scheme.

        :meta private:
        """
        derived = copy(self)
        if problem is not None:
            derived._placement = replace(self._placement, problem=problem)
        if network is not None:
            derived._network = network
        if scheme:
            derived._scheme = replace(self._scheme, **scheme)
        return derived


def checked_parts(
    problem: Problem, nodes: Sequence[Hashable], alpha: float, form: str
) -> tuple[Placement, Scheme]:
    """Check a user's choices, and put the problem on the nodes."""
    checks.instance(problem, "problem", Problem)
    scheme = Scheme(checks.option(form, "form", FORMS), checks.number(alpha, "alpha", zero=True))
    return Placement(problem, nodes, owner_positions(problem, nodes)), scheme


def checked_step(dt: float, method: str) -> dict[str, Any]:
    """Check a user's step and method, and give them as fields of a scheme."""
    step = checks.number(dt, "The step dt")
    return {"dt": step, "method": checks.option(method, "method", METHODS)}


def checked_integral(flow: FlowParts, v0: ArrayLike) -> FloatArray:
    """Check a starting v, and give it the shape ``(N, m)``."""
    v = flow.placement.node_states(v0, "v0")
    cancels = np.abs(v.sum(axis=0)) <= limits.CANCELLATION * np.abs(v).sum(axis=0)
    if not flow.scheme.form.mixes_v and not cancels.all():
        raise ValueError(
            f'The form "{flow.form}" needs v0 to sum to zero over the nodes, or it '
            "settles on a wrong answer. Use v0=0, or subtract the mean."
        )
    return v
