"""Studies of the dwell on a rota of three sparse graphs, beside the rates of a sweep alone."""

import networkx as nx
import numpy as np

import lsqctrl as lc
from tests.benchmarks.speed import best_time

DWELLS = np.geomspace(0.01, 20, 100)


def rota(alpha, seed=0):
    """The links of 40 sensors, dealt out among three graphs; they fit a plane."""
    rng = np.random.default_rng(seed)
    whole = nx.random_geometric_graph(40, 0.3, seed=seed)
    graphs = [nx.empty_graph(40) for _ in range(3)]
    for edge in whole.edges:
        graphs[rng.integers(3)].add_edge(*edge)
    H = np.array([[1, *whole.nodes[node]["pos"]] for node in whole])
    problem = lc.Problem(H, H @ [1, 2, 3] + 0.1 * rng.standard_normal(40)).whitened()
    return lc.SwitchedFlow(problem, graphs, 1, alpha=alpha, form="pi")


def run():
    print(f"{'The rota':<34}{'ours, ms':>10}{'rates':>10}{'times':>9}{'floor':>7}{'goal':>6}")
    light, heavy = rota(0.1), rota(1)
    rates, _ = best_time(lambda: lc.period_sweep(light, DWELLS, progress=False).rate)
    jobs = [
        ("A sweep, printed", lambda: str(lc.period_sweep(light, DWELLS, progress=False)), 2, 1.2),
        ("max_dwell", lambda: lc.max_dwell(heavy, 0.01, progress=False), 5, 2),
    ]
    for name, job, floor, goal in jobs:
        ours, _ = best_time(job)
        ratio = ours / rates
        mark = "goal met" if ratio <= goal else "floor met" if ratio <= floor else "PAST THE FLOOR"
        times = f"{1e3 * ours:>10.4g}{1e3 * rates:>10.4g}"
        print(f"{name:<34}{times}{ratio:>9.2f}{floor:>7}{goal:>6}  {mark}", flush=True)
