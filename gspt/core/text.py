"""Numbers by name and columns of numbers, as plain text."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

_MOST_ROWS = 21


def assignments(values: Mapping[str, float], digits: int = 10) -> str:
    """Values by name, on one line.

    >>> assignments({"tau": 1 / 3, "n": 4}, 3)
    'tau = 0.333, n = 4'
    """
    return ", ".join(f"{name} = {value + 0.0:.{digits}g}" for name, value in values.items())


def text_table(columns: Mapping[str, Any], digits: int = 7) -> str:
    """Aligned columns, with evenly spaced rows standing in for a long table."""
    length = len(next(iter(columns.values())))
    rows = rows_shown(length)
    cells = [
        [name, *(_cell(column[row], digits) for row in rows)] for name, column in columns.items()
    ]
    padded = [[text.rjust(max(map(len, column))) for text in column] for column in cells]
    lines = ["  ".join(row) for row in zip(*padded)]
    return "\n".join(lines + ([f"({len(rows)} of {length:,} rows)"] if length > len(rows) else []))


def rows_shown(length: int) -> list[int]:
    """The rows that `text_table` reads of columns whose first has this length."""
    return np.linspace(0, length - 1, min(length, _MOST_ROWS)).round().astype(int).tolist()


def _cell(value: object, digits: int) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.{digits}g}"
    return str(value)
