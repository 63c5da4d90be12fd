"""The margin and rate of a flow with delay, against dense formulas and reference values."""

import mpmath
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lsqctrl as lc
from tests import cases, textbook, textbook_delay
from tests.cases import PATH, STAR, A, forms, random_graph, random_problem, reference_rows, seeds

alphas = st.sampled_from([0.1, 1, 10])
few = settings(max_examples=settings().max_examples // 3)


def small_case(seed):
    rng = np.random.default_rng(seed)
    N = int(rng.integers(2, 4))
    return random_problem(N, int(rng.integers(1, 3)), seed), random_graph(N, seed, weighted=True)


@pytest.mark.parametrize("row", reference_rows("delay", "reference_networks"))
def test_the_reference_margins_and_rates(row):
    flow = cases.reference_flow(row)
    assert lc.max_delay(flow) == approx(row["max_delay"], rel=1e-6)
    for late in row["rates"]:
        assert lc.analyze(flow.delayed(late["delay"])).rate == approx(late["rate"], rel=1e-6)
    at_margin = lc.analyze(flow.delayed(lc.max_delay(flow)))
    assert at_margin.verdict == "oscillates"
    assert abs(at_margin.poles[0]) == approx(row["frequency"], rel=1e-6)


@pytest.mark.parametrize("row", reference_rows("sampled_delay", "reference_networks"))
def test_the_sampled_reference_margins_and_rates(row):
    flow = cases.reference_flow(row)
    assert lc.max_delay(flow) == approx(row["max_delay"])
    assert lc.analyze(flow.delayed(row["delay"])).rate == approx(row["rate"], rel=1e-6)


@pytest.mark.parametrize("form", ["ahu", "pi"])
def test_the_margin_of_the_intel_network(form):
    table, links, _ = cases.real_case({"case": "intel"})
    problem = lc.read_problem(table, intercept=True).whitened()
    margin = lc.max_delay(lc.Flow(problem, lc.read_graph(links), alpha=1, form=form))
    assert (
        float(f"{margin:.5g}") == cases.reference("reference_networks")["intel"]["max_delay"][form]
    )


@few
@given(seeds, alphas, forms, st.integers(-6, 6))
def test_the_margin_is_the_kronecker_eigenproblems_in_any_units(seed, alpha, form, decades):
    (problem, graph), pace = small_case(seed), 10.0**decades
    margin = textbook_delay.kronecker_margin(
        *textbook_delay.reduced_split(problem, graph, alpha, form)
    )
    # Time runs faster by the pace if H~, αL and the root of the stiffness all grow by it.
    gain = pace if form == "ahu" else pace**2
    faster = lc.Problem(problem.H * np.sqrt(pace), problem.z * 1e9)
    links = gain * nx.to_scipy_sparse_array(graph)
    flow = lc.Flow(faster, links, alpha=alpha * pace / gain, form=form)
    assert pace * lc.max_delay(flow) == approx(margin, rel=1e-6)


@few
@given(seeds, st.just(0) | alphas, forms, st.floats(0.01, 3))
def test_the_rate_is_that_of_a_chebyshev_model(seed, alpha, form, delay):
    problem, graph = small_case(seed)
    now, late = textbook_delay.reduced_split(problem, graph, alpha, form)
    report = lc.analyze(lc.Flow(problem, graph, alpha=alpha, form=form).delayed(delay))
    assert report.rate == approx(
        -textbook_delay.chebyshev_roots(now, late, delay)[0].real, rel=1e-6
    )


@pytest.mark.parametrize("graph", [cases.DIRECTED_RING, nx.complete_graph(range(1, 6))])
def test_a_digraph_and_repeated_eigenvalues_need_no_special_care(graph):
    problem = lc.Problem(np.ones((5, 1)), np.arange(5))
    flow, (now, late) = (
        lc.Flow(problem, graph, alpha=3),
        textbook_delay.reduced_split(problem, graph, 3),
    )
    rate = -textbook_delay.chebyshev_roots(now, late, 0.5)[0].real
    assert lc.max_delay(flow) == approx(textbook_delay.kronecker_margin(now, late))
    assert lc.analyze(flow.delayed(0.5)).rate_bounds == approx((rate, rate))


@pytest.mark.parametrize("method", [*cases.METHODS, "jacobi"])
@pytest.mark.parametrize("form", ["ahu", "pi"])
@pytest.mark.parametrize("dt", [0.01, 0.05])
def test_a_sampled_margin_is_the_last_delay_whose_stacked_step_contracts(method, form, dt):
    flow = lc.Flow(A, PATH, alpha=2, form=form).sample(dt, method)
    steps = round(lc.max_delay(flow) / dt)
    delays = sorted({1, steps // 2 or 1, steps, steps + 1})
    rates = [textbook_delay.sampled_rate(A, PATH, dt, method, k, 2, form) for k in delays]
    assert min(rates[:-1]) > 0 > rates[-1]
    assert [lc.analyze(flow.delayed(k * dt)).rate for k in delays] == approx(rates, rel=1e-6)


def test_delay_undoes_the_stability_that_jacobi_has_at_every_step():
    flow = lc.Flow(A, PATH, alpha=1, form="pi").sample(50, "jacobi")
    rate = textbook_delay.sampled_rate(A, PATH, 50, "jacobi", 1, 1, "pi")
    assert lc.analyze(flow).converges
    assert lc.max_delay(flow) == 0
    assert lc.analyze(flow.delayed(50)).rate == approx(rate)
    assert rate < 0


def test_a_delay_of_many_short_steps_is_close_to_the_continuous_one():
    flow = lc.Flow(A, PATH, alpha=1, form="pi")
    now, late = textbook_delay.reduced_split(A, PATH, 1, "pi")
    rate = -textbook_delay.chebyshev_roots(now, late, 0.3)[0].real
    assert lc.analyze(flow.sample(1e-5).delayed(0.3)).rate == approx(rate, rel=1e-4)


@pytest.mark.parametrize("delay", [0, 1e-300, 1e-16, 1e-12])
def test_no_delay_to_speak_of_gives_the_plain_flows_figures(delay):
    report, poles = lc.analyze(lc.Flow(A, PATH).delayed(delay)), textbook.poles(A, PATH)
    assert report.rate == approx(-poles.real.max(), rel=1e-9)
    assert textbook.distance(report.poles, poles) < 1e-9


@pytest.mark.parametrize("weak", [1e-5, 1e-6, 1e-8, 1e-10])
def test_roots_that_rounding_blurs_together_give_bounds_that_hold(weak):
    problem, graph = random_problem(4, 2, seed=1), nx.path_graph(4)
    graph.edges[0, 1]["weight"] = graph.edges[2, 3]["weight"] = weak
    gram, _, L = (mpmath.matrix(block) for block in textbook.blocks(problem, graph))
    with mpmath.workdps(60):
        for k in range(8):  # Rounding has left the rows of L short of adding up to 0.
            L[k, k] -= mpmath.fsum(L[k, :])
        blocks = np.block(
            [[np.array(M.tolist()) for M in row] for row in ((-gram - L, -L), (L, 0 * L))]
        )
        poles = sorted(mpmath.eig(mpmath.matrix(blocks), right=False), key=abs)[2:]
    rate = float(-max(pole.real for pole in poles))
    report = lc.analyze(lc.Flow(problem, graph, alpha=1).delayed(1e-3))
    low, high = report.rate_bounds
    assert report.converges
    assert low * (1 - 1e-6) <= rate <= high * (1 + 1e-6)


@pytest.mark.parametrize(
    ("flow", "reason"),
    [
        (lc.Flow(A, STAR), "rings even without delay"),
        (lc.Flow(A, PATH).sample(0.1), "diverges even without delay"),
        (lc.Flow(A, nx.Graph([(1, 2), (3, 4)]), alpha=1), "disconnected"),
    ],
)
def test_a_margin_of_zero_comes_with_its_reason(flow, reason):
    with pytest.warns(RuntimeWarning, match=reason):
        assert lc.max_delay(flow) == 0


def test_a_lone_node_takes_any_delay():
    assert lc.max_delay(lc.Flow(lc.Problem([[1]], [2]), nx.empty_graph(1))) == np.inf


@pytest.mark.parametrize(
    "flow",
    [
        lc.Flow(A, PATH).delayed(0.1),
        lc.Flow(A, PATH).sample(0.01).lossy(0.1),
        lc.SwitchedFlow(A, [PATH, STAR], 1),
    ],
)
def test_max_delay_names_the_flows_that_it_takes(flow):
    with pytest.raises(TypeError, match="a Flow on one graph with ideal links"):
        lc.max_delay(flow)


def test_a_size_past_the_limit_is_refused():
    with pytest.raises(lc.OutOfReachError, match="1,600 states, and the limit is 1,500"):
        lc.max_delay(lc.Flow(random_problem(400, 2), cases.grid(20), alpha=1))
