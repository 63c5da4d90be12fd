"""Run the iteration until the nodes have the answer."""

from dataclasses import dataclass, replace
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
from lsqctrl.simulation.observer import MAX_STEPS, Observer, Outcome
from lsqctrl.simulation.runs import turns
from lsqctrl.simulation.solving.habits import habits_of, period
from lsqctrl.simulation.solving.robust import HuberCost
from lsqctrl.simulation.solving.units import OwnUnits
from lsqctrl.simulation.stepper import Stepper

_SHORT_OF_LIMIT = 0.95


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Printable):
    """Where `lsqctrl.solve` stopped.

    Attributes
    ----------
    x, v : ndarray, shape (N, m)
        In the flow's coordinates, which whitening changes. `estimates` is x in yours.
    residual : ndarray
        Each row's ``h·x − z``, from its owner's estimate.
    steps, rounds : int
        Iterations, and exchanges between neighbours.
    converged : bool
        Whether every entry of x is within the tolerance of the answer.
    message : str
        Why the run stopped. Its distances are in the units first given.
    flow : a flow of the kind given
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
    #: What to try, if it has not converged.
    _cure: str = ""

    @property
    def estimates(self) -> FloatArray:
        """Each node's x in the units first given, whether or not the problem is whitened."""
        with np.errstate(all="ignore"):
            return frozen(self.flow.problem.restore(self.x))

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data, with keys named as the attributes.

        ``solution`` is the mean of the nodes' estimates, in the units first given.
        """
        keys = ("converged", "message", "steps", "rounds", "x", "v", "estimates", "residual")
        names = self.flow.problem.original.names
        extra = {"solution": self._mean(), "names": names, "nodes": list(self.flow.nodes)}
        return dict(jsonable({key: getattr(self, key) for key in keys} | extra))

    def _mean(self) -> FloatArray:
        with np.errstate(all="ignore"):
            return self.flow.problem.restore(self.x.mean(axis=0))

    def _summary(self) -> Summary:
        problem, first = self.flow.problem.original, self.flow.pieces[0]
        whitened = "" if problem is self.flow.problem else ", whitened"
        facts = [("flow", f"{first.scheme}{whitened}")]
        facts.append(("cost", f"{counted(self.steps, 'step')}, {counted(self.rounds, 'round')}"))
        if source := problem.source:
            facts.append(("columns", source))
        if not self.converged:
            advice = (
                self._cure or "analyze(flow) (lsqctrl analyze) says whether it can, and how fast."
            )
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
    diverge, when they have settled elsewhere, or when random links keep them wandering. If the run
    will be long, it says so early, with the rounds that it expects, to the logger ``"lsqctrl"``.

    Parameters
    ----------
    flow : Flow, SwitchedFlow, or a delayed, lossy or randomized flow
        A sampled flow runs as it is. A continuous `Flow` gets a safe method and step: proximal on
        an undirected graph. Every other kind must be sampled.
    tol : float
        Every entry of x must come within ``tol * max(1, ‖y*‖∞)`` of the answer, both in the
        flow's coordinates. If the problem is whitened and its data are small, so is that 1.
    max_steps : int
    x0, v0 : array_like
        As in `simulate`: in the flow's coordinates, like a solution's x and v.
    huber : float, optional
        Clip each weighted residual at this size, which minimises Huber's loss and so resists
        outliers.
    seed : int, optional
        Fixes the losses of a lossy flow, or the switches of a randomized one, so that the run
        repeats. Other flows ignore it.
    progress : bool, optional
        Show a progress bar. By default: for long runs, on a terminal or in a notebook. False also
        leaves out the word that a run is slow.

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
    rng = checks.generator(seed)
    flow = with_a_step(flow)
    problem = flow.problem
    cost = None if huber is None else HuberCost(problem, huber)
    stepper = Stepper(flow.scheme, turns(flow, x, v, rng, huber), x, v)
    target = cost.minimiser() if cost else problem.solution
    observer = Observer(target, tol, max_steps)
    if units := OwnUnits.of(flow):
        observer = replace(observer, to_own=units.matrix, small=units.small)
    habits = habits_of(flow, stepper, target, observer.room, huber)
    observer = replace(observer, habits=habits)
    outcome = observer.watch(stepper.step, stepper.x.T, stepper.v, period(flow), progress)
    x = stepper.x.T.copy()
    if cost and outcome.settled and cost.is_flat_at(x.mean(axis=0)):
        outcome = replace(observer, target=x.mean(axis=0)).judge(x, outcome)
    return solution_of(flow, x, stepper.v.T.copy(), outcome, habits.cure if outcome.slow else "")


def solution_of(
    flow: AnyFlow, x: FloatArray, v: FloatArray, outcome: Outcome, cure: str = ""
) -> Solution:
    """The result of a run that ended at these states, which it keeps."""
    problem = flow.problem
    with np.errstate(all="ignore"):
        residual = np.einsum("rk,rk->r", problem.H, x[flow.placement.owner]) - problem.z
    cost = outcome.steps, outcome.steps * flow.scheme.rounds_per_step
    ending = outcome.converged, outcome.message
    return Solution(frozen(x), frozen(v), frozen(residual), *cost, *ending, flow, cure)


def solve_in_own_units(
    flow: AnyFlow, tol: float, max_steps: int, huber: float | None, x0: ArrayLike = 0
) -> Solution:
    """Solve a whitened flow so that each unknown, once restored, meets the tolerance too."""
    tight = tol = checks.number(tol, "tol")
    if (units := OwnUnits.of(flow)) is not None:
        tight = units.tolerance(flow.problem.solution, tol, units.small)
    solution = solve(flow, tol=tight, max_steps=max_steps, huber=huber, x0=x0)
    if solution.converged or tight == tol:
        return solution
    # Rounding, or the budget, may forbid the tighter tolerance and yet allow the one asked for.
    close = solve(solution.flow, tol=tol, max_steps=0, huber=huber, x0=np.nan_to_num(solution.x))
    return replace(solution, converged=True, message=close.message) if close.converged else solution


def with_a_step(flow: AnyFlow) -> AnyFlow:
    """The flow itself if it is sampled, else with a safe method and step."""
    if flow.dt:
        return flow
    if isinstance(flow, SwitchedFlow):
        raise ValueError("A switched flow needs a step. Pass switched.sample(dt, method).")
    if not isinstance(flow, Flow):
        raise ValueError("This flow needs a step. Sample it before you delay or randomize it.")
    return _safely_sampled(flow)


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
