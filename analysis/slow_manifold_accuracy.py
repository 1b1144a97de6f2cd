"""How accurate is a slow manifold of order k, and when is it exact?"""

import matplotlib.pyplot as plt
import numpy as np
import sympy
from _expect import Expectations

import gspt

model = gspt.load("michaelis-menten")
manifold = gspt.slow_fast(model).manifolds[0]
print(manifold.slow_manifold(1))
davis_skodje = gspt.Model(
    {"x": "-eps*x", "y": "-y + x/(1 + x) - eps*x/(1 + x)^2"}, {"eps": 0.1}, small="eps"
)
exact = gspt.slow_fast(davis_skodje).manifolds[0].slow_manifold(3)
print(exact)

eps = 0.16 / 2.0 ** np.arange(5)
ends = [
    gspt.integrate(model.with_parameters(eps=e), [3 / e], rtol=1e-13).final | {"eps": e}
    for e in eps
]
figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
slopes = []
for order, colour in enumerate(("#0072B2", "#D55E00", "#009E73", "#CC79A7")):
    series = manifold.slow_manifold(order).equations["c"]
    errors = [abs(float(series.subs(dict(model.parameters) | end)) - end["c"]) for end in ends]
    slopes.append(np.log2(errors[-2] / errors[-1]))
    ax.loglog(eps, errors, "o-", color=colour, label=f"order {order}, slope {slopes[-1]:.2f}")
ax.set(
    xlabel=r"$\varepsilon$", ylabel="error in $c$", title="Michaelis-Menten: series against orbit"
)
ax.legend(frameon=False)
ax.spines[["top", "right"]].set_visible(False)

s, x, K, l = sympy.symbols("s x K l")
leading, first = manifold.slow_manifold(1).coefficients["c"]
expect = Expectations()
expect.true("c = s/(s + K) + ...", (leading - s / (s + K)).equals(0))
expect.true("... + eps K l s/(s + K)^4", (first - K * l * s / (s + K) ** 4).equals(0))
expect.close("orders of the errors", slopes, [1, 2, 3, 4], atol=0.1)
expect.true("Davis-Skodje: y = x/(1 + x)", (exact.equations["y"] - x / (1 + x)).equals(0))
expect.true("and that is exact", exact.exact)
expect.finish(figure)
