"""`Constant`, which a user's code sees in place of Python's floats."""

import operator
from typing import Any, Self

import numpy as np

from precisionlab.adapting.numbers import Number
from precisionlab.adapting.scalar_base import (
    UFUNCS,
    Inexact,
    Operation,
    RunScalar,
    ScalarArithmetic,
    is_scalar,
    nearest_float,
)


def _constant_method(operation: Operation, mirrored: bool = False) -> Any:
    def method(self: "Constant", other: Any) -> Any:
        arithmetic = self.arithmetic
        if isinstance(other, np.ndarray):
            return arithmetic.call(
                UFUNCS[operation], *((other, self) if mirrored else (self, other))
            )
        if not is_scalar(other):
            return NotImplemented
        if type(other) is float and operation in (operator.eq, operator.ne):
            return operation(float(self), other)  # as its hash promises
        other = arithmetic.constant(other)
        a, b = (other, self) if mirrored else (self, other)
        if not isinstance(other, Constant):
            return operation(a if a is other else self.number, b if b is other else self.number)
        result = operation(a.exact, b.exact)
        if isinstance(result, bool):
            return result
        return arithmetic.shortened(result, self.inexact or other.inexact)

    return method


class Constant(RunScalar, float):  # type: ignore[misc]  # its ** takes no modulus
    """A float that knows its exact value. Constants combine exactly until they meet the run.

    So `int(1.3 * n)` is the same at every precision, and other libraries still get a float.
    """

    __slots__ = ("_number", "arithmetic", "exact", "inexact")
    inexact: Inexact | None
    exact: Any
    _number: Number | None

    def __new__(
        cls, arithmetic: ScalarArithmetic, exact: Any, inexact: Inexact | None = None
    ) -> Self:
        self = super().__new__(cls, nearest_float(exact))
        self.arithmetic, self.exact, self.inexact, self._number = arithmetic, exact, inexact, None
        return self

    @property
    def number(self) -> Number:
        if self._number is None:
            rounded = self.arithmetic.backend.scalar(self.exact)
            self._number = Number(self.arithmetic, rounded, self.inexact)
        return self._number

    __add__ = _constant_method(operator.add)
    __radd__ = _constant_method(operator.add, mirrored=True)
    __sub__ = _constant_method(operator.sub)
    __rsub__ = _constant_method(operator.sub, mirrored=True)
    __mul__ = _constant_method(operator.mul)
    __rmul__ = _constant_method(operator.mul, mirrored=True)
    __truediv__ = _constant_method(operator.truediv)
    __rtruediv__ = _constant_method(operator.truediv, mirrored=True)
    __lt__, __le__ = _constant_method(operator.lt), _constant_method(operator.le)
    __gt__, __ge__ = _constant_method(operator.gt), _constant_method(operator.ge)
    __eq__, __ne__ = _constant_method(operator.eq), _constant_method(operator.ne)
    __hash__ = float.__hash__

    def __getattr__(self, name: str) -> Any:
        """It may stand for one of NumPy's scalars, as np.sqrt(2) does."""
        if name.startswith("_") or not hasattr(np.float64, name):
            raise AttributeError(f"'float' object has no attribute {name!r}")
        return getattr(self.number, name)

    def __neg__(self) -> "Constant":
        return Constant(self.arithmetic, -self.exact, self.inexact)

    def __abs__(self) -> "Constant":
        return Constant(self.arithmetic, abs(self.exact), self.inexact)

    def __bool__(self) -> bool:
        return bool(self.exact)


def is_finite(value: Constant | Number) -> bool:
    return isinstance(value, Constant) or value.is_finite
