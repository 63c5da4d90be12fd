"""Distributed DC state estimation on the IEEE 14-bus grid, with data from PYPOWER.

Each bus measures its own injection and its own angle, and talks along the power lines. One meter
is then spoilt, and Huber's loss is used to resist it. Needs ``pip install pypower``.
"""

import networkx as nx
import numpy as np
from pypower.case14 import case14

import lsqctrl as lc

case = case14()
buses, angles = case["bus"][:, 0].astype(int), np.radians(case["bus"][:, 8])
grid = nx.Graph((int(a), int(b), {"susceptance": 1 / x}) for a, b, _, x in case["branch"][:, :4])
B = nx.laplacian_matrix(grid, buses.tolist(), weight="susceptance").toarray()

H, sigma = np.vstack([B, np.eye(14)]), np.repeat([0.01, 0.002], 14)
z = H @ angles + sigma * np.random.default_rng(0).standard_normal(28)


def estimate(z, huber=None):
    """The worst error in any bus's estimate of any angle, in degrees, and the rounds taken."""
    problem = lc.Problem(H, z, owners=np.tile(buses, 2), weights=sigma**-2).whitened()
    solution = lc.solve(lc.Flow(problem, grid, alpha=1), tol=1e-6, huber=huber)
    assert solution.converged, solution.message
    return np.degrees(np.abs(problem.restore(solution.x) - angles).max()), solution.rounds


spoilt = z + 0.1 * (np.arange(28) == 20)
for name, (error, rounds) in {
    "sound meters": estimate(z),
    "one spoilt meter": estimate(spoilt),
    "the same, with Huber's loss": estimate(spoilt, huber=2),
}.items():
    print(f"{name:<28} within {error:.3f} degrees, after {rounds:,} rounds")
