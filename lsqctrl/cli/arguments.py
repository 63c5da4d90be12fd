"""The command's jobs and options. Nothing heavy is imported, so that help is instant."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from lsqctrl import __version__

_JOBS = {
    "demo": ("report on the paper's six examples, and plot them", ["demo"]),
    "analyze": (
        "does it converge, how fast, with what step; if not, where does it ring",
        [
            "analyze readings.csv links.csv --intercept --plot modes.png",
            "analyze readings.csv day.csv night.csv --dwell 0.5",
            "analyze readings.csv contacts.dat --contacts --dwell 0.1 --alpha 1",
            "analyze readings.csv links.csv --form pi --alpha 1 --step 0.1 --margins",
        ],
    ),
    "solve": (
        "run the iteration over the network to the answer",
        ["solve readings.csv links.csv --fast --output estimates.csv"],
    ),
    "sweep": (
        "rate, ripple and unstable intervals against the dwell",
        [
            "sweep readings.csv day.csv night.csv --dwell 0.01:100:400 --plot sweep.png",
            "sweep readings.csv day.csv night.csv --form pi --map alpha=0.01:10:20 --plot map.png",
        ],
    ),
    "tune": (
        "find a better alpha, edge weights or step, or mend the graph",
        ["tune readings.csv links.csv", "tune readings.csv links.csv --repair --output new.csv"],
    ),
}
_EXIT = "exit status: 0 done, whatever the verdict; 1 solve did not converge; 2 bad input"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See {self.prog} --help.\n")


def parser() -> argparse.ArgumentParser:
    """The whole command."""
    top = _Parser(
        "lsqctrl",
        description="Analyse, solve and tune distributed least squares over a network.",
        **_layout([example for _, examples in _JOBS.values() for example in examples]),
    )
    top.add_argument("--version", action="version", version=f"lsqctrl {__version__}")
    jobs = top.add_subparsers(dest="job", required=True, metavar="JOB")
    for name, (purpose, examples) in _JOBS.items():
        job = jobs.add_parser(name, help=purpose, description=purpose, **_layout(examples))
        if name == "demo":
            default = Path("lsqctrl-demo")
            job.add_argument("folder", nargs="?", type=Path, default=default, help="for the plots")
        else:
            _add_files(job, name)
            _add_flow(job, name)
            _add_own(job, name)
            _add_results(job, name)
    return top


def _layout(examples: list[str]) -> dict[str, Any]:
    # Abbreviations would break whenever a new option made one ambiguous.
    return {
        "epilog": "\n  lsqctrl ".join(["examples:", *examples]) + f"\n\n{_EXIT}",
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }


def _add_files(job: argparse.ArgumentParser, name: str) -> None:
    job.add_argument("table", metavar="TABLE", type=Path, help="CSV, text, .xlsx, .npz or .mat")
    formats = "edge list, GraphML, GML, GEXF, Pajek, Matrix Market, JSON or adjacency matrix"
    job.add_argument("graphs", metavar="GRAPH", type=Path, nargs="+", help=formats)
    add = job.add_argument_group("reading (a column is a name, or a number from 1)").add_argument
    add("--target", metavar="COLUMN", help="the measurements (default: z, else the last column)")
    add("--columns", metavar="A,B", nargs="+", help="the columns of H (default: all others)")
    add("--weights", metavar="COLUMN", help="the weight of each row, 1/variance")
    add("--intercept", action="store_true", help="add a constant term")
    add("--encoding", metavar="NAME", help="of text in a legacy code page, such as cp1251")
    add("--ends", metavar="A,B", help="the columns of GRAPH that hold the two ends of each link")
    add("--link-weight", metavar="COLUMN", help="the column, or attribute, with a link's weight")
    add("--directed", action=argparse.BooleanOptionalAction, help="(default: as the file says)")
    add("--balance", action="store_true", help="add weight to a digraph until it is balanced")
    if name == "tune":
        job.set_defaults(contacts=False, time=None, slot=None)
        return
    add("--contacts", action="store_true", help="GRAPH is a log; --dwell is the time of one slot")
    add("--time", metavar="COLUMN", help="the log's column of times, or START,END")
    add("--slot", type=float, metavar="T", help="one slot, in the log's unit of time")


def _add_flow(job: argparse.ArgumentParser, name: str) -> None:
    add = job.add_argument_group("the flow").add_argument
    add("--whiten", action="store_true", help="rescale H; answers stay in the table's units")
    add("--alpha", type=float, default=0.0, help="the consensus gain (default: 0)")
    add("--form", default="ahu", help="ahu (default) or pi")
    add("--step", type=float, metavar="DT", help="sample the flow with this step")
    add("--method", help="the step method: euler (default), alternating, proximal or jacobi")
    if name == "sweep":
        spaced = "COUNT dwells on a log scale, or a list such as 0.1,1,10 (default: %(default)s)"
        add("--dwell", metavar="LOW:HIGH:COUNT", default="0.01:100:400", help=spaced)
    elif name != "tune":
        add("--dwell", metavar="T", help="with several graphs: the time on each, as T or T1,T2")


def _add_own(job: argparse.ArgumentParser, name: str) -> None:
    group = job.add_argument_group(name)
    add = group.add_argument
    jitter = "the relative deviation of each stay; 1 is a Markov chain"
    if name == "analyze":
        add = group.add_mutually_exclusive_group().add_argument
        add("--delay", type=float, metavar="T", help="every exchange is this late")
        add("--loss", type=float, metavar="P", help="each link fails this often; needs --step")
        add("--jitter", type=float, metavar="J", help=jitter)
        add("--margins", action="store_true", help="how much step, delay and loss it can take")
    elif name == "solve":
        add("--fast", action="store_true", help="choose the whole flow, for few rounds")
        add("--mpi", action="store_true", help="deal the nodes out among the ranks of mpiexec")
        add("--tol", type=float, default=1e-8, help="relative tolerance (default: %(default)s)")
        add("--max-steps", type=float, metavar="N", help="give up after N steps (default: 1e6)")
        add("--huber", type=float, metavar="DELTA", help="clip residuals, to resist outliers")
    elif name == "sweep":
        add("--jitter", type=float, metavar="J", help=jitter)
        second = "map the rate over alpha (log scale), duty or jitter too"
        add("--map", metavar="NAME=LOW:HIGH:COUNT", help=second)
        add = group.add_mutually_exclusive_group().add_argument
        add("--jobs", type=int, default=1, metavar="N", help="use N processes")
        add("--scheduler", metavar="ADDRESS", help="use a Dask cluster (the dask extra)")
    elif name == "tune":
        group.description = "By default alpha is tuned, or a disconnected graph is joined."
        add = group.add_mutually_exclusive_group().add_argument
        add("--repair", action="store_true", help="change few edges, so that no mode rings")
        add("--edge-weights", action="store_true", help="tune the weights, from 0.1 to 10")
        add("--rounds", action="store_true", help="tune step, alpha and weights for fewest rounds")


def _add_results(job: argparse.ArgumentParser, name: str) -> None:
    add = job.add_argument_group("results").add_argument
    add("--json", action="store_true", help="print strict JSON instead of the report")
    add("--plot", type=Path, metavar="FILE", help="save a picture: .png, .svg or .pdf")
    tables = {"solve": "each node's estimate", "sweep": "the sweep", "tune": "the new edge list"}
    if name in tables:
        add("-o", "--output", type=Path, metavar="FILE", help=f"save {tables[name]} as CSV")
    else:
        job.set_defaults(output=None)
