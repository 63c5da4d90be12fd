"""How much delay, loss and noise a grid of twelve sensors can take, as the gain alpha rises."""

import networkx as nx
import numpy as np

import lsqctrl as lc

# Each sensor reads the temperature where it stands. Together they fit a plane.
graph = nx.grid_2d_graph(3, 4)
H = np.array([[1, east, north] for east, north in graph])
z = H @ [20, 0.5, -0.3] + np.random.default_rng(0).normal(0, 0.2, len(H))
problem = lc.Problem(H, z, owners=list(graph), names=["level", "east", "north"]).whitened()

print("alpha   rate   max delay   max loss   std of level")
for alpha in (0.5, 1, 2, 4):
    flow = lc.Flow(problem, graph, form="pi", alpha=alpha).sample(0.05)
    rate, delay, loss = lc.analyze(flow).rate, lc.max_delay(flow), lc.max_loss(flow)
    shake = lc.noise_floor(flow, sigma=0.2).std[:, 0].max()
    print(f"{alpha:5g}{rate:7.3f}{delay:12.2f}{loss:11.3f}{shake:15.4f}")

# The paper's form no longer comes to rest when a fifth of the exchanges fail.
lossy = lc.Flow(problem, graph, alpha=1).sample(0.05).lossy(0.2)
print(f"\n{lc.analyze(lossy)}")
