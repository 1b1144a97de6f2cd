"""A result's columns as CSV and as a pandas table."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from gspt.core.errors import require
from gspt.core.files import PathLike, write_atomic
from gspt.core.result import plain

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_FORMULA_STARTS = ("=", "+", "-", "@")


def to_csv(columns: Mapping[str, Any], path: PathLike) -> None:
    """Write columns as CSV, with numbers in full and text that no spreadsheet will run."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    for row in zip(*columns.values(), strict=True):
        writer.writerow(map(_cell, row))
    content = text.getvalue()
    # Without the byte-order mark, Excel reads anything beyond ASCII in the local code page.
    write_atomic(path, content if content.isascii() else "\ufeff" + content)


def to_pandas(columns: Mapping[str, Any]) -> Any:
    """Return columns as a `pandas.DataFrame` that owns its data."""
    data = {
        name: column if isinstance(column, np.ndarray) and column.ndim == 1 else list(column)
        for name, column in columns.items()
    }
    return require("pandas", "tables").DataFrame(data, copy=True)


def _cell(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return ""
    if isinstance(value, int | float | complex):
        return repr(value)
    text = str(plain(value))
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text
