import json
import pickle
import sys

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests.cases import G1, G2, SOFT, STIFF, C, random_problem
from tests.systems.worst_case.definitions import check_dwell, check_rate, system_of

PAIR = lc.SwitchedSystem([STIFF, SOFT], 1)
SAMPLED = lc.SwitchedSystem([STIFF.sample(0.5), SOFT.sample(0.5)], 1)
both = pytest.mark.parametrize("bound", [lc.min_dwell, lc.worst_rate])


def long_log(**options):
    graphs = [nx.empty_graph(20) for _ in range(190)]
    for graph, edge in zip(graphs, nx.complete_graph(20).edges, strict=True):
        graph.add_edge(*edge)
    return lc.SwitchedFlow(random_problem(20, 2), graphs * 10, 1, **options)


@both
@pytest.mark.parametrize("system", [PAIR, SAMPLED])
def test_a_result_repeats_prints_pickles_and_needs_no_other_solver(bound, system, monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    bounds = bound(system)
    copied = pickle.loads(pickle.dumps(bounds))
    assert json.dumps(copied.to_dict(), allow_nan=False) == json.dumps(bound(system).to_dict())
    assert str(copied).isascii()
    assert "piece 1 for" in str(copied)
    assert "piece 0" not in bounds._repr_html_()
    assert not np.asarray(bounds.certificate[0]).flags.writeable


def test_pieces_are_indexed_from_0_and_named_from_1():
    unstable = system_of([[[1]]]).pieces[0]
    stable = system_of([[[-1]]]).pieces[0]
    bounds = lc.min_dwell(lc.SwitchedSystem([stable, stable, unstable], 1))
    assert bounds.lower == bounds.upper == np.inf
    assert bounds.cycle == ((2, np.inf),)
    assert "Piece 3 is unstable" in str(bounds)


def test_a_repeated_piece_repeats_its_certificate():
    system = lc.SwitchedSystem([SOFT, SOFT, STIFF, SOFT], 1)
    bounds = lc.min_dwell(system)
    assert sorted(k for k, _ in bounds.cycle) == [0, 2]
    check_dwell(bounds, system)


@pytest.mark.parametrize(
    ("bound", "check"), [(lc.min_dwell, check_dwell), (lc.worst_rate, check_rate)]
)
@pytest.mark.parametrize("system", [PAIR, SAMPLED])
@pytest.mark.parametrize("budget", [1e-9, 0.01])
def test_a_spent_budget_returns_what_is_known_and_says_so(bound, check, system, budget):
    bounds = bound(system, budget=budget, degree=4)
    assert bounds.exhausted
    assert "used up its budget" in str(bounds) or bounds.upper - bounds.lower == 0.5
    check(bounds, system)


@both
def test_progress_is_shown_on_request(bound, capsys):
    bound(PAIR, progress=True)
    assert "budget used" in capsys.readouterr().err
    bound(PAIR)
    assert not capsys.readouterr().err


def test_printed_bounds_are_rounded_outwards():
    bounds = lc.min_dwell(PAIR, degree=6)
    lower, upper = str(bounds).splitlines()[0].rstrip(".").split()[-3::2]
    assert float(lower) <= bounds.lower < bounds.upper <= float(upper)


def test_bounds_that_have_not_met_say_so():
    assert "have not met" in str(lc.worst_rate(PAIR))
    assert "have not met" not in str(lc.worst_rate(SAMPLED))


def test_undirected_ahu_flows_have_a_common_lyapunov_function():
    switched = lc.SwitchedFlow(C, [G1, G2], 1)
    dwell, rate = lc.min_dwell(switched), lc.worst_rate(switched)
    assert (dwell.lower, dwell.upper, dwell.method) == (0, 0, "common")
    assert (rate.lower, rate.upper, rate.method) == (0, 0, "common")  # Each graph rings.
    assert len(dwell.certificate[0]) == switched.error_system().pieces[0].nstates


@pytest.mark.parametrize(("form", "dt"), [("ahu", 0), ("pi", 0), ("pi", 0.1)])
def test_no_dwell_of_a_flow_is_slower_than_its_worst_rate(form, dt):
    graphs = [nx.path_graph(3), nx.path_graph([1, 0, 2])]

    def flow(dwell):
        switched = lc.SwitchedFlow(random_problem(3, 1), graphs, dwell, alpha=0.5, form=form)
        return switched.sample(dt) if dt else switched

    bounds = lc.worst_rate(flow(1), budget=2)
    assert 0 < bounds.lower <= bounds.upper <= min(lc.analyze(flow(T)).rate for T in (0.1, 1, 3))
    check_rate(bounds, flow(1).error_system())


def test_a_long_log_is_answered_by_theorem():
    log = long_log(alpha=1)
    assert lc.min_dwell(log).upper == 0
    bounds = lc.worst_rate(log)
    assert (bounds.lower, bounds.upper, bounds.cycle) == (0, 0, ((0, np.inf),))
    assert "disconnected graph 1" in bounds.reason


@both
def test_a_long_log_that_no_theorem_covers_is_refused(bound):
    with pytest.raises(lc.OutOfReachError, match="190 distinct graphs"):
        bound(long_log(alpha=1, form="pi"))


@both
def test_bad_input_is_refused_with_its_cure(bound):
    for degree in (3, 0, 1000):
        with pytest.raises(ValueError, match="degree must be even"):
            bound(PAIR, degree=degree)
    with pytest.raises(TypeError, match="degree must be a whole number"):
        bound(PAIR, degree="4")
    with pytest.raises(ValueError, match="budget must be positive"):
        bound(PAIR, budget=0)
    flow = lc.SwitchedFlow(C, [G1, G2], 1, form="pi", alpha=1)
    with pytest.raises(lc.OutOfReachError, match=r"Degree 4 needs .* Use a lower degree"):
        bound(flow, degree=4)
    for given, cure in [
        ([STIFF, SOFT], r"SwitchedSystem\(pieces, dwell\)"),
        (lc.Flow(C, G1), r"analyze\(\)"),
        (flow.randomized(jitter=0.3), r"\.nominal"),
    ]:
        with pytest.raises(TypeError, match=f"SwitchedFlow or a SwitchedSystem.*{cure}"):
            bound(given)


@pytest.mark.parametrize("system", [PAIR, SAMPLED, system_of([np.diag([-1, -2]), -3 * np.eye(2)])])
def test_the_plotted_run_changes_at_the_cycles_rate(system):
    bounds = lc.worst_rate(system)
    time, lengths = bounds.plot().lines[0, 0][0].get_data()
    assert np.log(lengths[-1]) == approx(-bounds.upper * time[-1], rel=1e-5)


def test_the_plot_of_a_dwell_shows_a_state_that_does_not_decay():
    assert lc.min_dwell(PAIR).plot().lines[0, 0][0].get_ydata()[-1] == approx(1, abs=1e-4)
    with pytest.raises(ValueError, match="No unstable cycle"):
        lc.min_dwell(lc.SwitchedSystem([SOFT], 1)).plot()


@pytest.mark.parametrize("alone", range(4))
def test_a_node_that_drifts_when_cut_off_is_found_whatever_its_number(alone):
    problem = lc.Problem(np.random.default_rng(0).standard_normal((4, 2)), np.ones(4))
    cut = nx.complete_graph(4)
    cut.remove_edges_from(list(cut.edges(alone)))
    flow = lc.SwitchedFlow(problem, [nx.path_graph(4), cut], 1, alpha=1, form="pi")
    assert lc.min_dwell(flow).lower == np.inf
