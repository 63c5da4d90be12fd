"""Rounds of exchange from x = 0 to within 1e-6, against tvopt's ADMM tuned on a grid."""

import time
import warnings
from functools import partial
from itertools import product

import networkx as nx
import numpy as np

import lsqctrl as lc
from tests.benchmarks import peers
from tests.cases import HAVE_DATA, KARATE, PATH, A, data, random_problem

TOLERANCE = 1e-6
ADMM_NODES = 300  # tvopt loops over nodes in Python, and holds a dense adjacency matrix.


def scale(problem):
    return max(1, np.abs(problem.solution).max())


def fewest_rounds(problem, runs, horizon):
    """Take the run that is closest at the horizon, and bisect for when it is close enough."""

    def error(run, rounds):
        with np.errstate(all="ignore"):
            off = np.abs(run(rounds) - problem.solution).max() / scale(problem)
        return np.nan_to_num(off, nan=np.inf)

    best = min(runs, key=lambda run: error(run, horizon))
    low, high = 1, horizon
    while error(best, high) > TOLERANCE:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if error(best, middle) > TOLERANCE else (low, middle)
    return high


def our_rounds(flow):
    solution = lc.solve(flow, tol=TOLERANCE)
    assert np.abs(solution.x - flow.problem.solution).max() <= TOLERANCE * scale(flow.problem)
    return solution.rounds


def admm_rounds(problem, graph, horizon, penalties=20, relaxations=(0.5, 0.8, 0.9, 0.95, 0.99)):
    """An iteration of ADMM sends one vector each way on each link, as a step of pi does."""
    stated = peers.tvopt_problem(problem, graph)
    typical = np.mean(problem.H**2)
    settings = product(typical * np.geomspace(0.1, 10, penalties), relaxations)
    return fewest_rounds(problem, [partial(peers.admm, stated, *s) for s in settings], horizon)


def small_cases():
    yield "Example 1", A, PATH
    yield "Example 1, whitened", A.whitened(), PATH
    yield "Karate club", random_problem(34, 3), KARATE
    if HAVE_DATA:
        problem = lc.read_problem(data("cases/intel_readings.csv"), intercept=True).whitened()
        yield "Intel network, whitened", problem, lc.read_graph(data("cases/intel_links.csv"))


def large_cases():
    for name in ("Cogentco.graphml", "power.gml", "as20000102.txt") if HAVE_DATA else ():
        graph = lc.read_graph(next(data("").rglob(name)))
        yield name, nx.Graph(graph.edges())
    yield "100 x 100 grid", nx.convert_node_labels_to_integers(nx.grid_2d_graph(100, 100))
    yield "Random tree of 300", nx.random_labeled_tree(300, seed=0)
    yield "Barabasi-Albert, 50,000", nx.barabasi_albert_graph(50_000, 2, seed=0)


def run():
    warnings.filterwarnings("ignore", "tune_sampled used up its budget")
    warnings.simplefilter("ignore", lc.FileNotice)
    print(f"{'Rounds to 1e-6':<26}{'fast_flow':>10}{'tuned':>7}{'tuning':>9}{'ADMM':>6}")
    for name, problem, graph in small_cases():
        print(row(name, problem, graph), f"{admm_rounds(problem, graph, 100):>5}", flush=True)
    for name, graph in large_cases():
        problem = random_problem(len(graph), 3)
        within_reach = len(graph) <= ADMM_NODES
        admm = admm_rounds(problem, graph, 300, 7, (0.9, 0.99)) if within_reach else "-"
        print(row(name, problem, graph), f"{admm:>5}", flush=True)


def row(name, problem, graph):
    fast, began = our_rounds(lc.fast_flow(problem, graph)), time.perf_counter()
    try:
        tuned = lc.tune_sampled(lc.Flow(problem, graph, form="pi", weight=None), method="jacobi")
    except lc.OutOfReachError:
        return f"{name:<26}{fast:>10}{'too large':>16}"
    seconds = time.perf_counter() - began
    return f"{name:<26}{fast:>10}{our_rounds(tuned):>7}{seconds:>7.0f} s"
