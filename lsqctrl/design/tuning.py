"""Faster flows: by the consensus gain, by the edge weights, or by everything for a sampled flow."""

from collections.abc import Iterable, Iterator

import numpy as np

from lsqctrl.analysis.fixed.poles import least_decay
from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.fixed.steps import safe_proximal_step
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, norm1
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.search import maximise
from lsqctrl.design.climb import climb
from lsqctrl.design.objective import slowest
from lsqctrl.model.flow import Flow
from lsqctrl.model.scheme import METHODS

_WORK = 6e9  # Cubes of the order, summed over a search: tens of seconds.
_FEWEST_EVALUATIONS, _EVALUATIONS_A_START, _STARTS = 60, 240, 6
_RANGE = np.log(1e3)  # How far tune_sampled may move each parameter from its start.


def tune_alpha(flow: Flow) -> Flow:
    """Find the alpha with the highest rate. On a balanced digraph, this makes the flow converge.

    Parameters
    ----------
    flow : Flow
        A sampled flow keeps its step and method.

    Returns
    -------
    Flow
        One that converges, and is no slower than ``flow``.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> star = lc.paper_example(2)
    >>> round(lc.analyze(lc.tune_alpha(lc.Flow(star.problem, star.graphs[0]))).rate, 2)
    0.17
    """
    _require_tunable(flow)
    # Damping αλ matches a mode of frequency λ at alpha near 1, and one of √λ near 1/√λ.
    unit = (flow.network.eigenvalue_bound or 1) ** (flow.scheme.form.order / 2 - 1)
    grid = unit * np.geomspace(1e-4, 1e4, 33)
    alpha, _ = maximise(lambda alpha: least_decay(flow.derive(alpha=alpha)), grid)
    candidates = [flow.derive(alpha=value) for value in (alpha, 0.0)]
    cure = "Take a shorter step, or use tune_sampled." if flow.dt else "Whiten the problem."
    return _best(flow, candidates, f"No alpha makes this flow converge. {cure}")


def tune_weights(flow: Flow, *, bounds: tuple[float, float] = (0.1, 10.0)) -> Flow:
    """Find edge weights with a higher rate, by a seeded local search from several starts.

    Parameters
    ----------
    flow : Flow
        A digraph's weights are scaled together, which keeps it balanced.
    bounds : (float, float)
        The least and the greatest weight. If nothing within them beats ``flow``, it is returned
        with the weights that it has.

    Returns
    -------
    Flow
        One that converges, and is no slower than ``flow``.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> path = lc.paper_example(1)
    >>> lc.analyze(lc.tune_weights(lc.Flow(path.problem, path.graphs[0]))).rate > 0.1
    True
    """
    low, high = _ordered(bounds)
    _require_tunable(flow)
    weights = flow.network.links[2]
    failure = "No weights within the bounds make this flow converge. Widen them, or use tune_alpha."
    if not weights.size:
        return flow
    if flow.network.directed:
        least, most = low / weights.min(), high / weights.max()
        if least > most:
            raise ValueError(
                "The digraph's weights span more than the bounds do. Widen the bounds."
            )
        gains = np.geomspace(least, most, 15)
        gain, _ = maximise(lambda gain: least_decay(_weighted(flow, gain * weights)), gains)
        return _best(flow, [_weighted(flow, np.clip(gain * weights, low, high))], failure)

    def objective(logs: FloatArray, softness: float) -> tuple[float, float, FloatArray]:
        found = slowest(_weighted(flow, np.exp(logs)), softness)
        return found.decay, found.smoothed, found.by_weights

    box = np.log([low, high])
    starts, evaluations = _budget(flow)
    rng, candidates = np.random.default_rng(0), []
    for k in range(starts):
        # Equal weights are a stationary point where the graph is symmetric, so all are shaken.
        spread = rng.uniform(-1, 1, len(weights)) * (0.1 if k == 0 else np.ptp(box) / 4)
        start = np.clip((np.log(weights) if k < 2 else box.mean()) + spread, *box)
        scale = abs(least_decay(_weighted(flow, np.exp(start)))) or limits.EPS
        logs = climb(objective, start, [tuple(box)] * len(start), evaluations, scale)
        candidates.append(_weighted(flow, np.clip(np.exp(logs), low, high)))
    return _best(flow, candidates, failure)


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
    _require_tunable(flow)
    given, flow = flow, flow.derive(method=chosen)
    guesses = sorted(_guesses(flow), key=least_decay, reverse=True)
    failure = "No step was found that makes this flow converge. Whiten the problem."
    if flow.network.directed or not flow.network.adjacency.nnz:
        return _best(given, guesses[:3], failure, per_round=True)

    def unpack(logs: FloatArray) -> Flow:
        step, alpha = np.exp(logs[:2]).tolist()
        return _weighted(flow, np.exp(logs[2:])).derive(dt=step, alpha=alpha)

    def objective(logs: FloatArray, softness: float) -> tuple[float, float, FloatArray]:
        found = slowest(unpack(logs), softness)
        return found.decay, found.smoothed, np.r_[found.by_step, found.by_alpha, found.by_weights]

    starts, evaluations = _budget(flow)
    rng, candidates = np.random.default_rng(0), guesses[:1]
    for guess in guesses[:starts]:
        start = np.log(np.r_[guess.scheme.dt, guess.scheme.alpha, guess.network.links[2]])
        start += rng.uniform(-0.01, 0.01, len(start))
        box = [(value - _RANGE, value + _RANGE) for value in start]
        scale = abs(least_decay(guess)) or limits.EPS
        candidates.append(unpack(climb(objective, start, box, evaluations, scale)))
    return _best(given, candidates, failure, per_round=True)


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
            guess = _weighted(flow, weights * largest / top)
            guess = guess.derive(alpha=damping * frequency / largest)
            step = 0.9 / (1 / safe_proximal_step(guess) + own / 2)
            if not flow.scheme.method.sequential:
                step = min(step, 0.9 * damping / frequency)
            yield guess.derive(dt=step)


def _require_tunable(flow: Flow) -> None:
    checks.instance(flow, "flow", Flow)
    cure = "On a graph this large, whiten the problem and use alpha=1."
    limits.require_within(flow.placement.states, limits.TUNE_STATES, "Tuning", "states", cure)
    if flow.network.component_count > 1:
        raise ValueError("The graph is disconnected, so no tuning helps. repair(flow) joins it.")


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    pair = checks.real_array(bounds, "bounds")
    if pair.shape != (2,) or not 0 < pair[0] <= pair[1]:
        raise ValueError(f"bounds must be (low, high) with 0 < low <= high, but got {bounds}.")
    return float(pair[0]), float(pair[1])


def _budget(flow: Flow) -> tuple[int, int]:
    """Starts, and evaluations for each. They depend on the size alone, so that results repeat."""
    evaluations = max(int(_WORK / flow.placement.states**3), _FEWEST_EVALUATIONS)
    starts = int(np.clip(evaluations // _EVALUATIONS_A_START, 1, _STARTS))
    return starts, min(evaluations // starts, 2 * _EVALUATIONS_A_START)


def _weighted(flow: Flow, weights: FloatArray) -> Flow:
    return flow.derive(network=flow.network.with_weights(weights))


def _best(flow: Flow, candidates: Iterable[Flow], failure: str, *, per_round: bool = False) -> Flow:
    """The fastest of those that the full analysis finds convergent; ``flow`` itself in a tie."""

    def speed(flow: Flow) -> float:
        stability, scheme = Stability(flow), flow.scheme
        if if_in_reach(lambda: stability.verdict) != Verdict.CONVERGES:
            return 0.0
        return stability.rate.value * (scheme.dt / scheme.rounds_per_step if per_round else 1)

    entrants = [flow, *candidates]
    speeds = [speed(entrant) for entrant in entrants]
    if not max(speeds) > 0:
        raise ValueError(failure)
    return entrants[int(np.argmax(speeds))]
