import runpy
from functools import cache
from pathlib import Path

import matplotlib
import pytest

import gspt

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def zoo():
    return runpy.run_path(str(Path(__file__).with_name("zoo.py")))


@pytest.fixture(scope="session")
def structure(zoo):
    """The structure of a model from the catalog or the zoo, computed once."""

    @cache
    def compute(name, **parameters):
        model = zoo[name] if name.isupper() else gspt.load(name)
        return gspt.slow_fast(model.with_parameters(**parameters))

    return compute


@pytest.fixture(scope="session")
def same():
    """Whether an expression equals one given as text."""
    import sympy

    from gspt.model.expressions import parse

    return lambda expression, text: sympy.simplify(expression - parse(text, None)) == 0
