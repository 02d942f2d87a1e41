"""SymPy scalars and matrices of rational functions, on which == is decided by value.

SymPy's own == compares forms, so it would call most true identities false. Here every entry is
kept in lowest terms by FLINT, and one that cancels to a number becomes that number.
"""

import operator
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import sympy
from gmpy2 import mpq

from precisionlab.backends.exact.symbols import FunctionField, RationalFunction
from precisionlab.theory.conjectures.matrices import RunMatrix


def _arithmetic(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """The method for an operator, and its reflection."""

    def apply(left: Any, right: Any) -> Any:
        if getattr(left, "is_Matrix", False) or getattr(right, "is_Matrix", False):
            return NotImplemented
        return lowest_terms(operation(sympy.sympify(left), sympy.sympify(right)))

    return apply, lambda right, left: apply(left, right)


class Quotient(sympy.AtomicExpr):  # type: ignore[misc]
    """A rational function that is not constant. SymPy takes it for a real, non-zero symbol."""

    is_commutative = is_real = True
    is_zero = False
    _op_priority = 100.0
    value: RationalFunction

    def __new__(cls, value: RationalFunction) -> Any:
        sign = 1 if value.below.leading_coefficient() > 0 else -1
        above, below = sign * value.above, sign * value.below
        if above.is_constant() and below.is_constant():
            return sympy.Rational(*(int(sum(part.coeffs())) for part in (above, below)))
        quotient = super().__new__(cls)
        quotient.value = RationalFunction(value.field, above, below)
        return quotient

    __add__, __radd__ = _arithmetic(sympy.Add)
    __sub__, __rsub__ = _arithmetic(lambda left, right: sympy.Add(left, -right))
    __mul__, __rmul__ = _arithmetic(sympy.Mul)
    __truediv__, __rtruediv__ = _arithmetic(lambda left, right: sympy.Mul(left, right**-1))
    __pow__ = _arithmetic(sympy.Pow)[0]

    def __neg__(self) -> Any:
        return Quotient(-self.value)

    def _hashable_content(self) -> tuple[Any, ...]:
        # SymPy's cache must not take it for the same text in the symbols of another system.
        return self._text, sympy.Tuple(*self.value.field.generators)

    def _sympystr(self, _: object) -> str:
        return f"({self._text})"

    def _eval_is_extended_positive(self) -> bool | None:
        return None if self._sign is None else self._sign > 0

    def _eval_is_extended_negative(self) -> bool | None:
        return None if self._sign is None else self._sign < 0

    @cached_property
    def _text(self) -> str:
        return repr(self.value)

    @cached_property
    def _sign(self) -> int | None:
        """The sign outside its zeros and poles, if each factor is a square or has terms of one."""
        either_sign = [not symbol.is_positive for symbol in self.value.field.generators]
        sign = 1
        for polynomial in (self.value.above, self.value.below):
            content, factors = polynomial.factor_squarefree()
            for factor in (factor for factor, power in factors if power % 2):
                signs = {coefficient > 0 for coefficient in factor.coeffs()}
                terms_can_change_sign = any(
                    is_signed and exponent % 2
                    for monomial in factor.monoms()
                    for exponent, is_signed in zip(monomial, either_sign, strict=True)
                )
                if len(signs) > 1 or terms_can_change_sign:
                    return None
                sign *= 1 if signs.pop() else -1
            sign *= 1 if content > 0 else -1
        return sign


class QuotientMatrix(RunMatrix):
    """Whatever is computed from it is in lowest terms too."""

    _class_priority = 100

    @classmethod
    def _fromrep(cls, rep: Any) -> Any:
        if rep.domain.is_EXRAW:
            entries = {
                i: {j: lowest_terms(v) for j, v in row.items()} for i, row in rep.to_dod().items()
            }
            rep = rep.from_dod_like(entries)
        return super()._fromrep(rep)


def lowest_terms(expression: Any) -> Any:
    """As one `Quotient`, or unchanged if it is no rational function of them."""
    if isinstance(expression, Quotient):
        return expression
    atoms = expression.atoms(Quotient)
    if not atoms:
        return expression
    try:
        return Quotient(_value(expression, atoms.pop().value.field))
    except TypeError:
        return expression


def _value(expression: Any, field: FunctionField) -> Any:
    if isinstance(expression, Quotient):
        return expression.value
    if expression.is_Rational:
        return field.scalar(mpq(int(expression.p), int(expression.q)))
    if expression.is_Pow and expression.exp.is_Integer:
        return _value(expression.base, field) ** int(expression.exp)
    if expression.is_Add or expression.is_Mul:
        parts = (_value(part, field) for part in expression.args)
        return reduce(operator.add if expression.is_Add else operator.mul, parts)
    raise TypeError
