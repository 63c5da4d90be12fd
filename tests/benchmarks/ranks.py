"""The time of a round across MPI ranks: 1 against 2, and with one node a rank against DISROPT.

``run`` starts the ranks, each of which runs this module with the name of a job.
"""

import importlib.util
import json
import os
import sys
import time

import numpy as np

import lsqctrl as lc
from tests.cases import grid, random_problem
from tests.launch import AVAILABLE, on_ranks

RING = lc.Problem(np.r_[np.eye(3), np.ones((1, 3))], [1, 2, 3, 5])
_INSTALL = "pip install --no-deps disropt autograd cvxopt dill"


def run(side=317, rounds=2_000):
    if not AVAILABLE:
        print("MPI: skipped, as it needs mpi4py and the mpich wheel")
        return
    one, two = (measured(count, "mesh", side, rounds) for count in (1, 2))
    print(f"A round on a {side} x {side} grid: {1e3 * one:.3g} ms on 1 rank, ", end="")
    print(f"{1e3 * two:.3g} ms on 2, {one / two:.2f} x faster (goal 1.8)", flush=True)
    alone, pair = (measured(count, "mesh", 2, 10 * rounds) for count in (1, 2))
    node, message = (one - alone) / side**2, pair - alone
    print(f"A node costs {1e9 * node:.1f} ns, a round {1e6 * alone:.0f} us besides, ", end="")
    print(f"and its messages {1e6 * message:.0f} us more")
    print(f"Estimate: ranks are half idle at {pair / node:,.0f} nodes each", flush=True)
    ours = measured(4, "ring", 10 * rounds)
    print(f"A round on 4 ranks of one node: {1e6 * ours:.0f} us", flush=True)
    if not importlib.util.find_spec("disropt"):
        print(f"DISROPT: skipped. To compare: {_INSTALL}")
        return
    theirs = measured(4, "disropt_ring", rounds)
    print(f"DISROPT's gradient tracking: {1e6 * theirs:.0f} us, ", end="")
    print(f"{theirs / ours:.1f} x as long (floor 3, goal 10)", flush=True)


def measured(count, *job):
    done = on_ranks(count, "-m", "mpi4py", "-m", __name__, *job, seconds=900)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def time_per_round(world, take, rounds):
    """From the best of three short and three long runs, so that setting up cancels."""

    def seconds(count):
        world.Barrier()
        start = time.perf_counter()
        take(count)
        world.Barrier()
        return time.perf_counter() - start

    short, long = np.min([(seconds(rounds // 4), seconds(rounds)) for _ in range(3)], axis=0)
    return (long - short) / (rounds - rounds // 4)


def ours(world, problem, nodes, links, rounds):
    """With its looks at the error. The step is so short that the run never ends early."""
    H, z = problem.H[nodes], problem.z[nodes]

    def take(steps):
        found = lc.solve_mpi(H, z, links, owners=nodes, alpha=1, dt=1e-3, max_steps=steps)
        assert found.rounds == steps

    return time_per_round(world, take, rounds)


def mesh(world, side, rounds):
    nodes = np.array_split(np.arange(side**2), world.size)[world.rank]
    rows, far = grid(side)[nodes].nonzero()
    links = list(zip(nodes[rows].tolist(), far.tolist(), strict=True))
    return ours(world, random_problem(side**2, 3), nodes, links, rounds)


def ring(world, rounds):
    links = [(world.rank, (world.rank + turn) % 4) for turn in (1, -1)]
    return ours(world, RING, [world.rank], links, rounds)


class Yielding:
    """DISROPT spins while it waits. On few cores it is fair to let it give way, as ours does."""

    def __init__(self, comm):
        self._comm, self.Isend, self.Recv = comm, comm.Isend, comm.Recv

    def Iprobe(self, **options):
        arrived = self._comm.Iprobe(**options)
        if not arrived:
            os.sched_yield()
        return arrived


def disropt_ring(world, rounds):
    """Its two messages in a step could travel together, so a step counts as one round."""
    from disropt.agents import Agent
    from disropt.algorithms import GradientTracking
    from disropt.functions import QuadraticForm, Variable
    from disropt.problems import Problem

    h, z = RING.H[world.rank, :, None], RING.z[world.rank]
    neighbours = [(world.rank + turn) % 4 for turn in (1, -1)]
    agent = Agent(neighbours, list(neighbours), in_weights=dict.fromkeys(neighbours, 1 / 3))
    agent.communicator.comm = Yielding(world)
    agent.set_problem(Problem(QuadraticForm(Variable(3), h @ h.T / 2, -z * h)))

    def take(steps):
        tracking = GradientTracking(agent, np.zeros((3, 1)))
        tracking.run(steps, stepsize=0.05)
        return tracking.get_result().ravel()

    np.testing.assert_allclose(take(1_000), np.linalg.lstsq(RING.H, RING.z)[0], atol=1e-3)
    return time_per_round(world, take, rounds)


if __name__ == "__main__":
    from mpi4py import MPI

    name, *sizes = sys.argv[1:]
    job = {"mesh": mesh, "ring": ring, "disropt_ring": disropt_ring}[name]
    seconds = job(MPI.COMM_WORLD, *map(int, sizes))
    if MPI.COMM_WORLD.rank == 0:
        print(seconds)
