"""Watching a user's generator, which runs on the back ends' own vectors and not through `adapt`.

Those vectors never change, so an update in place makes a new one. That is noted if the code then
reads a vector that NumPy would have overwritten. Beyond 53 bits its scalars are `Number`, so that
a float among them is taken as written, or is named.
"""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from precisionlab.adapting.arithmetic import Arithmetic
from precisionlab.adapting.constants import Constant
from precisionlab.adapting.numbers import Number
from precisionlab.adapting.rebinding import CodeRebinder, Rebinder, Where
from precisionlab.adapting.scalar_base import UFUNCS, is_scalar
from precisionlab.adapting.source import here
from precisionlab.backends.base import Backend, Operator, Vector
from precisionlab.backends.entries import Entries, objects
from precisionlab.backends.scalars import Scalar
from precisionlab.notes import Kind, note

_KEPT = (*UFUNCS.values(), np.abs)  # these leave a float from `math` all of its digits


def watched(
    generator: Callable[..., Any], name: str, backend: Backend, A: Operator, b: Vector
) -> Any:
    """What the generator yields, or whatever else it returns."""
    is_long = (backend.finest_bits or 0) > 53
    watch = _Watch(name, _Strict(backend, name, len(b)) if is_long else None)
    rebind = _KeepingDigits(watch.arithmetic) if watch.arithmetic else None
    seen_A = replace(A, apply=lambda x: _Watched(watch, A @ _read(x)))
    states = (rebind.solver(generator) if rebind else generator)(seen_A, _Watched(watch, b))
    return _plain_states(states, rebind) if isinstance(states, Iterator) else states


def _plain_states(states: Iterator[Any], rebind: Rebinder | None) -> Iterator[Any]:
    try:
        for state in states:
            if rebind:
                rebind.write_back()
            yield _plain(state)
    finally:
        if rebind:
            rebind.write_back()


def _plain(value: Any) -> Any:
    if isinstance(value, _Watched):
        return value.read()
    if isinstance(value, Number | Constant):
        return value.arithmetic.number(value).value
    if isinstance(value, dict):
        return {name: _plain(part) for name, part in value.items()}
    if isinstance(value, tuple):
        parts = map(_plain, value)
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    if hasattr(value, "x"):
        return _Record(value)
    return (lambda: _plain(value())) if callable(value) else value


class _Record:
    def __init__(self, record: Any) -> None:
        self._record = record

    def __getattr__(self, name: str) -> Any:
        return _plain(getattr(self._record, name))


class _Strict(Arithmetic):
    """In which a `Number` acts as the back end's own scalar does, and not as NumPy's."""

    truths = False, True

    def scalar_operand(self, value: Any) -> Number:
        return Number(self, value) if type(value) in (int, Fraction) else self.number(value)

    def call(self, function: Any, *arguments: Any, **options: Any) -> Any:
        return self.call_ufunc(function, "__call__", *arguments, **options)

    def call_ufunc(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """NumPy's own, on objects."""

        def plain(value: Any) -> Any:
            is_exact = (
                isinstance(value, Constant) and all(map(is_scalar, inputs)) and ufunc in _KEPT
            )
            if isinstance(value, Number) or is_exact:
                return objects([value]).reshape(())
            return float(value) if isinstance(value, Constant) else value

        if ufunc is np.sqrt and not options and isinstance(inputs[0], Constant):
            return self.sqrt(inputs[0])
        return getattr(ufunc, method)(*map(plain, inputs), **options)

    def divide_by_zero(self) -> None:
        raise ZeroDivisionError("division by zero")


class _Watch:
    def __init__(self, name: str, arithmetic: Arithmetic | None) -> None:
        self.name, self.arithmetic = name, arithmetic

    def scalar(self, value: Any) -> Scalar:
        if self.arithmetic and isinstance(value, Number | Constant):
            number = self.arithmetic.number(value)
            return self.arithmetic.admit(number) if number.is_finite else number.value
        return value


def _in_place(operation: Callable[[Any, Any], Any]) -> Any:
    def method(self: "_Watched", other: Any) -> "_Watched":
        result: _Watched = operation(self, other)
        # Names that share this vector go on sharing it on NumPy arrays, through later updates too.
        result.shared = self.shared
        self.shared[0] = result, here()
        return result

    return method


class _Watched(Vector):
    """A vector that notices being read after NumPy would have overwritten it.

    Attributes:
        shared: Holds what NumPy's array would be by now, and the line that last updated it.
    """

    __slots__ = ("shared", "vector", "watch")

    def __init__(self, watch: _Watch, vector: Vector) -> None:
        self.watch, self.vector = watch, vector
        self.shared: list[tuple[_Watched, str] | None] = [None]

    def read(self) -> Vector:
        update = self.shared[0]
        if update and update[0] is not self:
            updated, place = update
            if not (updated.vector - self.vector).is_zero():
                name = self.watch.name
                note(
                    Kind.ALIASING,
                    f"{name} would act differently on NumPy arrays: the update in place at "
                    f"{place} would also change another name for that vector, which is used "
                    f"later. Here it does not. adapt({name}) runs it as NumPy does.",
                )
            self.shared = [None]
        return self.vector

    def like(self, vector: Vector) -> Self:
        return type(self)(self.watch, vector)

    def __add__(self, other: Self) -> Self:
        return self.like(self.read() + _read(other))

    def __sub__(self, other: Self) -> Self:
        return self.like(self.read() - _read(other))

    def __rmul__(self, scalar: Scalar) -> Self:
        return self.like(self.read().__rmul__(self.watch.scalar(_read(scalar))))

    def __truediv__(self, scalar: Scalar) -> Self:
        return self.like(self.read() / self.watch.scalar(_read(scalar)))

    def __matmul__(self, other: Self) -> Scalar:
        product = self.read() @ _read(other)
        arithmetic = self.watch.arithmetic
        return Number(arithmetic, product) if arithmetic else product

    __iadd__, __isub__ = _in_place(operator.add), _in_place(operator.sub)
    __imul__, __itruediv__ = _in_place(operator.mul), _in_place(operator.truediv)

    def __len__(self) -> int:
        return len(self.vector)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.read(), name)

    def copy(self, *_: object) -> Self:
        return self.like(self.read())

    __copy__ = __deepcopy__ = copy

    def scalars(self) -> NDArray[Any]:
        return self.read().scalars()

    def entries(self) -> Entries:
        return self.read().entries()

    def is_zero(self) -> bool:
        return self.read().is_zero()

    def is_finite(self) -> bool:
        return self.read().is_finite()

    def log10_norm(self) -> float:
        return self.read().log10_norm()


def _read(value: Any) -> Any:
    return value.read() if isinstance(value, _Watched) else value


class _KeepingDigits(CodeRebinder):
    """`float` and math's functions still give floats, but ones that keep every digit."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic

        class Meta(type):
            def __instancecheck__(cls, value: Any) -> bool:
                return isinstance(value, float)

        def new(_: type, value: Any = 0.0) -> float:
            return self._carried(value) if isinstance(value, Number | Constant) else float(value)

        self._float = Meta("float", (float,), {"__new__": new, "dtype": Number.dtype})
        super().__init__()

    def builtin(self, value: Any) -> Any:
        return self._float if value is float else value

    def replaced(self, value: Any, where: Where) -> Any:
        if getattr(value, "__self__", None) is not math:
            return value
        from precisionlab.adapting.dispatch import replacement  # SciPy takes a while to import

        if (ours := replacement(value, self.arithmetic)) is None:
            return value
        return lambda *arguments, **options: self._carried(ours(*arguments, **options))

    def _carried(self, value: Any) -> Any:
        if not isinstance(value, Number):
            return value
        return (
            Constant(self.arithmetic, value.exact, value.inexact)
            if value.is_finite
            else float(value)
        )
