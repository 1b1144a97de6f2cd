"""Each script in analysis/ compares its numbers with expected ones, and exits on a miss."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import gspt

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted((ROOT / "analysis").glob("[a-z]*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_script_meets_its_expectations(script, tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search("^ok ", capsys.readouterr().out, re.MULTILINE)
    for figure in tmp_path.iterdir():
        assert (ROOT / "figures" / figure.name).is_file()


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_script_uses_only_the_public_api(script):
    text = script.read_text(encoding="utf-8")
    assert set(re.findall(r"\bgspt\.(\w+)", text)) <= set(gspt.__all__)
