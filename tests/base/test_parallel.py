import multiprocessing
import os
import pickle
import signal
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import lsqctrl as lc
from tests.cases import G1, G2, C

SWITCHED = lc.SwitchedFlow(C, [G1, G2], 1)
DWELLS = np.geomspace(0.01, 10, 200)


@pytest.fixture(scope="module")
def alone():
    sweep = lc.period_sweep(SWITCHED, DWELLS)
    return sweep.rate, sweep.ripple


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_processes_give_the_same_results(alone):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        sweep = lc.period_sweep(SWITCHED, DWELLS, executor=pool)
        np.testing.assert_allclose([sweep.rate, sweep.ripple], alone, rtol=1e-10)


def test_chunks_are_sent_and_the_pieces_once_a_worker(alone):
    calls = []

    class Recording(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            calls.append(arguments)
            return super().submit(function, *arguments)

    with Recording(2) as pool:
        sweep = lc.period_sweep(SWITCHED, DWELLS, executor=pool)
    assert len(calls) < len(DWELLS) / 5
    assert sum(any(map(callable, arguments)) for arguments in calls) == 2
    np.testing.assert_allclose(sweep.ripple, alone[1], rtol=1e-10)  # After the pool has closed.


def test_a_dask_cluster_gives_the_same_results(client, alone):
    sweep = lc.period_sweep(SWITCHED, DWELLS, executor=client)
    np.testing.assert_allclose([sweep.rate, sweep.ripple], alone, rtol=1e-10)


def test_a_sweep_outlives_a_killed_worker(client, alone, monkeypatch):
    submit, submitted = client.submit, []

    def submit_then_kill(*arguments, **options):
        submitted.append(submit(*arguments, **options))
        if len(submitted) == 10:  # Kill the worker that holds the pieces, with chunks under way.
            submitted[1].result()
            (holder, *_), processes = (
                client.who_has(submitted[:1])[submitted[0].key],
                client.run(os.getpid),
            )
            os.kill(processes[holder], signal.SIGKILL)
        return submitted[-1]

    monkeypatch.setattr(client, "submit", submit_then_kill)
    np.testing.assert_allclose(
        lc.period_sweep(SWITCHED, DWELLS, executor=client).rate, alone[0], 1e-10
    )
    assert len(submitted) > 10


def test_what_is_no_executor_is_refused():
    with pytest.raises(TypeError, match="executor"):
        lc.period_sweep(SWITCHED, DWELLS, executor=4)


def test_a_sweep_made_on_an_executor_can_be_pickled(alone):
    with ThreadPoolExecutor(2) as pool:
        copy = pickle.loads(pickle.dumps(lc.period_sweep(SWITCHED, DWELLS, executor=pool)))
    np.testing.assert_allclose([copy.rate, copy.ripple], alone, rtol=1e-10)


def test_a_worker_without_the_package_is_named(client, monkeypatch):
    run = client.run
    monkeypatch.setattr(client, "run", lambda find, _, **options: run(find, "absent", **options))
    with pytest.raises(RuntimeError, match=r"lsqctrl is not installed on \d Dask worker"):
        lc.period_sweep(SWITCHED, DWELLS, executor=client)


def test_cancelled_work_gets_a_clear_error(client, monkeypatch):
    submit = client.submit

    def submit_and_cancel(function, *arguments, **options):
        future = submit(function, *arguments, **options)
        if len(arguments) > 1:
            future.cancel()
        return future

    monkeypatch.setattr(client, "submit", submit_and_cancel)
    with pytest.raises(CancelledError, match="Run it again"):
        lc.period_sweep(SWITCHED, DWELLS, executor=client)
