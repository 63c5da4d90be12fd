"""The step, gain and weights of a sampled flow, tuned together."""

from collections.abc import Iterator

import numpy as np

from lsqctrl.analysis.fixed.poles import least_decay
from lsqctrl.analysis.fixed.steps import safe_proximal_step
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, norm1
from lsqctrl.design.candidates import fastest, require_tunable, search_budget, weighted
from lsqctrl.design.climb import climb
from lsqctrl.design.objective import slowest
from lsqctrl.model.flow import Flow
from lsqctrl.model.scheme import METHODS

_RANGE = np.log(1e3)  # How far tune_sampled may move each parameter from its start.


def tune_sampled(flow: Flow, *, method: str = "proximal") -> Flow:
    """Choose the step, alpha and edge weights together, for the fewest rounds of exchange.

    The search is seeded and local. It minimises the spectral radius, which governs long runs from
    any start.

    Parameters
    ----------
    flow : Flow
        Its form is kept; ``"pi"`` needs the fewest rounds.
    method : {"proximal", "alternating", "euler"}

    Returns
    -------
    Flow
        A sampled flow that converges. If ``flow`` is sampled and needs fewer rounds, ``flow``.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> path = lc.paper_example(1)
    >>> tuned = lc.tune_sampled(lc.Flow(path.problem, path.graphs[0], form="pi"))
    >>> lc.solve(tuned, tol=1e-6).rounds < 100
    True
    """
    chosen = checks.option(method, "method", METHODS)
    require_tunable(flow)
    given, flow = flow, flow.derive(method=chosen)
    guesses = sorted(_guesses(flow), key=least_decay, reverse=True)
    failure = "No step was found that makes this flow converge. Whiten the problem."
    if flow.network.directed or not flow.network.adjacency.nnz:
        return fastest(given, guesses[:3], failure, per_round=True)

    def unpack(logs: FloatArray) -> Flow:
        step, alpha = np.exp(logs[:2]).tolist()
        return weighted(flow, np.exp(logs[2:])).derive(dt=step, alpha=alpha)

    def objective(logs: FloatArray, softness: float) -> tuple[float, float, FloatArray]:
        found = slowest(unpack(logs), softness)
        return found.decay, found.smoothed, np.r_[found.by_step, found.by_alpha, found.by_weights]

    starts, evaluations = search_budget(flow)
    rng, candidates = np.random.default_rng(0), guesses[:1]
    for guess in guesses[:starts]:
        start = np.log(np.r_[guess.scheme.dt, guess.scheme.alpha, guess.network.links[2]])
        start += rng.uniform(-0.01, 0.01, len(start))
        box = [(value - _RANGE, value + _RANGE) for value in start]
        scale = abs(least_decay(guess)) or limits.EPS
        candidates.append(unpack(climb(objective, start, box, evaluations, scale)))
    return fastest(given, candidates, failure, per_round=True)


def _guesses(flow: Flow) -> Iterator[Flow]:
    """Starting points: a range of gains and alphas, each with a step that is likely stable."""
    network, order = flow.network, flow.scheme.form.order
    tails, heads, weights = network.links
    if not network.directed:
        degree = np.diff(network.adjacency.indptr)
        weights = 1 / np.sqrt(degree[tails] * degree[heads])
    top = network.with_weights(weights).eigenvalue_bound or 1.0
    typical = np.exp(
        2 * np.mean(np.log(np.linalg.svd(flow.placement.rows.values, compute_uv=False)))
    )
    own = norm1(flow.placement.gram) * (not flow.scheme.method.implicit)
    dampings = (2.0, 5.0, 15.0, 50.0, 200.0) if network.directed else (0.3, 1.0, 3.0)
    for frequency in typical / network.size * np.geomspace(0.3, 300, 7):
        for damping in dampings:
            largest = frequency ** (2 / order)
            guess = weighted(flow, weights * largest / top)
            guess = guess.derive(alpha=damping * frequency / largest)
            step = 0.9 / (1 / safe_proximal_step(guess) + own / 2)
            if not flow.scheme.method.sequential:
                step = min(step, 0.9 * damping / frequency)
            yield guess.derive(dt=step)
