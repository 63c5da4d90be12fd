"""Rounds of exchange from x = 0 to within 1e-6, against tvopt's methods tuned on a grid."""

from functools import partial
from itertools import product

import numpy as np

import lsqctrl as lc
from tests.benchmarks import peers
from tests.cases import KARATE, PATH, A, random_problem

TOLERANCE = 1e-6


def fewest_rounds(problem, runs, horizon):
    """Take the run that is closest at the horizon, and bisect for when it is close enough."""

    def error(run, rounds):
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.abs(run(rounds) - problem.solution).max(), nan=np.inf)

    best = min(runs, key=lambda run: error(run, horizon))
    low, high = 1, horizon
    while error(best, high) > TOLERANCE:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if error(best, middle) > TOLERANCE else (low, middle)
    return high


def run():
    print(f"{'Rounds to 1e-6':<22}{'ours':>6}{'EXTRA':>7}{'ADMM':>6}")
    cases = {"Example 1": (A, PATH), "Karate club, m=3": (random_problem(34, 3), KARATE)}
    for name, (problem, graph) in cases.items():
        solution = lc.solve(lc.tune_sampled(lc.Flow(problem, graph, form="pi")), tol=TOLERANCE)
        assert np.abs(solution.x - problem.solution).max() <= TOLERANCE
        stated = peers.tvopt_problem(problem, graph)
        steps = [partial(peers.extra, stated, step) for step in np.geomspace(0.02, 0.3, 40)]
        settings = product(np.geomspace(0.1, 3, 20), (0.5, 0.8, 0.9, 0.95, 0.99))
        penalties = [partial(peers.admm, stated, *setting) for setting in settings]
        extra, admm = fewest_rounds(problem, steps, 400), fewest_rounds(problem, penalties, 100)
        print(f"{name:<22}{solution.rounds:>6}{extra:>7}{admm:>6}", flush=True)
