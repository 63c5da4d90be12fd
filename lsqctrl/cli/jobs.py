"""The jobs that read a table and graphs."""

import json
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.text import jsonable
from lsqctrl.cli import inputs, pictures, solving, tuning, workers
from lsqctrl.cli.messages import tell
from lsqctrl.files import writing
from lsqctrl.model.flow import Flow
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.reports.analyze import analyze
from lsqctrl.reports.fixed.report import Report
from lsqctrl.reports.links.margins import Margins
from lsqctrl.reports.switched.stability_map import stability_map
from lsqctrl.reports.switched.sweep import period_sweep
from lsqctrl.simulation.simulate import simulate


class _Results(NamedTuple):
    """Each form of a job's answer, made only if it is asked for."""

    text: Callable[[], str]
    data: Callable[[], dict[str, Any]]
    figure: Callable[[], Any]
    table: Callable[[], bytes] = bytes
    status: int = 0


def run(args: Namespace) -> int:
    """Do a job, write its files, print its answer, and return the exit status."""
    in_use = [args.table, *args.graphs]
    for path in filter(None, (args.output, args.plot)):
        writing.require_writable(path, in_use)
        in_use.append(path)
    if args.plot:
        pictures.format_of(args.plot)
    results = {"analyze": _analyze, "solve": _solve, "sweep": _sweep, "tune": _tune}[args.job](args)
    answer = json.dumps(results.data(), allow_nan=False) if args.json else results.text()
    try:
        if args.output:
            writing.write_whole(args.output, results.table())
            tell(f"wrote {args.output}")
        if args.plot:
            pictures.save(results.figure(), args.plot)
            tell(f"wrote {args.plot}")
    finally:  # A file that cannot be made must not cost the answer.
        print(answer)
    return results.status


def _analyze(args: Namespace) -> _Results:
    flow = inputs.flow_from(args, inputs.listed_dwells(args.dwell))
    report = analyze(_on_real_links(flow, args))
    shown = Margins(cast(Report, report)) if args.margins else report
    return _Results(shown.__repr__, shown.to_dict, lambda: pictures.overview(report))


def _on_real_links(flow: Flow | SwitchedFlow, args: Namespace) -> Any:
    """The flow with the delay, loss or jitter that is asked for."""
    if isinstance(flow, SwitchedFlow):
        if args.margins or args.delay is not None or args.loss is not None:
            raise ValueError(
                "--delay, --loss and --margins are for one graph. Switching takes --jitter."
            )
        return flow if args.jitter is None else flow.randomized(jitter=args.jitter)
    if args.jitter is not None:
        raise ValueError("--jitter needs graphs that take turns. Give two or more, and --dwell.")
    if args.loss is not None:
        if not flow.dt:
            raise ValueError("--loss is the chance that a link fails in one exchange. Add --step.")
        return flow.lossy(args.loss)
    return flow if args.delay is None else flow.delayed(args.delay)


def _solve(args: Namespace) -> _Results:
    solution = solving.solve_job(args)
    ran, x = solution.flow, solution.estimates
    names = ran.problem.original.names
    rows = ([node, *estimate] for node, estimate in zip(ran.nodes, x.tolist(), strict=True))
    return _Results(
        solution.__repr__,
        lambda: solution.to_dict() | {"x": jsonable(x)},
        lambda: simulate(ran, max(solution.steps, 1) * ran.dt).plot("error").figure,
        lambda: writing.as_csv(["node", *names], rows),
        status=0 if solution.converged else 1,
    )


def _sweep(args: Namespace) -> _Results:
    dwells = inputs.swept_dwells(args.dwell)
    mapped = None if args.map is None else inputs.mapped_values(args.map)
    if len(args.graphs) < 2 and not args.contacts:
        raise ValueError("A sweep needs graphs to switch between. Give two or more.")
    pace = np.array([args.step or 1.0]).clip(1e-300)
    switched: Any = inputs.flow_from(args, pace)
    if args.contacts:
        slots = switched.dwell.mean() / pace[0]
        tell(f"note: The results are by the mean stay, which is {slots:.6g} slots.")
        dwells = dwells * slots
    if args.jitter is not None:
        switched = switched.randomized(jitter=args.jitter)
    if mapped:
        return _map(args, switched, dwells, mapped)
    with workers.executor_for(args.jobs, args.scheduler) as executor:
        sweep = period_sweep(switched, dwells, executor=executor)
        columns = {"dwell": sweep.dwell, "rate": sweep.rate, "ripple": sweep.ripple}
    columns = {name: values for name, values in columns.items() if values is not None}
    table = np.column_stack(cast(Any, list(columns.values())))
    return _Results(
        sweep.__repr__,
        sweep.to_dict,
        lambda: sweep.plot().figure,
        lambda: writing.as_csv(list(columns), table.tolist()),
    )


def _map(args: Namespace, switched: Any, dwells: FloatArray, mapped: dict[str, Any]) -> _Results:
    with workers.executor_for(args.jobs, args.scheduler) as executor:
        found = stability_map(switched, dwells, executor=executor, **mapped)
    grids = (*np.meshgrid(found.dwell, found.values), found.rate)
    table = np.column_stack([grid.ravel() for grid in grids])
    return _Results(
        found.__repr__,
        found.to_dict,
        lambda: found.plot().figure,
        lambda: writing.as_csv(["dwell", *mapped, "rate"], table.tolist()),
    )


def _tune(args: Namespace) -> _Results:
    change = tuning.Change(cast(Flow, inputs.flow_from(args, None)), args)
    return _Results(
        change.__repr__,
        change.to_dict,
        lambda: pictures.overview(change.after),
        lambda: writing.as_edge_list(change.after.flow.graph),
    )
