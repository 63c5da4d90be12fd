"""Values that were computed apart from the package."""

import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests.cases import real_case, reference, reference_flow, reference_rows


def check_fixed(report, row):
    assert report.verdict == row["verdict"]
    assert report.rate == approx(row["rate"], rel=1e-6, abs=0)
    assert report.max_step == approx(row.get("max_step", 0), rel=1e-6, abs=0)
    found = [mode.frequency for mode in report.undamped_modes for _ in range(mode.multiplicity)]
    assert found == approx(row.get("undamped_frequencies", []))


@pytest.mark.parametrize("row", reference_rows("fixed"))
def test_fixed_graphs(row):
    check_fixed(lc.analyze(reference_flow(row)), row)


@pytest.mark.parametrize("row", reference_rows("euler"))
def test_euler(row):
    report = lc.analyze(reference_flow(row))
    assert (report.verdict, report.radius) == (row["verdict"], approx(row["radius"], rel=1e-9))


@pytest.mark.parametrize("row", reference_rows("switched"))
def test_switched(row):
    report = lc.analyze(reference_flow(row))
    assert (report.verdict, report.rate) == (row["verdict"], approx(row["rate"], rel=1e-6, abs=0))
    if "ripple" in row:
        expected = row["ripple"], row["mean_error"]
        assert (report.ripple, report.mean_error) == approx(expected, rel=1e-4, abs=0)


def test_unstable_dwells():
    row = reference()["unstable_dwells"]
    sweep = lc.period_sweep(reference_flow(row, dwell=1), np.geomspace(*row["within"], 400))
    np.testing.assert_allclose(sweep.unstable_intervals, row["intervals"], rtol=1e-6)


@pytest.mark.parametrize("row", reference_rows("real"))
def test_real_cases(row):
    table, links, intercept = real_case(row)
    problem, graph = lc.read_problem(table, intercept=intercept), lc.read_graph(links)
    np.testing.assert_allclose(problem.solution, row["solution"], rtol=1e-8)
    flows = {
        "plain": lc.Flow(problem, graph),
        "whitened": lc.Flow(problem.whitened(), graph),
        "whitened_alpha_1": lc.Flow(problem.whitened(), graph, alpha=1),
    }
    for name in flows.keys() & row.keys():
        check_fixed(lc.analyze(flows[name]), row[name])
    assert lc.analyze(flows["plain"]).verdict == row["whitened"]["verdict"]


@pytest.mark.parametrize("n", [1, 2, 5, 6])
def test_paper_examples_hold_the_papers_data(n):
    values, example = reference(), lc.paper_example(n)
    row = values["paper_examples"][str(n)]
    assert example.problem.H.tolist() == values["problems"][row["problem"]]["H"]
    assert example.x0.ravel().tolist() == row["x0"]
    assert (example.v0 == row["v0"]).all()
    for graph, name in zip(example.graphs, row["graphs"], strict=True):
        assert sorted(map(sorted, graph.edges)) == sorted(map(sorted, values["graphs"][name]))
