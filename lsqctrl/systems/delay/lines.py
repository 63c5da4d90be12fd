"""Models of a delay with finitely many states, and loops closed through them."""

from typing import NamedTuple

import control as ct
import numpy as np
from numpy.polynomial import legendre
from scipy import signal, special

from lsqctrl.base.arrays import FloatArray
from lsqctrl.systems.balancing import balanced, common_scales
from lsqctrl.systems.delay.loop import Loop


class Line(NamedTuple):
    """One channel's model ``q′ = a q + b y``, which gives ``c q + d y`` for the late y."""

    a: FloatArray
    b: FloatArray
    c: FloatArray
    d: float = 0.0


WIRE = Line(np.zeros((0, 0)), np.zeros(0), np.zeros(0), 1.0)


def shift_register(steps: int, dt: float) -> Line:
    """The exact delay of some steps. State k holds the value of k + 1 steps ago."""
    if not steps:
        return WIRE
    identity = np.eye(steps)
    return Line((np.eye(steps, k=-1) - identity) / dt, identity[0] / dt, identity[-1])


def pade_line(delay: float, order: int) -> Line:
    """python-control's Padé model, realised for a delay of 1 so that no power of it overflows."""
    if not delay:
        return WIRE
    A, B, C, D = signal.tf2ss(*ct.pade(1, order))
    scales = common_scales([A])
    a, b, c = balanced(A, scales), B[:, 0] / scales, C[0] * scales
    even = np.sqrt(np.abs(c).max() / np.abs(b).max())  # At high orders c dwarfs b.
    return Line(a / delay, b * even / delay, c / even, float(D[0, 0]))


def projected_line(delay: float, dt: float, order: int) -> Line:
    """The delay's memory, projected on the polynomials of degree below ``order`` (Galerkin).

    This is the Padé approximant of degrees ``order − 1`` and ``order``, in s or in z − 1. It is
    stable, well conditioned at any order, and exact if it has a state for each step.
    """
    if not order:
        return WIRE
    degrees = np.arange(order)
    if not dt:
        first, last = np.sqrt(2 * degrees + 1), (-1.0) ** degrees * np.sqrt(2 * degrees + 1)
        a = -np.tril(np.outer(first, first)) - np.triu(np.outer(last, last), 1)
        return Line(a / delay, first / delay, last)
    steps = round(delay / dt)
    if order >= steps:
        return shift_register(steps, dt)
    basis = np.linalg.qr(legendre.legvander(np.linspace(-1, 1, steps), order - 1))[0]
    a = -basis.T @ np.diff(basis, axis=0, prepend=0)
    return Line(a / dt, basis[0] / dt, basis[-1])


def projection_error(order: int, phases: FloatArray | float) -> FloatArray:
    """The leading term in the relative error of `projected_line`, where ``|s| delay = phases``."""
    if not order:
        return np.asarray(phases)
    factorials = special.gammaln([order + 1, order, 2 * order + 1, 2 * order]) @ [1, 1, -1, -1]
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.exp(2 * order * np.log(phases) + factorials))


def closed_through(loop: Loop, line: Line) -> tuple[FloatArray, FloatArray]:
    """The matrix of a loop with a line in each channel, and that by which an addition to y acts.

    The states are the loop's, and then the lines' first states, their second states, and so on.
    """
    channels = np.eye(len(loop.D))
    a, b = np.kron(line.a, channels), np.kron(line.b[:, None], channels)
    late = np.kron(line.c[None, :], channels)
    # With the lines' own feedthrough still open: x′ = open_loop x + from_y y, and y = to_y x.
    open_loop = np.block([[loop.A, -loop.B @ late], [np.zeros((len(a), len(loop.A))), a]])
    from_y, to_y = np.vstack([-line.d * loop.B, b]), np.hstack([loop.C, -loop.D @ late])
    if line.d and loop.feeds_through:
        from_y = from_y @ np.linalg.inv(channels + line.d * loop.D)
    return open_loop + from_y @ to_y, from_y
