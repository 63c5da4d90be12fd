"""One task over many chunks: in this process, on an executor, or on a Dask cluster."""

import importlib.util
import operator
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import closing
from typing import Any

import numpy as np

from lsqctrl.base.arrays import FloatArray
from lsqctrl.base.progress import progress_bar
from lsqctrl.base.text import counted, listing

Task = Callable[[FloatArray], FloatArray]
Finished = Iterator[tuple[int, FloatArray]]

_CHUNKS = 32  # Enough to share out evenly and to move a progress bar.
_SMALLEST_CHUNK = 4
_LARGEST_CHUNK = 1000
_CHUNK_WORK = 5e9  # Multiplications between two moves of the progress bar: half a second.

#: In a worker: the task that it was last sent, by its token.
_held: dict[str, Task] = {}


def is_open(executor: Any) -> bool:
    """Whether an executor still takes work."""
    if _is_dask(executor):
        return bool(executor.status == "running")
    try:
        executor.submit(int).cancel()
    except RuntimeError:
        return False
    return True


def map_chunks(
    task: Task,
    values: FloatArray,
    executor: Any,
    name: str,
    progress: bool | None,
    *,
    unit: str = "dwell",
    work: float | None = None,
) -> FloatArray:
    """Apply ``task`` to chunks of the rows of ``values``, and join the rows that it returns.

    The chunks are the same wherever they run, unless the ``work`` of one row is given, in
    multiplications. Then costly rows go singly, and in this process cheap ones go in bulk.
    """
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError("executor must be a concurrent.futures executor or a Dask Client.")
    size = int(np.clip(-(-len(values) // _CHUNKS), _SMALLEST_CHUNK, _LARGEST_CHUNK))
    if work is not None:
        brief = int(np.clip(_CHUNK_WORK / work, 1, _LARGEST_CHUNK))
        size = brief if executor is None else min(size, brief)
    chunks = [values[start : start + size] for start in range(0, len(values), size)]
    run: Any = _here if executor is None else _on_dask if _is_dask(executor) else _on_executor
    results = [values[:0]] * len(chunks)
    with (
        progress_bar(len(values), name, unit, progress) as bar,
        closing(run(task, chunks, executor)) as finished,
    ):
        for k, result in finished:
            results[k] = result
            bar.update(len(result))
    return np.concatenate(results) if results else values[:0]


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "scatter")


def _here(task: Task, chunks: Sequence[FloatArray], _: None) -> Finished:
    yield from enumerate(map(task, chunks))


def _on_dask(task: Task, chunks: Sequence[FloatArray], client: Any) -> Finished:
    from distributed import as_completed

    if not is_open(client):
        raise RuntimeError("The Dask client is closed. Pass one that is running, or no executor.")
    _require_package(client)
    # Scattered data would die with its worker. A result can be made again by the scheduler.
    shipped = client.submit(_same, task, pure=False)
    pending = [client.submit(operator.call, shipped, chunk, pure=False) for chunk in chunks]
    position = {future.key: k for k, future in enumerate(pending)}
    try:
        for future in as_completed(pending, loop=client.loop):
            yield position[future.key], _result(future)
    finally:
        if is_open(client):
            client.cancel([shipped, *pending])


def _require_package(client: Any) -> None:
    """A worker that cannot unpickle a task may never answer, so ask each in plain words."""
    found = client.run(importlib.util.find_spec, "lsqctrl", on_error="ignore")
    if lacking := [worker for worker, spec in found.items() if spec is None]:
        raise RuntimeError(
            f"lsqctrl is not installed on {counted(len(lacking), 'Dask worker')} "
            f"({listing(lacking, 3)}). Install it on the scheduler and on every worker."
        )


def _result(future: Any) -> Any:
    try:
        return future.result()
    except futures.CancelledError:
        raise futures.CancelledError(
            "Part of the work was cancelled, as happens when an executor or a cluster is shut down "
            "or restarted. Run it again."
        ) from None


def _same(task: Task) -> Task:
    return task


def _on_executor(task: Task, chunks: Sequence[FloatArray], executor: Any) -> Finished:
    """Send the task with the first chunks, and again only to a worker that turns out to lack it.

    Few chunks are in flight at a time, so that an interrupt has little to wait for.
    """
    token = uuid.uuid4().hex
    window = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    waiting = [(k, task if k < window else None) for k in reversed(range(len(chunks)))]
    running: dict[Any, int] = {}
    try:
        while waiting or running:
            while waiting and len(running) < window:
                k, load = waiting.pop()
                running[executor.submit(_run_held, token, load, chunks[k])] = k
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                k = running.pop(future)
                if (result := _result(future)) is None:
                    waiting.append((k, task))
                else:
                    yield k, result
    finally:
        for future in running:
            future.cancel()
        _held.pop(token, None)


def _run_held(token: str, task: Task | None, chunk: FloatArray) -> FloatArray | None:
    if task is not None:
        _held.clear()
        _held[token] = task
    task = task or _held.get(token)
    return None if task is None else task(chunk)
