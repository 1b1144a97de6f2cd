"""Formulas on a component {h = 0} of the critical manifold, where F0 = N h to first order.

The columns of N span the fast fibres. The transverse matrix A = Dh N has the eigenvalues of DF0
that do not belong to the manifold. With the push b = Dh F1 off the manifold, the reduced flow is
x' = F1 - N A^-1 b, and det(-A) times it is the desingularised flow.
"""

from functools import cached_property

import sympy

from gspt.slowfast.algebra import cancel, is_undefined, numerator_factors, tidy, vanishes
from gspt.slowfast.components import Component
from gspt.slowfast.expansion import Expansion, taylor

EIGENVALUE = sympy.Symbol("#eigenvalue")


class Projection:
    """All matrices are functions of the `free` states, those that the graph does not give."""

    def __init__(self, expansion: Expansion, component: Component) -> None:
        self.expansion = expansion
        self.graph = dict(component.graph)
        self.constraints = component.constraints
        self.free = [x for x in expansion.states if x not in self.graph]
        self.h = sympy.Matrix([*(x - value for x, value in component.graph), *self.constraints])
        self.normals = self.h.jacobian(expansion.states)
        self.perturbation = sympy.Matrix(expansion.perturbation).xreplace(self.graph)

    @cached_property
    def fibres(self) -> sympy.Matrix:
        """N: the derivative of F0 by each solved state, then F0 divided by each constraint."""
        layer = sympy.Matrix(self.expansion.layer)
        columns = [layer.diff(x).xreplace(self.graph) for x in self.graph]
        if self.constraints:
            columns.append(sympy.Matrix([self._quotients(f) for f in layer.xreplace(self.graph)]))
        return sympy.Matrix.hstack(*columns)

    def _quotients(self, equation: sympy.Expr) -> list[sympy.Expr]:
        if vanishes(equation):
            return [sympy.S.Zero] * len(self.constraints)
        if equation in self.constraints:
            return [sympy.Integer(int(g == equation)) for g in self.constraints]
        divisor = next(g for g in self.constraints if g in numerator_factors(equation))
        return [cancel(equation / g) if g == divisor else sympy.S.Zero for g in self.constraints]

    @cached_property
    def transverse(self) -> sympy.Matrix:
        """A."""
        return _product(self.normals, self.fibres)

    @cached_property
    def push(self) -> sympy.Matrix:
        """b."""
        return _product(self.normals, self.perturbation)

    @property
    def is_smooth(self) -> bool:
        """Whether the derivatives of the equations are defined on the component."""
        return not any(map(is_undefined, (self.fibres, self.perturbation)))

    def vanishes_here(self, expression: sympy.Expr) -> bool:
        """Whether the expression is zero all over the component."""
        restricted = expression.xreplace(self.graph)
        if vanishes(restricted):
            return True
        return bool(self.constraints) and any(
            factor in self.constraints for factor in numerator_factors(restricted)
        )

    @cached_property
    def _full_push(self) -> sympy.Matrix:
        return _product(self.normals, sympy.Matrix(self.expansion.rhs))

    @cached_property
    def is_invariant(self) -> bool:
        """Whether the full system leaves the component invariant for every eps."""
        return all(map(self.vanishes_here, self._full_push))

    @cached_property
    def coupling(self) -> list[list[bool]]:
        """Whether h_j enters the linearised equation of h_i, at any order in eps."""
        if self.constraints:
            return [[True] * len(self.h)] * len(self.h)
        return [[not self.vanishes_here(f.diff(x)) for x in self.graph] for f in self._full_push]

    def _rows(self) -> list[int]:
        return [self.expansion.states.index(x) for x in self.free]

    def reduced(self) -> dict[str, sympy.Expr]:
        """The derivative of each free state in slow time."""
        flow, fibres = self.perturbation[self._rows(), :], self.fibres[self._rows(), :]
        if not (all(map(self.vanishes_here, self.push)) or all(map(vanishes, fibres))):
            return {x: tidy(f / self.determinant) for x, f in self.desingularised().items()}
        return {x.name: tidy(f) for x, f in zip(self.free, flow)}

    def desingularised(self) -> dict[str, sympy.Expr]:
        """det(-A) F1 + N adj(-A) b, which runs as the reduced flow does where that attracts."""
        adjugate = (-self._tidy_transverse).adjugate(method="berkowitz")
        along_fibres = _product(self.fibres[self._rows(), :], _product(adjugate, self.push))
        flow = self.determinant * self.perturbation[self._rows(), :] + along_fibres
        return {x.name: tidy(f) for x, f in zip(self.free, flow)}

    @cached_property
    def _tidy_transverse(self) -> sympy.Matrix:
        return self.transverse.applyfunc(tidy)

    @cached_property
    def characteristic(self) -> list[list[sympy.Expr]]:
        """The factors of det(z - A), each as its coefficients after the leading 1."""
        matrix = self._tidy_transverse
        blocks = (matrix[block, block] for block in matrix.strongly_connected_components())
        return [factor for block in blocks for factor in _characteristic_factors(block)]

    @cached_property
    def determinant(self) -> sympy.Expr:
        """det(-A)."""
        return sympy.Mul(*(factor[-1] for factor in self.characteristic))

    def hopf_determinant(self) -> sympy.Expr:
        """Zero where a factor has roots +-z: its last Hurwitz determinant but one."""
        return sympy.Mul(*(_hurwitz([sympy.S.One, *factor]) for factor in self.characteristic))


def _product(left: sympy.Matrix, right: sympy.Matrix) -> sympy.Matrix:
    """A matrix product that does not try to simplify."""
    return sympy.Matrix(
        left.rows,
        right.cols,
        lambda i, j: sympy.Add(*(left[i, m] * right[m, j] for m in range(left.cols) if left[i, m])),
    )


def _characteristic_factors(block: sympy.Matrix) -> list[list[sympy.Expr]]:
    if block.rows == 1:
        return [[tidy(-block[0])]]
    determinant = (EIGENVALUE * sympy.eye(block.rows) - block).det(method="berkowitz")
    factors = []
    for part in sympy.Mul.make_args(cancel(determinant)):
        base, multiplicity = part.as_base_exp()
        if base.has(EIGENVALUE):
            *others, leading = taylor(base, EIGENVALUE, sympy.degree(base, EIGENVALUE))
            factors += [[tidy(c / leading) for c in reversed(others)]] * int(multiplicity)
    return factors


def _hurwitz(coefficients: list[sympy.Expr]) -> sympy.Expr:
    degree = len(coefficients) - 1

    def entry(i: int, j: int) -> sympy.Expr:
        index = 2 * j - i + 1
        return coefficients[index] if 0 <= index <= degree else sympy.S.Zero

    return sympy.Matrix(degree - 1, degree - 1, entry).det(method="berkowitz")


def roots(factor: list[sympy.Expr]) -> list[sympy.Expr]:
    """The roots of z^d + factor[0] z^(d-1) + ..., for d = 1 and 2; else none."""
    if len(factor) == 1:
        return [tidy(-factor[0])]
    if len(factor) == 2:
        root = sympy.sqrt(tidy(factor[0] ** 2 - 4 * factor[1]))
        return [(-factor[0] - root) / 2, (-factor[0] + root) / 2]
    return []
