"""The command's options for logs, chance, delay and loss give what the library gives."""

import csv
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests import textbook
from tests.cases import G1, G2, C, data

PI = lc.Flow(C, G1, alpha=1, form="pi")
ROTA = lc.SwitchedFlow(C, [G1, G2], 1.8, alpha=0.1, form="pi")
ON_G1 = "analyze t.csv g1.txt --form pi --alpha 1"
ON_BOTH = "t.csv g1.txt g2.txt --form pi --alpha 0.1"


@pytest.mark.parametrize(
    ("line", "flow"),
    [
        (f"{ON_G1} --delay 0.1", PI.delayed(0.1)),
        (f"{ON_G1} --step 0.05 --delay 0.1", PI.sample(0.05).delayed(0.1)),
        (f"{ON_G1} --step 1 --method jacobi --loss 0.2", PI.sample(1, "jacobi").lossy(0.2)),
        (f"analyze {ON_BOTH} --dwell 1.8 --jitter 0.3", ROTA.randomized(jitter=0.3)),
    ],
)
def test_analyze_takes_each_kind_of_link(run, line, flow):
    report = lc.analyze(flow)
    assert run(f"{line} --json --plot p.png")["rate"] == approx(report.rate)
    assert run(line).splitlines()[0] == str(report).splitlines()[0]
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_the_margins_fit_one_screen(run):
    line, sampled = f"{ON_G1} --step 0.01 --margins", PI.sample(0.01)
    found = run(f"{line} --json")
    expected = lc.analyze(sampled).max_step, lc.max_delay(sampled), lc.max_loss(sampled)
    assert (found["max_step"], found["max_delay"], found["max_loss"]) == approx(expected)
    assert len(run(line).splitlines()) < 24
    assert "give it a step" in run(f"{ON_G1} --margins")
    assert "rings even without delay" in run("analyze t.csv g1.txt --margins")


def test_a_map_is_saved_with_a_row_for_each_point(run):
    run(f"sweep {ON_BOTH} --dwell 1,2,3 --map alpha=0.1:1:2 --output m.csv --plot m.png")
    header, *rows = csv.reader(Path("m.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (header, len(rows)) == (["dwell", "alpha", "rate"], 6)
    for dwell, alpha, rate in np.array(rows, float):
        assert rate == approx(textbook.switched_rate(C, [G1, G2], [dwell] * 2, alpha, "pi"))


def test_a_sweep_takes_jitter(run):
    found = run(f"sweep {ON_BOTH} --dwell 1.8,3 --jitter 0.3 --json --output s.csv")
    assert found["rate"][0] == approx(lc.analyze(ROTA.randomized(jitter=0.3)).rate)


def test_a_log_runs_at_the_time_of_one_slot(run):
    slots = {0: G1, 20: G1, 40: G2}
    lines = [f"{t} {i} {j}\n" for t, graph in slots.items() for i, j in graph.edges]
    Path("log.txt").write_text("t i j\n" + "".join(lines))
    rate = textbook.switched_rate(C, [G1, G2], [1.0, 0.5])
    assert run("analyze t.csv log.txt --contacts --dwell 0.5 --json")["rate"] == approx(rate)
    assert run("sweep t.csv log.txt --contacts --dwell 0.5 --json")["rate"] == approx([rate])


def test_the_columns_of_a_line_table_can_be_named(run):
    lines = [f"{k},{j},{k + 2},{i}\n" for k, (i, j) in enumerate(G1.edges)]
    Path("lines.csv").write_text("id,here,gain,there\n" + "".join(lines))
    text = run("analyze t.csv lines.csv --ends here,there --link-weight gain --alpha 1")
    (links,) = [line for line in text.splitlines() if line.startswith("  links")]
    assert all(name in links for name in ("here", "there", "gain"))


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        (f"{ON_G1} --loss 0.1", "Add --step"),
        (f"{ON_G1} --delay -1", "delay"),
        (f"{ON_G1} --step 0.1 --loss 2", "loss"),
        (f"{ON_G1} --delay 1 --loss 0.1", "not allowed with"),
        (f"{ON_G1} --jitter 0.3", "--dwell"),
        (f"{ON_G1} --slot 3", "--contacts"),
        (f"analyze {ON_BOTH} --dwell 1 --margins", "one graph"),
        (f"analyze {ON_BOTH} --contacts", "one log"),
        (f"sweep {ON_BOTH} --map gain=1:2:3", "alpha="),
        (f"sweep {ON_BOTH} --map duty=0.9:0.1:3", "LOW < HIGH"),
    ],
)
def test_options_that_do_not_fit_are_refused_with_the_cure(run, line, cure):
    assert cure in run(line, status=2)


def test_the_hospital_ripples(run):
    files = data("cases/hospital_rows.csv"), data("cases/hospital_contacts.dat.gz")
    text = run("analyze --contacts --dwell 0.1 --intercept --alpha 1 --plot log.png", *files)
    assert text.startswith("Ripples")
    assert "0.000120945" in text
    assert Path("log.png").stat().st_size
