"""The hospital's log, beside a dense exponential for each slot; and a log ten times as long."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import lsqctrl as lc
from tests import textbook
from tests.analysis.logs.cases import hospital
from tests.cases import random_problem

SLOT, SAMPLED_SLOTS = 0.1, 40


def case(repeats):
    """The log with m=3, some times over. Each repeat shuffles the nodes, to give new graphs."""
    log, rng = hospital()[1], np.random.default_rng(0)
    graphs, N = log.graphs, len(log.nodes)
    names = [np.arange(N)] + [rng.permutation(N) for _ in range(repeats - 1)]
    edge_lists = [np.sort(name[edges], axis=1) for name in names for edges in graphs.edge_lists]
    order = np.concatenate([graphs.order + k * len(graphs.edge_lists) for k in range(repeats)])
    longer = replace(graphs, edge_lists=edge_lists, order=order)
    return random_problem(N, 3), longer, np.tile(log.dwell / log.slot * SLOT, repeats)


def dense_seconds():
    """A user's loop over all slots, timed on a sample. Building the matrices is not timed."""
    problem, graphs, dwell = case(1)
    visits = np.random.default_rng(0).choice(len(dwell), SAMPLED_SLOTS, p=dwell / dwell.sum())
    matrices = [textbook.flow(problem, graphs[k], alpha=1)[0] for k in visits]
    product, start = np.eye(len(matrices[0])), time.process_time()
    for M in matrices:
        product = linalg.expm(SLOT * M) @ product
    return (time.process_time() - start) * dwell.sum() / SLOT / SAMPLED_SLOTS


JOBS = {
    "rate": lambda flow: lc.analyze(flow).rate,
    "whole report": lambda flow: str(lc.analyze(flow)),
    "rate and ripple": lambda flow: lc.analyze(flow).ripple,
    "simulate": lambda flow: lc.simulate(flow, np.linspace(0, flow.cycle, 1001)),
}


def measured(job, repeats):
    """Seconds of CPU from the graphs to the answer, and the process's peak memory in MB."""
    problem, graphs, dwell = case(repeats)
    JOBS[job](lc.SwitchedFlow(problem, graphs[:3], dwell[:3], alpha=1))  # Loads the modules.
    start = time.process_time()
    JOBS[job](lc.SwitchedFlow(problem, graphs, dwell, alpha=1))
    seconds = time.process_time() - start
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def in_a_fresh_process(job, repeats):
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
        return fresh.submit(measured, job, repeats).result()


def run():
    try:
        baseline = dense_seconds()
    except pytest.skip.Exception as absent:
        print(f"The hospital's log is skipped: {absent}")
        return
    print(f"{'The hospital, m=3':<34}{'ours, s':>10}{'baseline':>10}{'ratio':>9}{'peak, MB':>10}")
    for job in ("rate", "whole report"):
        seconds, peak = in_a_fresh_process(job, 1)
        figures = f"{seconds:>10.3g}{baseline:>10.0f}{baseline / seconds:>9.0f}{peak:>10.0f}"
        print(f"{job:<34}{figures}", flush=True)
    print(f"{'Ten times as long':<34}{'ours, s':>10}{'once, s':>10}{'ratio':>9}{'peak, MB':>10}")
    for job in ("rate", "rate and ripple", "simulate"):
        (once, _), (seconds, peak) = (in_a_fresh_process(job, repeats) for repeats in (1, 10))
        print(
            f"{job:<34}{seconds:>10.3g}{once:>10.3g}{seconds / once:>9.1f}{peak:>10.0f}", flush=True
        )
