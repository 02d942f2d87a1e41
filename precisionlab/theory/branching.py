"""Whether a solver does nothing but arithmetic, so that one symbolic run stands for every system.

A test of a value or a size sends a symbolic run down one path, and other systems may take another.
So the solver is run once more, on vectors and scalars that allow arithmetic and nothing else.
"""

import operator
import traceback
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn, Self

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.exact.rationals import Exact
from precisionlab.backends.scalars import Scalar
from precisionlab.solvers.method import Method
from precisionlab.solvers.state import as_state

UNKNOWN_OPERATION = "does more than arithmetic on whole vectors"
_PACKAGE = Path(__file__).parents[1]


class _Looked(BaseException):
    """Not an `Exception`, so that a solver's own handler lets it pass."""


def first_look(method: Method, A: Operator, b: Vector, count: int) -> str | None:
    """What the solver does besides arithmetic in `count` steps, and where; None if nothing."""
    if method.adapted:
        return "runs on arrays, whose sizes and values it can test"
    if method.exact is None:
        return "takes square roots"
    recurrence = method.recurrence(Exact(), watched=False)
    looks: list[str] = []
    hidden = Operator(lambda x: _HiddenVector(A @ x._value, looks))
    try:
        with suppress(ZeroDivisionError):
            for yielded in islice(recurrence(hidden, _HiddenVector(b, looks)), count):
                if finish := as_state(yielded).finish:
                    with suppress(ZeroDivisionError):
                        finish()
    except (_Looked, Exception) as error:
        place = users_line(traceback.extract_tb(error.__traceback__))
        looks.append(UNKNOWN_OPERATION + place)
    return looks[0] if looks else None


def users_line(frames: traceback.StackSummary) -> str:
    """Words that place the innermost frame outside this package, if there is one."""
    outside = [frame for frame in frames if _PACKAGE not in Path(frame.filename).parents]
    return f" at line {outside[-1].lineno} of {Path(outside[-1].filename).name}" if outside else ""


def _forbidden(action: str) -> Callable[..., NoReturn]:
    def look(self: Any, *_: object) -> NoReturn:
        self._looks.append(action + users_line(traceback.extract_stack()))
        raise _Looked

    return look


def _arithmetic(operation: Callable[[Scalar, Scalar], Scalar]) -> tuple[Any, Any]:
    """The method for an operator, and its reflection."""

    def forward(self: "_HiddenScalar", other: Scalar) -> Any:
        if isinstance(other, Vector):
            return NotImplemented
        return _HiddenScalar(operation(self._value, _revealed(other)), self._looks)

    def reflected(self: "_HiddenScalar", other: Scalar) -> Any:
        return _HiddenScalar(operation(other, self._value), self._looks)

    return forward, reflected


class _HiddenScalar:
    __array_ufunc__ = None

    def __init__(self, value: Scalar, looks: list[str]) -> None:
        self._value, self._looks = value, looks

    __add__, __radd__ = _arithmetic(operator.add)
    __sub__, __rsub__ = _arithmetic(operator.sub)
    __mul__, __rmul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv)
    __pow__ = _arithmetic(operator.pow)[0]

    def __neg__(self) -> Self:
        return type(self)(-self._value, self._looks)

    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _forbidden("tests a value")
    __abs__ = __float__ = __repr__ = _forbidden("reads a value")


class _HiddenVector(Vector):
    def __init__(self, value: Vector, looks: list[str]) -> None:
        self._value, self._looks = value, looks

    def __add__(self, other: Self) -> Self:
        return type(self)(self._value + other._value, self._looks)

    def __sub__(self, other: Self) -> Self:
        return type(self)(self._value - other._value, self._looks)

    def __rmul__(self, scalar: Scalar) -> Self:
        return type(self)(self._value * _revealed(scalar), self._looks)

    def __truediv__(self, scalar: Scalar) -> Self:
        return type(self)(self._value / _revealed(scalar), self._looks)

    def __matmul__(self, other: Self) -> Scalar:
        return _HiddenScalar(self._value @ other._value, self._looks)

    __len__ = _forbidden("reads the size")
    scalars = entries = _forbidden("reads the elements of a vector")


def _revealed(scalar: Scalar) -> Scalar:
    return scalar._value if isinstance(scalar, _HiddenScalar) else scalar
