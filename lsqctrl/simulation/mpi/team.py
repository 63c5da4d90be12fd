"""The ranks of one job: how they wait for each other, and how they fail together."""

import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Any, Self

import numpy as np

from lsqctrl.base.arrays import FloatArray

_LONG_YIELD = 1e-3  # Seconds. After one this long, another program is sharing the core.
_NAPS = 200  # Waits that sleep, before yielding is tried again.
_NAP_SECONDS = 1e-5
_yield_core = getattr(os, "sched_yield", lambda: None)


def mpi() -> Any:
    """The module ``mpi4py.MPI``, whose import starts MPI."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ImportError(
            "Solving across processes needs mpi4py and an MPI library: pip install "
            '".[mpi]" (or pip install mpi4py), and pip install mpich if you have no MPI.'
        ) from error
    return MPI


class Team:
    """A private copy of a communicator, for use in a ``with`` block on every rank.

    An error inside `together` is raised on every rank. Any other would leave the rest waiting for
    ever, so it ends the whole job.
    """

    def __init__(self, comm: Any = None) -> None:
        self._mpi = mpi()
        comm = self._mpi.COMM_WORLD if comm is None else comm
        if not isinstance(comm, self._mpi.Intracomm) or comm == self._mpi.COMM_NULL:
            raise TypeError(f"comm must be an mpi4py communicator, but got {comm!r:.60}.")
        self.comm = comm.Dup()
        self.rank: int = comm.rank
        self.size: int = comm.size
        self._shared_error: BaseException | None = None
        self._naps_left = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is not None and error is not self._shared_error and self.size > 1:
            if not isinstance(error, KeyboardInterrupt):
                print(f"Rank {self.rank} failed, which ends the job:", file=sys.stderr)
                traceback.print_exception(error)
                sys.stderr.flush()
            self.comm.Abort(1)
        self.comm.Free()

    @contextmanager
    def together(self, *, name_rank: bool = True) -> Iterator[None]:
        """Raise on every rank the first error of any. The block itself must not communicate."""
        own, report = None, None
        try:
            yield
        except Exception as error:
            kind = next((k for k in (TypeError, ValueError) if isinstance(error, k)), RuntimeError)
            own, report = error, (kind, repr(error) if kind is RuntimeError else str(error))
        for rank, found in enumerate(self.comm.allgather(report)):
            if found:
                kind, text = found
                named = name_rank and self.size > 1
                self._shared_error = kind(f"On rank {rank}: {text}" if named else text)
                raise self._shared_error from own

    def wait(self, requests: list[Any]) -> None:
        """Complete some requests, and meanwhile leave the core to others.

        MPI's own wait spins, which with more ranks than cores starves the one that is waited for.
        Yielding cures that, but loses a whole time slice to any other busy program. A nap does not.
        """
        while not self._mpi.Request.Testall(requests):
            if self._naps_left:
                self._naps_left -= 1
                time.sleep(_NAP_SECONDS)
                continue
            start = time.perf_counter()
            _yield_core()
            if time.perf_counter() - start > _LONG_YIELD:
                self._naps_left = _NAPS

    def largest(self, values: FloatArray) -> FloatArray:
        """The greatest of each entry over the ranks, with NaN taken as infinite."""
        result = np.where(np.isnan(values), np.inf, values)
        self.wait([self.comm.Iallreduce(self._mpi.IN_PLACE, result, self._mpi.MAX)])
        return result

    def total(self, values: FloatArray) -> FloatArray:
        """The sum over the ranks. One of them adds, so that all see the same rounding."""
        terms = np.ascontiguousarray(values, dtype=float)
        result = np.empty_like(terms)
        self.wait([self.comm.Ireduce(terms, result)])
        self.wait([self.comm.Ibcast(result)])
        return result
