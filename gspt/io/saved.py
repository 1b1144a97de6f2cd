"""Load saved results."""

import dataclasses
import functools
import importlib
import pkgutil
from collections.abc import Iterator
from typing import Any

from gspt.core import archive
from gspt.core.errors import InputError
from gspt.core.files import PathLike
from gspt.core.result import Result
from gspt.model.array import ArrayModel
from gspt.model.model import Model

_PACKAGES_WITH_RESULTS = (
    *("flow", "graphs", "continuation", "slowfast"),
    *("network", "stochastic", "checks", "report", "model"),
)


def load_result(path: PathLike) -> Any:
    """Read a result that `result.save(path)` wrote, with its model and settings.

    >>> import gspt, os, tempfile
    >>> path = os.path.join(tempfile.mkdtemp(), "outbreak.json")
    >>> gspt.integrate(gspt.load("sirs-mean-field"), [1, 2]).save(path)
    >>> load_result(path).model.states
    ('S', 'I')
    """
    result = archive.load(path, _build_model, _build_record)
    if not isinstance(result, Result):
        raise InputError(f"{path}: the saved result is damaged (it holds no result).")
    return result


def record_types() -> Iterator[type]:
    """Yield gspt's frozen dataclasses, importing its modules only as far as they are asked for."""
    for name in _PACKAGES_WITH_RESULTS:
        package = importlib.import_module(f"gspt.{name}")
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            for value in list(vars(importlib.import_module(found.name)).values()):
                if _is_frozen_dataclass(value) and value.__module__ == found.name:
                    yield value


def _is_frozen_dataclass(value: Any) -> bool:
    options = getattr(value, "__dataclass_params__", None)
    return isinstance(value, type) and options is not None and options.frozen


def _build_model(description: dict[str, Any]) -> Model:
    return ArrayModel(**description) if "system" in description else Model(**description)


def _build_record(name: str, fields: dict[str, Any]) -> Any:
    return _record_type(name, frozenset(fields))(**fields)


@functools.cache
def _record_type(name: str, fields: frozenset[str]) -> type:
    for kind in record_types():
        if kind.__name__ == name and fields <= {field.name for field in dataclasses.fields(kind)}:
            return kind
    raise InputError(
        f"this gspt has no result type {name!r} with the fields {', '.join(sorted(fields))}. "
        "The file is damaged, or comes from a newer gspt: upgrade gspt."
    )
