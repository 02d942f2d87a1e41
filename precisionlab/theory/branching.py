"""Whether a solver does nothing but arithmetic, so that one symbolic run stands for every system.

A test of a value or a size sends a symbolic run down one path, and other systems may take another.
So the solver is run once more, on vectors and scalars that allow arithmetic and nothing else.
"""

import operator
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn, Self

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.exact.rationals import Exact
from precisionlab.backends.scalars import Scalar
from precisionlab.solvers.method import Method
from precisionlab.solvers.state import as_state

_PACKAGE = Path(__file__).parents[1]


class BranchCause(StrEnum):
    """What a solver does besides arithmetic. Each value reads on from the solver's name."""

    ARRAYS = "runs on arrays, whose sizes and values it can test"
    SQUARE_ROOTS = "takes square roots"
    TESTS_VALUE = "tests a value"
    READS_VALUE = "reads a value"
    READS_SIZE = "reads the size"
    READS_ELEMENTS = "reads the elements of a vector"
    UNKNOWN = "does more than arithmetic on whole vectors"


@dataclass(frozen=True)
class Branch:
    """A point at which a solver's path may depend on the data."""

    cause: BranchCause
    place: str = ""  # as `users_line` words it

    def __str__(self) -> str:
        return f"{self.cause}{self.place}"


class _Branched(BaseException):
    """Not an `Exception`, so that a solver's own handler lets it pass."""


def first_branch(method: Method, A: Operator, b: Vector, count: int) -> Branch | None:
    """The solver's first data-dependent branch in `count` steps; None if it has none."""
    if method.adapted:
        return Branch(BranchCause.ARRAYS)
    if method.exact is None:
        return Branch(BranchCause.SQUARE_ROOTS)
    recurrence = method.recurrence(Exact(), watched=False)
    branches: list[Branch] = []
    hidden = Operator(lambda x: _HiddenVector(A @ x._value, branches))
    try:
        with suppress(ZeroDivisionError):
            for yielded in islice(recurrence(hidden, _HiddenVector(b, branches)), count):
                if finish := as_state(yielded).finish:
                    with suppress(ZeroDivisionError):
                        finish()
    except (_Branched, Exception) as error:
        place = users_line(traceback.extract_tb(error.__traceback__))
        branches.append(Branch(BranchCause.UNKNOWN, place))
    return branches[0] if branches else None


def users_line(frames: traceback.StackSummary) -> str:
    """Words that place the innermost frame outside this package, if there is one."""
    outside = [frame for frame in frames if _PACKAGE not in Path(frame.filename).parents]
    return f" at line {outside[-1].lineno} of {Path(outside[-1].filename).name}" if outside else ""


def _forbidden(cause: BranchCause) -> Callable[..., NoReturn]:
    def record(self: Any, *_: object) -> NoReturn:
        self._branches.append(Branch(cause, users_line(traceback.extract_stack())))
        raise _Branched

    return record


def _arithmetic(operation: Callable[[Scalar, Scalar], Scalar]) -> tuple[Any, Any]:
    """The method for an operator, and its reflection."""

    def forward(self: "_HiddenScalar", other: Scalar) -> Any:
        if isinstance(other, Vector):
            return NotImplemented
        return _HiddenScalar(operation(self._value, _revealed(other)), self._branches)

    def reflected(self: "_HiddenScalar", other: Scalar) -> Any:
        return _HiddenScalar(operation(other, self._value), self._branches)

    return forward, reflected


class _HiddenScalar:
    __array_ufunc__ = None

    def __init__(self, value: Scalar, branches: list[Branch]) -> None:
        self._value = value
        self._branches = branches

    __add__, __radd__ = _arithmetic(operator.add)
    __sub__, __rsub__ = _arithmetic(operator.sub)
    __mul__, __rmul__ = _arithmetic(operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv)
    __pow__ = _arithmetic(operator.pow)[0]

    def __neg__(self) -> Self:
        return type(self)(-self._value, self._branches)

    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _forbidden(
        BranchCause.TESTS_VALUE
    )
    __abs__ = __float__ = __repr__ = _forbidden(BranchCause.READS_VALUE)


class _HiddenVector(Vector):
    def __init__(self, value: Vector, branches: list[Branch]) -> None:
        self._value = value
        self._branches = branches

    def __add__(self, other: Self) -> Self:
        return type(self)(self._value + other._value, self._branches)

    def __sub__(self, other: Self) -> Self:
        return type(self)(self._value - other._value, self._branches)

    def __rmul__(self, scalar: Scalar) -> Self:
        return type(self)(self._value * _revealed(scalar), self._branches)

    def __truediv__(self, scalar: Scalar) -> Self:
        return type(self)(self._value / _revealed(scalar), self._branches)

    def __matmul__(self, other: Self) -> Scalar:
        return _HiddenScalar(self._value @ other._value, self._branches)

    __len__ = _forbidden(BranchCause.READS_SIZE)
    scalars = entries = _forbidden(BranchCause.READS_ELEMENTS)


def _revealed(scalar: Scalar) -> Scalar:
    return scalar._value if isinstance(scalar, _HiddenScalar) else scalar
