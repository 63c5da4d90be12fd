"""The import order, and the public face that must never break."""

import ast
import dataclasses
import inspect
import re
from pathlib import Path

import lsqctrl as lc
from lsqctrl.cli.arguments import parser
from lsqctrl.cli.tuning import Change
from tests.cases import G1, G2, ROOT, C


def test_a_folder_imports_only_from_the_rows_below_it():
    table = re.findall(
        r"(?m)^\| (`.*?) \|", (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    )
    row_of = {name: k for k, row in enumerate(table) for name in re.findall(r"`(\w+)`", row)}
    checked = 0
    for path in (ROOT / "lsqctrl").rglob("*.py"):
        home = path.relative_to(ROOT / "lsqctrl").parts[0].removesuffix(".py")
        if home.startswith("__"):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), path
                for name in (
                    f"{getattr(node, 'module', '')}.{n.name}".lstrip(".") for n in node.names
                ):
                    package, other, *_ = [*name.split("."), ""]
                    if package == "lsqctrl" and other not in (home, "__version__"):
                        assert row_of[other] > row_of[home], f"{path} imports {name}"
                        checked += 1
    assert checked > 100


def signature(name, function):
    """A line for each parameter, so that adding an option changes no other line."""
    yield name
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for k, p in enumerate(parameters):
        default = "" if p.default is p.empty else f"={p.default!r}"
        yield f"{name}({'*' if p.kind is p.KEYWORD_ONLY else k}: {p.name}{default})"


def members(kind):
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    own = {
        name
        for base in kind.__mro__
        if base.__module__.startswith("lsqctrl")
        for name in vars(base)
    }
    for name in filter(lambda name: not name.startswith("_"), {*own, *fields}):
        member = getattr(kind, name, None)
        if ":meta private:" in (member.__doc__ or ""):
            continue
        yield from (
            signature(f"{kind.__name__}.{name}", member)
            if inspect.isfunction(member)
            else [f"{kind.__name__}.{name}"]
        )


MADE_BY_USERS = {
    *("Problem", "Flow", "SwitchedFlow", "SwitchedSystem", "JumpSystem"),
    *("StateExpansion", "GramConsensus"),
}


def returned_objects(flow):
    """One of each kind that a public function returns."""
    switched, report = lc.SwitchedFlow(C, [G1, G2], 1), lc.analyze(flow)
    damped = lc.Flow(C, G1, alpha=1).sample(0.01, "proximal")
    flows = [damped.delayed(0.01), damped.lossy(0.1), switched.randomized(jitter=0.1)]
    Path("log.csv").write_text("t,i,j\n0,1,2\n20,2,3\n")
    yield from [report, report.undamped_modes[0], lc.feasibility(G1), lc.repair(flow)]
    yield from [*flows, *map(lc.analyze, [*flows, switched])]
    yield from [lc.period_sweep(switched, [1]), lc.stability_map(switched, [1], alpha=[1])]
    yield from [lc.min_dwell(switched), lc.worst_rate(switched, budget=0.1)]
    yield from [lc.monte_carlo(flows[1], 0.1, 2, seed=0), lc.noise_floor(damped, 1)]
    yield from [lc.solve(flow, max_steps=1), lc.StateExpansion(C, G1).solve(max_steps=1)]
    yield lc.solve_mpi([[1]], [1], [], owners=[0], alpha=1, dt=1)
    yield lc.GramConsensus(C, [G1, G2], 1).simulate(1)
    yield from [lc.read_contacts("log.csv"), lc.paper_example(1)]


def public_face():
    flow = lc.Flow(C, G1)
    for result in returned_objects(flow):
        yield from members(type(result))
        yield from (
            f"{type(result).__name__} key {key}" for key in getattr(result, "to_dict", dict)()
        )
    response = lc.simulate(flow, [0, 1])
    yield from (f"FlowResponse.{name}" for name in ("time", "x", "v") if hasattr(response, name))
    change = Change(flow, parser().parse_args(["tune", "problem.csv", "graph.csv"]))
    yield from (f"lsqctrl tune key {key}" for key in change.to_dict())
    for name in lc.__all__:
        value = getattr(lc, name)
        yield from (
            signature(name, value) if name in MADE_BY_USERS or inspect.isfunction(value) else [name]
        )
        yield from members(value) if inspect.isclass(value) else ()
    for job, options in parser()._subparsers._group_actions[0].choices.items():
        yield from (f"lsqctrl {job} {flag}" for flag in options._option_string_actions)


def test_the_public_face_is_as_recorded():
    recorded, found = (
        set((ROOT / "tests/public_api.txt").read_text().splitlines()),
        set(public_face()),
    )
    assert not recorded - found, "These were released, and must keep working."
    assert not found - recorded, "Add these to tests/public_api.txt, or make them private."


def test_the_lazy_names_are_the_exported_ones():
    assert dir(lc) == sorted([*lc.__all__, "__version__"])
    assert all(getattr(lc, name).__name__ == name for name in lc.__all__)
