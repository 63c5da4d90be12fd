import json
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from lsqctrl.cli.main import main
from tests.cases import C, real_case, reference, reference_rows
from tests.launch import on_ranks

pytestmark = pytest.mark.xdist_group("ranks")

# Starting Python costs more than a solve, so one job runs several commands.
COMMANDS = """
import json, sys
from mpi4py import MPI
from lsqctrl.cli.main import main

for line in json.loads(sys.argv[1]):
    try:
        status = main(["solve", *line, "--mpi"])
    except SystemExit as stop:
        status = stop.code
    if MPI.COMM_WORLD.rank == 0:
        print("status", status, flush=True)
"""
DYING = """
import os, signal, sys
from mpi4py import MPI
from lsqctrl.cli.main import main
from lsqctrl.simulation.stepper import Stepper

if MPI.COMM_WORLD.rank:
    Stepper.step = lambda self: os.kill(os.getpid(), signal.SIGKILL)
sys.exit(main(sys.argv[1:]))
"""


def fast_line(row):
    table, graph, intercept = real_case(row)
    line = [str(table), str(graph), "--fast", "--json"]
    return [*line, "--intercept"] if intercept else line


def check_real(found, row):
    assert found["converged"]
    np.testing.assert_allclose(found["x"], [row["solution"]] * len(found["nodes"]), rtol=1e-6)


@pytest.mark.parametrize("row", reference_rows("real"))
def test_fast_gives_the_real_solutions_in_their_own_units(row, run):
    check_real(run("solve --json", *fast_line(row)), row)


def test_three_ranks_give_the_real_solutions_and_print_once():
    rows = reference()["real"]
    job = on_ranks(3, "-m", "mpi4py", "-c", COMMANDS, json.dumps([fast_line(row) for row in rows]))
    lines = job.stdout.splitlines()
    assert (job.returncode, lines[1::2]) == (0, ["status 0"] * len(rows)), job.stderr
    for line, row in zip(lines[::2], rows, strict=True):
        check_real(json.loads(line), row)


def test_ranks_write_one_file_and_say_each_mistake_once():
    nx.write_edgelist(nx.Graph([(1, 2), (3, 4), (4, 5)]), "apart.txt", data=False)
    mistakes = {
        "t.csv apart.txt": "disconnected",
        "t.csv none.txt": "no file none.txt",
        "t.csv g1.txt --tool 1": "unrecognized",
        "t.csv g1.txt --huber 1": "Leave out --huber",
    }
    lines = [*mistakes, "t.csv g1.txt --max-steps 3", "t.csv g1.txt --fast -o x.csv"]
    job = on_ranks(2, "-m", "mpi4py", "-c", COMMANDS, json.dumps([line.split() for line in lines]))
    statuses = [line[-1] for line in job.stdout.splitlines() if line.startswith("status")]
    assert statuses == list("222210"), job.stderr
    assert all(job.stderr.count(cause) == 1 for cause in mistakes.values())
    saved = np.loadtxt("x.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(saved[:, 1:], [np.linalg.lstsq(C.H, C.z)[0]] * 5, rtol=1e-7)


def test_a_rank_that_dies_fails_the_job_and_leaves_no_file():
    before = set(Path().iterdir())
    job = on_ranks(2, "-c", DYING, "solve", "t.csv", "g1.txt", "--fast", "--mpi", "-o", "x.csv")
    assert job.returncode
    assert "onverged" not in job.stdout
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--fast --alpha 1", "Leave those options out"),
        ("--fast --directed", "digraph"),
        ("g2.txt --fast", "one fixed graph"),
        ("--contacts --dwell 1", "Add --step"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, cause, run):
    assert cause in run(f"solve t.csv g1.txt {options}", status=2)


def test_without_mpi4py_the_command_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    assert "pip install mpi4py" in run("solve t.csv g1.txt --mpi", status=2)


def test_a_slow_run_says_so_and_names_the_flag(capsys, monkeypatch):
    monkeypatch.setattr("lsqctrl.simulation.solving.pace._SLOW_WORK", 0)
    line = "solve t.csv g1.txt --alpha 1 --step 0.01 --max-steps 3000"
    assert main(line.split()) == 1
    out, err = capsys.readouterr()
    assert "note: solve is slow" in err
    assert "--fast" in err
    assert "--fast" in out


def test_a_robust_fit_covers_a_large_offset_quickly(capsys):
    lines = [f"{x},{101325 + 3 * x + 50 * (x == 4)}" for x in range(12)]
    Path("pressure.csv").write_text("x,z\n" + "\n".join(lines))
    nx.write_edgelist(nx.cycle_graph(12), "ring.txt", data=False)
    line = "solve pressure.csv ring.txt --intercept --fast --huber 0.2 --json --max-steps 5000"
    assert main(line.split()) == 0
    assert json.loads(capsys.readouterr().out)["solution"] == pytest.approx([101325, 3], abs=0.05)
