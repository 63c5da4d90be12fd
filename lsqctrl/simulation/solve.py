"""Run the iteration until the nodes have the answer."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsqctrl.analysis.fixed.stability import Stability
from lsqctrl.analysis.fixed.steps import safe_proximal_step
from lsqctrl.analysis.verdict import Verdict
from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray, frozen
from lsqctrl.base.text import Printable, Summary, counted, jsonable, listing, numbers
from lsqctrl.model.flow import Flow
from lsqctrl.model.kinds import AnyFlow, require_flow
from lsqctrl.model.parts import checked_integral
from lsqctrl.model.problem import is_named
from lsqctrl.model.scheme import METHODS
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.simulation.observer import MAX_STEPS, Observer
from lsqctrl.simulation.robust import HuberCost
from lsqctrl.simulation.runs import turns
from lsqctrl.simulation.stepper import Stepper

_SHORT_OF_LIMIT = 0.95


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Printable):
    """Where `lsqctrl.solve` stopped.

    Attributes
    ----------
    x, v : ndarray, shape (N, m)
        In the flow's coordinates; ``flow.problem.restore(x)`` undoes whitening.
    residual : ndarray
        Each row's ``h·x − z``, from its owner's estimate.
    steps, rounds : int
        Iterations, and exchanges between neighbours.
    converged : bool
        Whether every entry of x is within the tolerance of the answer.
    message : str
        Why the run stopped.
    flow : Flow or SwitchedFlow
        The sampled flow that ran.
    """

    x: FloatArray
    v: FloatArray
    residual: FloatArray
    steps: int
    rounds: int
    converged: bool
    message: str
    flow: AnyFlow
    _nodes: Sequence[Hashable] = field(repr=False)

    @property
    def estimates(self) -> FloatArray:
        """Each node's x in the units first given, whether or not the problem is whitened."""
        with np.errstate(all="ignore"):
            return frozen(self.flow.problem.restore(self.x))

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data, with keys named as the attributes.

        ``solution`` is the mean of the nodes' estimates, in the units first given.
        """
        keys = ("converged", "message", "steps", "rounds", "x", "v", "residual")
        names = self.flow.problem.original.names
        extra = {"solution": self._mean(), "names": names, "nodes": list(self._nodes)}
        return dict(jsonable({key: getattr(self, key) for key in keys} | extra))

    def _mean(self) -> FloatArray:
        with np.errstate(all="ignore"):
            return self.flow.problem.restore(self.x.mean(axis=0))

    def _summary(self) -> Summary:
        problem, first = self.flow.problem.original, self.flow.pieces[0]
        whitened = ", whitened (the distance above too)" * (problem is not self.flow.problem)
        facts = [("flow", f"{first.scheme}{whitened}")]
        facts.append(("cost", f"{counted(self.steps, 'step')}, {counted(self.rounds, 'round')}"))
        if source := problem.source:
            facts.append(("columns", source))
        if not self.converged:
            advice = "analyze(flow) (lsqctrl analyze) says why, and what to change."
            return Summary(self.message, facts, [advice])
        if is_named(problem):
            facts.append(("unknowns", listing(problem.names, 16)))
        return Summary(self.message, [*facts, ("estimate", numbers(self._mean(), digits=8))])


def solve(
    flow: AnyFlow,
    *,
    tol: float = 1e-8,
    max_steps: int = MAX_STEPS,
    x0: ArrayLike = 0,
    v0: ArrayLike = 0,
    huber: float | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Solution:
    """Run the iteration, each node using only its own rows and its neighbours' states.

    An outside observer, who knows the answer, stops the run when the nodes have it, when they
    diverge, or when they have settled elsewhere.

    Parameters
    ----------
    flow : Flow or SwitchedFlow
        A sampled flow runs as it is. A continuous `Flow` gets a safe method and step: proximal on
        an undirected graph. A `SwitchedFlow` must be sampled.
    tol : float
        Every entry of x must come within ``tol * max(1, ‖y*‖∞)`` of the answer.
    max_steps : int
    x0, v0 : array_like
        As in `simulate`.
    huber : float, optional
        Clip each weighted residual at this size, which minimises Huber's loss and so resists
        outliers.
    progress : bool, optional
        Show a progress bar. By default: for long runs, on a terminal or in a notebook.

    Returns
    -------
    Solution

    Examples
    --------
    >>> import networkx as nx, lsqctrl as lc
    >>> flow = lc.Flow(lc.Problem([[1, 0], [0, 1], [1, 1]], [1, 2, 6]), nx.path_graph(3), alpha=1)
    >>> solution = lc.solve(flow)
    >>> solution.converged, solution.x[0].round(6).tolist()
    (True, [2.0, 3.0])
    """
    require_flow(flow)
    first = flow.pieces[0]
    tol, max_steps = checks.number(tol, "tol"), checks.count(max_steps, "max_steps")
    x, v = first.placement.node_states(x0, "x0"), checked_integral(first, v0)
    huber = None if huber is None else checks.number(huber, "huber")
    if not flow.dt:
        if isinstance(flow, SwitchedFlow):
            raise ValueError("A switched flow needs a step. Pass switched.sample(dt, method).")
        if not isinstance(flow, Flow):
            raise ValueError("This flow needs a step. Sample it before you delay or randomize it.")
        flow = _safely_sampled(first)
    problem = flow.problem
    cost = None if huber is None else HuberCost(problem, huber)
    observer = Observer(cost.minimiser() if cost else problem.solution, tol, max_steps)
    stepper = Stepper(flow.scheme, turns(flow, x, v, np.random.default_rng(seed), huber), x, v)
    period = int(flow.signal.starts[-1])
    outcome = observer.watch(stepper.step, stepper.x.T, stepper.v, period, progress)
    x = stepper.x.T.copy()
    if cost and outcome.settled and cost.is_flat_at(x.mean(axis=0)):
        outcome = replace(observer, target=x.mean(axis=0)).judge(x, outcome)
    with np.errstate(all="ignore"):
        residual = np.einsum("rk,rk->r", problem.H, x[first.placement.owner]) - problem.z
    rounds = outcome.steps * flow.pieces[0].scheme.rounds_per_step
    arrays = frozen(x), frozen(stepper.v.T.copy()), frozen(residual)
    ending = outcome.converged, outcome.message
    return Solution(*arrays, outcome.steps, rounds, *ending, flow, first.network.nodes)


def solve_in_own_units(
    flow: Flow | SwitchedFlow, tol: float, max_steps: int, huber: float | None
) -> Solution:
    """Solve a whitened flow so that each unknown, once restored, meets the tolerance too."""
    problem, original = flow.problem, flow.problem.original
    tight, scale = checks.number(tol, "tol"), max(1.0, np.abs(problem.solution).max())
    if problem is not original:
        magnified = np.abs(problem.restore(np.eye(len(problem.names)))).sum(axis=0)
        needed = tol * np.min(np.abs(original.solution) / magnified) / scale
        tight = min(tol, max(needed, limits.REACHABLE))
    solution = solve(flow, tol=tight, max_steps=max_steps, huber=huber)
    if solution.converged or tight == tol:
        return solution
    # Rounding, or the budget, may forbid the tighter tolerance and yet allow the one asked for.
    close = solve(solution.flow, tol=tol, max_steps=0, huber=huber, x0=np.nan_to_num(solution.x))
    return replace(solution, converged=True, message=close.message) if close.converged else solution


def _safely_sampled(flow: Flow) -> Flow:
    proximal, limit = METHODS["proximal"], safe_proximal_step(flow)
    if limit == np.inf:  # With no edges every step is stable, and a long one is nearly Newton's.
        limit = 1e3 / np.linalg.norm(flow.placement.rows.values, -2) ** 2
    if flow.network.directed:
        # No formula bounds the step on a digraph, so it comes from the poles where it can.
        stability = Stability(flow)
        if flow.placement.states <= limits.DENSE_STATES and stability.verdict == Verdict.CONVERGES:
            return flow.derive(dt=min(stability.best_step, 0.9 * stability.limit.value))
        limit /= 4
    return flow.derive(dt=_SHORT_OF_LIMIT * limit, method=proximal)
