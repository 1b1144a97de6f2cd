"""Special points against values computed without gspt."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

import gspt

CASES = json.loads(Path(__file__).with_name("reference.json").read_text())["cases"]
LINES = [case for case in CASES if len(case["vary"]) == 1]
CURVES = {case["name"]: case for case in CASES if len(case["vary"]) == 2}
POSITIVE = (0, math.inf)
BOUNDS = {
    "asis": {"I": (0, 1), "SS": POSITIVE, "SI": POSITIVE, "II": POSITIVE},
    "sirs": {"S": (0, 1), "I": (0, 1), "SS": POSITIVE, "SI": POSITIVE, "II": POSITIVE},
}
each_line = pytest.mark.parametrize("case", LINES, ids=lambda case: case["name"])


def model_of(case, initial=None, bounded=True):
    return gspt.Model(
        case["equations"],
        case["parameters"],
        definitions=case["definitions"],
        initial=dict(zip(case["equations"], case["start"] if initial is None else initial)),
        bounds=BOUNDS.get(case["name"][:4]) if bounded else None,
    )


def assert_matches(point, expected):
    for name, value in point.parameters.items():
        assert value == pytest.approx(expected[name], rel=1e-10)
    assert list(point.state.values()) == pytest.approx(expected["state"], rel=1e-8, abs=1e-10)
    if "omega" in expected:
        assert point.frequency == pytest.approx(expected["omega"], rel=1e-9)
        assert point.first_lyapunov == pytest.approx(expected["l1"], rel=1e-8)
    assert 0 < point.error < 1e-9


def nearest(points, expected):
    alike = [p for p in points if p.kind == expected["kind"] or expected["kind"] == "on_curve"]
    return min(alike, key=lambda p: math.dist(p.state.values(), expected["state"]))


def is_true(model, point):
    """Whether the point is an equilibrium with a critical eigenvalue, by numpy alone."""
    model, x = model.with_parameters(**point.parameters), list(point.state.values())
    jacobian = model.field.jacobian(x, model.p)
    critical = np.abs(np.linalg.eigvals(jacobian) - 1j * (point.frequency or 0)).min()
    at_rest = np.abs(model.field.f(x, model.p)) <= 1e-12 * (np.abs(jacobian) @ np.abs(x))
    return at_rest.all() and critical < 1e-10 * np.abs(jacobian).max()


@each_line
@pytest.mark.parametrize("guess", ["given", "zero", "wild"])
@pytest.mark.parametrize("bounded", [True, False])
def test_every_point_is_found_once_and_none_is_false(case, guess, bounded):
    size = len(case["start"])
    initial = {"zero": np.zeros(size), "wild": 30 * np.cos(np.arange(size))}.get(guess)
    model = model_of(case, initial, bounded)
    diagram = gspt.bifurcation_diagram(model, case["vary"], cycles=False)
    for expected in case["expected"]:
        assert_matches(nearest(diagram.special_points, expected), expected)
    assert all(is_true(model, point) for point in diagram.special_points)
    mirror_image = case["name"] == "lorenz_eq"
    beyond_bounds = case["name"] == "asis_eq_w0" and not bounded
    assert len(diagram.special_points) == len(case["expected"]) + mirror_image + beyond_bounds
    assert not diagram.notes


@each_line
def test_nothing_depends_on_units(case):
    ((name, ends),) = case["vary"].items()
    scaled = [*case["equations"], name]

    def in_units(text):
        return re.sub(rf"\b({'|'.join(scaled)})\b", r"(\1*unit_\1)", text)

    model = gspt.Model(
        {x: f"clock*({in_units(f)})/unit_{x}" for x, f in case["equations"].items()},
        case["parameters"] | {f"unit_{x}": 1 for x in scaled} | {"clock": 1},
        definitions={key: in_units(text) for key, text in case["definitions"].items()},
    )
    generator = np.random.default_rng(len(case["name"]))
    for _ in range(3):
        units = {f"unit_{x}": 10 ** generator.uniform(-9, 9) for x in scaled}
        unit = units[f"unit_{name}"]
        own = {name: case["parameters"][name] / unit, "clock": 10 ** generator.uniform(-6, 6)}
        vary = {name: (ends[0] / unit, ends[1] / unit)}
        diagram = gspt.bifurcation_diagram(
            model.with_parameters(**units, **own), vary, cycles=False
        )
        for expected in case["expected"]:
            found = [p for p in diagram.special_points if p.kind == expected["kind"]]
            assert pytest.approx(expected[name], rel=1e-9) in [
                p.parameters[name] * unit for p in found
            ]


@pytest.mark.parametrize("name", CURVES)
def test_curves_in_two_parameters(name):
    case = CURVES[name]
    diagram = gspt.bifurcation_diagram(model_of(case), case["vary"], cycles=False)
    kind = "fold" if "fold" in name else "hopf"
    (curve,) = (branch for branch in diagram.branches if branch.kind == f"{kind}-curve")
    for expected in case["expected"]:
        if expected["kind"] == "max_e":
            row = curve.parameters["e"].argmax()
            assert curve.parameters["e"][row] == pytest.approx(expected["e"], rel=1e-10)
            assert curve.parameters["b"][row] == pytest.approx(expected["b"], rel=1e-6)
        elif expected["kind"] == "on_curve":
            held = "w" if "w" in expected else "b"
            points = gspt.solutions_at(diagram, **{held: expected[held]})
            assert_matches(nearest([p for p in points if p.kind == kind], expected), expected)
        else:
            assert_matches(nearest(diagram.special_points, expected), expected)
    beyond_slice = {p.kind for p in diagram.special_points} - {"fold", "hopf", "branch"}
    assert beyond_slice == (
        {"cusp", "bogdanov-takens", "generalized-hopf"} if "asis" in name else set()
    )


@pytest.mark.parametrize("eps", [1e-5, 4.155e-6, 1e-6, 1e-7])
def test_a_hopf_point_right_beside_the_threshold(eps):
    model = gspt.load("sirs-pair").with_parameters(n=3, eps=eps)
    threshold, hopf = gspt.bifurcation_diagram(model, {"tau": (0, 30)}, cycles=False).special_points
    assert threshold.parameters["tau"] == pytest.approx((1 + eps) / (1 + 2 * eps), rel=1e-13)
    assert is_true(model, hopf)
    assert 0 < hopf.parameters["tau"] - threshold.parameters["tau"] < 20 * eps
