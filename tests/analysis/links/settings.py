"""A sampled flow as plain parts, for the package and for the dense formulas, in any units."""

from typing import NamedTuple

import networkx as nx
import numpy as np
from hypothesis import strategies as st

import lsqctrl as lc
from tests.analysis.links import kronecker
from tests.cases import METHODS, forms, random_graph, random_problem, seeds

ALL_METHODS = [*METHODS, "jacobi"]


class Setting(NamedTuple):
    problem: lc.Problem
    graph: nx.Graph
    dt: float
    method: str = "euler"
    alpha: float = 0.0
    form: str = "ahu"

    @property
    def flow(self):
        flow = lc.Flow(self.problem, self.graph, alpha=self.alpha, form=self.form)
        return flow.sample(self.dt, self.method) if self.dt else flow

    def dense(self, loss):
        """The rate and the steady mean error, under one loss or a loss for each edge."""
        losses = loss if isinstance(loss, dict) else dict.fromkeys(self.graph.edges, loss)
        return kronecker.rate_and_mean_error(*self, losses)

    def in_units(self, speed, size):
        """The same flow, ``speed`` times as fast, with unknowns ``size`` times as large."""
        order = 1 if self.form == "ahu" else 2
        graph = nx.Graph()
        graph.add_nodes_from(self.graph)
        edges = self.graph.edges(data="weight", default=1)
        graph.add_weighted_edges_from((i, j, weight * speed**order) for i, j, weight in edges)
        problem = lc.Problem(self.problem.H * speed**0.5, self.problem.z * speed**0.5 * size)
        alpha = self.alpha / speed ** (order - 1)
        return self._replace(problem=problem, graph=graph, dt=self.dt / speed, alpha=alpha)


#: Leaves 2 and 3 measure nothing, and swing against each other.
TWINS = Setting(lc.Problem([[1], [1]], [0, 1], owners=[0, 1]), nx.star_graph(3), 0.1, "proximal")


@st.composite
def small_settings(draw, shapes=((2, 1), (2, 2), (3, 1), (3, 2), (4, 1))):
    (N, m), seed = draw(st.sampled_from(shapes)), draw(seeds)
    rng = np.random.default_rng(seed)
    problem, graph = random_problem(N, m, seed), random_graph(N, seed, weighted=True)
    dt, alpha = 10 ** rng.uniform(-2, 0.3), rng.choice([0, 0.1, 1])
    return Setting(problem, graph, dt, draw(st.sampled_from(ALL_METHODS)), alpha, draw(forms))


speeds = st.integers(-9, 9).map(lambda power: 10.0**power)
sizes = st.integers(-30, 30).map(lambda power: 10.0**power)
