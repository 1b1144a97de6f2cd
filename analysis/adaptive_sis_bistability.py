"""Where does adaptive SIS have two stable equilibria, for slow and for fast rewiring?"""

import matplotlib.pyplot as plt
from _expect import Expectations

import gspt

model = gspt.load("adaptive-sis")
print("threshold:", gspt.invasion_threshold(model))
slow = gspt.bifurcation_diagram(model.with_parameters(w=0.04), {"p": (0, 0.003)})
fast = gspt.bifurcation_diagram(model.with_parameters(w=0.6), {"p": (0, 0.035)})
detail = gspt.bifurcation_diagram(model.with_parameters(w=0.6), {"p": (0.0068, 0.0074)})
print(fast)

figure, axes = plt.subplots(1, 3, figsize=(12.5, 4), layout="constrained")
titles = "$w = 0.04$: from the fold", "$w = 0.6$: from the Hopf point", "$w = 0.6$: the cycles"
for diagram, ax, title in zip((slow, fast, detail), axes, titles):
    diagram.plot(ax, y="I").set_title(title)
    ax.locator_params("x", nbins=4)
    legend = ax.get_legend()
    legend.remove()
labels = [text.get_text() for text in legend.get_texts()]
figure.legend(legend.legend_handles, labels, loc="outside lower center", ncols=5, frameon=False)
axes[2].set_ylim(0.76, 1.01)

expect = Expectations()
expect.close("w = 0.04: fold to threshold", slow.bistable, [(0.000930487172639, 0.0021)], 1e-10)
expect.close(
    "w = 0.6: Hopf point to threshold", fast.bistable, [(0.007225843988805, 0.0301)], 1e-10
)
p = {point.kind: point.parameters["p"] for point in fast.special_points}
expect.close("fold", p["fold"], 0.00363535925515117, 1e-10)
expect.close("fold of cycles", p["cycle-fold"], 0.006933581674470208, 1e-7)
expect.close("homoclinic orbit", p["homoclinic"], 0.0070163714996, 1e-6)
stable = [type(s).__name__ for s in gspt.solutions_at(fast, p=0.0071) if s.stable]
expect.true(
    "at p = 0.0071 a cycle coexists with the healthy state", stable == ["Equilibrium", "Cycle"]
)
expect.finish(figure)
