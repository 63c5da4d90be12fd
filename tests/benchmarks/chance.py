"""The mean-square rate under jitter, beside the eigenvalues of its Kronecker matrix."""

import time
import tracemalloc

import numpy as np

import lsqctrl as lc
from tests import kronecker, textbook
from tests.benchmarks.speed import regular
from tests.cases import G1, G2, C, random_problem


def cpu_time(job, repeats):
    """The least CPU time of a job, and its answer."""
    timings = []
    for _ in range(repeats):
        start = time.process_time()
        answer = job()
        timings.append(time.process_time() - start)
    return min(timings), answer


def markov_flow(problem, graphs, dwell):
    return lc.SwitchedFlow(problem, graphs, dwell, form="pi", alpha=0.1).randomized(jitter=1)


def against_kronecker():
    """Building the baseline's two small matrices is not timed."""
    matrices = [textbook.without_sums(textbook.flow(C, g, 0.1, "pi")[0], 3) for g in (G1, G2)]
    ours, rate = cpu_time(lambda: lc.analyze(markov_flow(C, [G1, G2], 1.8)).rate, 20)
    theirs, expected = cpu_time(lambda: kronecker.markov_rate(matrices, 1.8, [[0, 1], [1, 0]]), 3)
    np.testing.assert_allclose(rate, expected, rtol=1e-7)
    return f"{ours:.3g} s against {theirs:.3g} s: {theirs / ours:.0f} times as fast"


def on_fifty_nodes(dwell):
    """The Kronecker matrix would take 250 GB, so there is no baseline."""
    flow = markov_flow(random_problem(50, 3), [regular(50, 1), regular(50, 2)], dwell)
    seconds, rate = cpu_time(lambda: lc.analyze(flow).rate, 2)
    tracemalloc.start()
    np.testing.assert_allclose(flow.error_system().rate(), rate, rtol=1e-6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.3g} s and {peak / 1e6:.0f} MB, for the rate {rate:.6g}"


def run():
    print("The rate in mean square, at jitter 1")
    print(f"{'Example 6, dwell 1.8':<24}{against_kronecker()}", flush=True)
    for dwell in (1, 0.1):
        print(f"{f'297 states, dwell {dwell:g}':<24}{on_fifty_nodes(dwell)}", flush=True)
