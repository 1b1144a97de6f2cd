"""Curves, points of codimension two and regimes, on models with known answers."""

import math

import numpy as np
import pytest

import gspt

SQUARE = {"a": (-1, 1), "b": (-1, 1)}
RADIUS = "(x^2 + y^2)"
NORMAL_FORMS = {
    "cusp": {"x": "a + b*x - x^3"},
    "bogdanov-takens": {"x": "y", "y": "a + b*x + x^2 - x*y"},
    "generalized-hopf": {
        "x": f"a*x - y + x*(b*{RADIUS} - {RADIUS}^2)",
        "y": f"x + a*y + y*(b*{RADIUS} - {RADIUS}^2)",
    },
    "zero-hopf": {"z": f"a + z^2 + {RADIUS}", "x": "(b - z)*x - y", "y": "x + (b - z)*y"},
    "double-hopf": {"x": "a*x - y - x^3", "y": "x", "u": "b*u - 1.7*v - u^3", "v": "1.7*u"},
}


def plane(equations, vary, parameters=None, **more):
    model = gspt.Model(equations, dict.fromkeys(vary, 0.5) | (parameters or {}), **more)
    return gspt.bifurcation_diagram(model, vary, cycles=False)


def meeting_points(diagram):
    points = (p for p in diagram.special_points if p.kind not in ("fold", "hopf", "branch"))
    return [(point.kind, *point.parameters.values()) for point in points]


def curves(diagram, kind):
    return [branch for branch in diagram.branches if branch.kind == f"{kind}-curve"]


def regime_at(diagram, *place):
    from matplotlib.path import Path

    outlines = ((r.name, Path(np.column_stack(list(r.outline.values())))) for r in diagram.regimes)
    (name,) = {name for name, outline in outlines if outline.contains_point(place)}
    return name


@pytest.mark.parametrize("kind", NORMAL_FORMS)
def test_normal_forms_have_their_one_point(kind):
    diagram = plane(NORMAL_FORMS[kind], SQUARE)
    assert meeting_points(diagram) == [pytest.approx((kind, 0, 0), abs=1e-10)]
    assert not diagram.notes


def test_a_curve_of_pitchforks_has_a_cusp_only_where_folds_meet_it():
    diagram = plane({"x": "a*x + b*x^3 - x^5"}, SQUARE)
    assert meeting_points(diagram) == [pytest.approx(("cusp", 0, 0), abs=1e-10)]
    (fold,) = curves(diagram, "fold")
    assert fold.parameters["a"] == pytest.approx(-(fold.parameters["b"] ** 2) / 4, abs=1e-10)


def test_the_stirred_tank_reactor():
    tank = {"u": "-u + D*(1 - u)*exp(v)", "v": "-3*v + D*B*(1 - u)*exp(v)"}
    points = meeting_points(plane(tank, {"D": (0, 0.25), "B": (10, 25)}))
    assert points == [
        pytest.approx(("cusp", math.exp(-2), 12), abs=1e-10),
        pytest.approx(("bogdanov-takens", math.exp(-1.5) / 2, 13.5), abs=1e-10),
    ]


def test_a_small_closed_curve_that_every_slice_misses():
    equations = {"x": "(4e-4 - (a - 0.3)^2 - (b - 0.45)^2)*x - y - x^3", "y": "x"}
    diagram = plane(equations, {"a": (0, 1), "b": (0, 1)})
    (curve,) = curves(diagram, "hopf")
    assert curve.stop_reason == "closed on itself"
    assert np.hypot(curve.parameters["a"] - 0.3, curve.parameters["b"] - 0.45) == pytest.approx(
        0.02
    )
    assert regime_at(diagram, 0.3, 0.45) == "no stable equilibrium"
    assert regime_at(diagram, 0.3, 0.6) == "equilibrium"


def test_two_strains_have_no_cusp_and_three_regimes():
    strains = {"I": "a*(1 - I - J)*I - I", "J": "b*(1 - I - J)*J - J"}
    diagram = plane(strains, {"a": (0, 4), "b": (0, 4)}, bounds={"I": (0, 1), "J": (0, 1)})
    assert not meeting_points(diagram)
    names = [regime_at(diagram, *place) for place in [(0.5, 0.9), (0.5, 1.1), (3, 2), (2, 3)]]
    assert names == [f"equilibrium ({zero} = 0)" for zero in ("I = J", "I", "J", "I")]


def test_a_branch_point_that_unfolds_is_not_followed():
    diagram = plane({"x": "b - 0.5 + a*x - x^3"}, {"a": (-1, 1), "b": (0, 1)})
    assert not curves(diagram, "branch")
    assert meeting_points(diagram) == [pytest.approx(("cusp", 0, 0.5), abs=1e-10)]


def planar_cubic(seed):
    terms = ["1", "x", "y", "x^2", "x*y", "y^2", "a", "b", "a*x", "b*y"]
    rhs = {x: "+".join(f"c{x}{k}*{term}" for k, term in enumerate(terms)) + f"-{x}^3" for x in "xy"}
    names = [f"c{x}{k}" for x in "xy" for k in range(len(terms))]
    values = np.random.default_rng(seed).normal(size=len(names))
    return gspt.Model(rhs, {"a": 0.3, "b": 0.3} | dict(zip(names, values)))


@pytest.mark.parametrize(("seed", "b"), [(15, -0.1306), (23, 0.1682), (7, 1.1), (32, -0.4)])
def test_curves_and_a_fresh_slice_agree(seed, b):
    """The first two slices pass so near a Bogdanov-Takens point that a step holds two points."""
    model = planar_cubic(seed)
    whole = gspt.bifurcation_diagram(model, {"a": (-2, 2), "b": (-2, 2)}, cycles=False)
    cut = gspt.bifurcation_diagram(model.with_parameters(b=b), {"a": (-2, 2)}, cycles=False)
    crossings = sorted(point.parameters["a"] for point in gspt.solutions_at(whole, b=b))
    assert crossings and crossings == pytest.approx(cut.table()["a"], rel=1e-9)
    assert not whole.notes


def test_a_missing_boundary_is_reported():
    diagram = plane({"x": "a - abs(b - x)*x"}, {"a": (-1, 1), "b": (0.2, 2)})
    assert any("boundary is missing" in note for note in diagram.notes)


@pytest.mark.parametrize(("n", "count"), [(3, 1), (5, 1), (6, 0)])
def test_hopf_curves_of_the_pair_model_down_to_no_waning(n, count):
    model = gspt.load("sirs-pair").with_parameters(n=n)
    diagram = gspt.bifurcation_diagram(model, {"tau": (0, 30), "eps": (0, 0.1)}, cycles=False)
    assert len(curves(diagram, "hopf")) == count
    assert all((curve.frequency > 0).all() for curve in curves(diagram, "hopf"))
    assert not meeting_points(diagram) and not diagram.notes
    tau, eps = curves(diagram, "branch")[0].parameters.values()
    assert tau == pytest.approx((1 + eps) / (n - 2 + (n - 1) * eps), rel=1e-10)


def test_the_map_of_adaptive_sis_with_cycles():
    diagram = gspt.bifurcation_diagram(gspt.load("adaptive-sis"), {"p": (0, 0.02), "w": (0, 0.8)})
    kinds = sorted(branch.kind for branch in diagram.branches if "curve" in branch.kind)
    assert kinds == [f"{k}-curve" for k in ("branch", "cycle-fold", "fold", "homoclinic", "hopf")]
    healthy = "equilibrium (I = II = 0)"
    assert [regime_at(diagram, p, 0.6) for p in (0.005, 0.0071, 0.01)] == [
        healthy,
        f"{healthy} + cycle",
        f"{healthy} + equilibrium",
    ]
    assert regime_at(diagram, 0.015, 0.1) == "equilibrium"
    labels = {text.get_text() for text in diagram.plot().texts}
    assert labels == {"CP", "BT", "GH"}


def test_rounding_errors_on_the_way_to_infinity_give_no_points():
    """Without bounds, a Hopf curve of adaptive SIS runs off to I = -infinity at p = w = 0.006."""
    model = gspt.load("adaptive-sis").replace(bounds={})
    diagram = gspt.bifurcation_diagram(model, {"p": (0, 0.07), "w": (0.002, 5)}, cycles=False)
    assert [point.kind for point in diagram.special_points].count("generalized-hopf") == 2
    assert all(abs(point.state["I"]) < 1 for point in diagram.special_points)
    assert any("without bound" in curve.stop_reason for curve in curves(diagram, "hopf"))


def test_a_line_of_equilibria_in_a_corner_is_no_curve_of_folds():
    """Sel'kov's model has one equilibrium, except for the line x = 0 at a = b = 0."""
    equations = {"x": "-x + a*y + x^2*y", "y": "b - a*y - x^2*y"}
    diagram = plane(equations, {"b": (0, 1.2), "a": (0, 0.15)}, {"a": 0.08, "b": 0.6})
    assert (len(curves(diagram, "fold")), len(curves(diagram, "hopf"))) == (0, 1)
