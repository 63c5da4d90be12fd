"""One run of any kind of flow, by the route that suits its kind."""

from collections.abc import Iterator

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.progress import progress_bar
from lsqctrl.model.imperfect.delayed import DelayedFlow
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.model.kinds import AnyFlow
from lsqctrl.model.scheme import Operators
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.simulation import tracking
from lsqctrl.simulation.imperfect import delayed, lossy, randomized
from lsqctrl.simulation.stepper import Stepper, clocked_turns
from lsqctrl.simulation.trajectory import suits_components, trajectory

_LOOKS = 64  # Steps between looks for overflow.


def run(
    flow: AnyFlow,
    times: FloatArray,
    x0: FloatArray,
    v0: FloatArray,
    rng: np.random.Generator,
    *,
    z: FloatArray | None = None,
    progress: bool | None = False,
) -> FloatArray:
    """``[x; v]`` at each time, one a column; NaN once it has overflowed."""
    with np.errstate(over="ignore", invalid="ignore"):
        if z is not None and tracking.has_matrix_route(flow, times):
            states = tracking.tracked(flow, times, z, np.ravel([x0, v0]), progress)
        elif z is None and isinstance(flow, SwitchedFlow) and suits_components(flow, times):
            states = trajectory(flow, times, x0, v0, progress)
        elif flow.dt or isinstance(flow, LossyFlow):
            steps = turns(flow, x0, v0, rng)
            if z is not None:
                steps = tracking.with_measurements(steps, flow, times, z)
            states = _stepped(flow, times, Stepper(flow.scheme, steps, x0, v0), progress)
        elif isinstance(flow, DelayedFlow):
            states = delayed.trajectory(flow, times, x0, v0, progress)
        elif isinstance(flow, RandomFlow):
            states = randomized.trajectory(flow, times, x0, v0, rng)
        else:
            states = trajectory(flow, times, x0, v0, progress)
    states[:, times == 0] = np.ravel([x0, v0])[:, None]
    finite = np.isfinite(states).all(axis=0)
    if not finite.all():
        states[:, np.argmin(finite) :] = np.nan
    return states


def turns(
    flow: AnyFlow,
    x0: FloatArray,
    v0: FloatArray,
    rng: np.random.Generator,
    huber: float | None = None,
) -> Iterator[Operators]:
    """The operators of each step of a sampled flow."""
    if isinstance(flow, DelayedFlow):
        return delayed.turns(flow, x0, v0, huber)
    if isinstance(flow, LossyFlow):
        return lossy.turns(flow, rng, huber)
    if isinstance(flow, RandomFlow):
        return randomized.turns(flow, rng, huber)
    return clocked_turns(flow, huber)


def _stepped(
    flow: AnyFlow, times: FloatArray, stepper: Stepper, progress: bool | None
) -> FloatArray:
    steps = flow.signal.in_ticks(times)
    cure = "Use a longer step or a shorter run, or simulate the continuous flow."
    limits.require_within(steps[-1], limits.SIMULATED_STEPS, "This run", "steps", cure)
    states, done = np.full((len(times), 2, *flow.placement.shape), np.nan), 0
    with progress_bar(steps[-1], "simulate", "step", progress) as bar:
        for k, due in enumerate(steps.astype(int).tolist()):
            while done < due:
                stepper.step()
                done += 1
                if done % _LOOKS == 0:
                    if not np.isfinite(stepper.x).all():
                        return states.reshape(len(times), -1).T
                    bar.update(_LOOKS)
            states[k, 0], states[k, 1] = stepper.x.T, stepper.v.T
    return states.reshape(len(times), -1).T
