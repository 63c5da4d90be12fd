"""The rate under loss, beside the eigenvalues of the Kronecker matrix; and the noise floor."""

import time

import control as ct
import networkx as nx
import numpy as np
import pytest

import lsqctrl as lc
from tests import textbook
from tests.benchmarks.speed import best_time, compare
from tests.cases import random_problem, real_case

STEP, LOSS = 0.1, 0.3


def run():
    print(f"{'Loss and noise':<34}{'ours, ms':>10}{'baseline':>10}{'ratio':>9}")
    # The Kronecker matrix of 69 states takes about a minute, and that of 306 would fill 70 GB.
    _row("rate under loss, 69 states", *_rate(12))
    _row("noise floor, 597 states", *_noise(100))
    try:
        table, links, _ = real_case({"case": "intel"})
    except pytest.skip.Exception as absent:
        print(f"Intel: skipped, as {absent}")
        return
    problem = lc.read_problem(table, intercept=True).whitened()
    flow = lc.Flow(problem, lc.read_graph(links), alpha=1, form="pi").sample(STEP)
    _row("Intel, rate under loss", best_time(lambda: lc.analyze(flow.lossy(LOSS)).rate)[0])
    _row("Intel, max_loss", best_time(lambda: lc.max_loss(flow, progress=False))[0])


def _row(job, ours, theirs=None):
    baseline = f"{1e3 * theirs:>10.0f}{theirs / ours:>9.1f}" if theirs else ""
    print(f"{job:<34}{1e3 * ours:>10.0f}{baseline}", flush=True)


def _rate(N):
    problem, graph = random_problem(N, 3), nx.random_regular_graph(3, N, seed=0)
    flow = lc.Flow(problem, graph, alpha=1, form="pi").sample(STEP)

    def step(edges):
        up = nx.empty_graph(N)
        up.add_edges_from(edges)
        return textbook.without_sums(textbook.step(problem, up, STEP, "euler", 1, "pi")[0], 3)

    def kronecker():
        alone = step([])
        links = [step([edge]) - alone for edge in graph.edges]
        mean = alone + (1 - LOSS) * sum(links)
        T = np.kron(mean, mean) + LOSS * (1 - LOSS) * sum(np.kron(F, F) for F in links)
        return -np.log(np.abs(np.linalg.eigvals(T)).max()) / (2 * STEP)

    ours, rate = best_time(lambda: lc.analyze(flow.lossy(LOSS)).rate)
    start = time.perf_counter()
    np.testing.assert_allclose(rate, kronecker(), rtol=1e-6)
    return ours, time.perf_counter() - start


def _noise(N):
    """The baseline's model is ready, and building it is not timed."""
    flow = lc.Flow(random_problem(N, 3), nx.random_regular_graph(4, N, seed=0), alpha=1)
    system = flow.error_system()

    def lyapunov():
        X = ct.lyap(system.A, system.B @ system.B.T, method="scipy")
        return np.sqrt(np.diag(system.C @ X @ system.C.T))

    return compare(lambda: lc.noise_floor(flow, 1).std.ravel(), lyapunov, rtol=1e-6)
