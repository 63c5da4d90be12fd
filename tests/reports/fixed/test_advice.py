"""Each cure that a fixed flow's report names works, at the rate that it names."""

import re

import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lsqctrl as lc
from tests.cases import METHODS, forms, random_graph, random_problem, seeds

NUMBER = r"(?:about )?([0-9.e+-]*[0-9])"


@settings(max_examples=150)
@given(
    seeds,
    forms,
    st.sampled_from([0.0, 0.1, 1.0]),
    st.sampled_from([None, *METHODS, "jacobi"]),
    st.booleans(),
    st.sampled_from([1, 1e-4, 1e4]),
)
def test_every_cure_that_is_named_works(seed, form, alpha, method, directed, scale):
    graph = nx.cycle_graph(6, nx.DiGraph) if directed else random_graph(6, seed)
    plain, dt = random_problem(6, 3, seed), 10 ** np.random.default_rng(seed).uniform(-2, 0.5)
    problem = lc.Problem(plain.H * [1, 1, scale], plain.z)

    def report(problem=problem, alpha=alpha, method=method, dt=dt):
        flow = lc.Flow(problem, graph, alpha=alpha, form=form)
        return lc.analyze(flow.sample(dt, method) if method else flow)

    text = " ".join(str(report()).split())
    text.encode("ascii")
    gain = (
        rf"With alpha=(\S+) (it|the continuous flow) converges at rate {NUMBER}(?:, or {NUMBER})?"
    )
    if found := re.search(gain, text):
        changes = {"alpha": float(found[1]), "method": method if found[2] == "it" else None}
        assert report(**changes).rate == approx(float(found[3]), rel=6e-3, abs=0)
        if found[4]:
            assert report(problem.whitened(), **changes).rate == approx(float(found[4]), rel=6e-3)
    if found := re.search(rf"\(--whiten\) it converges at rate {NUMBER}", text):
        assert report(problem.whitened()).rate == approx(float(found[1]), rel=6e-3, abs=0)
    if found := re.search(rf"proximal method, whose limit is {NUMBER}", text):
        assert report(method="proximal", dt=0.99 * float(found[1])).converges
    if "jacobi method" in text:
        assert report(method="jacobi").converges
    if "Take a shorter step" in text:
        safe, unsafe = report().max_step, report().max_step_bounds[1]
        assert unsafe > 0
        assert report(dt=0.5 * safe).converges if safe else "a bound" in text
    if found := re.search(r"--fast\) the slowest mode settles in ([0-9,]+) steps", text):
        radius = lc.analyze(lc.fast_flow(problem, graph)).radius
        assert radius ** int(found[1].replace(",", "")) <= 0.02 * (1 + 1e-4)


def test_a_flow_that_is_too_slow_is_pointed_to_the_formula():
    flow = lc.Flow(random_problem(100, 2), nx.path_graph(100), alpha=1)
    assert "With fast_flow" in str(lc.analyze(flow))
