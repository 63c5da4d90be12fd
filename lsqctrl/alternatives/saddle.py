"""The Arrow-Hurwicz-Uzawa flow for any cost under linear constraints."""

from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.base import checks
from lsqctrl.base.arrays import FloatArray


def saddle_system(
    gradient: Callable[[FloatArray], ArrayLike], F: ArrayLike, b: ArrayLike
) -> ct.NonlinearIOSystem:
    """The flow ``x′ = −∇f(x) − Fᵀv``, ``v′ = F x − b``, for min f(x) subject to ``F x = b``.

    If f is strictly convex and F has full row rank, x tends to the minimiser and v to its
    Lagrange multiplier.

    Parameters
    ----------
    gradient : callable
        Takes x, shape ``(n,)``, and returns ∇f(x).
    F : array_like, shape (p, n)
    b : array_like, shape (p,)

    Returns
    -------
    control.NonlinearIOSystem
        With no inputs. Its states, ``x[k]`` then ``v[k]``, are also its outputs.

    Examples
    --------
    >>> import control as ct, lsqctrl as lc
    >>> system = lc.saddle_system(lambda x: x, [[1, 1]], [2])
    >>> ct.input_output_response(system, [0, 50]).states[:, -1].round(2).tolist()
    [1.0, 1.0, -1.0]
    """
    if not callable(gradient):
        raise TypeError("gradient must be a function that takes x and returns the cost's gradient.")
    matrix = np.atleast_2d(checks.real_array(F, "F"))
    if matrix.ndim != 2 or not matrix.size:
        raise ValueError(f"F has shape {matrix.shape}. Give a row for each constraint.")
    p, n = matrix.shape
    target = checks.vector(b, "b", p)

    def update(t: float, state: FloatArray, u: Any, params: Any) -> FloatArray:
        x, v = state[:n], state[n:]
        slope = np.ravel(gradient(x.copy()))
        if slope.size != n:
            raise ValueError(f"gradient returned {slope.size} numbers, but F has {n} columns.")
        return np.concatenate([-slope - matrix.T @ v, matrix @ x - target])

    names = [f"x[{k}]" for k in range(n)] + [f"v[{k}]" for k in range(p)]
    return ct.nlsys(update, None, inputs=0, states=names, outputs=names, dt=0)
