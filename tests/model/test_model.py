import math
import pickle

import numpy as np
import pytest
import sympy

import gspt
from gspt import Model
from gspt.model.chart import direction_chart, positive_chart
from gspt.model.faces import invariant_faces

SIRS = {"S": "-b*S*I/N + d*R", "I": "b*S*I/N - g*I", "R": "g*I - d*R"}


def sirs(**changes):
    arguments = {
        "parameters": {"b": 2, "g": 1, "d": 0.1, "N": 1000},
        "initial": {"S": "N - I", "I": 10},
    }
    return Model(SIRS, **(arguments | changes))


def test_sympy_and_text_give_the_same_model():
    x, rate = sympy.symbols("x lambda", positive=True)
    model = Model({x: rate * x * (1 - 0.1 * x)}, {rate: 2})
    assert model.rhs == Model({"x": "lambda*x*(1 - x/10)"}, {"λ": 2}).rhs


def test_derivatives_match_closed_forms():
    field = Model({"x": "a*x^3*y", "y": "abs(x) + floor(y)*y"}, {"a": 2}).field
    x, p = [-1.5, 2.5], [2.0]
    assert field.jacobian(x, p) == pytest.approx(np.array([[33.75, -6.75], [-1, 2]]))
    assert field.parameter_jacobian(x, p)[:, 0] == pytest.approx([-8.4375, 0])


def test_names_like_the_compilers_temporaries_keep_their_meaning():
    model = Model({"y": "(y + 1)^2 + sin(y + 1)"}, {"x0": 100, "x1": 200})
    assert model.field.f([1.0], model.p)[0] == pytest.approx(4 + math.sin(2))


def test_new_parameter_values_reuse_the_code_and_move_the_initial_state():
    model = sirs()
    larger = model.with_parameters(N=5000)
    assert larger.field is model.field
    assert (larger.initial["S"], model.initial["S"]) == (4990, 990)
    assert model.with_initial(I=100).initial["S"] == 900


def test_description_and_pickle_keep_the_whole_model():
    model = sirs(bounds={"S": [0, "N"], "I": [0, math.inf]}, vary={"b": [0, 5]}, small="d")
    for copy in Model(**model.description()), pickle.loads(pickle.dumps(model)):
        assert (copy.rhs, copy.vary, copy.small) == (model.rhs, model.vary, "d")
        assert copy.with_parameters(N=50).bounds == {"S": (0, 50), "I": (0, math.inf)}


def test_a_conservation_law_is_removed_and_the_infected_state_kept():
    model = sirs()
    assert model.conservation_laws == (sum(sympy.symbols("S I R")),)
    reduced = model.reduced().with_parameters(N=2000)
    assert reduced.states == ("S", "I")
    assert reduced.observe([1500, 100])["R"] == 400
    assert Model({"S": "I - S*I", "I": "S*I - I"}).reduced().states == ("I",)


@pytest.mark.parametrize(
    ("equations", "parameters", "count"),
    [
        ({"a": "-k*a/V", "b": "2*k*a/W"}, {"k": 1, "V": 2, "W": 3}, 1),
        ({"x": "x/(1 + x)", "y": "1/(1 + x) - 1"}, {}, 1),
        ({"s": "c - s*e", "e": "2*c - s*e", "c": "s*e - 2*c", "q": "c"}, {}, 2),
        ({"x": "y - x", "y": "x - y - 1e-14*y"}, {}, 0),
        ({"x": "heaviside(x - 5)", "y": "-y"}, {}, 0),
    ],
)
def test_only_true_laws_are_found(equations, parameters, count):
    model = Model(equations, parameters)
    assert len(model.conservation_laws) == count
    for law in model.conservation_laws:
        rate = sum(law.diff(sympy.Symbol(x)) * f for x, f in zip(model.states, model.rhs))
        assert sympy.simplify(rate) == 0


def test_a_rate_of_zero_adds_a_law_unless_it_varies():
    model = Model({"x": "y - x - m*x", "y": "x - y"}, {"m": 0})
    assert (len(model.reduced().states), len(model.reduced(["m"]).states)) == (1, 2)


@pytest.mark.parametrize(
    ("name", "vanishing"),
    [
        ("sirs-pair", {"I", "SI", "II"}),
        ("sirs-pair-dsabns", {"I", "SI", "II", "IR"}),
        ("adaptive-sis", {"I", "SI", "II"}),
    ],
)
def test_charts_carry_the_same_vector_field(name, vanishing):
    model = gspt.load(name)
    x, p = model.x0 + 1e-3, model.p
    for chart in positive_chart(model, x), direction_chart(invariant_faces(model), x, p):
        y = chart.encode(x, p)
        step = 1e-7 * chart.field.f(y, p)
        velocity = (chart.decode(y + step, p) - chart.decode(y - step, p)) / 2e-7
        assert set(chart.log10(y)) == vanishing
        assert velocity == pytest.approx(model.field.f(x, p), rel=1e-4)


DOUBLING = {"d0": "x + 1"} | {f"d{k}": f"sin(d{k - 1}) + cos(d{k - 1})" for k in range(1, 60)}
TOWER = {"a": "10^300", "b": "a^300", "c": "b^300"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"equations": {}}, "no equations"),
        ({"equations": {"x": [1]}}, "equation for x"),
        ({"equations": {"2x": "1"}}, "not a valid name"),
        ({"equations": {f"x{k}": "1" for k in range(501)}}, "limit"),
        ({"equations": {"x": sympy.Function("g")(sympy.Symbol("x"))}}, "cannot compile g"),
        ({"parameters": {"x": 1}}, "both a state and a parameter"),
        ({"parameters": {"a": math.nan}}, "parameter a.*finite"),
        ({"equations": {"dx/dt": "-x"}}, "state alone: x ="),
        ({"equations": {"x'": "-x"}}, "state alone: x ="),
        ({"initial": {"x(0)": 1}}, "state alone: x ="),
        ({"parameters": {"a": 1, "b": "2*a"}}, "parameter b.*definitions"),
        ({"bounds": {"x": (0, None)}}, "open end"),
        ({"parameters": {"a": True}}, "parameter a"),
        ({"definitions": {"a": "b", "b": "a + 1"}}, "circular: . uses . uses"),
        ({"definitions": DOUBLING}, "exceeds the limit"),
        ({"definitions": TOWER}, "definition of b.*range"),
        ({"equations": {"x": "1/a"}, "definitions": {"a": "x - x"}}, "division by zero"),
        ({"initial": {"X": 1}}, "Did you mean 'x'"),
        ({"initial": {"x": "x + 1"}}, "circular"),
        ({"parameters": {"a": 0}, "initial": {"x": "1/a"}}, "initial value of x"),
        ({"bounds": {"x": [1, 0]}}, "empty"),
        ({"bounds": {"x": [0, math.nan]}}, "bounds of x"),
        ({"parameters": {"a": 1}, "vary": {"a": [1, 1]}}, "empty"),
        ({"parameters": {"a": 1}, "vary": {"a": [0, math.inf]}}, "finite"),
        ({"small": "eps"}, "'eps' is not a parameter"),
    ],
)
def test_a_bad_model_is_refused_with_its_place(arguments, message):
    with pytest.raises(gspt.InputError, match=message):
        Model(**({"equations": {"x": "-x"}} | arguments))


def test_a_state_given_as_a_parameter_points_to_with_initial():
    with pytest.raises(gspt.InputError, match="with_initial"):
        Model({"x": "-x"}).with_parameters(x=1)


@pytest.mark.parametrize("name", ["audit", "convert_convention", "invasion_threshold", "settle"])
def test_a_name_in_place_of_a_model_is_explained(name):
    with pytest.raises(gspt.InputError, match="gspt.load"):
        getattr(gspt, name)("sis-pair")
