"""Measurements that change, beside python-control's forced_response on a ready model."""

import control as ct
import networkx as nx
import numpy as np

import lsqctrl as lc
from tests.benchmarks.speed import compare
from tests.cases import random_problem


def run():
    print(f"{'Tracking, 54 nodes, m=3':<34}{'ours, ms':>10}{'baseline':>10}{'ratio':>9}")
    graph = nx.random_geometric_graph(54, 0.3, seed=0)
    flow = lc.Flow(random_problem(54, 3), graph, alpha=1, form="pi")
    for model, name in ((flow, "continuous"), (flow.sample(0.01, "proximal"), "sampled")):
        for count in (744, 20_000):
            ours, theirs = _times(model, count)
            job = f"{name}, {count:,} times"
            print(
                f"{job:<34}{1e3 * ours:>10.4g}{1e3 * theirs:>10.4g}{theirs / ours:>9.1f}",
                flush=True,
            )


def _times(flow, count):
    times = np.arange(count) * (flow.dt or 10.0)
    z, system = np.random.default_rng(0).standard_normal((54, count)), flow.error_system()
    return compare(
        lambda: lc.simulate(flow, times, z=z).outputs,
        lambda: ct.forced_response(system, times, z).outputs,
        atol=1e-8,
    )
