"""Write a Model as an .ode file that XPPAUT runs."""

import functools
import itertools
import re
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from gspt.core.errors import InputError
from gspt.io.ode.remarks import KEYS, write_remarks
from gspt.io.ode.syntax import BUILT_IN, UNSUPPORTED
from gspt.model.model import Model

# XPPAUT's own limits.
LONGEST_NAME = 9
LONGEST_STATEMENT = 1000

_LARGEST_INTEGER_KEPT = 10**15
_LARGEST_DENOMINATOR_KEPT = 16
_RESERVED = {
    *BUILT_IN,
    *UNSUPPORTED,
    *("t", "pi", "if", "then", "else", "not", "sum", "of", "start", "end", "done", "set", "int"),
    *("mouse_x", "mouse_y", "mouse_vx", "mouse_vy", "nxxqq"),
    *(f"arg{k}" for k in range(1, 21)),
}
_SPELLING = {"Abs": "abs", "floor": "flr", "Mod": "mod", "log": "ln", "Max": "max", "Min": "min"}
# XPPAUT stops a run once a state passes 100, unless told otherwise.
_OPTIONS = "@ meth=stiff, tol=1e-8, bound=1e100"


def write_ode(model: Model) -> str:
    """Return the text of an .ode file that `read_ode` reads as the same model."""
    names = _xpp_names([*model.states, *model.parameters, *model.definitions])
    printer = _Printer(names)
    description = model.description()
    remarks = {key: description.get(key) for key in KEYS}
    remarks["names"] = {new: old for old, new in names.items() if new != old}
    remarks["initial"] = {k: v for k, v in description["initial"].items() if isinstance(v, str)}
    lines = [
        *write_remarks(remarks),
        *(f"par {names[name]}={value!r}" for name, value in model.parameters.items()),
        # XPPAUT evaluates these from the top, and a model lists each after those that it uses.
        *(printer.statement(name, "=", value) for name, value in model.definitions.items()),
        *(printer.statement(name, "'=", rhs) for name, rhs in model.equations.items()),
        *(f"init {names[name]}={value!r}" for name, value in model.initial.items()),
    ]
    return "\n".join([*lines, _OPTIONS, "done", ""])


def _xpp_names(wanted: list[str]) -> dict[str, str]:
    """XPPAUT's names are short, in ASCII, and equal if they differ only in case."""
    names, taken = {}, set(_RESERVED)
    for name in sorted(wanted, key=lambda name: _stem(name) != name):
        stem = _stem(name)
        numbered = (f"{stem[: LONGEST_NAME - 1 - len(str(k))]}_{k}" for k in itertools.count(1))
        names[name] = next(n for n in itertools.chain([stem], numbered) if n.lower() not in taken)
        taken.add(names[name].lower())
    return names


def _stem(name: str) -> str:
    return re.sub(r"^(?![a-zA-Z])", "x", re.sub(r"\W", "", name, flags=re.ASCII))[:LONGEST_NAME]


class _Printer(StrPrinter):
    """Brackets every comparison and its sides, since XPPAUT binds them as tightly as powers."""

    def __init__(self, names: dict[str, str]) -> None:
        super().__init__()
        self.names = names

    def statement(self, name: str, sign: str, expression: sympy.Expr) -> str:
        text = self.doprint(_with_decimals(_in_xpp_functions(expression)))
        text = self.names[name] + sign + text.replace("**", "^").replace(" ", "")
        if len(text) > LONGEST_STATEMENT:
            raise InputError(
                f"The formula for {name} has {len(text)} characters, and XPPAUT reads only "
                f"{LONGEST_STATEMENT}. Move parts of it into definitions."
            )
        return text

    def _print_Symbol(self, expression: Any) -> str:
        return str(self.names.get(expression.name, expression.name))

    def _print_Function(self, expression: Any) -> str:
        name = type(expression).__name__
        return f"{_SPELLING.get(name, name)}({self.stringify(expression.args, ',')})"

    def _print_LatticeOp(self, expression: Any) -> str:
        name = _SPELLING[type(expression).__name__]
        return functools.reduce(lambda a, b: f"{name}({a},{b})", map(self._print, expression.args))

    def _print_Heaviside(self, expression: Any) -> str:
        return f"heav({self._print(expression.args[0])})"

    def _print_Piecewise(self, expression: Any) -> str:
        text = self._print(expression.args[-1].expr)
        for value, condition in reversed(expression.args[:-1]):
            text = f"if({self._print(condition)})then({self._print(value)})else({text})"
        return f"({text})"

    def _print_Relational(self, expression: Any) -> str:
        if isinstance(expression, sympy.Ne):
            return f"(not{self._print(expression.negated)})"
        sides = (f"({self._print(side)})" for side in expression.args)
        return f"({expression.rel_op.join(sides)})"

    def _print_And(self, expression: Any) -> str:
        return f"({'&'.join(map(self._print, expression.args))})"

    def _print_Or(self, expression: Any) -> str:
        return f"({'|'.join(map(self._print, expression.args))})"

    def _print_Not(self, expression: Any) -> str:
        return f"(not{self._print(expression.args[0])})"

    def _print_ITE(self, expression: Any) -> str:
        return str(self._print(expression.to_nnf()))

    def _print_Exp1(self, expression: Any) -> str:
        return "exp(1)"


def _in_xpp_functions(expression: sympy.Expr) -> sympy.Expr:
    lacking = (sympy.asinh, sympy.acosh, sympy.atanh)
    expression = expression.replace(lambda e: isinstance(e, lacking), lambda e: e.rewrite("log"))
    return expression.replace(sympy.ceiling, lambda x: -sympy.floor(-x))


def _with_decimals(expression: sympy.Expr) -> sympy.Expr:
    """Spell long fractions as decimals, through symbols, which print as they are named."""
    decimals = {
        value: sympy.sign(value) * sympy.Symbol(repr(abs(float(value))))
        for value in expression.atoms(sympy.Rational, sympy.Float)
        if value.is_Float
        or max(abs(value.p), value.q) > _LARGEST_INTEGER_KEPT
        or (value.q > _LARGEST_DENOMINATOR_KEPT and _LARGEST_INTEGER_KEPT % value.q == 0)
    }
    return expression.xreplace(decimals)
