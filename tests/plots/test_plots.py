import io

import control as ct
import networkx as nx
import numpy as np
import pytest
from matplotlib import pyplot as plt

import lsqctrl as lc
from tests import textbook
from tests.cases import DIRECTED_RING, G1, G2, KARATE, PATH, STAR, A, B, C, random_problem


def drawn(plot):
    """The axes of a plot, after checking that it renders."""
    assert isinstance(plot, ct.ControlPlot)
    plot.figure.savefig(io.BytesIO(), format="png", dpi=40)
    return plot.axes.ravel().tolist()


def points(axis, label):
    (line,) = [line for line in axis.lines if line.get_label() == label]
    return line.get_xdata() + 1j * line.get_ydata()


def test_the_pole_map_marks_marginal_poles_with_their_multiplicity():
    (axis,) = drawn(lc.analyze(lc.Flow(A, STAR)).plot())
    poles = textbook.poles(A, STAR)
    assert textbook.distance(points(axis, "decays"), poles[poles.real < -1e-9]) < 1e-9
    assert points(axis, "undamped") == pytest.approx([1j, -1j])
    assert [text.get_text() for text in axis.texts] == ["×2"] * 3


def test_eulers_undamped_poles_are_drawn_outside_the_circle():
    circle, gaps = drawn(lc.analyze(lc.Flow(A, STAR).sample(0.01)).plot())
    assert np.abs(points(circle, "unit circle")) == pytest.approx(1)
    assert gaps.lines[1].get_ydata() == pytest.approx([np.log(np.hypot(1, 0.01))] * 4)


def test_the_graph_marks_the_nodes_that_ring_where_they_stand():
    graph = STAR.copy()
    nx.set_node_attributes(graph, {node: (node, node**2) for node in graph}, "pos")
    (axis,) = drawn(lc.analyze(lc.Flow(A, graph)).plot_modes())
    assert axis.collections[-1].get_offsets().tolist() == [[2, 4], [3, 9], [4, 16]]


@pytest.mark.parametrize(
    "graph", [DIRECTED_RING, nx.empty_graph(5), nx.balanced_tree(3, 5), nx.empty_graph(1)]
)
def test_any_graph_is_drawn(graph):
    report = lc.analyze(lc.Flow(random_problem(len(graph), 1), graph))
    (axis,) = drawn(report.plot_modes())
    assert max(len(marks.get_offsets()) for marks in axis.collections) == len(graph)
    assert report.verdict.capitalize() in drawn(report.plot())[0].figure.get_suptitle()


def test_a_run_has_a_panel_for_each_unknown_and_a_line_for_each_node():
    response = lc.simulate(lc.Flow(A, PATH), 20, x0=1)
    for k, axis in enumerate(drawn(response.plot())):
        assert (points(axis, "node 3").imag == response.x[2, k]).all()
        assert axis.lines[-1].get_ydata()[0] == A.solution[k]
    (axis,) = drawn(response.plot("plane"))
    assert (points(axis, "node 1") == [1, 1j] @ response.x[0]).all()
    assert drawn(response.plot("error"))[0].get_yscale() == "log"
    assert (points(drawn(response.plot("v"))[1], "node 2").imag == response.v[1, 1]).all()


def test_of_many_nodes_sixty_are_drawn():
    plot = lc.simulate(lc.Flow(random_problem(100, 1), nx.path_graph(100)), 5).plot()
    assert len(drawn(plot)[0].lines) == 61
    assert "60 of 100 nodes" in plot.figure.get_suptitle()


def test_a_whitened_run_is_drawn_in_the_users_units():
    flow = lc.Flow(lc.Problem(A.H, A.z, names=["east", "north"]).whitened(), PATH, alpha=1)
    axis = drawn(lc.simulate(flow, 300).plot())[1]
    assert (axis.get_ylabel(), points(axis, "node 3")[-1].imag) == ("north", pytest.approx(-1))


def test_of_fifty_nodes_only_the_stepped_one_is_in_the_legend():
    plot = lc.step_response(lc.Flow(random_problem(50, 2), nx.path_graph(50), alpha=1), 0).plot()
    assert len(drawn(plot)[0].lines) == 51
    entries = [text.get_text() for text in plot.figure.legends[0].get_texts()]
    assert entries == ["node 0 (stepped)", "target"]


def test_a_new_title_leaves_the_legend_its_room():
    plot = lc.step_response(lc.Flow(A, STAR), 0).plot()
    plot.set_plot_title("Mine")
    axis, _ = drawn(plot)
    assert plot.figure.get_suptitle() == "Mine"
    assert plot.figure.legends[0].get_window_extent().x0 > axis.get_window_extent().x1


def test_poles_that_crowd_at_one_are_magnified_and_their_counts_stay_inside():
    circle, _ = drawn(lc.analyze(lc.Flow(A, STAR).sample(0.002)).plot())
    assert np.ptp(circle.get_xlim()) < 0.05
    assert len(circle.texts) == 3
    assert all(t.get_window_extent().x1 < circle.get_window_extent().x1 for t in circle.texts)


def test_a_steady_orbit_is_not_called_falling():
    response = lc.simulate(lc.SwitchedFlow(B, [G1, G2], 10, alpha=1), 400, x0=100)
    assert "levelled off" in repr(response)


def test_the_default_horizon_of_a_step_shows_the_settling():
    response = lc.step_response(lc.Flow(random_problem(34, 2), KARATE), 0)
    misses = np.abs(response.x - response.target).max(axis=(0, 1))
    assert misses[len(misses) // 3 :].max() > 0.0025 * misses.max() > misses[-1]


@pytest.mark.parametrize(("final", "shaded"), [(5, 10), (1000, 12)])
def test_the_active_graph_is_shown_and_a_crowded_run_is_magnified(final, shaded):
    (axis,) = drawn(lc.simulate(lc.SwitchedFlow(B, [G1, G2], 0.5), final).plot("error"))
    view = axis.child_axes[0] if final > 100 else axis
    assert view.collections[0].get_array().ravel().tolist() == [0, 1] * (shaded // 2)
    assert view.get_xlim() == (final - shaded / 2, final)


def test_a_sweep_shades_its_unstable_bands_and_shows_any_ripple():
    dwells = np.geomspace(0.1, 10, 100)
    (rate,) = drawn(
        lc.period_sweep(lc.SwitchedFlow(C, [G1, G2], 1, alpha=0.1, form="pi"), dwells).plot()
    )
    assert (len(rate.patches), rate.get_xscale()) == (2, "log")
    _, ripple = drawn(lc.period_sweep(lc.SwitchedFlow(C, [G1, G2], 1), dwells[::9]).plot())
    assert ripple.get_yscale() == "log"


def test_plots_take_the_users_axes():
    figure, axes = plt.subplots(3)
    assert lc.analyze(lc.SwitchedFlow(C, [G1, G2], 0.5)).plot(ax=axes[0]).figure is figure
    assert drawn(lc.simulate(lc.Flow(A, PATH), 5).plot(ax=axes[1:])) == axes[1:].tolist()
    assert len(plt.get_fignums()) == 1
    with pytest.raises(ValueError, match="needs 2 axes"):
        lc.simulate(lc.Flow(A, PATH), 5).plot(ax=axes[0])


def test_labels_stay_text():
    problem = lc.Problem(A.H, A.z, names=[r"$\bad$", "_y"])
    flow = lc.Flow(problem, nx.star_graph(["$x$", "_a", r"$\nope$", "<b>"]))
    plot = lc.simulate(flow, 5).plot()
    assert drawn(plot)[0].get_ylabel() == r"\$\bad\$"
    assert "node _a" in [text.get_text() for text in plot.figure.legends[0].get_texts()]
    assert drawn(lc.analyze(flow).plot_modes())[0].texts[0].get_text() == r"\$x\$"
