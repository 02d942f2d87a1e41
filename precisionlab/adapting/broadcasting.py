"""NumPy's broadcasting for +, −, × and ÷, done on the back end's vectors."""

import math
import operator

import numpy as np

from precisionlab.adapting.arithmetic import Arithmetic, Unrepresentable
from precisionlab.adapting.numbers import Number
from precisionlab.adapting.scalar_base import Operation
from precisionlab.adapting.source import here
from precisionlab.adapting.views import Shape, View
from precisionlab.backends.base import Vector


class MixedShapes(ValueError):
    """A vector was added to a column or a matrix. NumPy would broadcast, which no solver means."""

    @classmethod
    def check(cls, n: int, first: Shape, second: Shape) -> None:
        if n > 1 and first != second and {first, second} <= {(n,), (n, 1), (n, n)}:
            raise cls(f"shapes {first} and {second} broadcast to a matrix at {here()}")


def broadcast_shape(arithmetic: Arithmetic, operation: Operation, x: Shape, y: Shape) -> Shape:
    if x == y or not y:
        return x
    if not x:
        return y
    if operation in (operator.add, operator.sub):
        MixedShapes.check(arithmetic.unknowns, x, y)
    return np.broadcast_shapes(x, y)


def on_vectors(
    arithmetic: Arithmetic, operation: Operation, x: View | Number, y: View | Number, shape: Shape
) -> Vector:
    """The elements of the result, in order. Raises `Unrepresentable` if an operand is no vector."""
    if operation is operator.mul and isinstance(x, Number):
        return _spread(arithmetic, y, shape).__rmul__(arithmetic.admit(x))
    if operation is operator.truediv and isinstance(y, Number):
        return _spread(arithmetic, x, shape).__truediv__(arithmetic.admit(y))
    left, right = _spread(arithmetic, x, shape), _spread(arithmetic, y, shape)
    if operation is operator.mul:
        return arithmetic.backend.multiply(left, right)
    if operation is operator.truediv:
        return arithmetic.backend.divide(left, right)
    result: Vector = operation(left, right)
    return result


def _spread(arithmetic: Arithmetic, value: View | Number, shape: Shape) -> Vector:
    if isinstance(value, View) and value.shape == shape:
        return value.vector()
    if not (size := math.prod(shape)):
        raise Unrepresentable
    if isinstance(value, Number):
        return arithmetic.filled(1, size).__rmul__(arithmetic.admit(value))
    if value.size == size:
        return value.vector()
    return arithmetic.pack(np.broadcast_to(value.cells(), shape).ravel())
