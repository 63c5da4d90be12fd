"""Start real MPI ranks that stay on this machine, under a time limit."""

import importlib.util
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cases import ROOT

# Plain mpiexec listens on every interface. This launcher, and these transports, use none.
_LAUNCHER = shutil.which("mpiexec.gforker", path=Path(sys.executable).parent)
_SETTINGS = {"UCX_TLS": "self,sm", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
AVAILABLE = bool(_LAUNCHER and importlib.util.find_spec("mpi4py"))


def on_ranks(count, *arguments, seconds=120):
    """Run Python with these arguments on each rank, and return the completed process."""
    if not AVAILABLE:
        pytest.skip("needs mpi4py and the mpich wheel")
    paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    line = [_LAUNCHER, "-n", str(count), sys.executable, *map(str, arguments)]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    environment = os.environ | _SETTINGS | {"PYTHONPATH": paths}
    with subprocess.Popen(line, env=environment, text=True, process_group=0, **streams) as job:
        try:
            printed = job.communicate(timeout=seconds)
        except BaseException:
            os.killpg(job.pid, signal.SIGKILL)
            raise
    return subprocess.CompletedProcess(line, job.returncode, *printed)
