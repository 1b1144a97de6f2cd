"""Sympy objects as nested lists, ``[head, *arguments]``, and back without evaluating any text."""

from typing import Any

import sympy
from sympy.functions.elementary.piecewise import ExprCondPair

from gspt.core.errors import InputError

_CONSTANTS = {
    type(constant).__name__: constant
    for constant in (
        *(sympy.pi, sympy.E, sympy.I, sympy.oo, -sympy.oo, sympy.zoo, sympy.nan),
        *(sympy.true, sympy.false),
    )
}
# These are rebuilt as they stand, so that what is loaded equals what was saved.
_UNEVALUATED = {
    head.__name__: head
    for head in (
        *(sympy.Add, sympy.Mul, sympy.Pow, sympy.Min, sympy.Max, sympy.Piecewise),
        *(sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge, sympy.Eq, sympy.Ne),
        *(head for head in vars(sympy.functions).values() if isinstance(head, sympy.FunctionClass)),
        sympy.Mod,
    )
}
_EVALUATED = {
    head.__name__: head
    for head in (
        *(sympy.And, sympy.Or, sympy.Not, sympy.ITE, sympy.Tuple, ExprCondPair),
        *(sympy.Integral, sympy.Derivative, sympy.CRootOf, sympy.ImmutableMatrix),
    )
}
_MOST_FLOAT_BITS = 10_000


def to_tree(expression: Any) -> list[Any]:
    """Return the structure of an expression, a condition or a matrix in JSON's types."""
    if isinstance(expression, sympy.MatrixBase):
        expression = sympy.ImmutableMatrix(expression)
    head = type(expression).__name__
    if isinstance(expression, sympy.Symbol):
        return ["Symbol", expression.name, expression._assumptions_orig]
    if isinstance(expression, sympy.Rational):
        return ["Rational", int(expression.p), int(expression.q)]
    if isinstance(expression, sympy.Float):
        return ["Float", [int(part) for part in expression._mpf_], expression._prec]
    if head in _CONSTANTS:
        return [head]
    if head in _UNEVALUATED or head in _EVALUATED:
        return [head, *map(to_tree, expression.args)]
    raise InputError(f"Cannot save an expression that contains {head}.")


def from_tree(tree: list[Any]) -> Any:
    """Invert `to_tree`. Sympy receives only its own objects and integers, never text to parse."""
    head, *arguments = tree
    if head == "Symbol":
        return sympy.Symbol(arguments[0], **arguments[1])
    if head == "Rational":
        return sympy.Rational(*map(int, arguments))
    if head == "Float":
        bits = min(int(arguments[1]), _MOST_FLOAT_BITS)
        return sympy.Float(tuple(map(int, arguments[0])), precision=bits)
    if head in _CONSTANTS:
        return _CONSTANTS[head]
    if head in _UNEVALUATED:
        return _UNEVALUATED[head](*map(from_tree, arguments), evaluate=False)
    return _EVALUATED[head](*map(from_tree, arguments))
