"""For which degrees, infection rates and rates of waning does the SIRS pair model oscillate?"""

import matplotlib.pyplot as plt
from _expect import Expectations

import gspt

model, vary = gspt.load("sirs-pair"), {"tau": (0.3, 100), "eps": (1e-5, 0.3)}
curves = {}
for n in (3, 4, 5, 6):
    diagram = gspt.bifurcation_diagram(model.with_parameters(n=n), vary, cycles=False, log=vary)
    curves[n] = [branch for branch in diagram.branches if branch.kind == "hopf-curve"]

figure, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
for n, colour, line in ((3, "#0072B2", "-"), (4, "#D55E00", "--"), (5, "#009E73", "-.")):
    tau, eps = curves[n][0].parameters.values()
    ax.plot(tau, eps, line, color=colour)
    ax.fill_between(tau, vary["eps"][0], eps, color=colour, alpha=0.08, lw=0)
    top = tau[eps.argmax()], eps.max()
    ax.annotate(f"$n = {n}$", top, (0, 4), textcoords="offset points", ha="center", color=colour)
ax.text(60, 0.1, "endemic state stable\n(everywhere for $n = 6$)", ha="right")
ax.text(5, 5e-5, "stable cycles\nbelow each Hopf curve", ha="center")
ax.set(xscale="log", yscale="log", xlim=vary["tau"], ylim=vary["eps"])
ax.set(xlabel=r"$\tau$", ylabel=r"$\varepsilon$")
ax.spines[["top", "right"]].set_visible(False)

expect = Expectations()
expect.close(
    "Hopf curves for n = 3, 4, 5, 6", [len(found) for found in curves.values()], [1, 1, 1, 0]
)
for n, largest in ((3, 0.08144783577971443), (4, 0.029967757016312692)):
    expect.close(f"largest eps, n = {n}", curves[n][0].parameters["eps"].max(), largest, 1e-10)
supercritical = all((curves[n][0].first_lyapunov < 0).all() for n in (3, 4, 5))
expect.true("every Hopf point is supercritical", supercritical)
expect.finish(figure)
