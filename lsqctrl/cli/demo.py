"""The paper's six examples, and a study of the switching period."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot as plt

from lsqctrl.cli import pictures
from lsqctrl.model.flow import Flow
from lsqctrl.model.switched import SwitchedFlow
from lsqctrl.paper import PaperExample, paper_example
from lsqctrl.reports.analyze import analyze
from lsqctrl.reports.switched.sweep import period_sweep
from lsqctrl.simulation.simulate import simulate

# What each example shows, what to draw of its run, and for how long.
_EXAMPLES = {
    1: ("the flow on a path", "x", 150),
    2: ("the flow on a star", "x", 60),
    3: ("Euler's method on the path", "error", 200),
    4: ("Euler's method on the star", "error", 100),
    5: ("two graphs that take turns", "error", 600),
    6: ("two graphs that each ring, taking turns", "error", 1000),
}
_LAYOUTS: dict[str, Any] = {
    "x": [["poles", "first"], ["poles", "second"]],
    "error": [["poles", "run"]],
}


def run(folder: Path) -> int:
    """Print the reports, and save the plots in a folder."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Name a folder: lsqctrl demo FOLDER.")
    folder.mkdir(parents=True, exist_ok=True)
    for n, (subject, kind, final) in _EXAMPLES.items():
        example = paper_example(n)
        for name, flow in _flows(example, f"example{n}").items():
            report = analyze(flow)
            _show(f"Example {n}: {subject}", report)
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                response = simulate(flow, final, x0=example.x0, v0=example.v0)
            figure, axes = plt.subplot_mosaic(_LAYOUTS[kind], figsize=(13, 5), layout="constrained")
            report.plot(ax=axes.pop("poles"))
            response.plot(kind, ax=list(axes.values()))
            pictures.save(figure, folder / f"{name}.png")
    switched = SwitchedFlow(example.problem, example.graphs, 1, alpha=0.1, form="pi")
    sweep = period_sweep(switched, np.geomspace(0.01, 100, 400))
    _show('A sweep of the dwell: Example 6 with form "pi" and alpha 0.1', sweep)
    pictures.save(sweep.plot().figure, folder / "sweep.png")
    print(f"The plots are in {folder.resolve()}")
    return 0


def _flows(example: PaperExample, stem: str) -> dict[str, Flow | SwitchedFlow]:
    """An example's flows, by the stem of their files' names."""
    if example.dwells:
        return {stem: SwitchedFlow(example.problem, example.graphs, example.dwells[0])}
    flow = Flow(example.problem, example.graphs[0])
    if example.steps:
        return {f"{stem}-step{dt:g}": flow.sample(dt) for dt in example.steps if dt < 0.5}
    return {stem: flow}


def _show(heading: str, result: Any) -> None:
    print(f"{heading}\n{'-' * len(heading)}\n{result}\n")
