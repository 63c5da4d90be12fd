"""``fast_flow`` and ``solve`` to the answer on a million nodes, and the cost of a jacobi step."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import sparse

import lsqctrl as lc
from tests.benchmarks.scale import timed
from tests.benchmarks.speed import time_per_step
from tests.cases import grid, random_problem

TOLERANCE = 1e-6


def four_regular(N, seed=0):
    """Two random rings through all nodes. The few edges that they share count once."""
    rng = np.random.default_rng(seed)
    rings = np.array([rng.permutation(N), rng.permutation(N)], dtype=np.int32)
    arcs = rings.ravel(), np.roll(rings, 1, axis=1).ravel()
    one_way = sparse.csr_array((np.ones(2 * N), arcs), shape=(N, N))
    return (one_way + one_way.T).sign()


def to_the_answer(N):
    problem, graph = random_problem(N, 3), four_regular(N)
    choosing, flow = timed(lambda: lc.fast_flow(problem, graph))
    solving, solution = timed(lambda: lc.solve(flow, tol=TOLERANCE, progress=False))
    error = np.abs(solution.estimates - np.linalg.lstsq(problem.H, problem.z)[0]).max()
    assert error <= 1.1 * TOLERANCE  # Whitening changes these data by a few percent at most.
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    times = f"fast_flow {choosing:.3g} s, solve {solving:.3g} s"
    return f"{times}, {solution.rounds} rounds; peak {peak:.0f} MB"


def step_costs(side, form):
    flow = lc.Flow(random_problem(side**2, 3), grid(side), alpha=1, form=form)
    jacobi, proximal = (
        time_per_step(flow.sample(0.01, method), 100)[0] for method in ("jacobi", "proximal")
    )
    return f"{1e3 * jacobi:.3g} ms, {jacobi / proximal:.2f} x a proximal one (at most 1.3)"


def run(nodes=1_000_000, side=317):
    # A child inherits its parent's peak, so it is started from a small server.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
        finding = fresh.submit(to_the_answer, nodes).result()
    print(f"{f'4-regular, {nodes:,} nodes':<38}{finding}", flush=True)
    for form in ("ahu", "pi"):
        job = f"A jacobi step, {form}, {side} x {side} grid"
        print(f"{job:<38}{step_costs(side, form)}", flush=True)
