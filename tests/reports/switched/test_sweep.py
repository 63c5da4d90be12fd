import json

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import lsqctrl as lc
from tests import textbook
from tests.cases import G1, G2, SOFT, STIFF, B, C, random_graph, random_problem

EXAMPLE_6 = lc.SwitchedFlow(C, [G1, G2], 1)
BANDED = lc.SwitchedFlow(C, [G1, G2], 1, alpha=0.1, form="pi")


def test_a_swept_value_is_the_mean_dwell():
    dwells = [2.0, 0.25, 0.5]
    sweep = lc.period_sweep(lc.SwitchedFlow(C, [G1, G2], [1, 4]), dwells)
    rates = [textbook.switched_rate(C, [G1, G2], [0.4 * T, 1.6 * T]) for T in dwells]
    assert sweep.rate == approx(rates)
    assert sweep.best_dwell == dwells[np.argmax(rates)]
    assert sweep.ripple[1] == approx(lc.analyze(lc.SwitchedFlow(C, [G1, G2], [0.1, 0.4])).ripple)


def test_the_shortcut_for_large_cycles_finds_the_same_radius():
    problem, graphs = random_problem(20, 3), [random_graph(20, seed) for seed in (1, 2)]
    dwells = np.geomspace(0.01, 100, 12)
    rates = [textbook.switched_rate(problem, graphs, [T, T], 0.1, "pi") for T in dwells]
    switched = lc.SwitchedFlow(problem, graphs, 1, alpha=0.1, form="pi")
    assert lc.period_sweep(switched, dwells).rate == approx(rates, rel=1e-8)


def test_the_unstable_intervals_of_a_bare_system():
    sweep = lc.period_sweep(lc.SwitchedSystem([STIFF, SOFT], 1), np.geomspace(0.1, 10, 200))
    expected = [[0.572432, 0.941399], [1.377552, 1.860593], [2.400998, 2.704287]]
    np.testing.assert_allclose(sweep.unstable_intervals, expected, atol=1e-6)
    assert sweep.ripple is None


def test_an_interval_is_cut_at_the_ends_of_the_sweep():
    sweep = lc.period_sweep(BANDED, np.linspace(1.1, 1.8, 30))
    np.testing.assert_allclose(sweep.unstable_intervals, [[1.1, 1.147871], [1.696803, 1.8]], 1e-6)
    assert json.loads(json.dumps(sweep.to_dict(), allow_nan=False))["ripple"][0] is None


def test_a_coarse_grid_is_called_coarse():
    assert "too coarse" in str(lc.period_sweep(BANDED, [0.1, 1, 10]))
    assert "too coarse" not in str(lc.period_sweep(BANDED, np.linspace(0.1, 3, 300)))


def test_a_sampled_sweep_takes_whole_steps():
    sweep = lc.period_sweep(EXAMPLE_6.sample(0.005), [0.001, 0.006, 0.5012])
    assert sweep.dwell == approx([0.005, 0.5])
    assert sweep.rate == approx([-3.02267e-4, 1.66657e-3], rel=1e-5)


@pytest.mark.parametrize("wanted", [True, False, None])
def test_progress_goes_to_standard_error_if_wanted(wanted, capsys):
    lc.period_sweep(EXAMPLE_6, [1, 2], progress=wanted)
    output = capsys.readouterr()
    assert (output.out, "rates" in output.err) == ("", bool(wanted))


@pytest.mark.parametrize("dwells", [[], [0, 1], [np.nan], [[1, 2]]])
def test_bad_dwells_are_refused(dwells):
    with pytest.raises(ValueError, match="dwell"):
        lc.period_sweep(EXAMPLE_6, dwells)


def test_a_disconnected_union_cannot_be_swept():
    with pytest.raises(ValueError, match="disconnected"):
        lc.period_sweep(
            lc.SwitchedFlow(B, [nx.Graph([(1, 2), (4, 5)]), nx.Graph([(2, 3)])], 1), [1]
        )


def test_the_longest_dwell_of_example_6():
    assert lc.max_dwell(EXAMPLE_6, 1e-3) == approx(0.0197735, abs=1e-7)


def test_the_longest_dwell_is_the_first_crossing():
    dwell = lc.max_dwell(EXAMPLE_6, 3)
    ripples = lc.period_sweep(EXAMPLE_6, np.linspace(0.01, dwell, 150)).ripple
    assert ripples[:-1].max() < ripples[-1] == approx(3)


def test_without_ripple_the_longest_dwell_is_where_stability_ends():
    assert lc.max_dwell(BANDED, 1e-3) == approx(1.059366, rel=1e-6)
    assert lc.max_dwell(lc.SwitchedFlow(lc.Problem(C.H, C.H[:, 0]), [G1, G2], 1), 1e-3) == np.inf
    with pytest.raises(ValueError, match="ripple must be positive"):
        lc.max_dwell(EXAMPLE_6, 0)


def test_a_sampled_flow_gets_dwells_of_whole_steps():
    sampled, steps = BANDED.sample(0.02, "proximal"), np.arange(1, 150)
    pieces = [textbook.step(C, graph, 0.02, "proximal", 0.1, "pi")[0] for graph in (G1, G2)]
    powers = ([np.linalg.matrix_power(F, n) for F in pieces] for n in steps)
    unstable = 0.02 * steps[[textbook.radius(second @ first, 3) > 1 for first, second in powers]]
    intervals = lc.period_sweep(sampled, np.linspace(0.02, 2.98, 40)).unstable_intervals
    assert (intervals[0][0], intervals[-1][1]) == approx((unstable[0], unstable[-1]))
    assert lc.max_dwell(sampled, 1) == approx(unstable[0] - 0.02)


def test_a_narrow_peak_of_the_ripple_is_not_stepped_over():
    dwells = np.linspace(0.6, 1, 200)
    ripples = lc.period_sweep(EXAMPLE_6, dwells).ripple
    assert 0 < ripples.argmax() < 199
    assert lc.max_dwell(EXAMPLE_6, 0.999 * ripples.max()) == approx(dwells[ripples.argmax()], 0.01)
