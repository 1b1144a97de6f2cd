"""Checks of the arguments that the stochastic analyses share."""

import secrets
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from gspt.core.errors import InputError

DEFAULT_TIME_POINTS = 101

Times = float | Sequence[float] | np.ndarray


def time_grid(times: Times) -> np.ndarray:
    """The times to record; a single number stands for an even grid from 0 to it."""
    try:
        grid = np.array(times, dtype=float)
    except (TypeError, ValueError):
        grid = np.array(np.nan)
    if grid.ndim > 1 or not grid.size or not np.isfinite(grid).all() or grid.min() < 0:
        raise InputError("times must be an end time or a list of finite times, none negative.")
    if grid.ndim == 0:
        return np.unique(np.linspace(0, grid, DEFAULT_TIME_POINTS))
    if (np.diff(grid) < 0).any():
        raise InputError("The times must be in increasing order.")
    return grid


def whole_number(value: Any, name: str, smallest: int) -> int:
    """`value` as an int; 1e4 counts as whole."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if is_whole and value >= smallest:
        return int(value)
    raise InputError(f"{name} must be a whole number, at least {smallest}; got {value!r}.")


def chosen_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that the result can record."""
    return secrets.randbits(32) if seed is None else whole_number(seed, "seed", 0)
