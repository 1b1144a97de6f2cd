"""Curves of bifurcations of cycles in two parameters."""

import numpy as np
import pytest

import gspt


def curve_of(diagram, kind):
    (curve,) = (branch for branch in diagram.branches if branch.kind == f"{kind}-curve")
    return curve


def point_of(diagram, kind):
    return next(point for point in diagram.special_points if point.kind == kind)


def rotating(growth, parameters, extra=None):
    equations = {"x": f"x*({growth}) - y", "y": f"y*({growth}) + x"} | (extra or {})
    return gspt.Model(equations, parameters, definitions={"r": "x^2 + y^2"}, initial={"x": 1.5})


@pytest.mark.parametrize("b", [1.0, -0.5], ids=["from a fold", "from the generalized Hopf point"])
def test_the_fold_curve_of_the_bautin_normal_form(b):
    model = rotating("a + b*r - r^2", {"a": -1, "b": b})
    curve = curve_of(gspt.bifurcation_diagram(model, {"a": (-2, 1), "b": (-1, 2)}), "cycle-fold")
    a, b = curve.parameters.values()
    assert a == pytest.approx(-(b**2) / 4, abs=1e-7)
    assert sorted(b[[0, -1]]) == pytest.approx([0, 2], abs=1e-7)


def test_a_closed_curve_of_folds():
    model = rotating("1 - a^2 - b^2 - (r - 2)^2", {"a": 0, "b": 0.1})
    diagram = gspt.bifurcation_diagram(model, {"a": (-2, 2), "b": (-2, 2)})
    curve = curve_of(diagram, "cycle-fold")
    assert curve.stop_reason == "closed on itself"
    assert np.hypot(*curve.parameters.values()) == pytest.approx(1, abs=1e-7)


def test_a_curve_of_torus_points():
    extra = {"u": "(r - b^2)*u - 0.3*v", "v": "0.3*u + (r - b^2)*v"}
    model = rotating("a - r", {"a": 0.2, "b": 0.8}, extra)
    diagram = gspt.start_branch(gspt.limit_cycle(model), {"a": (0.1, 2)})
    curve = curve_of(gspt.follow_point(diagram, 0, {"b": (0.5, 1.2)}), "torus")
    a, b = curve.parameters.values()
    assert a == pytest.approx(b**2, abs=1e-7) and np.ptp(b) == pytest.approx(0.7)


def test_a_curve_of_doublings_agrees_with_a_slice():
    equations = {"x": "-y - z", "y": "x + a*y", "z": "0.2 + z*(x - c)"}
    model = gspt.Model(equations, {"a": 0.2, "c": 2.5}, initial={"x": 1})

    def first_branch(a):
        return gspt.start_branch(gspt.limit_cycle(model.with_parameters(a=a)), {"c": (2, 6)})

    curve = curve_of(
        gspt.follow_point(first_branch(0.2), 0, {"a": (0.12, 0.22)}), "period-doubling"
    )
    expected = first_branch(0.12).special_points[0].parameters["c"]
    assert curve.parameters["c"][curve.parameters["a"].argmin()] == pytest.approx(
        expected, rel=1e-6
    )
    assert curve.stable.all()


def test_the_homoclinic_curve_of_the_bogdanov_takens_normal_form():
    """Near the point it is a = -6 b²/25."""
    model = gspt.Model({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": 0.01, "b": -0.4})
    line = gspt.start_branch(model, {"a": (-0.2, 0.1)})
    line = gspt.switch_branch(line, point_of(line, "hopf"))
    diagram = gspt.follow_point(line, point_of(line, "homoclinic"), {"b": (-0.5, 0.3)})
    curve = curve_of(diagram, "homoclinic")
    a, b = curve.parameters.values()
    near = (b > -0.05) & (b < -1e-6)
    assert near.sum() >= 3 and a[near] == pytest.approx(-6 * b[near] ** 2 / 25, rel=1e-2)
    assert b.max() == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("w", [0.04, 0.6])
def test_the_map_of_adaptive_sis(w):
    model = gspt.load("adaptive-sis").with_parameters(w=w)
    diagram = gspt.bifurcation_diagram(model, {"p": (0, 0.02), "w": (0, 0.6 + 1e-9)})
    for kind, end, p_at_the_top in [
        ("cycle-fold", "generalized-hopf", 0.006933581674470208),
        ("homoclinic", "bogdanov-takens", 0.0070163714996),
    ]:
        p, w = curve_of(diagram, kind).parameters.values()
        assert p[w.argmax()] == pytest.approx(p_at_the_top, rel=1e-6)
        assert w.min() == pytest.approx(point_of(diagram, end).parameters["w"], rel=1e-12)


def test_a_homoclinic_curve_passes_a_neutral_saddle():
    """In this stirred reactor the cycles born from the loop change stability near B = 14.6."""
    equations = {"u": "-u + D*(1 - u)*exp(v)", "v": "-3*v + D*B*(1 - u)*exp(v)"}
    line = gspt.start_branch(gspt.Model(equations, {"D": 0.01, "B": 14}), {"D": (0, 0.25)})
    line = gspt.switch_branch(line, point_of(line, "hopf"))
    diagram = gspt.follow_point(line, point_of(line, "homoclinic"), {"B": (13, 14.9)})
    curve = curve_of(diagram, "homoclinic")
    heights = curve.parameters["B"]
    assert sorted(heights[[0, -1]]) == pytest.approx([13, 14.9])
    assert curve.stable[heights > 14.7].all() and not curve.stable[heights < 14.5].any()
