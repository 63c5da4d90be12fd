"""Time and peak memory at large sizes, each job in a process of its own."""

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import lsqctrl as lc
from tests.benchmarks.speed import best_time, time_per_step
from tests.cases import KARATE, data, grid, random_problem


def timed(job):
    start = time.perf_counter()
    answer = job()
    return time.perf_counter() - start, answer


def stepping(side):
    flow = lc.Flow(random_problem(side**2, 3), grid(side), alpha=1).sample(0.01)
    seconds, _ = time_per_step(flow, max(20, 10**7 // side**2))
    return f"{1e3 * seconds:.3g} ms a step, {1e9 * seconds / side**2:.0f} ns a node"


def reading(edges):
    with tempfile.TemporaryDirectory() as folder:
        path, tails = Path(folder) / "edges.txt", np.arange(edges) // 4
        np.savetxt(path, np.c_[tails, tails + np.resize([1, 7, 61, 509], edges)], "%d")
        ours, count = timed(lambda: lc.read_graph(path).number_of_edges())
        theirs, expected = timed(lambda: nx.read_edgelist(path, nodetype=int).number_of_edges())
    assert count == expected == edges
    return (
        f"{ours:.2g} s, {1e6 * ours / edges:.1f} us an edge, {ours / theirs:.1f} x NetworkX's time"
    )


def modes(name):
    with warnings.catch_warnings(action="ignore", category=lc.FileNotice):
        graph = lc.read_graph(data(f"graphs/{name}"))
    flow = lc.Flow(random_problem(len(graph), 3), graph)
    seconds, found = timed(lambda: lc.analyze(flow).undamped_modes)
    return f"{seconds:.2g} s, {sum(mode.multiplicity for mode in found):,} undamped pairs"


def bounds():
    report = lc.analyze(lc.Flow(random_problem(10_000, 3), grid(100), alpha=1))
    seconds, (rate, step) = timed(lambda: (report.rate_bounds, report.max_step_bounds))
    return (
        f"{seconds:.2g} s, rate {rate[0]:.4g} to {rate[1]:.4g}, step {step[0]:.4g} to {step[1]:.4g}"
    )


def tuning():
    seconds, flow = timed(lambda: lc.tune_weights(lc.Flow(random_problem(34, 3), KARATE)))
    return f"{seconds:.2g} s, rate {lc.analyze(flow).rate:.3g}"


def command(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "lsqctrl", *arguments]
        seconds, _ = best_time(
            lambda: subprocess.run(line, cwd=folder, capture_output=True, check=True)
        )
    return f"{seconds:.2g} s"


JOBS = {
    **{f"solve, {side**2:,} nodes": partial(stepping, side) for side in (100, 317, 1000)},
    **{f"read_graph, {edges:,} edges": partial(reading, edges) for edges in (10**5, 10**6)},
    **{f"All modes, {name}": partial(modes, name) for name in ("power.gml", "as20000102.txt")},
    "Bounds, 100 x 100 grid": bounds,
    "tune_weights, karate club": tuning,
    "lsqctrl --help": partial(command, "--help"),
    "lsqctrl demo": partial(command, "demo"),
}


def with_peak(name):
    try:
        finding = JOBS[name]()
    except pytest.skip.Exception as absent:
        return f"skipped: {absent}"
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return finding if name.startswith("lsqctrl") else f"{finding}; peak {peak:.0f} MB"


def run():
    for name in JOBS:
        # A child inherits its parent's peak, so it is started from a small server.
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
            print(f"{name:<30}{fresh.submit(with_peak, name).result()}", flush=True)
