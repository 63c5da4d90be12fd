"""Many independent runs of a flow that is left to chance."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from lsqctrl.base import limits, parallel
from lsqctrl.base.arrays import FloatArray
from lsqctrl.model.imperfect.lossy import LossyFlow
from lsqctrl.model.imperfect.randomized import RandomFlow
from lsqctrl.simulation.runs import run

StochasticFlow: TypeAlias = RandomFlow | LossyFlow


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Runs from one start. Run k draws from the seed's k-th child, whichever process takes it."""

    flow: StochasticFlow
    times: FloatArray
    x0: FloatArray
    v0: FloatArray
    seed: int

    def errors(self, runs: int, executor: Any, progress: bool | None) -> FloatArray:
        """``e(t)``, a row for each run; inf from where a run overflows."""
        size = len(self.times) * max(runs, self.flow.placement.states)
        job, cure = "This Monte Carlo study", "Ask for fewer times or fewer runs."
        limits.require_within(size, limits.OUTPUT_VALUES, job, "numbers", cure)
        numbers = np.broadcast_to(np.arange(float(runs))[:, None], (runs, len(self.times)))
        return parallel.map_chunks(self._chunk, numbers, executor, "runs", progress)

    def _chunk(self, numbers: FloatArray) -> FloatArray:
        return np.array([self._error(int(number)) for number in numbers[:, 0]])

    def _error(self, number: int) -> FloatArray:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=[number]))
        states = run(self.flow, self.times, self.x0, self.v0, rng)
        x = states[: len(states) // 2].reshape(*self.flow.placement.shape, -1)
        with np.errstate(over="ignore"):
            error = np.square(x - self.flow.problem.solution[:, None]).sum(axis=(0, 1))
        return np.where(np.isnan(error), np.inf, error)
