"""The short hardware formats, with their real range, subnormals and overflow."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, total_ordering
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.base import Backend, Operator, Vector
from precisionlab.backends.entries import Entries, approximation
from precisionlab.backends.float64 import FloatVector
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.scalars import Scalar, exact_constant
from precisionlab.errors import RangeError


@dataclass(frozen=True)
class Format(Backend):
    """An IEEE-style format whose finite numbers lie below 2^`top`.

    Each operation rounds once, to nearest even, and sums run left to right.
    """

    name: str
    significand: int
    top: int

    @property
    def bits(self) -> int:
        return self.significand

    @property
    def label(self) -> str:
        return self.name

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        if self.name == "bfloat16":
            from ml_dtypes import bfloat16

            kind: np.dtype[Any] = np.dtype(bfloat16)
            return kind
        return np.dtype(self.name)

    def nearest(self, value: Any) -> float:
        """A float or a rational, rounded once. Casts through a third format would round twice."""
        two: Any
        if isinstance(value, float):
            if not math.isfinite(value):
                return value
            exponent, two = math.frexp(value)[1], 2.0
        else:
            # Not gmpy2's rationals, whose `round` obeys the caller's rounding mode.
            ratio = approximation(value, self.bits)
            value, two = Fraction(int(ratio.numerator), int(ratio.denominator)), Fraction(2)
            exponent = value.numerator.bit_length() - value.denominator.bit_length()
            exponent += abs(value) >= two**exponent
        spacing = max(exponent, 3 - self.top) - self.bits
        multiple = round(value / two**spacing)
        if multiple and multiple.bit_length() + spacing > self.top:
            return math.copysign(math.inf, multiple)
        return math.ldexp(multiple, spacing) if multiple else -0.0 if value < 0 else 0.0

    def scalar(self, value: Any) -> Scalar:
        if isinstance(value, Short) and value.format == self:
            return value
        return Short(self.nearest(exact_constant(value)), self)

    def vector(self, entries: Entries) -> Vector:
        return ShortVector(self._rounded(entries), self)

    def from_scalars(self, values: NDArray[Any]) -> Vector:
        return ShortVector(
            np.array([self.scalar(v).value for v in values]).astype(self.dtype), self
        )

    def sparse(self, matrix: Sparse) -> Operator:
        # Layer j holds the j-th entry of each row that has one, so layers add left to right.
        values, rows = self._rounded(matrix.values), matrix.rows
        depth = np.arange(matrix.work) - matrix.indptr[rows]
        places = np.split(np.argsort(depth, kind="stable"), np.cumsum(np.bincount(depth))[:-1])
        layers = [(rows[at], values[at], matrix.indices[at]) for at in places]

        def product(x: ShortVector) -> Vector:
            result = np.zeros(matrix.size, self.dtype)
            for at, entries, columns in layers:
                result[at] += entries * x.values[columns]
            return ShortVector(result, self)

        return Operator(product)

    def export(self, vector: Vector) -> NDArray[Any]:
        return vector.entries()

    def _rounded(self, entries: Entries) -> NDArray[Any]:
        rounded = np.array([self.nearest(value) for value in entries.tolist()])
        if not np.isfinite(rounded).all():
            raise RangeError(
                f"{self.name} cannot hold an entry of 2^{self.top} or so; rescale the problem, "
                "or use a wider format"
            )
        return rounded.astype(self.dtype)


def _operation(apply: Callable[[float, float], float]) -> tuple[Any, Any]:
    """An operator and its mirror. float64 has over twice the bits, so two roundings act as one."""

    def forward(self: "Short", other: Any) -> Any:
        if isinstance(other, Vector):
            return NotImplemented
        return self.like(apply(self.value, self.format.scalar(other).value))

    def mirrored(self: "Short", other: Any) -> Any:
        return self.like(apply(self.format.scalar(other).value, self.value))

    return forward, mirrored


@total_ordering
@dataclass(frozen=True, eq=False)
class Short:
    """A scalar of a format. Unlike NumPy's, it never widens, and dividing by zero raises."""

    value: float
    format: Format

    __add__, __radd__ = _operation(operator.add)
    __sub__, __rsub__ = _operation(operator.sub)
    __mul__, __rmul__ = _operation(operator.mul)
    __truediv__, __rtruediv__ = _operation(operator.truediv)
    __pow__, __rpow__ = _operation(lambda x, y: float(np.power(x, y)))

    def like(self, value: float) -> Self:
        return type(self)(self.format.nearest(value), self.format)

    def sqrt(self) -> Self:
        return self.like(math.sqrt(self.value) if self.value >= 0 else math.nan)

    def __neg__(self) -> Self:
        return self.like(-self.value)

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Self:
        return self.like(abs(self.value))

    def __float__(self) -> float:
        return self.value

    def __bool__(self) -> bool:
        return self.value != 0

    def __eq__(self, other: Any) -> bool:
        return bool(self.value == getattr(other, "value", other))

    def __lt__(self, other: Any) -> bool:
        return self.value < float(other)


class ShortVector(Vector):
    __slots__ = ("format", "values")

    def __init__(self, values: NDArray[Any], format: Format) -> None:
        self.values, self.format = values, format

    def __add__(self, other: Self) -> Self:
        return type(self)(self.values + other.values, self.format)

    def __sub__(self, other: Self) -> Self:
        return type(self)(self.values - other.values, self.format)

    def __rmul__(self, scalar: Scalar) -> Self:
        return type(self)(self.values * self._boxed(scalar), self.format)

    def __truediv__(self, scalar: Scalar) -> Self:
        if not scalar:
            raise ZeroDivisionError("vector divided by zero")
        return type(self)(self.values / self._boxed(scalar), self.format)

    def __matmul__(self, other: Self) -> Scalar:
        # A running sum, since NumPy's own sums are pairwise, or carried in a wider format.
        return Short(float(np.add.accumulate(self.values * other.values)[-1]), self.format)

    def __len__(self) -> int:
        return len(self.values)

    def scalars(self) -> NDArray[Any]:
        return np.fromiter((Short(v, self.format) for v in self.entries().tolist()), dtype=object)

    def entries(self) -> Entries:
        return self.values.astype(float)

    def is_zero(self) -> bool:
        return not self.entries().any()

    def is_finite(self) -> bool:
        return FloatVector(self.entries()).is_finite()

    def log10_norm(self) -> float:
        return FloatVector(self.entries()).log10_norm()

    def _boxed(self, scalar: Scalar) -> NDArray[Any]:
        return np.array([self.format.scalar(scalar).value]).astype(self.values.dtype)


FLOAT32 = Format("float32", 24, 128)
FLOAT16 = Format("float16", 11, 16)
BFLOAT16 = Format("bfloat16", 8, 128)
