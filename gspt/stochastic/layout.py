"""Columns as aligned text."""

import numpy as np

from gspt.core.result import Columns

_MOST_ROWS = 21


def text_table(columns: Columns) -> str:
    """The columns, with evenly spaced rows standing in for a long table."""
    length = len(next(iter(columns.values())))
    rows = np.linspace(0, length - 1, min(length, _MOST_ROWS)).round().astype(int)
    cells = [[name, *(_cell(column[row]) for row in rows)] for name, column in columns.items()]
    padded = [[text.rjust(max(map(len, column))) for text in column] for column in cells]
    lines = ["  ".join(row) for row in zip(*padded)]
    return "\n".join(lines + ([f"({len(rows)} of {length:,} rows)"] if length > len(rows) else []))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.7g}"
    return str(value)
