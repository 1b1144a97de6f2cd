import json
from pathlib import Path

import numpy as np
import pytest
import sympy

import gspt
from gspt.core.errors import InputError
from gspt.model.expressions import parse

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
SIS = ["S-I -> I-I @ tau", "I -> S @ gamma"]
SIR = ["S-I -> I-I @ tau", "I -> R @ gamma"]
SIRS = [*SIR, "R -> S @ eps*delta"]
ADAPTIVE = [*SIS, "S-I -> S-?S + I @ w"]
VALUES = {"n": 4, "tau": 2, "gamma": 1, "eps": 0.01, "delta": 1, "w": 0.3, "C": 0.2, "N": 1000}
C = "((n - 1)/n)"

PUBLISHED = {
    "SIRS pair": (
        SIRS,
        {},
        {
            "S": "-tau*SI + eps*delta*(1 - S - I)",
            "I": "tau*SI - gamma*I",
            "SS": f"2*eps*delta*(n*S - SS - SI) - 2*tau*{C}*SS*SI/S",
            "SI": f"-(gamma + tau)*SI + eps*delta*(n*I - SI - II) + tau*{C}*SI*(SS - SI)/S",
            "II": f"2*tau*SI - 2*gamma*II + 2*tau*{C}*SI^2/S",
        },
    ),
    "SIS mean field": (SIS, {"closure": "mean-field"}, {"I": "n*tau*(1 - I)*I - gamma*I"}),
    "SIRS mean field": (
        SIRS,
        {"closure": "mean field"},
        {"S": "-n*tau*S*I + eps*delta*(1 - S - I)", "I": "n*tau*S*I - gamma*I"},
    ),
    "SIS pair": (
        SIS,
        {},
        {
            "I": "tau*SI - gamma*I",
            "SS": f"-2*tau*{C}*SS*SI/S + 2*gamma*SI",
            "SI": f"tau*({C}*SS*SI/S - {C}*SI^2/S - SI) + gamma*(II - SI)",
            "II": f"2*tau*(SI + {C}*SI^2/S) - 2*gamma*II",
        },
    ),
    "SIS clustered": (
        SIS,
        {"closure": "clustered"},
        {"II": f"2*tau*(SI + {C}*SI^2/S*(1 - C + C*II/(n*I^2))) - 2*gamma*II"},
    ),
    "adaptive SIS": (
        ADAPTIVE,
        {"closure": "pair-poisson", "pairs": "once"},
        {
            "I": "tau*(n/2 - SS - II) - gamma*I",
            "SS": "(gamma + w)*SI - 2*tau*SS*SI/S",
            "II": "tau*SI*(1 + SI/S) - 2*gamma*II",
        },
    ),
    "link activation": (
        [*SIS, "S-I -> S + I @ w", "S + S -> S-S @ delta/2"],
        {"closure": "pair-poisson", "units": "counts"},
        {"SS": "2*gamma*SI - 2*tau*SS*SI/S + delta*(S*(S - 1) - SS)"},
    ),
    "global infection": (
        ["S + I -> I + I @ tau/N", "I -> S @ gamma"],
        {"closure": "mean-field"},
        {"I": "tau*S*I - gamma*I"},
    ),
    "births and deaths": (
        [*SIS, "I -> 0 @ w", "0 -> S @ delta*N"],
        {"closure": "pair-poisson"},
        {"S": "delta - tau*SI + gamma*I", "II": "2*tau*SI*(1 + SI/S) - 2*(gamma + w)*II"},
    ),
}


def derivative(model, name):
    value = model.expand(sympy.Symbol(name))
    return sum(value.diff(sympy.Symbol(s)) * rhs for s, rhs in zip(model.states, model.rhs))


@pytest.mark.parametrize("case", PUBLISHED)
def test_rules_give_the_published_equations(case):
    rules, table, expected = PUBLISHED[case]
    model = gspt.derive(rules, VALUES, **table)
    for name, text in expected.items():
        assert sympy.cancel(derivative(model, name) - model.expand(parse(text, None))) == 0, name


@pytest.mark.parametrize(
    ("rules", "closure", "states"),
    [
        (SIRS, "pair", "S I SS SI II"),
        (SIS, "pair", "I SI"),
        (SIS, f"{C}*[AB][BC]/[B]", "I SI"),
        (SIS, "pair-poisson", "I SI II"),
        (SIS, "clustered", "I SI II"),
        (SIS, "0.8*[AB]*[BC]/[B]", "I SI II"),
    ],
)
def test_the_degree_identity_is_used_only_where_it_holds(rules, closure, states):
    assert gspt.derive(rules, VALUES, closure=closure).states == tuple(states.split())


@pytest.mark.parametrize(
    ("case", "rules", "closure"),
    [
        ("SIS_homogeneous_meanfield", SIS, "mean-field"),
        ("SIS_homogeneous_pairwise", SIS, "pair"),
        ("SIR_homogeneous_pairwise", SIR, "pair"),
        ("Simple_contagion_heterogeneous_pairwise_SIRS", [*SIR, "R -> S @ delta"], "pair"),
    ],
)
def test_trajectories_match_eon(case, rules, closure):
    inputs = REFERENCE[case]["inputs"]
    initial = {key[:-1]: value for key, value in inputs.items() if key.endswith("0")}
    rates = {key: inputs[key] for key in ("tau", "gamma", "delta") if key in inputs}
    model = gspt.derive(
        rules, rates, closure=closure, degree=4, units="counts", size=1000, initial=initial
    )
    values = gspt.integrate(model, REFERENCE[case]["t"]).values
    for name, expected in REFERENCE[case]["values"].items():
        np.testing.assert_allclose(values[name], expected, rtol=1e-8)


def test_missing_pairs_start_mixed_and_follow_the_degree_and_the_nodes():
    model = gspt.derive(SIRS, VALUES, initial={"I": 0.1, "R": 0.2})
    model = model.with_parameters(n=6).with_initial(I=0.3)
    start = model.observe(model.x0)
    assert [start[name] for name in ("S", "SI", "SR", "RR")] == pytest.approx([0.5, 0.9, 0.6, 0.24])


def test_a_given_pair_is_kept_and_the_others_make_room():
    model = gspt.derive(SIRS, VALUES, initial={"I": 0.01, "IS": 0.04})
    start = model.observe(model.x0)
    assert [start[name] for name in ("SS", "SI", "II", "SR")] == pytest.approx([3.92, 0.04, 0, 0])


def test_names_do_not_matter():
    seirs = ["S-I -> E-I @ tau", "E -> I @ w", "I -> R @ gamma", "R -> S @ delta"]
    renamed = ["Im -> Su @ delta", "La -> N1 @ w", "N1 -> Im @ gamma", "N1-Su -> N1-La @ tau"]
    one = gspt.integrate(gspt.derive(seirs, VALUES, initial={"I": 1e-3}), [5]).values
    other = gspt.integrate(gspt.derive(renamed, VALUES, initial={"N1": 1e-3}), [5]).values
    assert [other["N1"], other["LaN1"]] == [pytest.approx(one[k], 1e-8) for k in ("I", "IE")]


@pytest.mark.parametrize("pairs", ["ordered", "once"])
def test_conversion_changes_only_the_scale(pairs):
    model = gspt.load("adaptive-sis")
    converted = gspt.convert_convention(model, pairs=pairs, units="counts", size=500)
    before, after = (gspt.integrate(one, [100]).values for one in (model, converted))
    twice = 2 if pairs == "ordered" else 1
    for name, factor in {"I": 1, "SI": 1, "SS": twice, "II": twice}.items():
        assert after[name] == pytest.approx(500 * factor * before[name], rel=1e-8)
    assert converted.bounds["I"] == (0, 500)
    assert gspt.audit(converted).passed


def test_a_model_lends_its_rules_parameters_and_start():
    model = gspt.load("adaptive-sis").with_initial(SS=0.3)
    derived = gspt.derive(model, pairs="ordered")
    before, after = (gspt.integrate(one, [50]).values for one in (model, derived))
    assert after["SS"] == pytest.approx(2 * before["SS"], rel=1e-8)


@pytest.mark.parametrize(
    ("rules", "arguments", "message"),
    [
        (ADAPTIVE, {}, r"regular graph, but rule 'S-I -> S-\?S \+ I @ w'"),
        (ADAPTIVE, {"closure": "mean-field"}, "has no pairs"),
        (["a:S-b:I-c:I-a -> a:I-b-c-a @ tau"], {}, "never fire"),
        (["I-S-I -> I-I-I @ tau"], {"closure": "clustered"}, "three nodes only"),
        (SIS, {"closure": "poisson"}, "Did you mean 'pair-poisson'"),
        (SIS, {"closure": "[AB]*[BD]/[B]"}, r"uses \[BD\]"),
        (SIS, {"closure": "n*[AB]*[C]"}, "A and C swap"),
        (SIS, {"pairs": "twice"}, "unknown pairs 'twice'"),
        (SIS, {"degree": 0.5}, "degree is 0.5, but must be at least 1"),
        (SIS, {"closure": "clustered", "clustering": 2}, "between 0 and 1"),
        (SIS, {"initial": {"E": 0.1}}, "unknown state 'E'"),
        (SIS, {"initial": {"S": 950, "I": 50}}, r"breaks the conservation law I \+ S = 1"),
        (SIS, {"initial": {"I": 1.5}}, "makes S negative"),
        (SIS, {"initial": {"I": 0.1, "SI": 0.3, "II": 0.3}}, "breaks the conservation law"),
        (SIS, {"definitions": {"SI": "tau"}}, "name of a node or pair"),
        (["I -> S @ gama"], {}, "unknown name 'gama'. Did you mean 'gamma'"),
        (["S-I -> I-I @ gamma - tau"], {}, "negative rate -1"),
        ("I -> S @ gamma", {}, "must be a list"),
    ],
)
def test_bad_input_is_named(rules, arguments, message):
    with pytest.raises(InputError, match=message):
        gspt.derive(rules, VALUES, **arguments)
