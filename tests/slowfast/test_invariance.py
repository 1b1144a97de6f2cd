"""Renaming, reordering and rescaling the states changes no result."""

import numpy as np
import pytest
import sympy
from pytest import approx

import gspt

NAMES = ["E", "N", "lambda_", "x0", "Q", "zeta", "O"]


def disguised(model, seed):
    """The model in new states, and for each old state its new name and its unit."""
    generator = np.random.default_rng(seed)
    names = generator.permutation(NAMES)
    new = {
        x: (str(name), sympy.Integer(10) ** int(generator.integers(-9, 9)) * 3)
        for x, name in zip(model.states, names)
    }
    old = {sympy.Symbol(x): unit * sympy.Symbol(name) for x, (name, unit) in new.items()}
    order = generator.permutation(len(model.states))
    equations = {
        new[model.states[i]][0]: model.rhs[i].xreplace(old) / new[model.states[i]][1] for i in order
    }
    definitions = {name: model.expand(f).xreplace(old) for name, f in model.definitions.items()}
    bounds = {
        new[x][0] if x in new else x: np.divide(ends, float(new[x][1]) if x in new else 1).tolist()
        for x, ends in model.bounds.items()
    }
    initial = {name: model.initial[x] / float(unit) for x, (name, unit) in new.items()}
    return gspt.Model(
        equations,
        model.parameters,
        definitions=definitions,
        initial=initial,
        bounds=bounds,
        small=model.small,
    ), new


@pytest.mark.parametrize(
    ("seed", "name"),
    list(
        enumerate(
            ["sirs-pair", "van-der-pol", "koper", "ROSENZWEIG_MACARTHUR", "MORRIS_LECAR", "CIRCLE"]
        )
    ),
)
def test_a_disguised_model_has_the_same_structure(structure, name, seed):
    expected = structure(name)
    model, new = disguised(expected.model, seed)
    found = gspt.slow_fast(model)

    def undisguised(state):
        return {x: state[name] * float(unit) for x, (name, unit) in new.items()}

    def outline(result):
        return [
            (m.dimension, m.invariant, set(m.stability), set(m.survey.kinds))
            for m in result.manifolds
        ]

    assert outline(found) == outline(expected)
    assert len(found.singular_cycles) == len(expected.singular_cycles)
    for cycle, same in zip(found.singular_cycles, expected.singular_cycles):
        assert cycle.slow_period == approx(same.slow_period, rel=1e-8)
        assert cycle.multipliers == approx(same.multipliers, rel=1e-4)
    folded = {point.kind: point for point in expected.folded_singularities}
    assert sorted(point.kind for point in found.folded_singularities) == sorted(folded)
    for point in found.folded_singularities:
        assert undisguised(point.state) == approx(folded[point.kind].state, rel=1e-9)
        assert (point.ratio or 0) == approx(folded[point.kind].ratio or 0, rel=1e-9)
    landings = [undisguised(state) for state in found.singular_orbit(jumps=1).landings]
    assert landings == [
        approx(state, rel=1e-7) for state in expected.singular_orbit(jumps=1).landings
    ]


def test_a_parameter_named_pi_keeps_its_meaning_in_bounds_and_initial_values():
    model = gspt.Model(
        {"x": "y - x", "y": "-k*y"},
        {"pi": 0.1, "k": 1},
        initial={"x": "pi"},
        bounds={"x": [0, "10*pi"]},
    )
    slowed = gspt.with_slow_rates(model, "k")
    assert (slowed.initial["x"], slowed.bounds["x"]) == (0.1, (0, 1))
    assert gspt.slow_fast(slowed).layer_model().bounds["x"] == (0, 1)
    with pytest.raises(gspt.InputError, match="definitions"):
        model.replace(parameters={"pi": 0.1, "k": "2*pi"})
