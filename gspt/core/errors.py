"""The exception tree, and helpers that make its messages useful."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

_MOST_NAMES_LISTED = 12


class GsptError(Exception):
    """Base of every error that gspt raises on purpose."""


class InputError(GsptError, ValueError):
    """The model, a file or an argument is wrong; the message says where and how to fix it."""


class ComputationError(GsptError, RuntimeError):
    """The input was valid, but the computation could not give a trustworthy answer."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known name or lists them."""
    names = list(known)
    by_lower_case = {other.lower(): other for other in reversed(names)}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if close:
        return f" Did you mean '{by_lower_case[close[0]]}'?"
    if not names:
        return ""
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
    return f" Known names: {', '.join(names[:_MOST_NAMES_LISTED])}{more}."


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {module}, which comes with the extra '{extra}'. "
            f'In the gspt folder, run: pip install ".[{extra}]"'
        ) from error
