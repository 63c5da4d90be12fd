"""Runs from a given start, and step responses."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.analysis.fixed.poles import decay
from lsqctrl.analysis.switched.stability import SwitchedStability
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.flow import Flow
from lsqctrl.model.kinds import AnyFlow, nominal, require_flow
from lsqctrl.model.parts import checked_integral
from lsqctrl.model.switched import PeriodicFlow, SwitchedFlow, is_dissipative, largest_degree
from lsqctrl.simulation.response import FlowResponse
from lsqctrl.simulation.runs import run
from lsqctrl.simulation.tracking import checked_measurements

_FEWEST_TIMES, _MOST_TIMES, _MOST_SAMPLES = 1_001, 20_001, 100_001
_TIMES_PER_RADIAN, _TIMES_PER_DWELL = 2, 8
_HORIZON = 6  # Time constants in a step response.


def simulate(
    flow: AnyFlow,
    timepts: ArrayLike,
    *,
    x0: ArrayLike = 0,
    v0: ArrayLike = 0,
    z: ArrayLike | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> FlowResponse:
    """Run a flow: exactly, with no ODE solver, if continuous; step by step if sampled.

    A run that blows up gives one `RuntimeWarning`, and its result has ``success=False``.

    Parameters
    ----------
    flow : Flow or SwitchedFlow
        As it is, or made ``delayed``, ``lossy`` or ``randomized``. Only a continuous delayed flow
        is integrated numerically.
    timepts : float or array_like
        A final time, or ascending times, even or not. For a sampled flow the times must fall on
        samples, and a final time is rounded down to one.
    x0, v0 : array_like
        The states at time 0: a scalar, one vector for all nodes, or ``(N, m)``, flat or not.
    z : array_like, shape (rows, times), optional
        Measurements that change, in place of the problem's. They are linear between the times,
        and held before the first. The error is then measured from the moving solution.
    seed : int, optional
        For a lossy or random flow. The same seed gives the same run.
    progress : bool, optional
        Show a progress bar. By default: for long runs, on a terminal or in a notebook.

    Returns
    -------
    FlowResponse

    Examples
    --------
    >>> import lsqctrl as lc
    >>> example = lc.paper_example(1)
    >>> flow = lc.Flow(example.problem, example.graphs[0])
    >>> lc.simulate(flow, 500, x0=example.x0).x[0, :, -1].round(4).tolist()
    [-0.1429, -1.0]
    """
    require_flow(flow)
    start = flow.placement.node_states(x0, "x0"), checked_integral(flow, v0)
    rng = checks.generator(seed)
    if z is None:
        times, readings = checked_times(flow, timepts), None
    else:
        times, readings = checked_measurements(z, len(flow.problem.z), timepts)
    _require_room(flow, times)
    states = run(flow, times, *start, rng, z=readings, progress=progress)
    moving = None if readings is None else flow.problem.solve(readings)
    return _judged(flow, FlowResponse(flow, times, states, moving=moving), np.abs(start).max())


def step_response(
    flow: Flow | SwitchedFlow, row: int, *, timepts: ArrayLike | None = None
) -> FlowResponse:
    """The change in the estimates after a unit step in one row's z.

    They tend to that column of H⁺ even on a graph that rings, since z excites no undamped mode.

    Parameters
    ----------
    flow : Flow or SwitchedFlow
    row : int
        Counted from 0.
    timepts : float or array_like, optional
        As in `simulate`. By default, until the response has settled to 0.25%.

    Returns
    -------
    FlowResponse

    Examples
    --------
    >>> import networkx as nx, lsqctrl as lc
    >>> flow = lc.Flow(lc.Problem([[1], [1]], [0, 4]), nx.path_graph(2))
    >>> lc.step_response(flow, 0).x[:, 0, -1].round(1).tolist()
    [0.5, 0.5]
    """
    checks.instance(flow, "flow", Flow, SwitchedFlow)
    rows = len(flow.problem.z)
    if checks.count(row, "row") >= rows:
        raise ValueError(f"There is no row {row}. Rows are counted from 0 to {rows - 1}.")
    problem = flow.problem.derive(z=(np.arange(rows) == row).astype(float))
    stepped = flow.derive(problem=problem)
    rest = np.zeros(flow.placement.shape)

    def respond(times: FloatArray) -> FlowResponse:
        _require_room(flow, times)
        states = run(stepped, times, rest, rest, np.random.default_rng(0), progress=None)
        return FlowResponse(stepped, times, states, stepped_row=int(row))

    response = respond(checked_times(flow, _horizon(flow) if timepts is None else timepts))
    # The step may hardly stir the slowest mode, and then that mode's horizon hides the settling.
    settled = response.settling_time(np.exp(-_HORIZON)) if timepts is None else np.inf
    if 10 * flow.dt < settled < response.time[-1] / 2:
        response = respond(_grid(flow, 1.25 * settled))
    return _judged(flow, response, 0.0)


def _require_room(flow: AnyFlow, times: FloatArray) -> None:
    size, cure = len(times) * flow.placement.states, "Ask for fewer times, or use solve()."
    limits.require_within(size, limits.OUTPUT_VALUES, "This response", "numbers", cure)


def _judged(flow: AnyFlow, response: FlowResponse, start: float) -> FlowResponse:
    """Mark a run that blows up, and warn of it."""
    if isinstance(flow, PeriodicFlow) and is_dissipative(flow):
        return response
    # An answer near 0 is no measure of the run: the nodes' own rows pull them further than that.
    pulled = np.abs(flow.placement.measured).max() / np.abs(flow.placement.rows.values).max()
    scale = start + pulled + np.abs(response.target).max()
    tame = np.abs(response.x).max(axis=(0, 1)) <= limits.BLOW_UP * (scale or 1)
    if not tame.all():
        response.success = False
        response.message = f"The run blows up by t = {response.time[np.argmin(tame)]:.4g}"
        warnings.warn(f"{response.message}. analyze(flow) says why.", RuntimeWarning, stacklevel=3)
    return response


def checked_times(flow: AnyFlow, timepts: ArrayLike) -> FloatArray:
    """A user's times, or a grid up to a final time."""
    if checks.real_array(timepts, "timepts").ndim:
        return checks.times(timepts)
    return _grid(flow, checks.number(timepts, "The final time"))


def _grid(flow: AnyFlow, final: float) -> FloatArray:
    """Even times that show the fastest ringing and every dwell, as far as memory allows."""
    first, dt = flow.pieces[0], flow.signal.dt
    affordable = max(2, limits.OUTPUT_VALUES // (4 * first.placement.states))
    if dt:
        steps = np.floor(final / dt * (1 + limits.ON_SAMPLE))
        if not steps:
            raise ValueError(f"The final time {final:g} is within the first step, of {dt:g}.")
        stride = np.ceil(steps / (min(_MOST_SAMPLES, affordable) - 1))
        return np.append(np.arange(0, steps, stride) * dt, steps * dt)
    degree = largest_degree(nominal(flow))
    density = _TIMES_PER_RADIAN * (2 * degree) ** (first.scheme.form.order / 2)
    if len(flow.pieces) > 1:
        density += _TIMES_PER_DWELL / flow.signal.dwell.mean()
    count = np.clip(1000 * np.ceil(density * final / 1000) + 1, _FEWEST_TIMES, _MOST_TIMES)
    return np.linspace(0, final, min(int(count), affordable))


def _horizon(flow: PeriodicFlow) -> float:
    """Some time constants of the slowest mode that decays, or of the fastest that grows."""
    first, dt = flow.pieces[0], flow.signal.dt
    cure = "Pass timepts."
    limits.require_within(
        first.placement.states, limits.DENSE_STATES, "Choosing the times", "states", cure
    )
    stability = SwitchedStability(flow)
    poles = stability.averaged.poles
    decays = decay(poles.values[poles.errors > 0], dt)
    rate = stability.rate.value if len(flow.pieces) > 1 else 0.0
    if not rate:
        moving = decays[np.abs(decays) > poles.errors.max()]
        rate = float(moving.min()) if moving.size else 1.0
    horizon = _HORIZON / abs(rate)
    return float(np.clip(horizon, 10 * dt, dt * limits.SLOW_STEPS)) if dt else horizon
