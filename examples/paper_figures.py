"""The six examples of Liu, Lageman, Anderson and Shi, with the figures that they describe.

The paper's own drawings are lost. Its path and its star follow from the eigenvectors that it
prints; the two switching graphs of Examples 5 and 6 are our reconstruction.
"""

import warnings

import matplotlib.pyplot as plt
import networkx as nx

import lsqctrl as lc


def save(figure, name):
    figure.savefig(f"{name}.png", dpi=70)
    plt.close(figure)


def row_of(count):
    return plt.subplots(1, count, figsize=(6 * count, 4), layout="constrained")


figure, axes = plt.subplots(1, 4, figsize=(12, 3), layout="constrained")
graphs = [graph for n in (1, 2, 5) for graph in lc.paper_example(n).graphs]
titles = ["path", "star", "first switching graph", "second switching graph"]
for graph, title, ax in zip(graphs, titles, axes, strict=True):
    nx.draw_circular(graph, ax=ax, with_labels=True, node_color="lightgrey")
    ax.set_title(title)
save(figure, "paper-graphs")

# Examples 1 and 2: the same equations converge on the path, and ring on the star.
for n, final in ((1, 100), (2, 60)):
    example = lc.paper_example(n)
    flow = lc.Flow(example.problem, example.graphs[0])
    print(f"Example {n}\n{lc.analyze(flow)}\n")
    run = lc.simulate(flow, final, x0=example.x0, v0=example.v0)
    for kind in ("x", "plane", "v", "error"):
        save(run.plot(kind).figure, f"paper-{n}-{kind}")

# Examples 3 and 4: Euler's method has a largest step on the path, and none on the star.
for n in (3, 4):
    example = lc.paper_example(n)
    figure, axes = row_of(len(example.steps))
    for step, ax in zip(example.steps, axes, strict=True):
        flow = lc.Flow(example.problem, example.graphs[0]).sample(step)
        print(f"Example {n}, step {step}: {lc.analyze(flow).verdict}")
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # It blows up.
            run = lc.simulate(flow, 10 if step == 0.5 else 300, x0=example.x0, v0=example.v0)
        run.plot("error", ax=ax)
        ax.set_title(f"step {step}\n{ax.get_title()}")
        save(run.plot().figure, f"paper-{n}-x-{step}")
    save(figure, f"paper-{n}-error")

# Examples 5 and 6: switching leaves a ripple, which fast switching shrinks.
for n, final in ((5, 600), (6, 1000)):
    example = lc.paper_example(n)
    figure, axes = row_of(len(example.dwells))
    for dwell, ax in zip(example.dwells, axes, strict=True):
        switched = lc.SwitchedFlow(example.problem, example.graphs, dwell)
        print(f"Example {n}, dwell {dwell}: ripple {lc.analyze(switched).ripple:.4g}")
        run = lc.simulate(switched, final, x0=example.x0, v0=example.v0)
        run.plot("error", ax=ax)
        ax.set_title(f"dwell {dwell}\n{ax.get_title()}")
        save(run.plot("v").figure, f"paper-{n}-v-{dwell}")
    save(figure, f"paper-{n}-error")

# Alone, each graph of Example 6 rings.
for k, graph in enumerate(example.graphs, 1):
    run = lc.simulate(lc.Flow(example.problem, graph), 200, x0=example.x0, v0=example.v0)
    save(run.plot("error").figure, f"paper-6-graph-{k}")
