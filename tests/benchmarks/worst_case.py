"""Bounds for every switching signal, beside the same search with cvxpy as its solver."""

import time
import warnings
from unittest import mock

import cvxpy
import numpy as np
from scipy import sparse

import lsqctrl as lc
from lsqctrl.systems.worst_case.lmi import ProjectiveSolver
from tests.benchmarks.speed import best_time
from tests.cases import G1, G2, SOFT, STIFF, C, reference_rows
from tests.systems.worst_case.definitions import system_of


def run():
    _dwells()
    print()
    _radii()


def _dwells():
    pair = lc.SwitchedSystem([STIFF, SOFT], 1)
    jobs = {
        "Two oscillators, degree 2": (pair, 2),
        "Two oscillators, degree 6": (pair, 6),
        "Example 6, pi, alpha 0.1": (lc.SwitchedFlow(C, [G1, G2], 1, alpha=0.1, form="pi"), 2),
    }
    print(f"{'min_dwell':<28}{'lower':>10}{'upper':>10}{'ours, s':>10}{'cvxpy':>10}{'ratio':>9}")
    for name, job in jobs.items():
        ours, theirs, bounds = _both_solvers(*job)
        figures = f"{bounds.lower:>10.6g}{bounds.upper:>10.6g}{ours:>10.3g}{theirs:>10.3g}"
        print(f"{name:<28}{figures}{theirs / ours:>9.1f}", flush=True)


def _both_solvers(switched, degree):
    """The CPU time with our solver and with cvxpy's, and our bounds."""

    def timed():
        start = time.process_time()
        bounds = lc.min_dwell(switched, degree=degree, progress=False)
        return time.process_time() - start, bounds

    ours, bounds = timed()
    with mock.patch.object(ProjectiveSolver, "solve", _by_cvxpy):
        theirs, their_bounds = timed()
    np.testing.assert_allclose(bounds.upper, their_bounds.upper, rtol=2e-3)
    return ours, theirs, bounds


def _by_cvxpy(_, inequalities):
    """Maximise a common margin with Clarabel, the first matrix having a fixed trace."""
    y = cvxpy.Variable(1 + max(unknowns.max() for unknowns, _ in inequalities))
    margin, matrices = cvxpy.Variable(), []
    for unknowns, terms in inequalities:
        entries = sparse.csr_array(terms.reshape(len(terms), -1).T) @ y[unknowns]
        matrices.append(cvxpy.reshape(entries, terms.shape[1:], order="C"))
    identity = np.eye(matrices[0].shape[0])
    constraints = [M >> margin * identity for M in matrices]
    constraints.append(cvxpy.trace(matrices[0]) == len(identity))
    with warnings.catch_warnings(action="ignore"):
        cvxpy.Problem(cvxpy.Maximize(margin), constraints).solve(solver=cvxpy.CLARABEL)
    return y.value


def _radii():
    """The published cases, where they are at hand, and two shears whose radius is known."""
    cases = {"two shears": [[[1, 1], [0, 1]], [[1, 0], [1, 1]]]}
    for case in reference_rows("cases", "published"):
        if isinstance(case, dict) and case["kind"] == "jsr_discrete":
            cases[case["name"]] = case["matrices"]
    print(f"{'Joint spectral radius':<28}{'lower':>10}{'upper':>10}{'ours, s':>10}{'gap, %':>10}")
    for name, matrices in cases.items():
        system = system_of(matrices, 1)
        seconds, bounds = best_time(lambda system=system: lc.worst_rate(system, progress=False))
        least, most = np.exp([-bounds.upper, -bounds.lower])
        gap = 100 * (most / least - 1)
        print(f"{name:<28}{least:>10.6g}{most:>10.6g}{seconds:>10.3g}{gap:>10.2g}", flush=True)
