import numpy as np
import pytest
from pytest import approx
from sympy import Rational

import gspt


def test_the_slow_manifold_of_michaelis_menten(structure, same):
    series = structure("michaelis-menten").manifolds[0].slow_manifold(1)
    assert same(series.equations["c"], "s/(s + K) + eps*K*l*s/(s + K)^4")
    assert same(series.flow["s"], "-l*s/(s + K) + eps*(s + K - l)*K*l*s/(s + K)^4")
    assert not series.exact


def test_exactly_invariant_manifolds_are_recognised(structure, same):
    series = structure("DAVIS_SKODJE").manifolds[0].slow_manifold(3)
    assert series.exact and series.coefficients["y"][1:] == (0, 0, 0)
    assert same(series.equations["y"], "x/(1 + x)")
    drifting = gspt.Model({"x": "y - x", "y": "eps"}, {"eps": 0.1})
    manifold = gspt.slow_fast(drifting, "eps").manifolds[0]
    assert [manifold.slow_manifold(order).exact for order in (0, 1)] == [False, True]


@pytest.mark.parametrize("order", [0, 1, 2, 3])
@pytest.mark.parametrize(
    ("name", "start"),
    [("michaelis-menten", {"s": 1.5, "c": 0.6}), ("SHEARED_VAN_DER_POL", {"x": 2.5, "q": 4.27})],
)
def test_order_k_has_error_of_order_k_plus_one(structure, name, start, order):
    found = structure(name)
    series = found.manifolds[0].slow_manifold(order)
    ((solved, graph),), ((free, flow),) = series.equations.items(), series.flow.items()

    def errors(eps):
        model = found.model.with_parameters(eps=eps)
        end = gspt.integrate(model, [0.3 / eps], initial=start, rtol=1e-13).final
        values = end | dict(model.parameters)
        velocity = model.field.f(list(end.values()), model.p)[model.states.index(free)] / eps
        return np.abs(
            [float(graph.subs(values)) - end[solved], float(flow.subs(values)) - velocity]
        )

    assert np.log2(errors(0.02) / errors(0.01)) == approx(order + 1, abs=0.3)


def test_the_canard_series_of_van_der_pol(structure):
    upper, lower = structure("van-der-pol").canards("a")
    assert upper.coefficients == (1, Rational(-1, 8), Rational(-3, 32), Rational(-173, 1024))
    assert lower.coefficients == tuple(-c for c in upper.coefficients)


@pytest.mark.parametrize("name", ["BENT_VAN_DER_POL", "SHEARED_VAN_DER_POL"])
def test_the_canard_value_is_the_same_in_other_coordinates(structure, name):
    coefficients = structure(name).canards("a")[0].coefficients
    assert list(map(float, coefficients)) == approx([1, -1 / 8, -3 / 32, -173 / 1024], rel=1e-12)


def test_the_canard_value_of_a_current_separates_small_from_large_orbits(structure):
    found = structure("FITZHUGH_NAGUMO")
    value = found.canards("I", 4)[0].value(0.01)

    def peak(current):
        model = found.model.with_parameters(I=current, eps=0.01)
        return gspt.integrate(model, 2.5, initial={"v": -1.6, "w": 0.05}).values["v"].max()

    assert peak(value - 1e-8) < 1 < peak(value + 1e-8)


def test_folded_singularities_of_koper(structure):
    focus, node = structure("koper").folded_singularities
    assert (focus.kind, focus.ratio, focus.state["x"]) == ("focus", None, approx(-1))
    assert (node.kind, node.state) == ("node", approx({"x": 1, "y": 0.9, "z": 0.8}))
    assert node.ratio == approx(0.06850176077, rel=1e-9)


@pytest.mark.parametrize(
    ("lam", "kind"),
    [(-8.1, "saddle"), (-8, "saddle-node"), (-7.9, "node"), (-3.84, "node"), (-3.83, "focus")],
)
def test_the_folded_node_exists_between_its_bounds(structure, lam, kind):
    assert structure("koper", lam=lam).folded_singularities[-1].kind == kind


def test_the_desingularised_flow(structure, same):
    flow = structure("koper").manifolds[0].desingularised
    assert same(flow["x"], "k*(x + z) - 2*(x^3 - 3*x + lam)")
    assert same(flow["z"], "3*(x^2 - 1)*((x^3 - 3*x + lam)/k - z)")


def test_a_canard_point_needs_the_right_parameter_value(structure):
    assert [point.kind for point in structure("van-der-pol", a=1).folded_singularities] == [
        "canard"
    ]
    assert not structure("van-der-pol").folded_singularities
    assert not structure("OREGONATOR").folded_singularities
