"""Each job beside the script that a competent user would write, in the same run."""

import time

import control as ct
import networkx as nx
import numpy as np
from scipy import sparse

import lsqctrl as lc
from tests import textbook
from tests.benchmarks import peers
from tests.cases import G1, G2, C, grid, random_problem


def best_time(job, budget=2.0):
    """The least of at least three timings, and the job's answer."""
    timings = []
    while len(timings) < 3 or (sum(timings) < budget and len(timings) < 200):
        start = time.perf_counter()
        answer = job()
        timings.append(time.perf_counter() - start)
    return min(timings), answer


def compare(ours, theirs, **tolerance):
    (our_time, our_answer), (their_time, their_answer) = best_time(ours), best_time(theirs)
    np.testing.assert_allclose(our_answer, their_answer, **tolerance)
    return our_time, their_time


def plant(problem, graph):
    """The baseline's model, without the conserved sums. Building it is not timed."""
    A = textbook.without_sums(textbook.flow(problem, graph)[0], problem.H.shape[1])
    return ct.ss(A, np.zeros((len(A), 1)), np.zeros((1, len(A))), 0)


def regular(N, seed=0):
    return nx.random_regular_graph(4, N, seed)


def verdict():
    problem, graph = random_problem(500, 3), regular(500)
    system = plant(problem, graph)
    return compare(
        lambda: lc.analyze(lc.Flow(problem, graph)).converges,
        lambda: ct.poles(system).real.max() < -1e-10,
    )


def rate_and_step():
    problem, graph = random_problem(200, 3), regular(200)
    system = plant(problem, graph)

    def ours():
        report = lc.analyze(lc.Flow(problem, graph))
        return report.rate, report.max_step

    def theirs():
        poles = ct.poles(system)
        return -poles.real.max(), np.min(-2 * poles.real / np.abs(poles) ** 2)

    return compare(ours, theirs, rtol=1e-6)


def sweep(problem, graphs, count):
    dwells, (first, second) = np.geomspace(0.01, 100, count), (plant(problem, g) for g in graphs)

    def rate(T):
        return -np.log(np.abs(np.linalg.eigvals(second.sample(T).A @ first.sample(T).A)).max()) / (
            2 * T
        )

    return compare(
        lambda: lc.period_sweep(lc.SwitchedFlow(problem, graphs, 1), dwells, progress=False).rate,
        lambda: [rate(T) for T in dwells],
        rtol=1e-6,
    )


def switched_run():
    example, times = lc.paper_example(6), np.linspace(0, 200, 4001)
    fields = [textbook.affine(*textbook.flow(C, graph)) for graph in (G1, G2)]
    system = ct.nlsys(lambda t, x, *_: fields[int(t / 0.5) % 2](t, x), None, inputs=0, states=30)
    start, accuracy = np.ravel([example.x0, example.v0]), {"rtol": 1e-8, "atol": 1e-10}
    return compare(
        lambda: lc.simulate(lc.SwitchedFlow(C, [G1, G2], 0.5), times, x0=example.x0, v0=1).states,
        lambda: ct.input_output_response(system, times, 0, start, solve_ivp_kwargs=accuracy).states,
        atol=1e-3,
    )


def time_per_step(flow, steps):
    """From two runs of different lengths, so that setting up cancels."""
    short, _ = best_time(lambda: lc.solve(flow, max_steps=steps, tol=1e-300, progress=False))
    long, answer = best_time(
        lambda: lc.solve(flow, max_steps=3 * steps, tol=1e-300, progress=False)
    )
    return (long - short) / (2 * steps), answer


def grid_step():
    adjacency, dt, steps = grid(317), 0.01, 100
    problem, I = random_problem(adjacency.shape[0], 3), sparse.eye_array(3)
    L = sparse.kron(sparse.csgraph.laplacian(adjacency), I, format="csr")
    gram = sparse.block_diag(problem.H[:, :, None] * problem.H[:, None, :])
    M = sparse.block_array([[-gram - L, -L], [L, None]])
    F = sparse.csr_array(sparse.eye_array(M.shape[0]) + dt * M)
    F.indices, F.indptr = F.indices.astype(np.int32), F.indptr.astype(np.int32)
    drive, state = dt * (problem.z[:, None] * problem.H).ravel(), np.zeros(M.shape[0])
    for _ in range(3 * steps):
        state = F @ state
        state[: len(drive)] += drive
    ours, solution = time_per_step(lc.Flow(problem, adjacency, alpha=1).sample(dt), steps)
    np.testing.assert_allclose(np.ravel([solution.x, solution.v]), state, atol=1e-10)
    return ours, best_time(lambda: F @ state)[0]


def extra_round():
    problem, graph = random_problem(1000, 3), regular(1000)
    flow, stated = (
        lc.Flow(problem, graph, alpha=1).sample(0.05),
        peers.tvopt_problem(problem, graph),
    )
    # The methods differ, so their answers are compared where both end: at the solution.
    np.testing.assert_allclose(peers.extra(stated, 0.03, 600), lc.solve(flow).x, atol=1e-4)
    short, long = (best_time(lambda n=n: peers.extra(stated, 0.03, n))[0] for n in (5, 15))
    return time_per_step(flow, 300)[0], (long - short) / 10


JOBS = [
    ("Verdict, N=500", verdict, 50, 300),
    ("Rate and largest step, N=200", rate_and_step, 0.6, 2),
    ("Rates at 1,000 dwells, Example 6", lambda: sweep(C, [G1, G2], 1000), 3, 10),
    (
        "Rates at 100 dwells, N=50",
        lambda: sweep(random_problem(50, 3), [regular(50), regular(50, 1)], 100),
        2,
        10,
    ),
    ("Switched run, 4,001 times", switched_run, 100, 1000),
    ("A step on a 317 x 317 grid", grid_step, 1.25, 2),
    ("A round at N=1,000", extra_round, 100, 500),
]


def run():
    print(f"{'Job':<34}{'ours, ms':>10}{'baseline':>10}{'ratio':>9}{'floor':>7}{'goal':>6}")
    for name, job, floor, goal in JOBS:
        ours, theirs = job()
        ratio = theirs / ours
        mark = "goal met" if ratio >= goal else "floor met" if ratio >= floor else "BELOW THE FLOOR"
        times = f"{1e3 * ours:>10.4g}{1e3 * theirs:>10.4g}"
        print(f"{name:<34}{times}{ratio:>9.1f}{floor:>7}{goal:>6}  {mark}", flush=True)
