import math
import random

import pytest
import sympy

import gspt
from gspt.core.printing import to_text
from gspt.model.compiled import Compiled
from gspt.model.expressions import parse

X, Y = sympy.symbols("x y")


def value(text, x=0.7, y=-1.3):
    return Compiled([X, Y], [parse(text, ["x", "y"])])([x, y])[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -0.49),
        ("2^3^2", 512),
        ("2**-1*4", 2),
        ("1/2/4", 0.125),
        ("1 - 2 - 3", -4),
        ("1e-3*x + .5", 0.5007),
        ("abs(y)*sign(y)", -1.3),
        ("max(x, y, 0.1) + min(x, y)", -0.6),
        ("mod(y, 1)", 0.7),
        ("floor(y) + ceil(x)", -1),
        ("heaviside(x - x) + heaviside(y)", 1),
        ("if(x > 0 and not y > 0, 3, 4)", 3),
        ("(x > 1 or y < 0)*5", 5),
        ("0 < x < 0.5", 0),
        ("if(max(x, y) > abs(y), 1, if(x, 2, 3))", 2),
        ("log10(100) + ln(exp(x)) + cos(pi)", 1.7),
        ("−2·x² ÷ ½", -1.96),
        ("1.0000001^10000000", math.exp(1e7 * math.log1p(1e-7))),
    ],
)
def test_text_has_its_usual_meaning(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-12)


def test_names_that_sympy_claims_are_the_users():
    names = ["I", "S", "E", "N", "O", "Q", "beta", "gamma", "lambda", "pi", "exp"]
    assert parse("+".join(names), names).free_symbols == set(map(sympy.Symbol, names))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("xx + 1", "Did you mean 'x'"),
        ("x +", "ends too early"),
        ("(x", "not closed"),
        ("2x", "operator is missing"),
        ("x(1 - y)", r"write x\*\("),
        ("0,5*x", "decimals with a point"),
        ("expp(x)", "Did you mean 'exp'"),
        ("sin(x, y)", "takes 1 argument"),
        ("x/0", "division by zero"),
        ("log(-1)", "not a finite real"),
        ("1e999", "outside the range"),
        ("9^9^9^9", "outside the range"),
        ("exp(exp(exp(9)))", "outside the range"),
        ("x^100000", "limit of 1000"),
        ("((x + 1)^999)^999", "limit of 1000"),
        ("(" * 500 + "x" + ")" * 500, "nested deeper"),
        ("-" * 500 + "x", "nested deeper"),
        ("x+" * 40_000 + "x", "longer than the limit"),
        ("__import__('os').getcwd()", "unknown function"),
        ("x.real", "unexpected"),
        ("e^x", "Write exp"),
        ("np.exp(x)", "without 'np.'"),
        ("x(t)", r"without \(t\)"),
        ("x(t - 1)", "no delays"),
        ("", "no expression"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_text_is_refused_with_its_cause(text, message):
    with pytest.raises(gspt.InputError, match=message):
        parse(text, ["x", "y"])


def test_random_text_is_refused_or_prints_back_to_the_same_function():
    pieces = ["x", "y", "2", "0", "0.3", "+", "-", "*", "/", "^", "(", ")", ",", "<", " and "]
    pieces += ["abs(x)", "max(x,y)", "if(x<y,x,2)", "exp(", "sqrt(", "mod(x,", "heaviside(", "not "]
    generator, parsed = random.Random(0), 0
    for _ in range(3000):
        text = "".join(generator.choices(pieces, k=generator.randint(1, 6)))
        try:
            printed = to_text(parse(text, ["x", "y"]))
        except gspt.InputError:
            continue
        parsed += 1
        assert value(printed) == pytest.approx(value(text), nan_ok=True), text
    assert parsed > 100
