"""The largest and the best step of each method."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

from lsqctrl.analysis.fixed.poles import least_decay
from lsqctrl.base import limits
from lsqctrl.base.arrays import ComplexArray, norm1
from lsqctrl.base.estimate import Estimate, if_in_reach
from lsqctrl.base.linalg import top_eigenpair
from lsqctrl.base.search import maximise
from lsqctrl.model.flow import Flow
from lsqctrl.model.matrices import stacked_laplacian

_ITERATIONS = 60
_SETTLED = 1e-11


def safe_proximal_step(flow: Flow) -> float:
    """A step below the proximal limit on an undirected graph, whatever H is."""
    top = flow.network.eigenvalue_bound
    return _root(flow.scheme.alpha * top, top**flow.scheme.form.order)


def sequential_limit(flow: Flow) -> Estimate:
    """The step at which ``λmax(2εE + ε²K)`` reaches 4, on an undirected graph.

    E is ``αL + H~`` for the alternating method and ``αL − H~`` for the proximal one. Every vector
    gives an upper bound, and the top eigenvector at that step gives a better one. The inertia of
    ``jacobi`` outweighs both terms, so it has no limit.
    """
    scheme, L, H = flow.scheme, stacked_laplacian(flow), flow.placement.rows.matrix
    sign = -1 if scheme.method.implicit else 1
    if scheme.method.diagonal or (scheme.method.implicit and not L.count_nonzero()):
        return Estimate.exactly(np.inf)
    top, own = flow.network.eigenvalue_bound, norm1(flow.placement.gram)
    safe = _root(scheme.alpha * top + max(sign, 0) * own, top**scheme.form.order)
    E, K = scheme.alpha * L + sign * flow.placement.gram, L @ L if scheme.form.mixes_v else L
    step, high = safe, np.inf
    for _ in range(_ITERATIONS):
        pair = if_in_reach(partial(top_eigenpair, 2 * step * E + step**2 * K))
        if pair is None:
            break
        a = pair[1]
        root = _root(scheme.alpha * a @ (L @ a) + sign * np.sum((H @ a) ** 2), a @ (K @ a))
        if root < np.inf and root >= step * (1 - _SETTLED) and step >= high:
            error = _SETTLED + (limits.POLE_NOISE * step * own) ** 2
            return Estimate(step, max(safe, step * (1 - error)), step * (1 + _SETTLED))
        high = min(high, root)
        step = min(high, 16 * step)
    return Estimate(safe, safe, high)


def _root(e: float, k: float) -> float:
    """The positive root of ``k ε² + 2 e ε = 4``."""
    radical = np.sqrt(e**2 + 4 * max(k, 0))
    if e > 0:
        return float(4 / (e + radical))
    return float((radical - e) / k) if k > 0 else np.inf


def best_euler_step(poles: ComplexArray, limit: float) -> float:
    """The step with the smallest spectral radius, whose square is convex in the step."""

    def growth(share: float) -> float:
        return float(np.max(share * (2 * poles.real + share * limit * np.abs(poles) ** 2)))

    found = optimize.minimize_scalar(growth, bounds=(0, 1), options={"xatol": 1e-12})
    return float(found.x * limit)


def best_sequential_step(flow: Flow, limit: float) -> float:
    """The step below ``limit`` with the smallest spectral radius."""
    if not flow.network.adjacency.nnz and limit == np.inf:
        return limit
    if limit == np.inf:
        steps = safe_proximal_step(flow) * np.geomspace(1e-2, 1e6, 25)
        return maximise(_decay_per_step(flow), steps)[0]
    shares = np.r_[np.geomspace(1e-3, 0.5, 8), 0.65, 0.8, 0.9, 0.97, 1 - 1e-9]
    return maximise(_decay_per_step(flow), limit * shares)[0]


def searched_limit(flow: Flow) -> Estimate:
    """On a digraph: where the first range of stable steps ends, by search over the poles."""
    gain = _decay_per_step(flow)
    graph_scale = safe_proximal_step(flow)
    own_scale = min(graph_scale, 1 / norm1(flow.placement.gram))
    stable = 0.0
    for step in np.geomspace(1e-4 * own_scale, 1e3 * graph_scale, 50):
        if gain(step) > 0:
            stable = step
        elif stable:
            return Estimate.exactly(optimize.brentq(gain, stable, step, xtol=1e-12 * stable))
    return Estimate(stable, stable, np.inf if stable else 0.0)


def _decay_per_step(flow: Flow) -> Callable[[float], float]:
    cure = "fast_flow chooses a step by formula, at any size."
    limits.require_within(
        flow.placement.states, limits.TUNE_STATES, "A search over steps", "states", cure
    )
    return lambda step: least_decay(flow.derive(dt=step))
