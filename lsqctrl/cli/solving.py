"""The ``solve`` job: which flow runs, and in how many processes."""

import logging
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import cast

from lsqctrl.cli import inputs, ranks
from lsqctrl.cli.messages import tell
from lsqctrl.design.fast import fast_flow
from lsqctrl.model.flow import Flow
from lsqctrl.model.kinds import AnyFlow
from lsqctrl.simulation.observer import MAX_STEPS
from lsqctrl.simulation.solve import Solution, solve_in_own_units, with_a_step
from lsqctrl.simulation.solving.pace import LOG


def solve_job(args: Namespace) -> Solution:
    """Read the files and solve, to the tolerance in the table's units."""
    _require_options_to_fit(args)
    flow = inputs.flow_from(args, inputs.listed_dwells(args.dwell))
    if args.fast:
        flow = fast_flow(flow.problem.original, cast(Flow, flow).network)
    max_steps = MAX_STEPS if args.max_steps is None else args.max_steps
    with _log_as_notes():
        if args.mpi:
            return ranks.solve_on_ranks(cast(Flow, with_a_step(flow)), args.tol, max_steps)
        if args.fast and args.huber is not None:
            return _robustly(flow, args.tol, max_steps, args.huber)
        return solve_in_own_units(flow, args.tol, max_steps, args.huber)


def _robustly(flow: AnyFlow, tol: float, max_steps: int, huber: float) -> Solution:
    """Least squares first, since clipped rows would take long to cover a large offset."""
    first = solve_in_own_units(flow, tol, max_steps, None)
    then = solve_in_own_units(flow, tol, max_steps - first.steps, huber, first.x)
    return replace(then, steps=first.steps + then.steps, rounds=first.rounds + then.rounds)


def _require_options_to_fit(args: Namespace) -> None:
    if args.fast and (args.alpha or args.step is not None or args.method):
        raise ValueError("--fast chooses alpha, the step and the method. Leave those options out.")
    switches = args.dwell or args.contacts
    if (args.fast or args.mpi) and (switches or len(args.graphs) > 1):
        raise ValueError("--fast and --mpi need one fixed graph. Give one, or leave them out.")
    if switches and args.step is None:
        raise ValueError("Switching graphs need a step that divides the dwell. Add --step.")
    if args.huber is not None and args.plot:
        raise ValueError("--plot draws the least-squares run. Leave out --huber or --plot.")
    if args.huber is not None and args.mpi:
        raise ValueError("The ranks can bound the error of least squares only. Leave out --huber.")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"note: {record.getMessage()}")


@contextmanager
def _log_as_notes() -> Iterator[None]:
    handler = _Notes()
    LOG.addHandler(handler)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
