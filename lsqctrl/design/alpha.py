"""A faster flow of any kind, by its consensus gain."""

from functools import partial
from typing import TypeVar

import numpy as np

from lsqctrl.analysis.fixed.poles import least_decay
from lsqctrl.analysis.links import delay, loss
from lsqctrl.analysis.switched import mean_square
from lsqctrl.analysis.switched.stability import SwitchedStability
from lsqctrl.base import limits
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.base.progress import progress_bar
from lsqctrl.base.search import maximise
from lsqctrl.design.search.candidates import fastest, require_tunable
from lsqctrl.model.flow import Flow
from lsqctrl.model.imperfect.delayed import DelayedFlow
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.kinds import AnyFlow, nominal, require_flow
from lsqctrl.model.switched import SwitchedFlow, averaged

Tuned = TypeVar("Tuned", Flow, SwitchedFlow, DelayedFlow, LossyFlow, RandomFlow)

_GAINS = np.geomspace(1e-4, 1e4, 33)
_REFINEMENTS = 20  # About as many trials as the search between two gains takes.


def tune_alpha(flow: Tuned, *, progress: bool | None = None) -> Tuned:
    """Find the alpha with the highest rate, on a grid of eight decades and then between points.

    Parameters
    ----------
    flow : Flow or SwitchedFlow
        As it is, or made ``delayed``, ``lossy`` or ``randomized``: the rate is that of this very
        flow, for which more gain is not always safe. It keeps its step, method and dwells.
    progress : bool, optional
        Show a progress bar. By default: for long searches, on a terminal or in a notebook.

    Returns
    -------
    flow
        One of the same kind that is stable, and no slower than ``flow``. In the form ``"ahu"`` it
        may still ripple or wander.

    Examples
    --------
    >>> import lsqctrl as lc
    >>> star = lc.paper_example(2)
    >>> round(lc.analyze(lc.tune_alpha(lc.Flow(star.problem, star.graphs[0]))).rate, 2)
    0.17
    """
    require_flow(flow)
    mean = averaged(nominal(flow))
    require_tunable(mean)
    # Damping αλ matches a mode of frequency λ at alpha near 1, and one of √λ near 1/√λ.
    unit = (mean.network.eigenvalue_bound or 1) ** (flow.scheme.form.order / 2 - 1)
    rates: dict[float, float] = {}
    with progress_bar(len(_GAINS) + _REFINEMENTS, "tune_alpha", "trial", progress) as bar:

        def score(alpha: float) -> float:
            if (rate := if_in_reach(partial(_rate, flow.derive(alpha=alpha)))) is not None:
                rates[alpha] = rate
            bar.update()
            worst = -limits.LARGEST_ENTRY
            return float(np.clip(rates.get(alpha, worst), worst, -worst))

        score(flow.alpha)
        best, _ = maximise(score, unit * _GAINS)
        score(0.0)
    failure = "No alpha was found that makes this flow stable. analyze(flow) says what else may."
    if isinstance(flow, DelayedFlow):
        failure = "No alpha was found that takes this delay. max_delay(flow.nominal) is the margin."
    if isinstance(flow, Flow):
        return fastest(flow, [flow.derive(alpha=alpha) for alpha in (best, 0.0)], failure)
    if not rates:
        _rate(flow)  # No gain was in reach, and this says why.
    best = max(rates, key=rates.__getitem__)
    if not rates[best] > 0:
        raise ValueError(failure)
    return flow if best == flow.alpha else flow.derive(alpha=best)


def _rate(flow: AnyFlow) -> float:
    if isinstance(flow, Flow):
        return least_decay(flow)
    if isinstance(flow, DelayedFlow):
        return delay.delayed_rate(flow)
    if isinstance(flow, LossyFlow):
        return loss.mean_square_rate(flow)
    if isinstance(flow, RandomFlow):
        return mean_square.mean_square_rate(flow)
    return SwitchedStability(flow).rate.value
