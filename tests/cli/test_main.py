import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import LocalCluster
from pytest import approx

import lsqctrl as lc
from lsqctrl.cli.main import main
from tests.cases import C, data, real_case, reference_rows

COMMAND = [sys.executable, "-m", "lsqctrl"]
PNG = b"\x89PNG"


def test_the_demo_reports_on_every_example_and_names_its_folder(run):
    out = run("demo")
    assert all(f"Example {n}:" in out for n in range(1, 7))
    pictures = list(Path(out.splitlines()[-1].removeprefix("The plots are in ")).iterdir())
    assert len(pictures) == 8
    assert all(path.read_bytes().startswith(PNG) for path in pictures)


def test_the_intel_motes_that_ring_are_named_and_drawn(run):
    files = data("cases/intel_readings.csv"), data("cases/intel_links.csv")
    out = run("analyze --intercept --plot motes.png", *files)
    assert "at 4 rad/s, on nodes 12, 13" in out
    assert "at 9 rad/s, on nodes 24, 25" in out
    assert Path("motes.png").read_bytes().startswith(PNG)
    out = run("analyze --intercept --whiten --alpha 1", *files)
    assert "0.0185243" in out
    assert "[23.2757, 0.0565323, 0.0527784]" in out


@pytest.mark.parametrize("row", reference_rows("real"))
def test_real_cases_are_solved_in_their_own_units(row, run):
    table, graph, intercept = real_case(row)
    found = run("solve --whiten --alpha 1 --json" + " --intercept" * intercept, table, graph)
    np.testing.assert_allclose(found["x"], [row["solution"]] * len(found["nodes"]), rtol=1e-6)
    np.testing.assert_allclose(found["solution"], row["solution"], rtol=1e-6)


def test_analyze_takes_fixed_sampled_and_switching_graphs(run):
    assert run("analyze t.csv g1.txt --json")["verdict"] == "oscillates"
    assert run("analyze t.csv g1.txt --json --step 0.01")["verdict"] == "diverges"
    assert run("analyze t.csv g1.txt --json --columns a,b --target c")["names"] == ["a", "b"]
    found = run("analyze t.csv g1.txt g2.txt --dwell 0.1,0.4 --json --plot m.svg")
    assert (found["verdict"], found["rate"]) == ("ripples", approx(0.001396633723))


def test_a_digraph_can_be_balanced(run):
    Path("d.txt").write_text("1 2\n2 3\n3 4\n4 5\n5 1\n1 3\n")
    assert "--balance" in run("analyze t.csv d.txt --directed", status=2)
    assert run("analyze t.csv d.txt --directed --balance --alpha 9 --json")["converges"]


def test_solve_writes_each_nodes_estimate_and_fails_with_status_1(run):
    run("solve t.csv g1.txt --alpha 1 --whiten --output x.csv --plot e.png")
    table = np.loadtxt("x.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table, np.c_[1:6, np.tile(C.solution, (5, 1))], atol=1e-7)
    assert not run("solve t.csv g1.txt --step 5 --json --whiten", status=1)["converged"]
    run("solve t.csv g1.txt g2.txt --dwell 0.5 --step 0.01 --form pi --alpha 1")


@pytest.mark.parametrize("workers", ["", "--jobs 2"])
def test_sweep_finds_the_unstable_intervals(workers, run):
    found = run(f"sweep t.csv g1.txt g2.txt --form pi --alpha 0.1 --json -o s.csv {workers}")
    np.testing.assert_allclose(
        found["unstable_intervals"], [[1.059366, 1.147871], [1.696803, 1.898502]], 1e-6
    )
    with Path("s.csv").open() as file:
        assert [float(row["rate"]) for row in csv.DictReader(file)] == found["rate"]


def test_sweep_runs_on_a_scheduler_or_says_what_to_install(run, monkeypatch):
    line = "sweep t.csv g1.txt g2.txt --dwell 0.25,0.5 --json --scheduler"
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        assert run(line, cluster.scheduler_address)["ripple"] == approx([0.104642, 0.427066], 1e-5)
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "distributed", None)
            assert "[dask]" in run(line, cluster.scheduler_address, status=2)


@pytest.mark.parametrize("how", ["", "--repair", "--edge-weights", "--rounds --form pi"])
def test_what_tune_prints_and_writes_gives_the_flow_that_it_found(how, run):
    out = run(f"tune t.csv g1.txt --output new.csv {how}")
    options = next(line for line in out.splitlines() if line.startswith("  options"))[9:]
    again = run(f"analyze t.csv new.csv --json {options}")
    assert again["converges"]
    assert f"converges, rate {again['rate']:.6g}"[:-2] in out


def test_tune_gives_its_change_as_json(run):
    found = run("tune t.csv g1.txt --repair --json")
    assert (len(found["added"]), found["before"]["converges"], found["after"]["converges"]) == (
        1,
        False,
        True,
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "JOB"),
        ("analyze t.csv g1.txt --alpa 1", "--alpa"),
        ("analyze missing.csv g1.txt", "no file missing.csv"),
        ("analyze . g1.txt", "folder"),
        ("analyze t.csv g1.txt g2.txt", "--dwell"),
        ("analyze t.csv g1.txt --alpha nan", "alpha is NaN"),
        ("analyze t.csv g1.txt --form pid", "'ahu', 'pi'"),
        ("analyze t.csv g1.txt --method proximal", "--step"),
        ("analyze t.csv g1.txt --plot t.csv", "also an input"),
        ("analyze t.csv g1.txt --plot p.txt", ".png"),
        ("analyze t.csv g1.txt --plot nowhere/p.png", "no folder nowhere"),
        ("solve t.csv g1.txt -o ./g1.txt", "also an input"),
        ("solve t.csv g1.txt g2.txt --dwell 1", "--step"),
        ("sweep t.csv g1.txt g2.txt --dwell 5:1:10", "LOW < HIGH"),
        ("sweep t.csv g1.txt g2.txt --dwell 1:5:1e12", "limit"),
        ("sweep t.csv g1.txt g2.txt --step -1", "step"),
        ("sweep t.csv g1.txt g2.txt --jobs 0", "--jobs"),
        ("tune t.csv g1.txt g2.txt", "Give one"),
        ("demo t.csv", "is a file"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(line, message, run):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in run(line, status=2)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_notices_go_to_standard_error(capsys):
    Path("twice.txt").write_text(Path("g1.txt").read_text() + "4 1\n")
    assert main(["analyze", "t.csv", "twice.txt", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["verdict"] == "oscillates"
    assert err == "lsqctrl: note: twice.txt: 1 link given in both directions: each is one edge.\n"


@pytest.mark.parametrize("line", ["--version", "--help", "sweep --help"])
def test_help_loads_nothing_heavy(line):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *line.split()],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "numpy" not in done.stderr
    assert (lc.__version__ if line == "--version" else "lsqctrl sweep readings.csv") in done.stdout


def test_an_ascii_terminal_gets_the_whole_report():
    line = ["analyze", "t.csv", "g1.txt", "g2.txt", "--dwell", "0.5"]
    done = subprocess.run(
        [*COMMAND, *line], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"shrinks as T^2" in done.stdout


def test_a_closed_pipe_gives_no_traceback():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "analyze", "t.csv", "g1.txt"], **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.skipif(os.name != "posix", reason="Ctrl-C is sent as a POSIX signal")
def test_ctrl_c_leaves_no_worker_behind():
    line = ["sweep", "t.csv", "g1.txt", "g2.txt", "--dwell", "1:100:900000", "--jobs", "2"]
    with subprocess.Popen(
        [*COMMAND, *line],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            children = []
            while process.poll() is None and sum(c.cpu_times().user > 1 for c in children) < 2:
                time.sleep(0.1)
                children = psutil.Process(process.pid).children()
            os.killpg(process.pid, signal.SIGINT)
            assert process.communicate(timeout=60)[1] == b"lsqctrl: interrupted\n"
        finally:
            process.kill()
    assert process.returncode == 130
    assert all(child.status() == "zombie" for child in psutil.wait_procs(children, 3)[1])
