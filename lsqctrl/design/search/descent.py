"""The gains of a ``jacobi`` flow, by stochastic gradient descent on trial runs.

Each step draws new trials, so that the weights cannot fit themselves to one set of data. The steps
are Adam's (Kingma and Ba, 2015), on logarithms, with a length that shrinks to zero at the end.
"""

import warnings

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.progress import progress_bar
from lsqctrl.design.fast import by_formula
from lsqctrl.design.search.adjoint import gradient, mean_decay, random_trials, trial_errors
from lsqctrl.design.search.candidates import weighted
from lsqctrl.model.flow import Flow

_STEPS = 150  # More gain under 2% on the benchmark's graphs.
_LENGTH = 0.2  # Of the first step, in each logarithm.
_MEMORY = (0.8, 0.95)  # Of the gradient's running mean, and of its running mean square.
#: An edge whose gradient is below this share of the largest moves in proportion to it. On a large
#: graph the slow modes sit on few edges, and the others would drift at full speed on noise.
_QUIET = 0.03
_RANGE = np.log(1e3)  # How far a gain may move from its start.
_LONGEST = np.log(30)  # A longer time step changes nothing but the rounding.
_HORIZON = 2_000  # Steps of one trial run, at most.
_TRIAL_VALUES, _TRIALS = 1_200, 32  # Small flows run several trials for the price of one.
_WORK_A_STEP, _WORK_A_VALUE = 1e-4, 1.5e-8  # Of a trial and its adjoint, very roughly in seconds.


def descend(given: Flow, budget: float, progress: bool | None) -> Flow:
    """The best ``jacobi`` flow that was met. On a connected, undirected graph all converge."""
    rng = np.random.default_rng(0)
    start = most_efficient(_starts(given))
    N, m = start.placement.shape
    count = _trial_count(start)
    horizon = min(_HORIZON, limits.OUTPUT_VALUES // (N * m * count))
    values = count * (m * (N + start.network.adjacency.nnz) + start.problem.H.size)
    work_a_step = _WORK_A_STEP + _WORK_A_VALUE * values * start.scheme.rounds_per_step

    logs = _logarithms(start)
    low, high = logs - _RANGE, logs + _RANGE
    high[0] = logs[0] + _LONGEST
    mean, square = np.zeros_like(logs), np.zeros_like(logs)
    steps, work, done = 0, 0.0, 0.0
    best, best_decay = start, -np.inf
    with progress_bar(100, "tune_sampled", "%", progress) as bar:
        while done < 1:
            flow = _with_logarithms(start, logs)
            errors = list(trial_errors(flow, random_trials(flow, count, rng), horizon))
            if (decay := mean_decay(errors)) > best_decay:
                best, best_decay = flow, decay
            slope = _direction(flow, errors)
            steps, work = steps + 1, work + work_a_step * len(errors)
            mean = _MEMORY[0] * mean + (1 - _MEMORY[0]) * slope
            square = _MEMORY[1] * square + (1 - _MEMORY[1]) * slope**2
            spread = np.sqrt(square / (1 - _MEMORY[1] ** steps)) + limits.EPS
            spread[2:] += _QUIET * spread[2:].max()
            move = mean / (1 - _MEMORY[0] ** steps) / spread
            logs = np.clip(logs - _LENGTH * (1 - done) * move, low, high)
            done = min(max(steps / _STEPS, work / budget), 1)
            bar.update(int(100 * done) - bar.n)
    if steps < _STEPS:
        warnings.warn(
            f"tune_sampled used up its budget after {steps} of its {_STEPS} steps. The flow that "
            "it returns converges; a larger budget= may save more rounds.",
            stacklevel=3,
        )
    return most_efficient([start, best, _with_logarithms(start, logs)])


def most_efficient(flows: list[Flow]) -> Flow:
    """Of some sampled flows for one problem, the first that gains most in a round on new trials."""
    trials = random_trials(flows[0], 2 * _trial_count(flows[0]), np.random.default_rng(1))

    def decay_per_round(flow: Flow) -> float:
        return mean_decay(trial_errors(flow, trials, _HORIZON)) / flow.scheme.rounds_per_step

    return max(flows, key=decay_per_round)


def _trial_count(flow: Flow) -> int:
    N, m = flow.placement.shape
    return int(np.clip(_TRIAL_VALUES // (N * m), 1, _TRIALS))


def _starts(given: Flow) -> list[Flow]:
    """The flow by formula, and the given one if it is of that kind and damps every mode."""
    formula = by_formula(given)
    own = [given] if given.scheme.method.diagonal and given.alpha else []
    if not given.scheme.form.mixes_v:
        return [formula, *own]
    # The stiffness is now L², so these weights give about the formula's stiffness and friction.
    tails, heads, weights = formula.network.links
    degrees = formula.network.degrees
    typical = np.sqrt(np.sqrt(degrees[tails] * degrees[heads]))
    flow = formula.derive(form=given.scheme.form, alpha=formula.alpha * float(typical.mean()))
    return [*(weighted(flow, gain * weights / typical) for gain in (0.5, 1, 2, 4, 8)), *own]


# With a long step ε, the iteration depends on the stiffness εK and on the friction αL, but hardly
# on ε itself. So the parameters are ε, and alpha and the weights in units that keep those two.


def _logarithms(flow: Flow) -> FloatArray:
    unit = flow.dt ** (1 / flow.scheme.form.order)
    return np.asarray(np.log(np.r_[flow.dt, flow.alpha / unit, flow.network.links[2] * unit]))


def _with_logarithms(flow: Flow, logs: FloatArray) -> Flow:
    dt, friction = np.exp(logs[:2]).tolist()
    unit = dt ** (1 / flow.scheme.form.order)
    return weighted(flow, np.exp(logs[2:]) / unit).derive(dt=dt, alpha=friction * unit)


def _direction(flow: Flow, errors: list[FloatArray]) -> FloatArray:
    """The gradient by those parameters, at unit length, so that no one draw outweighs the rest."""
    if not errors[-1].any():
        return np.zeros(len(flow.network.links[2]) + 2)
    by_step, by_alpha, by_weights = gradient(flow, errors)
    by_step += (by_alpha - by_weights.sum()) / flow.scheme.form.order
    slope = np.r_[by_step, by_alpha, by_weights]
    return np.asarray(slope / (np.linalg.norm(slope) or 1))
