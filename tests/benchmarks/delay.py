"""The delay margin, beside a bisection on python-control's Padé models."""

import time

import control as ct
import networkx as nx
import numpy as np
import pytest

import lsqctrl as lc
from tests import textbook_delay
from tests.benchmarks.speed import best_time
from tests.cases import random_problem, real_case

ORDER, HALVINGS = 3, 17  # Enough for four digits.


def run():
    print(f"{'Delay margin':<34}{'ours, ms':>10}{'baseline':>10}{'ratio':>9}")
    _row("69 states", random_problem(12, 3), nx.random_regular_graph(3, 12, seed=0))
    try:
        table, links, _ = real_case({"case": "intel"})
    except pytest.skip.Exception as absent:
        print(f"Intel: skipped, as {absent}")
        return
    _row("Intel", lc.read_problem(table, intercept=True).whitened(), lc.read_graph(links))


def _row(job, problem, graph):
    flow = lc.Flow(problem, graph, alpha=1, form="pi")
    ours, margin = best_time(lambda: lc.max_delay(flow))
    now, late = textbook_delay.reduced_split(problem, graph, 1, "pi")
    start = time.perf_counter()
    np.testing.assert_allclose(margin, _bisection(now, late), rtol=1e-3)
    theirs = time.perf_counter() - start
    print(f"{job:<34}{1e3 * ours:>10.0f}{1e3 * theirs:>10.0f}{theirs / ours:>9.1f}", flush=True)


def _bisection(now, late):
    """Only the states that are sent get a model of the delay."""
    sent = np.abs(late).max(axis=0) > 1e-12
    one = np.eye(sent.sum())
    plant = ct.ss(now, late[:, sent], np.eye(len(now))[sent], 0)
    low, high = 0.0, 1.0
    for _ in range(HALVINGS):
        delay = (low + high) / 2
        line = ct.tf2ss(*ct.pade(delay, ORDER))
        lines = ct.ss(*(np.kron(one, M) for M in (line.A, line.B, line.C, line.D)))
        stable = ct.poles(ct.feedback(plant, lines, sign=1)).real.max() < 0
        low, high = (delay, high) if stable else (low, delay)
    return (low + high) / 2
