"""The forms of the flow and the step methods, written down once.

`Scheme.velocity` is the only statement of the dynamics. Applied to node states it is the
iteration; applied to sparse identity blocks it yields the matrices of every model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lsqctrl.base.arrays import FloatArray


class Form(NamedTuple):
    """How the integral state v acts on x."""

    name: str
    #: Whether v acts through the Laplacian, or directly.
    mixes_v: bool

    @property
    def order(self) -> int:
        """The power of L in the stiffness K of ``x″ + D x′ + K x = 0``."""
        return 2 if self.mixes_v else 1


class Method(NamedTuple):
    """How a step departs from Euler's."""

    name: str
    #: Whether v is updated from the new x.
    sequential: bool = False
    #: Whether each node's own rows are taken at the new x.
    implicit: bool = False
    #: Whether each node's own share of the coupling is taken at the new x too.
    diagonal: bool = False


FORMS = {form.name: form for form in (Form("ahu", mixes_v=True), Form("pi", mixes_v=False))}
METHODS = {
    method.name: method
    for method in (
        Method("euler"),
        Method("alternating", sequential=True),
        Method("proximal", sequential=True, implicit=True),
        Method("jacobi", sequential=True, implicit=True, diagonal=True),
    )
}
EULER = METHODS["euler"]


class Operators(NamedTuple):
    """What a node can do. Each returns a new object."""

    #: Exchange with the neighbours: ``L x``.
    mix: Callable[[Any], Any]
    #: Use its own rows: ``z_H − H~ x``.
    descend: Callable[[Any], Any]
    #: Solve with its own rows: ``(inertia + dt H~)⁻¹ x``.
    resolve: Callable[[Any], Any]
    #: The exchange of the new x in a sequential method, if it is not the same as ``mix``.
    mix_new: Callable[[Any], Any] | None = None


@dataclass(frozen=True)
class Scheme:
    """A form, its consensus gain, and a step (0 when continuous)."""

    form: Form
    alpha: float
    dt: float = 0.0
    method: Method = EULER

    def __str__(self) -> str:
        pace = f"{self.method.name} with step {self.dt:.6g}" if self.dt else "continuous"
        return f"{self.form.name}, alpha {self.alpha:.6g}, {pace}"

    @property
    def rounds_per_step(self) -> int:
        """Exchanges a step. In ``pi``, the new x that is sent also serves the next step."""
        return 2 if self.method.sequential and self.form.mixes_v else 1

    def velocity(self, ops: Operators, x: Any, v: Any) -> tuple[Any, Any]:
        """``x′`` and ``v′``; when sampled, their changes in a step divided by its length."""
        dx = ops.descend(x)
        mixed = None if self.method.sequential else ops.mix(x)
        if self.form.mixes_v:
            dx -= ops.mix(self.alpha * x + v if self.alpha else v)
        else:
            dx -= v
            if self.alpha:
                dx -= self.alpha * (ops.mix(x) if mixed is None else mixed)
        if self.method.implicit:
            dx = ops.resolve(dx)
        if mixed is None:
            mixed = (ops.mix_new or ops.mix)(x + self.dt * dx)
        return dx, mixed

    def inertia(self, degrees: FloatArray, neighbours: FloatArray) -> FloatArray:
        """The factor on each node's change of x: 1, plus in ``jacobi`` its share of the coupling.

        ``neighbours`` is the adjacency matrix times the degrees. The share rests on the row sums
        of absolute values, which bound a symmetric matrix: ``L ≤ diag(2d)``, ``L² ≤ diag(|L| 2d)``.
        """
        if not self.method.diagonal:
            return np.ones_like(degrees)
        stiffness = 2 * (degrees**2 + neighbours) if self.form.mixes_v else 2 * degrees
        return 1 + self.dt * self.alpha * degrees + self.dt**2 * stiffness / 4
