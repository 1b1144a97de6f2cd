import json
import pickle
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx

import gspt
from gspt.model.expressions import parse


def test_the_command_prints_one_json_object(same):
    command = [
        sys.executable,
        "-m",
        "gspt",
        "slowfast",
        "van-der-pol",
        "--json",
        "--canard",
        "a",
        "--order",
        "2",
    ]
    printed = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    (manifold,) = printed["manifolds"]
    assert same(parse(manifold["eigenvalues"][1], None), "1 - x^2")
    assert (list(manifold["equations"]), list(manifold["reduced"])) == (["y"], ["x"])
    assert printed["singular_cycles"][0]["slow_period"] == approx(3 - 2 * np.log(2))
    assert printed["singular_cycles"][0]["multipliers"] == [[0, 0]]
    assert printed["folded_singularities"] == []
    assert printed["canards"][0]["coefficients"] == [1, -1 / 8, -3 / 32]


@pytest.mark.parametrize("name", ["sirs-pair", "koper", "CIRCLE"])
def test_a_saved_or_pickled_structure_still_answers(structure, tmp_path, name):
    found = structure(name)
    found.save(tmp_path / "structure.json")
    for again in (gspt.load_result(tmp_path / "structure.json"), pickle.loads(pickle.dumps(found))):
        assert again.to_dict() == found.to_dict()
        assert again.singular_orbit(jumps=1).to_dict() == found.singular_orbit(jumps=1).to_dict()


@pytest.mark.parametrize(
    ("name", "count"), [("sirs-pair", 5), ("van-der-pol", 2), ("koper", 3), ("CIRCLE", 2)]
)
def test_the_pictures_that_apply(structure, name, count):
    pictures = structure(name).pictures()
    assert len(pictures) == count
    for draw in pictures.values():
        ax = draw()
        assert ax.get_xlabel() and len(ax.get_legend().get_texts()) >= 2
        plt.close(ax.figure)


def test_every_result_shows_itself(structure):
    found = structure("van-der-pol")
    orbit, (manifold,) = found.singular_orbit(jumps=1), found.manifolds
    results = [
        *(found, manifold, orbit, orbit.segments[0], found.singular_cycles[0]),
        *(manifold.slow_manifold(1), found.canards("a", 1)[0], found.rescale(y=1)),
        found.follow_cycle({"a": (0, 0.01)}),
        gspt.time_scales(gspt.integrate(found.model, 50)),
    ]
    for result in results:
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))
        assert "<table>" in result._repr_html_()
        ax = result.plot()
        assert ax.has_data()
        plt.close(ax.figure)


def test_a_slice_shows_the_stability_that_the_orbit_meets():
    # Only the hidden z decides stability, and z = x along the orbit.
    equations = {"x": "eps", "y": "eps*x", "z": "eps", "v": "v*(z - 1)"}
    model = gspt.Model(equations, {"eps": 0.01}, initial={"v": 0.1}, small="eps")
    ax = gspt.slow_fast(model).plot(variables=["x", "y"])
    attracting = ax.collections[0]
    x = attracting.get_coordinates()[:-1, :-1, 0][~attracting.get_array().mask]
    assert x.max() == pytest.approx(1, abs=0.1)
