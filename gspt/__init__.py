"""Slow-fast dynamics and bifurcation analysis, with every result cross-checked."""

import importlib
from typing import Any

__version__ = "0.1.0"

_PACKAGES = "core model io flow graphs network slowfast continuation stochastic checks report notebook"


def __getattr__(name: str) -> Any:
    for package in _PACKAGES.split():
        try:
            with open(f"{__path__[0]}/{package}/__init__.py") as source:
                if f'"{name}"' in source.read():
                    return getattr(importlib.import_module(f"gspt.{package}"), name)
        except FileNotFoundError:
            continue
    raise AttributeError(f"module 'gspt' has no attribute {name!r}")
