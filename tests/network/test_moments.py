import random
from fractions import Fraction
from itertools import combinations, permutations

import pytest

import gspt
from gspt.core.errors import InputError
from gspt.network.moments import MomentEquation
from gspt.network.patterns import Pattern, parse_pattern
from gspt.network.rules import node_states
from gspt.network.syntax import parse_rule

SIS = ["S-I -> I-I @ ci", "I -> S @ cr"]
SIS_LISTS = {
    "S": ({"(1, [SI], ci)"}, {"(1, [I], cr)"}),
    "I": ({"(1, [I], cr)"}, {"(1, [SI], ci)"}),
    "IS": (
        {"(1, [SI], ci)", "(1, [ISI], ci)", "(1, [SI], cr)"},
        {"(1, [SSI], ci)", "(1, [II], cr)"},
    ),
    "SS": ({"(2, [SSI], ci)"}, {"(2, [SI], cr)"}),
    "II": ({"(2, [II], cr)"}, {"(2, [SI], ci)", "(2, [ISI], ci)"}),
}


def embeddings(states, edges, colours, links):
    """By brute force; `links` is a set of frozensets, and a state of None is skipped."""
    nodes = [i for i, state in enumerate(states) if state is not None]
    for image in permutations(colours, len(nodes)):
        at = dict(zip(nodes, image))
        if all(colours[at[i]] == states[i] for i in nodes) and all(
            frozenset((at[i], at[j])) in links for i, j in edges
        ):
            yield at


def count(pattern, colours, links):
    return sum(1 for _ in embeddings(pattern.states, pattern.edges, colours, links))


def events(rule, colours, links):
    """Each graph that one firing leads to, with its rate."""
    left = [None if i in rule.picked else state for i, state in enumerate(rule.before)]
    for at in embeddings(left, rule.edges_before, colours, links):
        at |= {i: f"new {i}" for i, state in enumerate(rule.before) if state is None}
        choices = [at]
        for i in rule.picked:
            free = [v for v in colours if colours[v] == rule.before[i] and v not in at.values()]
            choices = [at | {i: v} for v in free]
        choices = [c for c in choices if not joined(rule.added, c) & links]
        assert choices or not rule.picked
        for chosen in choices:
            after = colours | {chosen[i]: state for i, state in enumerate(rule.after)}
            after = {v: state for v, state in after.items() if state is not None}
            kept = (links - joined(rule.removed, chosen)) | joined(rule.added, chosen)
            yield Fraction(int(rule.rate), len(choices)), after, kept


def joined(edges, at):
    return {frozenset((at[i], at[j])) for i, j in edges}


def drifts(rules, pattern, colours, links):
    """The drift by applying every event, and by the equation."""
    now = count(pattern, colours, links)
    applied = sum(
        rate * (count(pattern, *graph) - now)
        for rule in rules
        for rate, *graph in events(rule, colours, links)
    )
    flows = MomentEquation.of(pattern, rules).flows()
    assert not any(term.per for _, term in flows)
    return applied, sum(int(c) * count(term.pattern, colours, links) for c, term in flows)


def random_side(rng, states, density):
    nodes = [f"n{i}:{state}" for i, state in enumerate(states)]
    alive = [i for i, state in enumerate(states) if state != "0"]
    edges = [f"n{i}-n{j}" for i, j in combinations(alive, 2) if rng.random() < density]
    return ", ".join(nodes + edges)


def random_rule(rng):
    while True:
        before = rng.choices("ABC0", [5, 5, 2, 1], k=rng.choice([1, 2, 2, 3]))
        after = [rng.choice([state, state, *"ABC0"]) for state in before]
        text = f"{random_side(rng, before, 0.7)} -> {random_side(rng, after, 0.7)}"
        try:
            return parse_rule(f"{text} @ {rng.randint(1, 9)}")
        except InputError:
            continue


def random_graph(rng, states, size):
    links = {frozenset(e) for e in combinations(range(size), 2) if rng.random() < 0.55}
    return {v: rng.choice(states) for v in range(size)}, links


@pytest.mark.parametrize("name", SIS_LISTS)
def test_sis_glueing_lists(name):
    equation = gspt.moment_equations(SIS)[name]
    assert (
        tuple({*map(repr, terms)} for terms in (equation.consumption, equation.production))
        == (SIS_LISTS[name])
    )


def test_equations_equal_the_drift_from_applying_every_event():
    rng, moving = random.Random(1), 0
    for _ in range(400):
        rules = [random_rule(rng) for _ in range(rng.randint(1, 3))]
        states = node_states(rules)
        size = rng.randint(1, 3)
        edges = tuple(e for e in combinations(range(size), 2) if rng.random() < 0.75)
        pattern = Pattern(tuple(rng.choices(states, k=size)), edges)
        applied, derived = drifts(rules, pattern, *random_graph(rng, states, 5))
        assert applied == derived, (rules, pattern)
        moving += applied != 0
    assert moving > 200


@pytest.mark.parametrize("text", ["S-I -> S-?S + I", "S-I -> S + I-?S", "S-I -> I-?S + I"])
@pytest.mark.parametrize("name", ["S", "SS", "SI", "II"])
def test_rewiring_is_exact_for_nodes_and_pairs(text, name):
    rules = [parse_rule(f"{text} @ 3"), parse_rule("S-I -> I-I @ 2")]
    colours, links = random_graph(random.Random(4), "SI", 6)
    applied, derived = drifts(rules, parse_pattern(name, ["S", "I"]), colours | {6: "S"}, links)
    assert applied == derived != 0


def test_triples_under_rewiring_are_marked_as_a_limit():
    result = gspt.moment_equations(["S-I -> S-?S + I @ w"], ["SSS"])
    assert "(2, [SS + SI]/[S], w)" in map(repr, result["SSS"].production)
    assert any("large networks" in note for note in result.notes)


def test_every_name_reads_back_as_its_pattern():
    result = gspt.moment_equations(SIS, ["a:I-b:I-c:I-a", "ISSI", "S + I"])
    for pattern in (term.pattern for one in result.equations for _, term in one.flows()):
        assert parse_pattern(pattern.name, ["S", "I"]).isomorphic(pattern), pattern


def test_an_unknown_state_in_a_pattern_is_named():
    with pytest.raises(InputError, match="unknown state 'R'"):
        gspt.moment_equations(SIS, ["S-R"])
