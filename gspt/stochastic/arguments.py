"""Checks of the arguments that the stochastic analyses share."""

import secrets
from collections.abc import Sequence

import numpy as np

from gspt.core.errors import InputError
from gspt.model.values import whole_number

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


def chosen_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that the result can record."""
    return secrets.randbits(32) if seed is None else whole_number(seed, "seed", 0)
