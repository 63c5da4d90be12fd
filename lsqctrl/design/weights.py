"""A faster flow, by the weights of its edges."""

import numpy as np

from lsqctrl.analysis.fixed.poles import least_decay
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.progress import progress_bar
from lsqctrl.base.search import maximise
from lsqctrl.design.search.candidates import fastest, require_tunable, search_budget, weighted
from lsqctrl.design.search.climb import climb
from lsqctrl.design.search.slowest_mode import slowest
from lsqctrl.model.flow import Flow


def tune_weights(
    flow: Flow, *, bounds: tuple[float, float] = (0.1, 10.0), progress: bool | None = None
) -> Flow:
    """Find edge weights with a higher rate, by a seeded local search from several starts.

    Parameters
    ----------
    flow : Flow
        A digraph's weights are scaled together, which keeps it balanced.
    bounds : (float, float)
        The least and the greatest weight. If nothing within them beats ``flow``, it is returned
        with the weights that it has.
    progress : bool, optional
        Show a progress bar. By default: for long searches, on a terminal or in a notebook.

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
    require_tunable(flow)
    weights = flow.network.links[2]
    failure = "No weights within the bounds make this flow converge. Widen them, or try tune_alpha."
    if not weights.size:
        return flow
    if flow.network.directed:
        least, most = low / weights.min(), high / weights.max()
        if least > most:
            raise ValueError(
                "The digraph's weights span more than the bounds do. Widen the bounds."
            )
        gains = np.geomspace(least, most, 15)
        gain, _ = maximise(lambda gain: least_decay(weighted(flow, gain * weights)), gains)
        return fastest(flow, [weighted(flow, np.clip(gain * weights, low, high))], failure)

    def objective(logs: FloatArray, softness: float) -> tuple[float, float, FloatArray]:
        bar.update()
        found = slowest(weighted(flow, np.exp(logs)), softness)
        return found.decay, found.smoothed, found.by_weights

    box = np.log([low, high])
    starts, evaluations = search_budget(flow)
    rng, candidates = np.random.default_rng(0), []
    with progress_bar(starts * evaluations, "tune_weights", "trial", progress) as bar:
        for k in range(starts):
            # Equal weights are a stationary point where the graph is symmetric, so all are shaken.
            spread = rng.uniform(-1, 1, len(weights)) * (0.1 if k == 0 else np.ptp(box) / 4)
            start = np.clip((np.log(weights) if k < 2 else box.mean()) + spread, *box)
            scale = abs(least_decay(weighted(flow, np.exp(start)))) or limits.EPS
            logs = climb(objective, start, [tuple(box)] * len(start), evaluations, scale)
            candidates.append(weighted(flow, np.clip(np.exp(logs), low, high)))
    return fastest(flow, candidates, failure)


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    pair = checks.real_array(bounds, "bounds")
    if pair.shape != (2,) or not 0 < pair[0] <= pair[1]:
        raise ValueError(f"bounds must be (low, high) with 0 < low <= high, but got {bounds}.")
    return float(pair[0]), float(pair[1])
