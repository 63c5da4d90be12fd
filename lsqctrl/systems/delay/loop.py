"""A square loop under negative feedback, whose channels all have the same delay."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, FloatArray, groups, log_modulus, norm1
from lsqctrl.systems.balancing import balanced, common_scales, coupled_groups


@dataclass(frozen=True, eq=False)
class Loop:
    """``x′ = A x + B u`` and ``y = C x + D u``, closed by ``u(t) = −y(t − delay)``.

    If sampled, x′ is the change in a step divided by ``dt``, and a pole is ``(z − 1) / dt``.
    A mode ``exp(s t)`` sees the delay as the factor ``lag = exp(−s delay)``. So s is a root if
    ``pole(s)`` is an eigenvalue of ``closed(lag)``.
    """

    A: FloatArray
    B: FloatArray
    C: FloatArray
    D: FloatArray
    dt: float = 0.0
    #: A bound for `reach` that is tighter than norms give, where the loop's structure yields one.
    known_reach: Callable[[float], float] | None = None

    def closed(self, lag: complex) -> ComplexArray:
        """The closed loop's matrix, when each channel is multiplied by ``lag``."""
        through = self.B @ self._resolved(lag, self.C) if self.feeds_through else self._coupling
        return np.asarray(self.A - lag * through)

    def derivative(self, lag: complex, states: ComplexArray, order: int = 1) -> ComplexArray:
        """The Taylor coefficient of `closed` in the lag, of order 1 or 2, times some states."""
        outputs = self._resolved(lag, self._resolved(lag, self.C @ states))
        if order == 2:
            outputs = -self._resolved(lag, self.D @ outputs)
        return -self.B @ outputs

    def pole(self, s: Any) -> Any:
        """The pole of the mode ``exp(s t)``."""
        return np.expm1(s * self.dt) / self.dt if self.dt else s

    def exponent(self, pole: Any) -> Any:
        """The inverse of `pole`."""
        if not self.dt:
            return pole
        return log_modulus(self.dt * pole) / self.dt + 1j * np.angle(1 + self.dt * pole) / self.dt

    def reach(self, gain: float) -> float:
        """A bound on the frequency of every mode whose lag is at most ``gain`` in size.

        It bounds the rate of growth too, unless the loop is sampled.
        """
        if self.known_reach:
            return self.known_reach(gain)
        size = self._largest_pole(gain)
        if not self.dt:
            return size
        # A point within r < 1 of z = 1 is seen from z = 0 at an angle of asin(r) at most.
        return float(np.arcsin(size * self.dt) if size * self.dt < 1 else np.pi) / self.dt

    def depth(self, gain: float) -> float:
        """A bound on the rate of decay of every mode whose lag is at most ``gain`` in size."""
        size = self._largest_pole(gain)
        return (
            float(-self.exponent(-size + 0j).real) if not self.dt or size * self.dt < 1 else np.inf
        )

    @cached_property
    def feeds_through(self) -> bool:
        """Whether D is not zero."""
        return bool(self.D.any())

    @cached_property
    def echoes(self) -> ComplexArray:
        """The eigenvalues of D: what one pass round the loop does to a jump."""
        return np.linalg.eigvals(self.D).astype(complex)

    @cached_property
    def sizes(self) -> FloatArray:
        """Entry by entry, the size of the terms that add up to `closed`."""
        outputs = np.abs(self.C)
        if self.feeds_through:
            outputs = outputs + np.abs(np.linalg.solve(np.eye(len(self.D)) + self.D, self.C))
        return np.asarray(np.abs(self.A) + np.abs(self.B) @ outputs)

    @cached_property
    def noise(self) -> float:
        """Rounding in a computed pole that is well conditioned."""
        return limits.POLE_NOISE * norm1(self.sizes)

    def balanced(self) -> "Loop":
        """The same loop, in units of states and channels that suit its numbers."""
        scales = common_scales([self.sizes])
        B, C = self.B / scales[:, None], self.C * scales
        inward, outward = np.abs(B).sum(axis=0), np.abs(C).sum(axis=1)
        ratios = np.divide(outward, inward, out=np.ones(len(C)), where=inward * outward > 0)
        units = 2.0 ** np.rint(np.log2(ratios) / 2)
        A, D = balanced(self.A, scales), balanced(self.D, units)
        return replace(self, A=A, B=B * units, C=C / units[:, None], D=D)

    def parts(self) -> list["Loop"]:
        """The smallest loops whose roots together are this one's.

        A chain of like parts has multiple roots, which rounding would scatter if taken whole.
        A part may have no states, or no channels.
        """
        n, labels = len(self.A), coupled_groups([np.block([[self.A, self.B], [self.C, self.D]])])
        parts = []
        for _, members in groups(labels):
            x, u = members[members < n], members[members >= n] - n
            A, B = self.A[np.ix_(x, x)], self.B[np.ix_(x, u)]
            C, D = self.C[np.ix_(u, x)], self.D[np.ix_(u, u)]
            parts.append(replace(self, A=A, B=B, C=C, D=D))
        return parts

    def _largest_pole(self, gain: float) -> float:
        """A bound on the norm of `closed`, for every lag that is at most ``gain`` in size."""
        own, coupled, echoed, echo = self._norms
        if not gain * echo < 1:
            return np.inf
        return own + gain * coupled + (gain**2 * echoed / (1 - gain * echo) if echoed else 0.0)

    def _resolved(self, lag: complex, outputs: Any) -> ComplexArray:
        if not self.feeds_through:
            return np.asarray(outputs)
        return np.linalg.solve(np.eye(len(self.D)) + lag * self.D, outputs)

    @cached_property
    def _coupling(self) -> FloatArray:
        return self.B @ self.C

    @cached_property
    def _norms(self) -> tuple[float, float, float, float]:
        def norm(matrix: FloatArray) -> float:
            return float(linalg.svdvals(matrix)[0]) if matrix.any() else 0.0

        return (
            norm(self.A),
            norm(self._coupling),
            norm(self.B @ self.D) * norm(self.C),
            norm(self.D),
        )
