"""Sensors on a ring each measure a magnetic field along one axis. A process holds one arc.

Run it as ``mpiexec -n 4 python across_processes.py``, or alone. It needs the ``mpi`` extra.
"""

import numpy as np
from mpi4py import MPI

import lsqctrl as lc

SENSORS, FIELD = 120, [18.0, 3.0, -45.0]


def reading(sensor):
    """One sensor's row and measurement, which no other process ever sees."""
    rng = np.random.default_rng(sensor)
    axis = rng.standard_normal(3)
    axis /= np.linalg.norm(axis)
    return axis, axis @ FIELD + rng.normal(0, 0.2)


world = MPI.COMM_WORLD
own = np.array_split(np.arange(SENSORS), world.size)[world.rank].tolist()
H, z = zip(*map(reading, own), strict=True)
links = [(sensor, (sensor + side) % SENSORS, 1.0) for sensor in own for side in (-1, 1)]

found = lc.solve_mpi(H, z, links, owners=own, alpha=0.5, dt=3, tol=1e-6)
if world.rank == 0:
    print(found)
