"""However a file is damaged, reading it gives a result or one of gspt's own errors."""

import random
import re

import pytest

import gspt
from gspt.core.errors import InputError

SBML = """<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
<listOfCompartments><compartment id="c" size="2"/></listOfCompartments>
<listOfSpecies><species id="A" compartment="c" initialAmount="3"/></listOfSpecies>
<listOfReactions><reaction id="J"><listOfReactants><speciesReference species="A"
stoichiometry="2"/></listOfReactants><kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">
<apply><divide/><ci>A</ci><apply><power/><ci>k</ci><cn type="e-notation">2<sep/>0</cn></apply>
</apply></math><listOfParameters><parameter id="k" value="1"/></listOfParameters></kineticLaw>
</reaction></listOfReactions></model></sbml>"""
SAMPLES = {
    "a.ode": '#gspt bounds {"x": [0, 1]}\npar a=1,b=2\nf(u,v)=if(u<v)then(u^2)else(max(v,0))\n'
    "x'=f(x,a)/b+sum(0,1)of(sin(shift(y1,i')))\ny[1..2]'=sin(x)*[j+1]\n!c=a*b\naux z=x&c\n"
    "y[1..2](0)=[j]\nset s {a=2}\n@ t0=0,parmin=0,parmax=2,fold=y2\ndone",
    "a.toml": 'name = "a"\nsmall = "e"\n[parameters]\ne = 0.1\n[definitions]\ny = "x^2"\n'
    '[equations]\nx = "e*y - 1"\n[initial]\nx = "e"\n[bounds]\nx = [0, inf]\n[vary]\ne = [0, 1]',
    "a.xml": SBML,
    "a.csv": 'title\ntime,a,b\n1,"Ann",Bo\n2,Bo,Cy\n3,Cy,Ann\n',
    "a.txt": "# edges\n10 1 2\n20 2 3\n30 3 1\n40 3 4\n",
    "a.net": '*Vertices 3\n1 "a"\n2 "b"\n*Edges\n1 2 1\n*Arcslist\n3 1 2\n*Matrix\n0 1 0\n',
    "a.mtx": "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1\n3 2 0.5\n",
    "a.gml": 'graph [ node [ id 1 label "a" ] node [ id 2 ] edge [ source 1 target 2 ] ]',
    "a.graphml": "<graphml><graph><node id='a'/><edge source='a' target='b'/></graph></graphml>",
}
INSERTS = [*"\n\t ,;\"'()[]{}=#%\\^-0²β\x85", "1e999", "99999999999", "nan", "t", "-1", "1/0"]


def damaged(text, rng):
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(pieces) + 1)
        removed = rng.choice([0, 1, 1, 1, 3])
        pieces[at : at + removed] = rng.choice([[], [rng.choice(INSERTS)], [rng.choice(pieces)]])
    return "".join(pieces[: rng.choice([None] * 9 + [rng.randrange(len(pieces) + 1)])])


def count_refusals(read, texts, write, name):
    refusals = 0
    for text in texts:
        try:
            read(write(name, text))
        except InputError:
            refusals += 1
    return refusals


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_models_and_graphs(write, name):
    if name == "a.xml":
        pytest.importorskip("libsbml")
    read = gspt.load if name.endswith((".ode", ".toml", ".xml")) else gspt.read_graph
    rng = random.Random(name)
    texts = [SAMPLES[name], *(damaged(SAMPLES[name], rng) for _ in range(300))]
    assert count_refusals(read, texts[:1], write, name) == 0
    assert 0 < count_refusals(read, texts[1:], write, name) < 300


def test_damaged_saved_results(write, tmp_path):
    gspt.integrate(gspt.Model({"x": "-a*x"}, {"a": 1}), [1, 2]).save(tmp_path / "whole.json")
    rng = random.Random(0)
    texts = [damaged((tmp_path / "whole.json").read_text(), rng) for _ in range(300)]
    assert 0 < count_refusals(gspt.load_result, texts, write, "result.json") < 300
