"""Run on three ranks: make each call in a file of calls, and save what came of it on each rank."""

import pickle
import sys
from pathlib import Path

from mpi4py import MPI

import lsqctrl as lc
from lsqctrl.simulation.mpi import halo

world, folder = MPI.COMM_WORLD, Path(sys.argv[1])
messages = []


class Spy:
    """A communicator that notes where states are sent, and how many numbers."""

    def __init__(self, comm):
        self._comm = comm

    def __getattr__(self, name):
        return getattr(self._comm, name)

    def Send_init(self, buffer, rank):
        messages.append((rank, len(buffer)))
        return self._comm.Send_init(buffer, rank)


class CountedHalo(halo.Halo):
    exchanges = 0

    def __init__(self, team, *arguments):
        comm, team.comm = team.comm, Spy(team.comm)
        super().__init__(team, *arguments)
        team.comm = comm

    def mix(self, x):
        CountedHalo.exchanges += 1
        return super().mix(x)


sys.modules[lc.solve_mpi.__module__].Halo = CountedHalo
results = {}
for name, calls in pickle.loads((folder / "calls").read_bytes()).items():
    messages.clear()
    CountedHalo.exchanges = 0
    options = calls[world.rank]
    if options.pop("alone", False):
        options["comm"] = MPI.COMM_SELF
    try:
        found = lc.solve_mpi(**options)
    except (TypeError, ValueError) as error:
        found = error
    results[name] = found, list(messages), CountedHalo.exchanges
(folder / f"rank{world.rank}").write_bytes(pickle.dumps(results))
