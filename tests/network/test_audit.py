import json

import pytest
from typer.testing import CliRunner

import gspt
from gspt.cli.main import app
from gspt.core.errors import InputError
from gspt.model.expressions import parse

FAITHFUL = ["sirs-pair", "sirs-mean-field", "adaptive-sis", "sis-pair", "sir-pair"]


def findings(result):
    return [(d.place, d.term, (d.written - d.derived).factor()) for d in result.differences]


def run(*arguments):
    return CliRunner().invoke(app, ["derive", *arguments])


@pytest.mark.parametrize("name", FAITHFUL)
def test_catalog_models_agree_with_their_rules(name):
    assert gspt.audit(gspt.load(name)).passed


def test_the_misplaced_term_and_the_laws_it_breaks():
    result = gspt.audit(gspt.load("sirs-pair-dsabns"))
    term, factor = parse("SS*SI/S", None), parse("tau*(n - 1)/n", None)
    assert findings(result) == [("SI'", term, (-factor).factor()), ("II'", term, factor)]
    broken = [parse(text, None) for text in ("2*SS + SI + SR - n*S", "SI + 2*II + IR - n*I")]
    assert [one.law.residual for one in result.broken] == broken


def test_the_missing_infection_rate():
    model = gspt.load("adaptive-sis")
    slip = model.replace(equations=dict(model.equations, II="-2*r*II + p*SI + SI^2/S"))
    (difference,) = gspt.audit(slip).differences
    assert repr(difference) == "II' has the term SI**2/S where the rules give p*SI**2/S"


def test_every_doubled_term_is_found_in_its_equation():
    model = gspt.load("sirs-pair")
    for name, rhs in model.equations.items():
        for term in rhs.args:
            slip = model.replace(equations=dict(model.equations) | {name: rhs + term})
            assert {d.place for d in gspt.audit(slip).differences} == {f"{name}'"}


def test_a_wrong_definition_is_found():
    model = gspt.load("adaptive-sis")
    slip = model.replace(definitions=dict(model.definitions, SI="z - SS - II"))
    assert findings(gspt.audit(slip)) == [("SI", 1, parse("z/2", None))]


def test_other_variables_and_spellings_are_accepted():
    written = gspt.Model(
        {
            "S": "g*(1 - S) - b*IS",
            "SS": "2*g*IS - 2*b*(k - 1)/k*SS*(k*S - SS)/S",
            "cases": "b*IS",
        },
        {"b": 1, "g": 1, "k": 5},
        definitions={"IS": "k*S - SS"},
    )
    rules = ["S-I -> I-I @ b", "I -> S @ g"]
    result = gspt.audit(written, rules, degree="k")
    assert result.passed
    assert "cases" in result.notes[0]
    assert not gspt.audit(written, rules, degree="k", pairs="once").passed


def test_a_model_without_rules_or_their_variables_is_refused():
    with pytest.raises(InputError, match="no rules"):
        gspt.audit(gspt.load("koper"))
    with pytest.raises(InputError, match="No state of the model"):
        gspt.audit(gspt.load("koper"), ["S-I -> I-I @ eps"], degree=4)


def test_the_command_reports_the_audit():
    assert run("sirs-pair", "--audit").exit_code == 0
    result = run("sirs-pair-dsabns", "--audit", "--json")
    assert result.exit_code == 1
    assert [one["place"] for one in json.loads(result.stdout)["differences"]] == ["SI'", "II'"]
    assert "differ from its rules" in run("sirs-pair-dsabns").stdout


def test_the_command_prints_equations():
    printed = json.loads(run("sis-pair", "--closure", "mean-field", "--json").stdout)
    assert printed["equations"] == {"I": "n*tau*I*S - gamma*I"}
    assert printed["definitions"] == {"S": "1 - I"}
    assert r"\gamma" in run("sis-pair", "--format", "latex").stdout
    assert "(2, [ISI], tau)" in run("sis-pair", "--exact").stdout


def test_the_printed_model_file_is_the_same_model(tmp_path):
    path = tmp_path / "written.toml"
    path.write_text(run("sir-pair", "--format", "toml").stdout)
    assert gspt.load(path).description() == gspt.load("sir-pair").description()
