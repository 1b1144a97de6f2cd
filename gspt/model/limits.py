"""The limits on a model's size, which keep a slip of the keyboard from hanging the program."""

import cmath
import sys

import sympy

from gspt.core.errors import InputError

STATES = 500
NAMES = 5_000
EXPRESSION_CHARACTERS = 50_000
NESTING = 40
ARGUMENTS = 32
POWER = 1_000
DIGITS = 1_000
DECIMAL_EXPONENT = 308
EXPANDED_TERMS = 500_000
EXPANDED_NESTING = 120

_NOT_REAL = (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I)


def require_real(expression: sympy.Expr, where: str) -> None:
    """Refuse an expression that is infinite, undefined or complex whatever the state."""
    if expression.has(*_NOT_REAL):
        raise InputError(
            f"In {where}: the value is not a finite real number. Look for a division by zero, "
            "or the logarithm or root of a negative number."
        )
    if any(abs(n.p) // n.q > sys.float_info.max for n in expression.atoms(sympy.Rational)):
        raise InputError(
            f"In {where}: a factor is outside the range of floating point. Rescale it."
        )


def require_in_range(expression: sympy.Expr) -> None:
    """Refuse a constant that floating point cannot hold, before it becomes an exponent."""
    if expression.is_number and not expression.has(*_NOT_REAL):
        try:
            finite = cmath.isfinite(complex(expression))
        except OverflowError:
            finite = False
        if not finite:
            raise InputError("the value is outside the range of floating point. Rescale it.")
