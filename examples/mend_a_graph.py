"""Find where Zachary's karate club rings, and mend it in two ways."""

import networkx as nx
import numpy as np

import lsqctrl as lc

graph = nx.karate_club_graph()
rng = np.random.default_rng(0)
problem = lc.Problem(rng.standard_normal((34, 3)), rng.standard_normal(34))
flow = lc.Flow(problem, graph, weight=None)

report = lc.analyze(flow)
print(report, end="\n\n")
report.plot_modes().figure.savefig("karate-modes.png", dpi=70)
most = lc.feasibility(graph, weight=None).max_unknowns
print(f"With one row a node, this graph rings for any m above {most}.\n")

# New links damp the modes, but only lightly.
mended = lc.repair(flow)
print(mended, f"\nIts rate is {lc.analyze(mended.flow).rate:.3g}.\n")

# A consensus term needs no new link, and is far faster.
tuned = lc.tune_alpha(flow)
print(f"With alpha {tuned.alpha:.3g} instead, the rate is {lc.analyze(tuned).rate:.3g}.")
