"""Algebraic numbers such as 1/√11, as polynomials in one generator θ of their field.

SymPy finds θ and its minimal polynomial, once; FLINT does the arithmetic.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from operator import mul
from typing import Any, Self

import sympy
from flint import fmpq, fmpq_poly
from gmpy2 import mpq
from sympy.polys.polyerrors import BasePolynomialError

from precisionlab.backends.entries import approximation
from precisionlab.backends.exact.fields import Element, Field
from precisionlab.backends.exact.symbols import FunctionField
from precisionlab.errors import InputError, TooLargeError

# A judgement: it admits five independent square roots. Each further one doubles the degree.
_LARGEST_DEGREE = 32
_REMEDY = "give the entries as decimals, or use Mpmath"


class AlgebraicNumber(Element):
    __slots__ = ("polynomial",)
    field: "NumberField"

    def __init__(self, field: "NumberField", polynomial: Any) -> None:
        self.field, self.polynomial = field, polynomial

    def plus(self, other: Self) -> Self:
        return type(self)(self.field, self.polynomial + other.polynomial)

    def times(self, other: Self) -> Self:
        return type(self)(self.field, self.polynomial * other.polynomial % self.field.modulus)

    def reciprocal(self) -> Self:
        return type(self)(self.field, self.polynomial.xgcd(self.field.modulus)[1])

    def __neg__(self) -> Self:
        return type(self)(self.field, -self.polynomial)

    def __bool__(self) -> bool:
        return not self.polynomial.is_zero()

    def bit_length(self) -> int:
        longest = self.polynomial.numer().height_bits() + self.polynomial.denom().bit_length()
        return int(longest * len(self.polynomial))

    def as_sympy(self) -> Any:
        factors = (sympy.Rational(int(c.p), int(c.q)) for c in self.polynomial.coeffs())
        return sympy.Add(*(c * power for c, power in zip(factors, self.field.powers, strict=False)))

    def near(self, bits: int) -> Any:
        value = self.polynomial(_fraction(approximation(self.field.theta, bits)))
        return mpq(int(value.p), int(value.q))


@dataclass(frozen=True)
class NumberField(Field):
    """The rationals extended by real algebraic numbers."""

    generators: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return _field_of, (frozenset(self.generators),)

    @cached_property
    def _primitive(self) -> tuple[Any, list[int], list[Any]]:
        """θ's minimal polynomial, θ in terms of the generators, and they in terms of θ."""
        found: tuple[Any, list[int], list[Any]]
        found = sympy.primitive_element(self.generators, ex=True, polys=True)
        return found

    @cached_property
    def modulus(self) -> Any:
        return _polynomial(self._primitive[0].all_coeffs())

    @cached_property
    def theta(self) -> Any:
        return sympy.Add(*map(mul, self._primitive[1], self.generators))

    @cached_property
    def powers(self) -> list[Any]:
        powers = [sympy.Integer(1)]
        while len(powers) < self.modulus.degree():
            powers.append(sympy.expand(powers[-1] * self.theta))
        return powers

    @cached_property
    def _known(self) -> dict[Any, Element]:
        """The generators and their products, for which SymPy's own search would be slow."""
        known = {sympy.Integer(1): self.rational(1)}
        for generator, coefficients in zip(self.generators, self._primitive[2], strict=True):
            element = AlgebraicNumber(self, _polynomial(coefficients) % self.modulus)
            for term, value in list(known.items())[:_LARGEST_DEGREE]:
                factor, product = (term * generator).as_coeff_Mul()
                known[product] = value * element / self.entry(factor)
        return known

    def rational(self, value: Any) -> Element:
        return AlgebraicNumber(self, fmpq_poly([_fraction(value)]))

    def irrational(self, term: Any) -> Element:
        if term not in self._known:
            self._known[term] = self._found(term)
        return self._known[term]

    def _found(self, term: Any) -> Element:
        if self._known.keys() >= set(_generators(term)):
            return self.composed(term)
        return AlgebraicNumber(self, _polynomial(sympy.to_number_field(term, self.theta).coeffs()))


def field_holding(values: Iterable[Any]) -> Field:
    """A field with a sure test for zero that holds these irrational SymPy numbers."""
    return _field_of(frozenset(part for value in values for part in _generators(value)))


@lru_cache(maxsize=16)
def _field_of(generators: frozenset[Any]) -> Field:
    ordered = sorted(generators, key=sympy.default_sort_key)
    if len(ordered) == 1 and ordered[0].is_transcendental:
        return FunctionField(tuple(ordered))
    not_algebraic = [value for value in ordered if not value.is_algebraic]
    if not_algebraic:
        others = " among other irrational numbers" if len(ordered) > 1 else ""
        raise InputError(
            f"Exact has no sure test for zero with {not_algebraic[0]}{others}: it takes algebraic "
            f"numbers, or rational functions of one number such as pi; {_REMEDY}"
        )
    try:
        # One generator at a time, so that a field which is too large is never built in full.
        for count, generator in enumerate(ordered, 1):
            field = NumberField(tuple(ordered[:count]))
            own_degree = sympy.minimal_polynomial(generator, polys=True).degree()
            if own_degree > _LARGEST_DEGREE or field.modulus.degree() > _LARGEST_DEGREE:
                raise TooLargeError(
                    f"the irrational entries need a field of degree above {_LARGEST_DEGREE}, "
                    f"which is too costly for Exact; {_REMEDY}"
                )
    except (BasePolynomialError, NotImplementedError):
        raise InputError(f"SymPy finds no number field that holds {ordered}; {_REMEDY}") from None
    return field


def _generators(value: Any) -> Iterator[Any]:
    """The parts from which + − × ÷ build the value."""
    base, exponent = value.as_base_exp()
    if value.is_Add or value.is_Mul:
        for part in value.args:
            yield from _generators(part)
    elif exponent.is_Integer and exponent != 1:
        yield from _generators(base)
    elif not value.is_Rational:
        yield value


def _fraction(value: Any) -> Any:
    return fmpq(int(value.numerator), int(value.denominator))


def _polynomial(highest_first: list[Any]) -> Any:
    return fmpq_poly([_fraction(value) for value in reversed(highest_first)])
