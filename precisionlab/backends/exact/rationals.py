"""Exact arithmetic: in the rationals, unless an entry calls for a larger field."""

from dataclasses import dataclass
from typing import Any, Self, cast

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz
from numpy.typing import NDArray

from precisionlab.backends.arrays import sparse_product
from precisionlab.backends.base import Backend, Operator, Vector
from precisionlab.backends.entries import Entries, as_exact, as_sympy, is_rational, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.scalars import Multiplier, RealNumber, Scalar, exact_constant


class RationalVector(Vector):
    """Integers times one rational scale.

    Krylov vectors share nearly all of their denominators, so this needs one long gcd for a sum
    where a vector of fractions needs several for each element.
    """

    __slots__ = ("integers", "scale")

    def __init__(self, integers: NDArray[Any], scale: Any) -> None:
        self.integers, self.scale = integers, scale

    @classmethod
    def of(cls, entries: Entries) -> Self:
        ratios = as_exact(entries)
        denominator = gmpy2.lcm(*{ratio.denominator for ratio in ratios})
        integers = objects(ratio.numerator * (denominator // ratio.denominator) for ratio in ratios)
        return cls(integers, mpq(1, denominator))

    def __add__(self, other: Self) -> Self:
        if not (self.scale and other.scale):
            return self if self.scale else other
        ratio = self.scale / other.scale
        total = self.integers * ratio.numerator + other.integers * ratio.denominator
        content = gmpy2.gcd(*total)
        if content > 1:
            total = objects(gmpy2.divexact(value, content) for value in total)
        return type(self)(total, other.scale * mpq(content, ratio.denominator))

    def __sub__(self, other: Self) -> Self:
        return self + type(self)(other.integers, -other.scale)

    def __rmul__(self, scalar: Multiplier) -> Self:
        return type(self)(self.integers, self.scale * _rational(scalar))

    def __truediv__(self, scalar: Multiplier) -> Self:
        return type(self)(self.integers, self.scale / _rational(scalar))

    def __matmul__(self, other: Self) -> RealNumber:
        total = np.dot(self.integers, other.integers)
        product: RealNumber = self.scale * other.scale * total if total else mpq(0)
        return product

    def __len__(self) -> int:
        return len(self.integers)

    def scalars(self) -> NDArray[Any]:
        return objects(value * self.scale for value in self.integers)

    def entries(self) -> Entries:
        return self.scalars()

    def is_zero(self) -> bool:
        return not (self.scale and any(self.integers))


@dataclass(frozen=True)
class Exact(Backend):
    """Arithmetic with no rounding. Results are SymPy numbers.

    Entries may be rational, algebraic, or rational functions of one number such as π.

    Examples:
        >>> import precisionlab as pl, sympy
        >>> list(pl.run(pl.Problem([[1, 0], [0, sympy.sqrt(2)]], [1, 1]), "cg", pl.Exact()).x)
        [1, sqrt(2)/2]
    """

    @property
    def bits(self) -> None:
        return None

    @property
    def label(self) -> str:
        return "exact"

    def scalar(self, value: Multiplier) -> RealNumber:
        return cast(RealNumber, _rational(value))

    def vector(self, entries: Entries) -> Vector:
        return RationalVector.of(entries)

    def from_scalars(self, values: NDArray[Any]) -> Vector:
        return RationalVector.of(objects(map(_rational, values.tolist())))

    def sparse(self, matrix: Sparse) -> Operator:
        return rational_operator(matrix, RationalVector.of(matrix.values))

    def export(self, vector: Vector) -> NDArray[Any]:
        return objects(map(as_sympy, vector.entries()))

    def adapted_to(self, *entries: Entries) -> Backend:
        if all(map(is_rational, entries)):
            return self
        from precisionlab.backends.exact.algebraic import field_holding

        values = {value for array in entries if array.dtype == object for value in array.flat}
        return field_holding(value for value in values if type(value) is not mpq)


def rational_operator(pattern: Sparse, values: RationalVector) -> Operator:
    product = sparse_product(pattern, values.integers, mpz(0))
    return Operator(lambda x: RationalVector(product(x.integers), values.scale * x.scale))


def _rational(scalar: Scalar) -> Any:
    return scalar if type(scalar) is mpq else exact_constant(scalar)
