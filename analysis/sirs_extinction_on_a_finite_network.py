"""When does SIRS on a 4-regular graph follow the pair model, and below which eps does it die?"""

import matplotlib.pyplot as plt
import numpy as np
from _expect import Expectations

import gspt

model = gspt.load("sirs-pair").with_parameters(n=4, tau=2, gamma=1, delta=1)
expect = Expectations()
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")

comparison = gspt.compare_closures(
    model.with_parameters(eps=0.2),
    "regular:10000:4",
    np.linspace(0, 25, 201),
    closures=["mean-field", "pair"],
    infected=0.01,
    runs=10,
    seed=1,
)
comparison.plot(left).set_title(r"$N = 10{,}000$, $\varepsilon = 0.2$")
expect.true("pair model within 0.04 per node", comparison.errors["pair"] < 0.04)
expect.true("mean field off by more than 0.3", comparison.errors["mean-field"] > 0.3)

epsilons = np.geomspace(0.03, 0.15, 9)
start = gspt.derive(model, initial={"I": 0.01})


def trough(model):
    """The smallest log10 I of the pair model after its first outbreak."""
    return gspt.integrate(model, np.linspace(2, 100, 500)).log10["I"].min()


troughs = gspt.sweep(trough, start, {"eps": epsilons}, workers=1).array()
for N, colour in [(1000, "#0072B2"), (10_000, "#D55E00")]:
    graph = gspt.as_adjacency(f"regular:{N}:4")

    def extinct(model, seed, graph=graph):
        return gspt.simulate(model, graph, [50], infected=0.01, runs=30, seed=seed).extinct[0]

    shares = gspt.sweep(extinct, model, {"eps": epsilons}, workers=1).array()
    half = np.interp(0.5, np.maximum.accumulate(1 - shares), epsilons)
    one_node = np.interp(-np.log10(N), troughs, epsilons)
    # Chance ends an infection that is down to a few nodes, so somewhat before the trough is one.
    text = f"N = {N}: half the runs die at eps = {half:.3f}, within 1 to 2 times {one_node:.3f}"
    expect.true(text, one_node < half < 2 * one_node)
    right.plot(epsilons, shares, "o-", color=colour, label=f"$N$ = {N:,}")
    right.axvline(one_node, color=colour, ls=":")

right.set(xlabel=r"$\varepsilon$", ylabel="share of runs extinct by $t = 50$")
right.set_title("Dotted: the pair model's trough is one node")
right.spines[["top", "right"]].set_visible(False)
right.legend(frameon=False)
expect.finish(figure)
