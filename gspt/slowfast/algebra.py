"""Zero tests, factoring and tidying, with functions such as tanh(...) taken as opaque symbols."""

import random
from collections.abc import Iterable
from functools import lru_cache

import sympy

from gspt.core.budget import within_budget

TIDY_SECONDS = 0.4
_DIGITS = (30, 60)
_AGREEMENT = 1e-8
_TRIAL_POINTS = 3
_CACHED = 4096


def generic_point(
    symbols: Iterable[sympy.Symbol], digits: int, trial: int = 0
) -> dict[sympy.Symbol, sympy.Float]:
    """Reproducible values in no special relation; positive, except in the last trial."""
    point = {}
    for symbol in symbols:
        draw = random.Random(f"{symbol.name} {trial}")
        sign = draw.choice((-1, 1)) if trial == _TRIAL_POINTS - 1 else 1
        point[symbol] = sympy.Float(sign * draw.uniform(0.3, 1.7), digits)
    return point


@lru_cache(maxsize=_CACHED)
def vanishes(expression: sympy.Expr) -> bool:
    """Whether the expression is identically zero.

    A true value is the same at two working precisions, and rounding noise is not.
    """
    if expression.is_Atom:
        return bool(expression.is_zero)
    for trial in range(_TRIAL_POINTS):
        rough, fine = (
            expression.xreplace(generic_point(expression.free_symbols, digits, trial)).evalf(digits)
            for digits in _DIGITS
        )
        if fine.is_finite and not fine.is_zero and abs(rough - fine) < _AGREEMENT * abs(fine):
            return False
    return not is_undefined(expression)


def is_undefined(expression: sympy.Basic) -> bool:
    """Whether a substitution has divided by zero."""
    return bool(expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.AccumBounds))


@lru_cache(maxsize=_CACHED)
def numerator_factors(expression: sympy.Expr) -> tuple[sympy.Expr, ...]:
    """The irreducible factors that can make the expression zero, each once."""
    found: list[sympy.Expr] = []
    for part in sympy.Mul.make_args(expression):
        base, exponent = part.as_base_exp()
        if part.is_number or exponent.is_negative or isinstance(part, sympy.exp | sympy.cosh):
            continue
        factored = cancel(base) if base.is_Add else base
        if exponent != 1 or factored.is_Mul or factored.is_Pow:
            found.extend(numerator_factors(factored))
        else:
            found.append(-factored if factored.could_extract_minus_sign() else factored)
    return tuple(dict.fromkeys(found))


@lru_cache(maxsize=_CACHED)
def tidy(expression: sympy.Expr) -> sympy.Expr:
    """A short equal form, with common factors cancelled if that can be done in time."""
    if expression.is_Atom:
        return expression
    if vanishes(expression):
        return sympy.S.Zero
    factored = within_budget(lambda: cancel(expression), TIDY_SECONDS)
    if factored is None:
        return expression
    return min(factored, expression, key=_size)


def cancel(expression: sympy.Expr) -> sympy.Expr:
    """The expression over one denominator, with no factor common to both."""
    mask = Mask()
    return mask.show(sympy.factor(mask.hide(expression)))


def _size(expression: sympy.Expr) -> int:
    return sum(1 for _ in sympy.preorder_traversal(expression))


class Mask:
    """Makes expressions rational functions, by putting a symbol for every other part."""

    def __init__(self) -> None:
        self.symbols: dict[sympy.Expr, sympy.Symbol] = {}

    def hide(self, node: sympy.Expr) -> sympy.Expr:
        """The expression with its masks on."""
        if node.is_Symbol or node.is_Rational:
            return node
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return node.func(*map(self.hide, node.args))
        return self.symbols.setdefault(node, sympy.Symbol(f"#{len(self.symbols)}"))

    def show(self, masked: sympy.Expr) -> sympy.Expr:
        """The expression with its masks off."""
        return masked.xreplace({symbol: node for node, symbol in self.symbols.items()})
