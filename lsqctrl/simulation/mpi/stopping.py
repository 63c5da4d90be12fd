"""When the ranks may stop, judged by a bound on the error and not by how little the states move.

Let c be the middle of the range of the nodes' estimates, G the sum of the ranks' ``HᵀH``, and g the
sum of their gradients at c. By the inequality of Cauchy and Schwarz, entry k of the answer is
within ``√((G⁻¹)ₖₖ gᵀG⁻¹g)`` of c's, where the last factor is Newton's decrement. Add half the
range, and that bounds every node's error, however slow the flow is. The answer is never formed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsqctrl.base import limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.progress import progress_bar
from lsqctrl.simulation.mpi.team import Team
from lsqctrl.simulation.observer import DIVERGES, Outcome, within
from lsqctrl.simulation.solving.pace import Pace
from lsqctrl.simulation.solving.signs import Ceiling
from lsqctrl.simulation.solving.units import OwnUnits

_LOOKS = 20  # Steps between looks. One costs about a step, and three short collective calls.
_COMPARISONS = 13 * _LOOKS  # Steps between looks for a state that repeats.
_RANK = 1e-13  # An eigenvalue of the scaled G that is below this has under three good digits.
_ROUND_UP = 1.005  # So that a bound still holds when it is printed to three digits.


class Goal(NamedTuple):
    """When a run is over."""

    tol: float
    max_steps: int
    #: If given, each unknown must meet the tolerance in these units too.
    units: OwnUnits | None = None


class _Look(NamedTuple):
    centre: FloatArray
    #: A bound on every node's error, for each unknown.
    error: FloatArray
    #: A lower bound on ``max(1, ‖y*‖∞)``.
    scale: float
    #: The largest entry of any node's x.
    size: float


class Judge:
    """Runs on every rank, and reaches the same decision on all of them."""

    def __init__(self, team: Team, H: FloatArray, z: FloatArray, goal: Goal) -> None:
        self._team, self._H, self._z, self._goal = team, H, z, goal
        gram = team.total(H.T @ H)
        with team.together(name_rank=False):
            root = _inverse_root(gram) if team.rank == 0 else None
        self._root: FloatArray = team.comm.bcast(root)
        self._leverage = np.linalg.norm(self._root, axis=0)

    def watch(
        self, step: Callable[[], None], x: FloatArray, v: FloatArray, rounds_per_step: int
    ) -> Outcome:
        """Call ``step``, which changes this rank's x and v in place, until the end."""
        max_steps, speaks = self._goal.max_steps, self._team.rank == 0
        ceiling, pace = Ceiling(), Pace(max_steps, rounds_per_step)
        earlier = x.copy(), v.copy()
        with progress_bar(max_steps, "solve", "step", None if speaks else False) as bar:
            for steps in range(max_steps + 1):
                if steps:
                    step()
                if steps % _LOOKS and ceiling.watches_until < steps < max_steps:
                    continue
                look = self._look(x)
                bar.update(steps - bar.n)
                if ceiling.passed(steps, look.size):
                    return Outcome(steps, DIVERGES)
                if look.error.max() <= (room := self._room(look)):
                    return self._ending(steps, look, "")
                if pace.record(steps, look.error.max(), room) and speaks:
                    pace.tell_if_slow(steps, x.size)
                if steps and steps % _COMPARISONS == 0:
                    if self._repeats(earlier, (x, v)):
                        return self._ending(steps, look, "the estimates have settled {}.")
                    earlier = x.copy(), v.copy()
        failure = f"after max_steps, the estimates are {{}}. {pace.forecast(max_steps)}"
        return self._ending(max_steps, look, failure.rstrip())

    def _look(self, x: FloatArray) -> _Look:
        own = np.array([x.max(axis=1, initial=-np.inf), -x.min(axis=1, initial=np.inf)])
        extremes = self._team.largest(own)
        highest, lowest = extremes[0], -extremes[1]
        centre = (highest + lowest) / 2
        scaled_gradient = self._team.total(self._root @ ((self._H @ centre - self._z) @ self._H))
        offset = self._leverage * math.hypot(*scaled_gradient)
        scale = max(1.0, float(np.max(np.abs(centre) - offset)))
        return _Look(centre, (highest - lowest) / 2 + offset, scale, float(extremes.max()))

    def _room(self, look: _Look) -> float:
        tol, _, units = self._goal
        return look.scale * (tol if units is None else units.tolerance(look.centre, tol))

    def _repeats(self, earlier: tuple[FloatArray, ...], now: tuple[FloatArray, ...]) -> bool:
        changes = [np.abs(a - b).max(initial=0) for a, b in zip(now, earlier, strict=True)]
        sizes = [np.abs(a).max(initial=0) for a in now]
        change, size = self._team.largest(np.array([changes, sizes]))
        return bool((change <= 4 * limits.EPS * size).all())

    def _ending(self, steps: int, look: _Look, failure: str) -> Outcome:
        tol, _, units = self._goal
        distance = float(np.max(look.error if units is None else np.abs(units.matrix) @ look.error))
        if look.error.max() <= tol * look.scale:
            return Outcome(steps, within(_ROUND_UP * distance), converged=True)
        away = f"up to {_ROUND_UP * distance:.3g} away from the answer"
        return Outcome(steps, "Not converged: " + failure.format(away))


def _inverse_root(gram: FloatArray) -> FloatArray:
    """W with ``WᵀW = G⁻¹``, whatever the units of the unknowns."""
    lengths = np.sqrt(gram.diagonal())
    lengths[lengths == 0] = 1
    values, vectors = np.linalg.eigh(gram / lengths / lengths[:, None])
    if values[0] <= _RANK * values[-1]:
        raise ValueError(
            "The columns of H, over all ranks, are dependent or nearly so, and no error could be "
            "bounded. Add rows, drop a dependent column, or whiten the problem first."
        )
    return np.asarray(vectors.T / np.sqrt(values)[:, None] / lengths)
