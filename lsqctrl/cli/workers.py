"""The processes, or the cluster, that a sweep runs on."""

import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, cast

from lsqctrl.cli.messages import tell

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_CONNECT_SECONDS = 10


def executor_for(jobs: int, scheduler: str | None) -> AbstractContextManager[Any]:
    """A Dask client, a pool of processes, or None for this process alone."""
    if scheduler is not None:
        return _client(scheduler)
    if jobs < 1:
        raise ValueError(f"--jobs must be 1 or more, but got {jobs}.")
    # More processes than cores would only cost memory.
    return _pool(min(jobs, max(os.cpu_count() or 1, 2))) if jobs > 1 else nullcontext()


def _client(address: str) -> AbstractContextManager[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            '--scheduler needs the dask extra: pip install ".[dask]", or pip install distributed.'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except OSError:
        raise ValueError(f"No Dask scheduler answers at {address}. Check the address.") from None
    if not client.nthreads():
        tell("note: The cluster has no workers yet; waiting for one.")
    return cast(AbstractContextManager[Any], client)


@contextmanager
def _pool(jobs: int) -> Iterator[ProcessPoolExecutor]:
    for name in _THREADS:  # Each worker has a core, and no more.
        os.environ.setdefault(name, "1")
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        # Workers inherit deafness to Ctrl-C, so that only this process answers it.
        on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            for _ in range(jobs):
                pool.submit(int)
        finally:
            signal.signal(signal.SIGINT, on_interrupt)
        yield pool
    except BrokenExecutor:
        raise ValueError("A worker was killed, perhaps for memory. Use fewer --jobs.") from None
    except BaseException:
        for worker in multiprocessing.active_children():
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        signal.signal(signal.SIGTERM, on_terminate)
