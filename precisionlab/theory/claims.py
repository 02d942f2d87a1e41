"""The single tests that a statement is made of."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from precisionlab.backends.base import Vector


@dataclass(frozen=True)
class Condition:
    """A claim that is only true or false. `values` are shown if it is false."""

    step: int
    text: str
    true: bool
    values: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Equality:
    """Two vectors or two scalars that are equal. A `right` of None is zero.

    Under rounding its defect is measured against the product of the norms of `units`, or against
    the right side if they are None.
    """

    step: int
    left_name: str
    left: Any
    right_name: str = "0"
    right: Any = None
    units: tuple[Vector, ...] | None = None

    @property
    def text(self) -> str:
        return f"{self.left_name} = {self.right_name}"

    @property
    def gap(self) -> Any:
        return self.left if self.right is None else self.left - self.right

    @property
    def true(self) -> bool:
        return is_zero(self.gap)

    @property
    def values(self) -> dict[str, Any]:
        right = {} if self.right is None else {self.right_name: self.right}
        return {self.left_name: self.left, **right}


Claim = Condition | Equality
Claims = Iterator[Claim]


def is_zero(value: Any) -> bool:
    return value.is_zero() if isinstance(value, Vector) else not value


def zero(step: int, name: str, value: Any, *units: Vector) -> Equality:
    return Equality(step, name, value, units=units)


def non_zero(step: int, name: str, value: Any) -> Condition:
    return Condition(step, f"{name} ≠ 0", not is_zero(value), {name: value})


def different(step: int, left_name: str, left: Any, right_name: str, right: Any) -> Condition:
    text = f"{left_name} ≠ {right_name}"
    return Condition(step, text, not is_zero(left - right), {left_name: left, right_name: right})


def zero_only_at(end: int, step: int, name: str, value: Vector, unit: Vector) -> Claim:
    """Both directions of "it vanishes if and only if this is the step `end`"."""
    return zero(step, name, value, unit) if step == end else non_zero(step, name, value)


def equivalent(step: int, left: str, left_true: bool, right: str, right_true: bool) -> Condition:
    values = {f"({left})": left_true, f"({right})": right_true}
    return Condition(step, f"{left} if and only if {right}", left_true == right_true, values)


def written(value: Any) -> str:
    """An exact value in full."""
    if isinstance(value, Vector):
        return f"({', '.join(map(str, value.scalars()))})"
    return str(value)
