"""What the tuners share: which flows they take, their budget, and the final choice."""

from collections.abc import Iterable

import numpy as np

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.estimate import if_in_reach
from lsqctrl.model.flow import Flow

_WORK = 1e8  # Cubes of the order, summed over the eigenvalue problems of a second or less.
_FEWEST_EVALUATIONS, _EVALUATIONS_A_START, _STARTS = 60, 240, 6


def require_tunable(flow: Flow, most_states: int = limits.TUNE_STATES) -> None:
    """Refuse a flow that is too large, or that no tuning can help."""
    checks.instance(flow, "flow", Flow)
    cure = "fast_flow chooses a flow by formula, at any size."
    limits.require_within(flow.placement.states, most_states, "Tuning", "states", cure)
    if flow.network.component_count > 1:
        raise ValueError(
            "The graph is disconnected, so no tuning helps. Link its components; on a fixed graph, "
            "repair(flow) does."
        )


def search_budget(flow: Flow, budget: float = 60) -> tuple[int, int]:
    """Starts, and evaluations for each. They depend on the size alone, so that results repeat."""
    evaluations = max(int(budget * _WORK / flow.placement.states**3), _FEWEST_EVALUATIONS)
    starts = int(np.clip(evaluations // _EVALUATIONS_A_START, 1, _STARTS))
    return starts, min(evaluations // starts, 2 * _EVALUATIONS_A_START)


def weighted(flow: Flow, weights: FloatArray) -> Flow:
    """The flow with these weights on its links."""
    return flow.derive(network=flow.network.with_weights(weights))


def fastest(
    flow: Flow, candidates: Iterable[Flow], failure: str, *, per_round: bool = False
) -> Flow:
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
