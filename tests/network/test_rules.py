import math

import pytest

import gspt
from gspt.core.errors import InputError
from gspt.network.roles import infected_states
from gspt.network.rules import node_states, pair_names
from gspt.network.syntax import parse_rule, parse_rules, rules_of


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("I -> R @ gamma", "spontaneous"),
        ("S-I -> I-I @ tau", "contact"),
        ("I-I → R-R @ 2*τ", "contact"),
        ("S-I -> S + I @ w", "removal"),
        ("S + S -> S-S @ a", "creation"),
        ("S-I -> S-?S + I @ w", "rewiring"),
        ("S-I -> S + I-?I @ w", "rewiring"),
        ("S-I -> I + I @ w", "general"),
        ("I-S-I -> I-I-I @ b", "general"),
        ("I -> 0 @ mu", "general"),
        ("S -> S-?S @ a", "general"),
    ],
)
def test_kinds(text, kind):
    assert parse_rule(text).kind == kind


@pytest.mark.parametrize(
    ("short", "general"),
    [
        ("S-I -> I-I", "a:S-b:I -> b-a:I"),
        ("S-I -> S-?S + I", "a:S-b:I -> b, a-?S"),
        ("S + 0 -> S-S", "mother:S, child:0 -> mother-child:S"),
    ],
)
def test_both_forms_give_the_same_rewrite(short, general):
    one, other = (vars(parse_rule(f"{text} @ k")) | {"text": ""} for text in (short, general))
    assert one == other


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S-I => I-I @ tau", "one arrow"),
        ("S <-> I @ tau", "one arrow"),
        ("S-I -> I-I", "no rate"),
        ("S-I -> I @ tau", "same nodes"),
        ("S- -> I-I @ tau", "node is missing"),
        ("S I -> I I @ tau", "cannot read"),
        ("S -> S @ tau", "changes nothing"),
        ("I -> S @ -1", "negative rate"),
        ("I -> S @ 1 +", "the rate of rule"),
        ("I -> S @ __import__('os')", "the rate of rule"),
        ("S-?I -> I-I @ tau", "right side"),
        ("S -> S + ?I @ tau", "join the random node"),
        ("a:S-I -> a:I-I @ tau", "has no state"),
        ("a:S-a -> a:I @ tau", "itself"),
        ("a:S-b:I -> a:I-b-a:R @ tau", "two states"),
        ("S-I -> S-0 @ tau", "no edges"),
        ("S-S-S-S-S-S-I -> I-I-I-I-I-I-I @ tau", "limit"),
    ],
)
def test_a_malformed_rule_is_named(text, message):
    with pytest.raises(InputError, match=message) as caught:
        parse_rule(text)
    assert repr(text) in str(caught.value)


@pytest.mark.parametrize(
    ("rules", "states", "infected"),
    [
        (["R -> S", "I -> R", "E -> I", "I-S -> I-E"], "SEIR", "EI"),
        (["S-I -> I-I", "I -> R", "R-I -> I-I"], "SIR", "I"),
        (["S-I -> I-I", "S-I -> A-I", "A -> S", "I -> S"], "SIA", "I"),
        (["S-I -> I-I", "I -> R", "R-J -> J-J", "J -> S"], "SIRJ", "IJ"),
        (["S-V -> I-V", "I -> S", "U-I -> V-I", "V -> U"], "SIUV", "IV"),
        (["I-S -> R-I", "R -> S"], "SIR", "I"),
    ],
)
def test_states_and_their_roles_come_from_the_rules(rules, states, infected):
    rules = parse_rules([f"{rule} @ 1" for rule in rules])
    assert node_states(rules) == tuple(states)
    assert infected_states(rules) == tuple(infected)


def test_pair_names_are_never_ambiguous():
    assert pair_names(["Su", "In"])["Su", "In"] == "SuIn"
    assert pair_names(["S", "A", "SA"])["S", "A"] == "S_A"


def test_a_negative_rate_is_found_after_parameters_change():
    with pytest.raises(InputError, match=r"'R -> S @ eps\*delta' has the negative rate -0.01"):
        rules_of(gspt.load("sirs-pair").with_parameters(delta=-1))


def test_an_edge_without_its_dash_is_not_taken_for_a_state():
    with pytest.raises(InputError, match="'S-I -> I-I'"):
        parse_rules(["SI -> II @ 1", "I -> R @ 1"])
    assert len(parse_rules(["S-I -> I-I @ 1", "SI -> II @ 1"])) == 2


def test_a_parameter_named_pi_is_not_the_constant():
    rules, values = ["S-I -> I-I @ tau", "I -> S @ 1 - pi"], {"tau": 1, "π": 0.5}
    model = gspt.derive(rules, values, closure="mean-field", degree=4)
    assert gspt.invasion_threshold(model, "tau").value == pytest.approx(0.5 / 4)
    assert gspt.audit(model, rules).passed
    for source in (rules, model):
        by_degree = gspt.degree_mean_field(source, {4: 1}, values)
        assert gspt.reproduction_number(by_degree) == pytest.approx(8)
    alone = gspt.master_equation(model.with_parameters(tau=0), "complete:1", [2], infected=[0])
    assert alone.mean["I"][0] == pytest.approx(math.exp(-1))


def test_pi_is_the_constant_in_a_rate_if_no_parameter_has_its_name():
    model = gspt.derive(["S-I -> I-I @ 1", "I -> S @ pi"], closure="mean-field", degree=4)
    assert gspt.reproduction_number(gspt.degree_mean_field(model, {4: 1})) == pytest.approx(
        4 / math.pi
    )
