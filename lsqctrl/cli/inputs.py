"""From the command's arguments to a flow."""

from argparse import Namespace

import networkx as nx
import numpy as np

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.cli.messages import tell
from lsqctrl.design.balance import balance
from lsqctrl.files.graphs.contacts import read_contacts
from lsqctrl.files.graphs.reader import read_graph
from lsqctrl.files.tables.reader import read_problem
from lsqctrl.model.flow import Flow
from lsqctrl.model.networks.graph_sequence import GraphSequence
from lsqctrl.model.problem import Problem
from lsqctrl.model.switched import SwitchedFlow

_MAPPED = {"alpha": "0.01:10:20", "duty": "0.1:0.9:17", "jitter": "0:1:11"}


def flow_from(args: Namespace, dwell: FloatArray | None) -> Flow | SwitchedFlow:
    """Read the files. With a dwell, or a log, the graphs take turns."""
    if dwell is None and len(args.graphs) > 1 and not args.contacts:
        cure = "Give one." if args.job == "tune" else "Add --dwell, the time on each."
        raise ValueError(f"There are {len(args.graphs)} graphs. {cure}")
    if args.method and args.step is None and not getattr(args, "rounds", False):
        raise ValueError("--method needs a step. Add --step.")
    problem = problem_from(args)
    problem = problem.whitened() if args.whiten else problem
    settings = {"alpha": args.alpha, "form": args.form}
    flow: Flow | SwitchedFlow
    if args.contacts:
        flow = SwitchedFlow(problem, *_log_from(args, dwell), **settings)
    elif dwell is None:
        flow = Flow(problem, graphs_from(args)[0], **settings)
    else:
        dwells = dwell[0] if len(dwell) == 1 else dwell
        flow = SwitchedFlow(problem, graphs_from(args), dwells, **settings)
    return flow if args.step is None else flow.sample(args.step, args.method or "euler")


def problem_from(args: Namespace) -> Problem:
    """Read the table."""
    columns = args.columns and [name for names in args.columns for name in names.split(",") if name]
    roles = {"target": args.target, "columns": columns, "weights": args.weights}
    return read_problem(args.table, intercept=args.intercept, encoding=args.encoding, **roles)


def graphs_from(args: Namespace) -> list[nx.Graph]:
    """Read each graph, once however often it is named."""
    if args.time is not None or args.slot is not None:
        raise ValueError("--time and --slot are for a log. Add --contacts.")
    options = {"directed": args.directed, "encoding": args.encoding}
    options |= {"ends": args.ends, "weight": args.link_weight}
    read = {path: read_graph(path, **options) for path in dict.fromkeys(args.graphs)}
    if args.balance:
        read = {path: balance(graph) for path, graph in read.items()}
    return [read[path] for path in args.graphs]


def _log_from(args: Namespace, dwell: FloatArray | None) -> tuple[GraphSequence, FloatArray]:
    """A log's graphs and dwells, at the pace that is asked for."""
    if len(args.graphs) > 1:
        raise ValueError(f"--contacts reads one log, but there are {len(args.graphs)} files.")
    if dwell is not None and len(dwell) > 1:
        raise ValueError("With --contacts, --dwell is one number: the time of one slot.")
    if args.directed or args.balance or args.link_weight is not None:
        raise ValueError(
            "A log's links go both ways, with weight 1. "
            "Leave out --directed, --balance and --link-weight."
        )
    options = {"slot": args.slot, "ends": args.ends, "time": args.time, "encoding": args.encoding}
    log = read_contacts(args.graphs[0], **options)
    tell(f"note: {args.graphs[0].name}: {log.columns}; a slot is {log.slot:g}")
    return log.graphs, log.dwell if dwell is None else log.dwell / log.slot * dwell[0]


def listed_dwells(text: str | None) -> FloatArray | None:
    """``0.5`` or ``0.1,0.4``."""
    if text is None:
        return None
    return _numbers("--dwell", text, ",", "a number, or a list such as 0.1,0.4")


def swept_dwells(text: str) -> FloatArray:
    """``LOW:HIGH:COUNT`` on a log scale, or a list."""
    return _swept("--dwell", text, "0.01:100:400, or a list such as 0.1,1,10", log=True)


def mapped_values(text: str) -> dict[str, FloatArray]:
    """``alpha=LOW:HIGH:COUNT`` on a log scale; or ``duty=`` or ``jitter=``, evenly spaced."""
    name, _, values = text.partition("=")
    if name not in _MAPPED:
        raise ValueError(f"--map is {text}. Begin it with alpha=, duty= or jitter=.")
    example = f"{name}={_MAPPED[name]}, or a list such as {name}=0.2,0.5"
    return {name: _swept("--map", values, example, log=name == "alpha")}


def _swept(flag: str, text: str, example: str, *, log: bool) -> FloatArray:
    wanted = f"LOW:HIGH:COUNT with LOW < HIGH, such as {example}"
    if ":" not in text:
        return _numbers(flag, text, ",", wanted, zero=flag == "--map")
    values = _numbers(flag, text, ":", wanted, zero=not log)
    if len(values) != 3 or values[0] >= values[1]:
        raise ValueError(f"{flag} is {text}. Give {wanted}.")
    count = checks.count(values[2], f"The count in {flag}")
    limits.require_within(count, limits.SWEPT_DWELLS, "The sweep", "dwells", "Use fewer.")
    return np.asarray((np.geomspace if log else np.linspace)(values[0], values[1], count))


def _numbers(
    flag: str, text: str, separator: str, wanted: str, *, zero: bool = False
) -> FloatArray:
    try:
        values = [float(part) for part in text.split(separator)]
    except ValueError:
        raise ValueError(f"{flag} is {text}. Give {wanted}.") from None
    return np.array([checks.number(value, flag, zero=zero) for value in values])
