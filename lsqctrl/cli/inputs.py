"""From the command's arguments to a flow."""

from argparse import Namespace

import numpy as np

from lsqctrl.base import checks, limits
from lsqctrl.base.arrays import FloatArray
from lsqctrl.design.balance import balance
from lsqctrl.files.graphs.reader import read_graph
from lsqctrl.files.tables.reader import read_problem
from lsqctrl.model.flow import Flow
from lsqctrl.model.switched import SwitchedFlow


def flow_from(args: Namespace, dwell: FloatArray | None) -> Flow | SwitchedFlow:
    """Read the files. With a dwell, the graphs take turns."""
    if dwell is None and len(args.graphs) > 1:
        cure = "Give one." if args.job == "tune" else "Add --dwell, the time on each."
        raise ValueError(f"There are {len(args.graphs)} graphs. {cure}")
    if args.method and args.step is None and not getattr(args, "rounds", False):
        raise ValueError("--method needs a step. Add --step.")
    columns = args.columns and [name for names in args.columns for name in names.split(",") if name]
    roles = {"target": args.target, "columns": columns, "weights": args.weights}
    problem = read_problem(args.table, intercept=args.intercept, encoding=args.encoding, **roles)
    problem = problem.whitened() if args.whiten else problem
    read = {
        path: read_graph(path, directed=args.directed, encoding=args.encoding)
        for path in dict.fromkeys(args.graphs)
    }
    if args.balance:
        read = {path: balance(graph) for path, graph in read.items()}
    graphs = [read[path] for path in args.graphs]
    settings = {"alpha": args.alpha, "form": args.form}
    flow: Flow | SwitchedFlow
    if dwell is None:
        flow = Flow(problem, graphs[0], **settings)
    else:
        flow = SwitchedFlow(problem, graphs, dwell[0] if len(dwell) == 1 else dwell, **settings)
    return flow if args.step is None else flow.sample(args.step, args.method or "euler")


def listed_dwells(text: str | None) -> FloatArray | None:
    """``0.5`` or ``0.1,0.4``."""
    return None if text is None else _numbers(text, ",", "a number, or a list such as 0.1,0.4")


def swept_dwells(text: str) -> FloatArray:
    """``LOW:HIGH:COUNT`` on a log scale, or a list."""
    wanted = "LOW:HIGH:COUNT with LOW < HIGH, such as 0.01:100:400, or a list such as 0.1,1,10"
    values = _numbers(text, ":" if ":" in text else ",", wanted)
    if ":" not in text:
        return values
    if len(values) != 3 or values[0] >= values[1]:
        raise ValueError(f"--dwell is {text}. Give {wanted}.")
    count = checks.count(values[2], "The count in --dwell")
    limits.require_within(count, limits.SWEPT_DWELLS, "The sweep", "dwells", "Use fewer.")
    return np.asarray(np.geomspace(values[0], values[1], count))


def _numbers(text: str, separator: str, wanted: str) -> FloatArray:
    try:
        values = [float(part) for part in text.split(separator)]
    except ValueError:
        raise ValueError(f"--dwell is {text}. Give {wanted}.") from None
    return np.array([checks.number(value, "--dwell") for value in values])
