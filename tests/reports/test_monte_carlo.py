import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from pytest import approx
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import lsqctrl as lc
from tests import kronecker, textbook
from tests.cases import G1, G2, PATH, A, B, C

AHU = lc.SwitchedFlow(B, [G1, G2], 1)
WANDERING = AHU.randomized(jitter=1)
LOSSY = lc.Flow(A, PATH, alpha=1).sample(0.5, "jacobi").lossy(0.2)
COIN = np.full((2, 2), 0.5)


def within_sampling_error(samples, expected):
    return abs(samples.mean() - expected) < 3 * samples.std() / np.sqrt(len(samples))


@pytest.mark.parametrize(
    "flow",
    [
        WANDERING,
        AHU.randomized(transitions=COIN),
        lc.SwitchedFlow(B, [G1, G2], 1, alpha=1).sample(0.5, "jacobi").randomized(transitions=COIN),
        LOSSY,
    ],
    ids=repr,
)
def test_the_steady_mean_is_the_predicted_one(flow):
    times = np.arange(200, 500, 0.5) if flow.dt else np.linspace(100, 400, 1234)
    runs = lc.monte_carlo(flow, times, 16, seed=0)
    assert within_sampling_error(runs.error.mean(axis=1), runs.report.mean_error)
    assert runs.error.mean() == approx(runs.report.mean_error, rel=0.1)


def test_the_mean_follows_the_exact_second_moment():
    problem, x0 = lc.Problem(C.H, np.zeros(5)), np.arange(15.0)
    flow = lc.SwitchedFlow(problem, [G1, G2], 1.8, form="pi", alpha=0.1).randomized(jitter=1)
    runs = lc.monte_carlo(flow, [20], 100, x0=x0, seed=0)
    matrices = [textbook.flow(problem, graph, 0.1, "pi")[0] for graph in (G1, G2)]
    start = np.r_[np.outer(*2 * [np.r_[x0, 0 * x0]]).ravel(), np.zeros(900)]
    generator = sparse.csr_array(kronecker.markov_generator(matrices, 1.8, [[0, 1], [1, 0]]))
    moment = expm_multiply(20 * generator, start).reshape(2, 30, 30).sum(axis=0)
    assert within_sampling_error(runs.error[:, 0], moment.diagonal()[:15].sum())


@pytest.mark.parametrize("flow", [WANDERING, LOSSY], ids=repr)
def test_a_fresh_seed_is_kept_and_more_runs_only_add_rows(flow):
    few = lc.monte_carlo(flow, [0, 10], 3)
    more = lc.monte_carlo(flow, [0, 10], 6, seed=few.seed)
    assert np.array_equal(more.error[:3], few.error)
    assert len(set(more.error[:, 1])) == 6


def test_a_seed_gives_the_same_runs_in_processes_and_on_dask():
    def errors(executor):
        options = {"seed": 7, "executor": executor}
        return [lc.monte_carlo(flow, [1, 9], 9, **options).error for flow in (WANDERING, LOSSY)]

    here = errors(None)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_allclose(errors(pool), here, rtol=1e-12)
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # Even with no dashboard the scheduler answers HTTP, by default on a fixed port.
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        Client(cluster) as client,
    ):
        np.testing.assert_allclose(errors(client), here, rtol=1e-12)


def test_with_no_chance_every_run_is_the_periodic_one():
    runs = lc.monte_carlo(AHU.randomized(), [0, 2.5, 30], 2, x0=1, v0=np.arange(10))
    expected = lc.simulate(AHU, [0, 2.5, 30], x0=1, v0=np.arange(10)).error
    assert runs.quantiles == approx(np.tile(expected, (3, 1)))


def test_the_plot_has_the_predicted_slope_and_steady_mean():
    runs = lc.monte_carlo(WANDERING, 60, 5, x0=30, seed=0)
    lines = {line.get_label(): line for line in runs.plot().axes[0, 0].lines}
    time, height = lines["predicted slope"].get_data()
    assert np.polyfit(time, np.log(height), 1)[0] == approx(-2 * 0.0635890641)
    assert lines["predicted\nsteady mean"].get_ydata()[0] == approx(1.30387559)
    assert "wanders, rate 0.0636" in str(runs)


def test_runs_that_overflow_are_counted_and_drawn():
    runs = lc.monte_carlo(lc.Flow(A, PATH).sample(1).lossy(0.1), 1000, 3, seed=0)
    assert runs.mean[-1] == runs.quantiles[0, -1] == np.inf
    assert "3 runs overflowed" in str(runs)
    assert json.loads(json.dumps(runs.to_dict(), allow_nan=False))["mean"][-1] is None
    assert "diverges" in runs.plot().figure.get_suptitle()


def test_progress_is_shown_on_request(capsys):
    lc.monte_carlo(WANDERING, [1], 2, progress=True)
    assert "runs" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flow", "runs", "options", "error", "words"),
    [
        (WANDERING, 0, {}, ValueError, "one run or more"),
        (WANDERING, -3, {}, ValueError, "runs must be"),
        (WANDERING, 2.5, {}, ValueError, "whole number"),
        (WANDERING, 10**9, {}, lc.OutOfReachError, "fewer runs"),
        (WANDERING, 2, {"seed": "x"}, TypeError, "seed"),
        (WANDERING, 2, {"executor": 4}, TypeError, "executor"),
        (AHU, 2, {}, TypeError, "randomized"),
    ],
)
def test_bad_input_is_refused_with_its_cure(flow, runs, options, error, words):
    with pytest.raises(error, match=words):
        lc.monte_carlo(flow, 10, runs, **options)
