"""Exact arithmetic in a field larger than the rationals: what number fields and symbols share."""

from abc import ABC, abstractmethod
from functools import total_ordering
from typing import Any, Self

from gmpy2 import mpq
from numpy.typing import NDArray

from precisionlab.backends.arrays import ObjectVector, sparse_product
from precisionlab.backends.base import Backend, Operator, Vector
from precisionlab.backends.entries import Entries, as_exact, as_sympy, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.scalars import Scalar, exact_constant
from precisionlab.errors import InputError

# An approximation is taken once two in a row agree this far: a margin past a float's 53 bits.
_AGREED_BITS = 64


@total_ordering
class Element(ABC):
    """A scalar of a `Field`. Tests for zero and for equality are exact."""

    __slots__ = ("field",)
    field: "Field"

    @abstractmethod
    def plus(self, other: Self) -> Self: ...

    @abstractmethod
    def times(self, other: Self) -> Self: ...

    @abstractmethod
    def reciprocal(self) -> Self:
        """Called on non-zero elements only."""

    @abstractmethod
    def __neg__(self) -> Self: ...

    @abstractmethod
    def __bool__(self) -> bool: ...

    @abstractmethod
    def bit_length(self) -> int:
        """A measure of the work that arithmetic on it takes."""

    @abstractmethod
    def as_sympy(self) -> Any: ...

    @abstractmethod
    def near(self, bits: int) -> Any:
        """The rational that results from a generator which is good to `bits` bits."""

    def __add__(self, other: Any) -> Any:
        return self.plus(self.field.scalar(other))

    def __sub__(self, other: Any) -> Any:
        return self.plus(-self.field.scalar(other))

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        return NotImplemented if isinstance(other, Vector) else self.times(self.field.scalar(other))

    def __truediv__(self, other: Any) -> Any:
        divisor = self.field.scalar(other)
        if not divisor:
            raise ZeroDivisionError("division by zero")
        return self.times(divisor.reciprocal())

    def __rtruediv__(self, other: Any) -> Any:
        return self.field.scalar(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, exponent: int) -> Any:
        if exponent != int(exponent):
            raise InputError("this solver takes roots, which Exact cannot; use Mpmath")
        power = self.field.scalar(1)
        for _ in range(abs(int(exponent))):
            power = power * self
        return power if exponent >= 0 else 1 / power

    def __abs__(self) -> Self:
        return -self if self < 0 else self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Element | int | float | mpq) and not self._minus(other)

    def __lt__(self, other: Any) -> bool:
        return bool(self._minus(other).approximation() < 0)

    def _minus(self, other: Any) -> "Element":
        # A tolerance is only compared with, so its rounding cannot leak into the run.
        difference: Element = self - (mpq(other) if isinstance(other, float) else other)
        return difference

    def approximation(self) -> Any:
        """A rational close to the element, however much cancels in it."""
        if not self:
            return mpq(0)
        bits = 2 * _AGREED_BITS
        value = self.near(bits)
        while True:
            bits *= 2
            value, before = self.near(bits), value
            if abs(value - before) * 2**_AGREED_BITS < abs(value):
                return value

    @property
    def _mpf_(self) -> Any:
        """Lets `log10` size an element that is beyond the range of floats."""
        from mpmath.libmp import from_rational

        ratio = self.approximation()
        return from_rational(int(ratio.numerator), int(ratio.denominator), _AGREED_BITS, "n")

    def __float__(self) -> float:
        return float(self.approximation())

    def __repr__(self) -> str:
        return str(self.as_sympy())


class FieldVector(ObjectVector):
    __slots__ = ()

    def entries(self) -> Entries:
        numbers = (value.as_sympy() for value in self.values)
        return objects(mpq(int(n.p), int(n.q)) if n.is_Rational else n for n in numbers)

    def is_zero(self) -> bool:
        return not any(self.values)


class Field(Backend):
    """`Exact`, in the form that it takes when some entry is not rational."""

    @abstractmethod
    def rational(self, value: Any) -> Element: ...

    @abstractmethod
    def irrational(self, term: Any) -> Element:
        """A SymPy expression that is not a sum and has no rational factor."""

    @property
    def bits(self) -> None:
        return None

    @property
    def label(self) -> str:
        return "exact"

    def scalar(self, value: Any) -> Scalar:
        return value if isinstance(value, Element) else self.rational(exact_constant(value))

    def entry(self, value: Any) -> Scalar:
        if not hasattr(value, "as_coeff_Mul"):
            return self.scalar(value)
        if value.is_Add:
            return sum(map(self.entry, value.args))
        factor, term = value.as_coeff_Mul()
        scale = self.rational(mpq(int(factor.p), int(factor.q)))
        return scale if term == 1 else scale * self.irrational(term)

    def composed(self, term: Any) -> Element:
        """A product or a whole power, from its parts."""
        base, exponent = term.as_base_exp()
        if term.is_Mul:
            first, rest = term.as_two_terms()
            element: Element = self.entry(first) * self.entry(rest)
        elif exponent.is_Integer and exponent != 1:
            element = self.entry(base) ** int(exponent)
        else:
            raise InputError(f"{term} lies outside the field of this problem's entries")
        return element

    def vector(self, entries: Entries) -> Vector:
        return FieldVector(objects(map(self.entry, as_exact(entries))), self.scalar)

    def from_scalars(self, values: NDArray[Any]) -> Vector:
        return FieldVector(objects(map(self.scalar, values.tolist())), self.scalar)

    def sparse(self, matrix: Sparse) -> Operator:
        product = sparse_product(matrix, self.vector(matrix.values).scalars(), self.scalar(0))
        return Operator(lambda x: x.like(product(x.values)))

    def export(self, vector: Vector) -> NDArray[Any]:
        return objects(map(as_sympy, vector.entries()))

    def convert(self, vector: Vector) -> Vector:
        own = isinstance(vector, FieldVector) and vector.values[0].field == self
        return vector if own else super().convert(vector)
