"""The step, gain and weights of a sampled flow, tuned together."""

from collections.abc import Iterator

import numpy as np

from lsqctrl.analysis.fixed.poles import least_decay
from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.fixed.steps import safe_proximal_step
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, norm1
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.progress import progress_bar
from lsqctrl.design.search.candidates import fastest, require_tunable, search_budget, weighted
from lsqctrl.design.search.climb import climb
from lsqctrl.design.search.descent import descend, most_efficient
from lsqctrl.design.search.slowest_mode import slowest
from lsqctrl.model.flow import Flow
from lsqctrl.model.scheme import METHODS

_RANGE = np.log(1e3)  # How far tune_sampled may move each parameter from its start.
_LONG = 1e3  # Time constants in a step that nothing limits.
_FAILURE = "No step was found that makes this flow converge. Untried: problem.whitened()."


def tune_sampled(
    flow: Flow, *, method: str = "proximal", budget: float = 60, progress: bool | None = None
) -> Flow:
    """Choose the step, alpha and edge weights together, for the fewest rounds of exchange.

    The search is seeded and local, and does not look at z. For ``"jacobi"`` on an undirected graph
    it minimises the error left by runs on random data, and takes thousands of nodes. Otherwise it
    minimises the spectral radius, from dense eigenvalues.

    Parameters
    ----------
    flow : Flow
        Its form is kept; ``"pi"`` needs the fewest rounds.
    method : {"proximal", "jacobi", "alternating", "euler"}
        ``"jacobi"`` needs the fewest rounds.
    budget : float
        The work allowed, very roughly in seconds. It is reckoned from sizes, so results repeat.
    progress : bool, optional
        Show a progress bar. By default: for long searches, on a terminal or in a notebook.

    Returns
    -------
    Flow
        A sampled flow that converges. If ``flow`` is sampled and needs fewer rounds, ``flow``.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> path = lc.paper_example(1)
    >>> tuned = lc.tune_sampled(lc.Flow(path.problem, path.graphs[0], form="pi"), method="jacobi")
    >>> lc.solve(tuned, tol=1e-6).rounds < 85
    True
    """
    chosen = checks.option(method, "method", METHODS)
    checks.instance(flow, "flow", Flow)
    network, budget = flow.network, checks.number(budget, "budget")
    if chosen.diagonal and network.adjacency.nnz and not network.directed:
        require_tunable(flow, limits.ADJOINT_STATES)
        return _better(flow, descend(flow, budget, progress))
    require_tunable(flow)
    given, flow = flow, flow.derive(method=chosen)
    guesses = sorted(_guesses(flow), key=least_decay, reverse=True)
    if flow.network.directed or not flow.network.adjacency.nnz:
        return fastest(given, guesses[:3], _FAILURE, per_round=True)

    def unpack(logs: FloatArray) -> Flow:
        step, alpha = np.exp(logs[:2]).tolist()
        return weighted(flow, np.exp(logs[2:])).derive(dt=step, alpha=alpha)

    def objective(logs: FloatArray, softness: float) -> tuple[float, float, FloatArray]:
        bar.update()
        found = slowest(unpack(logs), softness)
        return found.decay, found.smoothed, np.r_[found.by_step, found.by_alpha, found.by_weights]

    starts, evaluations = search_budget(flow, budget)
    rng, candidates = np.random.default_rng(0), guesses[:1]
    with progress_bar(starts * evaluations, "tune_sampled", "trial", progress) as bar:
        for guess in guesses[:starts]:
            start = np.log(np.r_[guess.scheme.dt, guess.scheme.alpha, guess.network.links[2]])
            start += rng.uniform(-0.01, 0.01, len(start))
            box = [(value - _RANGE, value + _RANGE) for value in start]
            scale = abs(least_decay(guess)) or limits.EPS
            candidates.append(unpack(climb(objective, start, box, evaluations, scale)))
    return fastest(given, candidates, _FAILURE, per_round=True)


def _better(given: Flow, tuned: Flow) -> Flow:
    """By the spectral radius where that is in reach, and else by trial runs."""
    if given.placement.states <= limits.TUNE_STATES:
        return fastest(given, [tuned], _FAILURE, per_round=True)
    if given.dt and if_in_reach(lambda: Stability(given).verdict) == Verdict.CONVERGES:
        return most_efficient([given, tuned])
    return tuned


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
    own = 0 if flow.scheme.method.implicit else norm1(flow.placement.gram)
    dampings = (2.0, 5.0, 15.0, 50.0, 200.0) if network.directed else (0.3, 1.0, 3.0)
    for frequency in typical / network.size * np.geomspace(0.3, 300, 7):
        for damping in dampings:
            largest = frequency ** (2 / order)
            guess = weighted(flow, weights * largest / top)
            guess = guess.derive(alpha=damping * frequency / largest)
            # With no links, an implicit step is safe at any length.
            step = 0.9 / (1 / safe_proximal_step(guess) + own / 2 or frequency / _LONG)
            if not flow.scheme.method.sequential:
                step = min(step, 0.9 * damping / frequency)
            yield guess.derive(dt=step)
