"""A study of the switching period: two forms, Euler's unstable bands, and a certificate."""

import networkx as nx
import numpy as np

import lsqctrl as lc

example = lc.paper_example(6)
dwells = np.geomspace(0.01, 20, 200)

# "ahu" is stable at every dwell, but ripples. "pi" is exact, but with little damping it resonates.
ahu = lc.SwitchedFlow(example.problem, example.graphs, 1)
pi = lc.SwitchedFlow(example.problem, example.graphs, 1, form="pi", alpha=0.1)
# Sampling costs "ahu" its guarantee: Euler's method feeds each graph's undamped modes.
euler = ahu.sample(0.005)

for name, switched in {"ahu": ahu, "pi": pi, "euler": euler}.items():
    sweep = lc.period_sweep(switched, dwells)
    sweep.plot().figure.savefig(f"sweep-{name}.png", dpi=70)
    print(f"{name}\n{sweep}\n")

print(f"For a ripple below 0.001, switch every {lc.max_dwell(ahu, 1e-3):.4g} s or faster.\n")

# A sweep covers periodic switching. A certificate covers every signal that dwells long enough.
problem = lc.Problem([[0.3], [-0.2], [0.6]], [1, 2, 3])
graphs = [nx.path_graph([1, 2, 3]), nx.path_graph([2, 1, 3])]
print(lc.min_dwell(lc.SwitchedFlow(problem, graphs, 1, form="pi", alpha=0.02)))
