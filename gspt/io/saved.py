"""Load saved results."""

import dataclasses
import functools
import importlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gspt.core import archive
from gspt.core.errors import InputError
from gspt.core.files import PathLike
from gspt.core.result import Result
from gspt.model.array import ArrayModel
from gspt.model.model import Model

_PACKAGE = Path(__file__).parent.parent
_CLASS = re.compile(r"^class ([A-Z]\w*)", re.MULTILINE)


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


def record_types(name: str | None = None) -> Iterator[type]:
    """Yield gspt's frozen dataclasses of one name, or all of them, wherever they now live."""
    for class_name, module in _classes():
        if name in (None, class_name):
            kind = getattr(importlib.import_module(module), class_name)
            if hasattr(kind, "__dataclass_params__") and kind.__dataclass_params__.frozen:
                yield kind


@functools.cache
def _classes() -> list[tuple[str, str]]:
    """Each class and its module, found in the source so that only the needed ones are imported."""
    return [
        (name, ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts))
        for path in sorted(_PACKAGE.rglob("*.py"))
        for name in _CLASS.findall(path.read_text(encoding="utf-8"))
    ]


def _build_model(description: dict[str, Any]) -> Model:
    return ArrayModel(**description) if "system" in description else Model(**description)


def _build_record(name: str, fields: dict[str, Any]) -> Any:
    return _record_type(name, frozenset(fields))(**fields)


@functools.cache
def _record_type(name: str, fields: frozenset[str]) -> type:
    for kind in record_types(name):
        if fields <= {field.name for field in dataclasses.fields(kind)}:
            return kind
    raise InputError(
        f"this gspt has no result type {name!r} with the fields {', '.join(sorted(fields))}. "
        "The file is damaged, or comes from a newer gspt: upgrade gspt."
    )
