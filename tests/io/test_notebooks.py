import sys
from pathlib import Path

import pytest

import gspt
from gspt.core.errors import InputError

pytest.importorskip("ipywidgets")

NOTEBOOKS = sorted((Path(__file__).parents[2] / "analysis").glob("*.ipynb"))
FOLD = gspt.Model({"x": "a - x^2", "y": "-100*y"}, {"a": 1}, vary={"a": (-1, 9)})


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_notebook_runs_and_shows_formulas_and_figures(path, tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert any("$$" in data.get("text/html", "") for data in shown)
    assert any("image/png" in data for data in shown)


def test_the_slider_and_the_menus_redraw_the_explorer():
    controls, image, text = gspt.explore(FOLD).children
    slider, y, _ = controls.children
    pictures = {bytes(image.value)}
    assert "stable equilibrium at a = 1: x = 1," in text.value
    slider.value = 4
    pictures.add(bytes(image.value))
    assert "unstable equilibrium at a = 4: x = -2," in text.value
    y.value = "y"
    pictures.add(bytes(image.value))
    assert len(pictures) == 3


def test_the_explorer_says_what_it_cannot_show():
    controls, _, text = gspt.explore(FOLD).children
    controls.children[0].value = -1  # x = -tan(t) blows up
    assert "No orbit is shown" in text.value


def test_a_wide_range_gets_a_logarithmic_slider():
    controls, _, text = gspt.explore(FOLD, {"a": (1e-4, 3e2)}).children
    controls.children[0].value = 1e9
    assert "at a = 300: x = 17.3205" in text.value


def test_bad_requests_are_named(monkeypatch):
    with pytest.raises(InputError, match="'z' is not a state"):
        gspt.explore(FOLD, y="z")
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(InputError, match="extra 'notebook'"):
        gspt.explore(FOLD)
