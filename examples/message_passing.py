"""Nodes as objects that only pass messages. They match ``solve`` step for step."""

import numpy as np

import lsqctrl as lc

STEP, ALPHA = 0.3, 1.0


class Node:
    """One row of the equations, run by the proximal method in the form "pi"."""

    def __init__(self, h, z):
        self.h, self.z = h, z
        self.x, self.v, self.disagreement = np.zeros((3, len(h)))

    def speak(self):
        """Take a step, and return the new estimate for the neighbours."""
        pull = self.h * self.z - ALPHA * self.disagreement - self.v
        own = np.eye(len(self.h)) + STEP * np.outer(self.h, self.h)
        self.x = np.linalg.solve(own, self.x + STEP * pull)
        return self.x

    def listen(self, messages):
        """Take in the neighbours' estimates."""
        self.disagreement = sum(self.x - other for other in messages)
        self.v = self.v + STEP * self.disagreement


example = lc.paper_example(2)
problem, (graph,) = example.problem, example.graphs
flow = lc.Flow(problem, graph, alpha=ALPHA, form="pi").sample(STEP, "proximal")
nodes = {name: Node(h, z) for name, h, z in zip(flow.nodes, problem.H, problem.z, strict=True)}

for steps in range(1, 201):
    sent = {name: node.speak() for name, node in nodes.items()}
    for name, node in nodes.items():
        node.listen([sent[neighbour] for neighbour in graph[name]])
    ours = lc.solve(flow, max_steps=steps, tol=1e-15)
    np.testing.assert_allclose([node.x for node in nodes.values()], ours.x, atol=1e-12)

print(f"After {steps} rounds node 4 holds {nodes[4].x.round(5)}, as solve() does at every step.")
