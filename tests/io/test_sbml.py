import math
import sys

import pytest

import gspt
from gspt.core.errors import InputError

libsbml = pytest.importorskip("libsbml")


def document(version=(3, 2)):
    """A -> 2 B at k A in amount per time, from a compartment of size 2 to one of size 4."""
    sbml = libsbml.SBMLDocument(*version)
    model = sbml.createModel()
    for name, size in (("small", 2), ("large", 4)):
        fill(model.createCompartment(), Id=name, Size=size, Constant=True)
    for name, place, start in (("A", "small", 3), ("B", "large", 5)):
        flags = {"HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
        fill(model.createSpecies(), Id=name, Compartment=place, InitialConcentration=start, **flags)
    parameter(model, "k", 0.5)
    reaction = fill(model.createReaction(), Id="J", Reversible=False, Fast=False)
    fill(reaction.createReactant(), Species="A", Stoichiometry=1, Constant=True)
    fill(reaction.createProduct(), Species="B", Stoichiometry=2, Constant=True)
    fill(reaction.createKineticLaw(), Math="k*A")
    return sbml, model


def fill(element, **values):
    for name, value in values.items():
        getattr(element, f"set{name}")(libsbml.parseL3Formula(value) if name == "Math" else value)
    return element


def parameter(model, name, value=0):
    fill(model.createParameter(), Id=name, Value=value, Constant=False)


@pytest.fixture
def load(write):
    return lambda sbml: gspt.load(write("model.xml", libsbml.writeSBMLToString(sbml)))


@pytest.mark.parametrize("version", [(2, 1), (2, 4), (3, 1), (3, 2)])
def test_rates_are_amounts_and_species_are_concentrations(load, derivatives, version):
    assert derivatives(load(document(version)[0])) == {"A": -1.5 / 2, "B": 2 * 1.5 / 4}


def test_amounts(load, derivatives):
    sbml, model = document()
    model.getSpecies("A").setHasOnlySubstanceUnits(True)
    model.getSpecies("B").setInitialAmount(10)
    loaded = load(sbml)
    assert dict(loaded.initial) == {"A": 6, "B": 2.5}
    assert derivatives(loaded) == {"A": -3, "B": 1.5}


def test_boundary_species_local_parameters_and_conversion(load, derivatives):
    sbml, model = document()
    model.getSpecies("A").setBoundaryCondition(True)
    fill(model.getReaction("J").getKineticLaw().createLocalParameter(), Id="k", Value=7)
    model.setConversionFactor("k")
    loaded = load(sbml)
    assert dict(loaded.parameters) == {"A": 3, "k": 0.5, "J_k": 7, "small": 2, "large": 4}
    assert derivatives(loaded) == {"B": 0.5 * 2 * 7 * 3 / 4}


def test_stoichiometry_as_a_formula(load, derivatives):
    sbml, model = document((2, 4))
    fill(model.getReaction("J").getProduct(0).createStoichiometryMath(), Math="8*k")
    assert derivatives(load(sbml))["B"] == 1.5


def test_initial_assignments_hold_at_time_zero_only(load):
    sbml, model = document()
    parameter(model, "N")
    parameter(model, "t")
    fill(model.createFunctionDefinition(), Id="f", Math="lambda(k, y, k*y)")
    fill(model.createInitialAssignment(), Symbol="N", Math="A + B + t")
    fill(model.createInitialAssignment(), Symbol="A", Math="f(4, k)")
    fill(model.createAssignmentRule(), Variable="t", Math="J + time")
    values = gspt.integrate(load(sbml).with_parameters(k=2), [1]).values
    assert values["N"][-1] == 8 + 5 + 16
    assert values["t_"][-1] == pytest.approx(16 * math.exp(-1) + 1)


@pytest.mark.parametrize("rule", ["RateRule", "AssignmentRule"])
def test_a_growing_compartment_dilutes(load, rule):
    sbml, model = document()
    formula = "1" if rule == "RateRule" else "2 + time"
    fill(getattr(model, f"create{rule}")(), Variable="small", Math=formula)
    concentration = gspt.integrate(load(sbml), [2]).values["A"][-1]
    assert concentration == pytest.approx(6 * (4 / 2) ** -0.5 / 4)


@pytest.mark.parametrize(
    ("formula", "value"),
    {
        "log(2, 8) + log10(100) + ln(exponentiale)": 6,
        "root(3, 27) + sqrt(A + 1)": 5,
        "piecewise(1, A > 4, 2, 2 < A < 4 && true, 3)": 2,
        "piecewise(1, xor(A > 1, B > 1), 2)": 2,
        "rem(-7, A) + quotient(-7, 2)": -4,
        "sec(1) + arccot(2) + csch(1)": 1 / math.cos(1) + math.atan(0.5) + 1 / math.sinh(1),
        "max(A, B, 1) - ceil(1.2) * cos(pi)": 7,
        "1.5e-3 + 2^3^2 / 1e2": 5.1215,
        " + ".join(["A"] * 1500): 4500,
    }.items(),
    ids=lambda item: str(item)[:20],
)
def test_mathematics(load, derivatives, formula, value):
    sbml, model = document()
    parameter(model, "z")
    fill(model.createRateRule(), Variable="z", Math=formula)
    assert derivatives(load(sbml))["z"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: fill(m.createEvent(), Id="lockdown"), "event 'lockdown': events"),
        (lambda m: fill(m.createAlgebraicRule(), Math="A - B"), "algebraic rules"),
        (lambda m: m.getReaction("J").setFast(True), "reaction 'J': fast reactions"),
        (lambda m: m.getReaction("J").unsetKineticLaw(), "no kinetic law"),
        (lambda m: fill(m.getReaction("J").getKineticLaw(), Math="delay(A, 1)"), "'delay'"),
        (lambda m: fill(m.getReaction("J").getKineticLaw(), Math="q"), "unknown name 'q'"),
        (lambda m: m.getParameter("k").unsetValue(), "parameter 'k' has no finite initial"),
        (lambda m: fill(m.createRateRule(), Variable="A", Math="1"), "already set"),
        (lambda m: fill(m.createInitialAssignment(), Symbol="A", Math="A"), "depends on itself"),
    ],
)
def test_refusals_name_the_construct(load, change, cause):
    sbml, model = document((2, 4))
    change(model)
    if model.getNumEvents():
        fill(model.getEvent(0).createTrigger(), Math="time > 1")
        fill(model.getEvent(0).createEventAssignment(), Variable="A", Math="1")
    with pytest.raises(InputError, match=rf"line \d+: .*{cause}"):
        load(sbml)


def test_a_package_is_refused_only_where_it_is_used(load):
    sbml, model = document((3, 1))
    sbml.enablePackage(libsbml.CompExtension.getXmlnsL3V1V1(), "comp", True)
    sbml.setPackageRequired("comp", True)
    assert load(sbml).states == ("A", "B")
    fill(model.getPlugin("comp").createSubmodel(), Id="inner", ModelRef="other")
    with pytest.raises(InputError, match="package 'comp'"):
        load(sbml)


def test_the_missing_extra_is_named(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(InputError, match="extra 'sbml'"):
        load(document()[0])


@pytest.mark.parametrize("version", [(2, 4), (3, 2)])
def test_local_parameters_and_point_compartments_at_each_level(load, derivatives, version):
    sbml, model = document(version)
    law = model.getReaction("J").getKineticLaw()
    fill(law.createLocalParameter() if version[0] > 2 else law.createParameter(), Id="k", Value=7)
    model.getCompartment("large").setSpatialDimensions(0)
    model.getSpecies("B").setInitialAmount(5)
    assert derivatives(load(sbml)) == {"A": -21 / 2, "B": 2 * 21}
