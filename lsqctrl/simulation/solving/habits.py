"""What each kind of flow may do in a run, so that the observer does not misread it."""

import math
from collections.abc import Callable
from itertools import repeat
from typing import NamedTuple

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.flow import Flow
from lsqctrl.model.imperfect.delayed import DelayedFlow
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.kinds import AnyFlow
from lsqctrl.simulation.solving.signs import same
from lsqctrl.simulation.stepper import Stepper, operators

_EVENTS = 100  # Losses or cycles that a run must have met before it is said to wander.
_LEAST_STEPS = 3_000  # And steps, so that the trend rests on dozens of looks.
_HUBER_LEAD = (
    "A clipped row pulls by huber at most, so a far start is slow. Untried: start from least "
    "squares, with x0=solve(flow).x (--fast does)."
)
_FAST_CURE = (
    "fast_flow(problem, graph) (--fast) converges on this graph, most often in far fewer rounds."
)


class Habits(NamedTuple):
    """What the observer must know of an iteration to read its signs rightly."""

    rounds_per_step: int = 1
    #: A change of x, in one step, that the start may cause later than in the first steps.
    late_kick: float = 0.0
    #: Whether a state that has repeated will go on doing so. Chance can make it a coincidence.
    stays: Callable[[], bool] = lambda: True
    #: The step from which an aimless error is put down to chance.
    wanders_from: float = math.inf
    #: What to tell the user of a slow run, if anything.
    cure: str = ""


def period(flow: AnyFlow) -> int:
    """Steps after which a settled run repeats. Late news must have had time to come and go."""
    if isinstance(flow, DelayedFlow):
        return 2 * round(flow.delay / flow.dt) + 1
    return int(flow.signal.starts[-1])


def habits_of(
    flow: AnyFlow, stepper: Stepper, target: FloatArray, room: float, huber: float | None
) -> Habits:
    """The habits of a sampled flow, which ``stepper`` is about to run toward ``target``."""
    cure = _FAST_CURE if _fast_flow_applies(flow) else ""
    if huber is not None:
        cure = _HUBER_LEAD
    habits = Habits(flow.scheme.rounds_per_step, _late_kick(flow, stepper.v.T), cure=cure)
    spacing = _steps_between_chances(flow)
    if math.isinf(spacing):
        return habits
    habits = habits._replace(stays=lambda: _rests_on_all_links(flow, stepper, huber))
    # In ahu each set of links has its own v, so every change of links jolts x. In pi none does.
    if flow.scheme.form.mixes_v and _jolt(flow.pieces[0], target, huber) > room:
        return habits._replace(wanders_from=max(_LEAST_STEPS, _EVENTS * spacing))
    return habits


def _fast_flow_applies(flow: AnyFlow) -> bool:
    """Whether the graph suits it, on ideal links, and the flow is not of its kind already."""
    if not isinstance(flow, Flow) or flow.network.directed or flow.network.component_count > 1:
        return False
    whitened = flow.problem is not flow.problem.original
    return not (whitened and flow.form == "pi" and flow.method == "jacobi")


def _late_kick(flow: AnyFlow, v0: FloatArray) -> float:
    """The most that the starting v moves x in a step, on links that may come up only later."""
    if isinstance(flow, Flow) or not flow.scheme.form.mixes_v or not v0.any():
        return 0.0
    return flow.dt * max(float(np.abs(p.network.laplacian @ v0).max()) for p in flow.pieces)


def _steps_between_chances(flow: AnyFlow) -> float:
    """The mean wait for a random change of the links; infinite if they have none."""
    if isinstance(flow, RandomFlow) and len(flow.pieces) > 1:
        return period(flow)
    if isinstance(flow, LossyFlow):
        losses = flow.link_losses
        if changes := float(np.sum(losses * (1 - losses))):
            return 1 / changes
    return math.inf


def _jolt(flow: Flow, target: FloatArray, huber: float | None) -> float:
    """How far a node at the target moves in a step without its links."""
    ops = operators(flow, huber)
    x = np.repeat(target[:, None], flow.network.size, axis=1)
    return flow.dt * float(np.abs(ops.resolve(ops.descend(x))).max())


def _rests_on_all_links(flow: AnyFlow, stepper: Stepper, huber: float | None) -> bool:
    """Whether the state would stay as it is, whichever links came up next."""
    cases = list(flow.pieces)
    if isinstance(flow, LossyFlow):
        network, losses = flow.nominal.network, flow.link_losses
        luckiest, unluckiest = (network.links[2] * up for up in (losses < 1, losses == 0))
        cases = [cases[0].derive(network=network.with_weights(w)) for w in (luckiest, unluckiest)]
    for case in cases:
        trial = Stepper(flow.scheme, repeat(operators(case, huber)), stepper.x.T, stepper.v.T)
        trial.step()
        pairs = (trial.x, stepper.x), (trial.v, stepper.v)
        if not all(same(*pair, limits.CANCELLATION) for pair in pairs):
            return False
    return True
