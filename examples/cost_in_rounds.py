"""What each way to the same answer costs, in rounds of exchange between neighbours."""

import lsqctrl as lc

example = lc.paper_example(1)
problem, (graph,) = example.problem, example.graphs


def rounds(flow):
    solution = lc.solve(flow, tol=1e-6)
    assert solution.converged, solution.message
    return solution.rounds


print(f"{'method':<14}{'best step':>12}{'tuned ahu':>12}{'tuned pi':>12}")
flows = [lc.Flow(problem, graph, form=form) for form in ("ahu", "pi")]
for method in ("euler", "alternating", "proximal"):
    plain = flows[0].sample(lc.analyze(flows[0].sample(1, method)).best_step, method)
    tuned = [lc.tune_sampled(flow, method=method, budget=0.01) for flow in flows]
    print(f"{method:<14}" + "".join(f"{rounds(each):>12,}" for each in (plain, *tuned)))

print(f"jacobi, tuned pi: {rounds(lc.tune_sampled(flows[1], method='jacobi')):,}")
print(f"fast_flow, which also whitens: {rounds(lc.fast_flow(problem, graph)):,}")

# Each message is longer here: a node sends its estimate of every residual too.
print(f"state expansion: {lc.StateExpansion(problem, graph).solve(tol=1e-6).steps:,}")
