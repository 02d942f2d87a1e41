"""Rational functions of symbols, on FLINT's multivariate polynomials.

A transcendental number such as π behaves as a symbol does, since no polynomial vanishes at it.
"""

import re
from dataclasses import dataclass
from typing import Any, Self

import sympy
from flint import fmpz_mpoly_ctx
from gmpy2 import mpq

from precisionlab.backends.entries import approximation
from precisionlab.backends.exact.fields import Element, Field
from precisionlab.errors import InputError

# Work is budgeted in bits, so a term counts as this many. A judgement, with no recorded tuning.
_BITS_PER_TERM = 1000


class RationalFunction(Element):
    """A quotient of polynomials with no common factor."""

    __slots__ = ("above", "below")
    field: "FunctionField"

    def __init__(self, field: "FunctionField", above: Any, below: Any) -> None:
        self.field, self.above, self.below = field, above, below

    def plus(self, other: Self) -> Self:
        if not (self and other):
            return self or other
        # Whatever cancels must divide the denominators' common factor, which keeps the gcd small.
        common = self.below.gcd(other.below)
        mine, theirs = self.below / common, other.below / common
        above = self.above * theirs + other.above * mine
        cancelled = above.gcd(common)
        return type(self)(self.field, above / cancelled, mine * (other.below / cancelled))

    def times(self, other: Self) -> Self:
        if not (self and other):
            return other if self else self
        first, second = self.above.gcd(other.below), other.above.gcd(self.below)
        above = (self.above / first) * (other.above / second)
        return type(self)(self.field, above, (self.below / second) * (other.below / first))

    def reciprocal(self) -> Self:
        return type(self)(self.field, self.below, self.above)

    def __neg__(self) -> Self:
        return type(self)(self.field, -self.above, self.below)

    def __bool__(self) -> bool:
        return not self.above.is_zero()

    def bit_length(self) -> int:
        return _BITS_PER_TERM * (len(self.above) + len(self.below))

    def as_sympy(self) -> Any:
        above, below = (
            sympy.Poly.from_dict(_terms(part), *self.field.generators).as_expr()
            for part in (self.above, self.below)
        )
        return above / below

    def __repr__(self) -> str:
        # SymPy would take minutes to print what FLINT prints at once.
        text = f"{self.above}" if self.below.is_one() else f"({self.above})/({self.below})"
        names = list(map(str, self.field.generators))
        return re.sub(r"t(\d+)", lambda match: names[int(match[1])], text)

    def near(self, bits: int) -> Any:
        if self.field.symbolic:
            raise InputError("symbols have no size, so a solver cannot compare them; test for == 0")
        point = approximation(self.field.generators[0], bits)
        above, below = (
            sum((factor * point**power for (power,), factor in _terms(part).items()), mpq(0))
            for part in (self.above, self.below)
        )
        return above / below


@dataclass(frozen=True)
class FunctionField(Field):
    """Rational functions of SymPy symbols, or of one transcendental number."""

    generators: tuple[Any, ...]

    @property
    def symbolic(self) -> bool:
        return bool(self.generators[0].is_Symbol)

    def rational(self, value: Any) -> Element:
        constant = self._ring.constant
        return RationalFunction(
            self, constant(int(value.numerator)), constant(int(value.denominator))
        )

    def irrational(self, term: Any) -> Element:
        if term in self.generators:
            variable = self._ring.gen(self.generators.index(term))
            return RationalFunction(self, variable, self._ring.constant(1))
        return self.composed(term)

    @property
    def _ring(self) -> Any:
        return fmpz_mpoly_ctx.get(("t", len(self.generators)))


def _terms(polynomial: Any) -> dict[tuple[int, ...], int]:
    return {tuple(map(int, powers)): int(factor) for powers, factor in polynomial.terms()}
