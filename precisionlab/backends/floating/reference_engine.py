"""The plain engine: Python loops over the operations of `rounding`. It serves every model."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Self

from precisionlab.backends.base import Operator
from precisionlab.backends.entries import Entries
from precisionlab.backends.floating import rounded_scalars
from precisionlab.backends.floating.mpf import Raw
from precisionlab.backends.floating.random_bits import Source, derived
from precisionlab.backends.floating.rounding_model import (
    ROW_PLACES,
    Engine,
    Model,
    ModelVector,
    Places,
    Rules,
    starts_x,
    symmetric_places,
)
from precisionlab.backends.floating.rounding_rules import ZERO, ZEROS, Rule, for_mpmath
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.scalars import Scalar

Operation = Callable[[Rule, Raw, Raw, int], Raw]


class PlainVector(ModelVector):
    __slots__ = ("values",)

    def __init__(self, engine: Engine, values: list[Raw], tag: int, is_x: bool = False) -> None:
        self.engine, self.values, self.size = engine, values, len(values)
        self.tag, self.is_x = tag, is_x

    def __add__(self, other: ModelVector) -> Self:
        return self._sum(other, Rule.add, Source.SUM)

    def __sub__(self, other: ModelVector) -> Self:
        return self._sum(other, Rule.subtract, Source.DIFFERENCE)

    def __rmul__(self, scalar: Scalar) -> Self:
        scaled = self._scaled(scalar, Rule.multiply, Source.PRODUCT)
        scaled.is_x = starts_x(scalar)
        return scaled

    def __truediv__(self, scalar: Scalar) -> Self:
        return self._scaled(scalar, Rule.divide, Source.QUOTIENT)

    def __matmul__(self, other: ModelVector) -> Scalar:
        self.engine.check_operand(other, self.size)
        model, tag = self.engine.model, self.tag and derived(Source.INNER, self.tag, other.tag)
        neutral = ZEROS[model.inner.add.rounding != "down"]
        total = _dot(model.inner, model.summation, self.values, other.raws(), neutral, tag, 0)
        return rounded_scalars.make(model.inner.multiply, total, tag)

    def elementwise(self, other: ModelVector, *, divides: bool) -> Self:
        self.engine.check_operand(other, self.size)
        source = Source.QUOTIENT if divides else Source.PRODUCT
        rule, tag = self.engine.model.update, self.tag and derived(source, self.tag, other.tag)
        operation = Rule.divide if divides else Rule.multiply
        return type(self)(self.engine, _each(rule, operation, self.values, other.raws(), tag), tag)

    def raws(self) -> list[Raw]:
        return self.values

    def square(self) -> Raw:
        rule = Rule(max(self.engine.model.held_bits, 53))
        rules = Rules(rule, rule)
        return for_mpmath(_dot(rules, "left_to_right", self.values, self.values, ZERO, 0, 0))

    def _sum(self, other: ModelVector, operation: Operation, source: Source) -> Self:
        self.engine.check_operand(other, self.size)
        model, is_x = self.engine.model, self.is_x or other.is_x
        rule = model.x if is_x else model.update
        tag = self.tag and derived(source, self.tag, other.tag)
        return type(self)(
            self.engine, _each(rule, operation, self.values, other.raws(), tag), tag, is_x
        )

    def _scaled(self, scalar: Scalar, operation: Operation, source: Source) -> Self:
        model = self.engine.model
        factor, factor_tag = model.factor(scalar)
        tag = self.tag and derived(source, self.tag, factor_tag)
        values = _each(model.update, operation, self.values, [factor] * self.size, tag)
        return type(self)(self.engine, values, tag)


class PlainEngine(Engine):
    def __init__(self, model: Model) -> None:
        self.model = model

    def rounded(self, entries: Entries, rule: Rule, places: Places | None = None) -> PlainVector:
        tag = self.model.tag(entries)
        listed = range(len(entries)) if places is None else places.tolist()
        pairs = zip(entries.tolist(), listed, strict=True)
        return self.holding([rule.entry(value, rule.draw(tag, at)) for value, at in pairs], tag)

    def holding(self, raws: list[Raw], tag: int, is_x: bool = False) -> PlainVector:
        return PlainVector(self, raws, tag, is_x)

    def lift(self, vector: ModelVector) -> PlainVector:
        return self.holding(vector.raws(), vector.tag, vector.is_x)

    def sparse(self, matrix: Sparse) -> Operator:
        model, columns = self.model, matrix.indices.tolist()
        places = symmetric_places(matrix) if model.is_stochastic else None
        entries = self.rounded(matrix.values, model.input, places)
        rows = [(entries.values[a:b], columns[a:b]) for a, b in pairwise(matrix.indptr.tolist())]

        def product(x: ModelVector) -> PlainVector:
            self.check_operand(x, matrix.size)
            values, tag = x.raws(), x.tag and derived(Source.MATRIX, entries.tag, x.tag)
            sums = [
                _dot(model.product, model.summation, row, [values[j] for j in at], ZERO, tag, i)
                for i, (row, at) in enumerate(rows)
            ]
            return self.holding(sums, tag)

        return Operator(product)


def _each(rule: Rule, operation: Operation, xs: list[Raw], ys: list[Raw], tag: int) -> list[Raw]:
    pairs = enumerate(zip(xs, ys, strict=True))
    return [operation(rule, x, y, tag and rule.draw(tag, i)) for i, (x, y) in pairs]


def _dot(
    rules: Rules,
    summation: str,
    left: Sequence[Raw],
    right: Sequence[Raw],
    start: Raw,
    tag: int,
    row: int,
) -> Raw:
    """Term j draws at place 2j, and the addition whose right operand begins with it at 2j + 1."""
    multiply, add = rules
    if summation == "exact":
        return add.dot(left, right, add.draw(tag, row))
    first = row * ROW_PLACES
    terms = [
        multiply.multiply(a, b, tag and multiply.draw(tag, first + 2 * j))
        for j, (a, b) in enumerate(zip(left, right, strict=True))
    ]
    if summation == "left_to_right":
        for j, term in enumerate(terms):
            start = add.add(start, term, tag and add.draw(tag, first + 2 * j + 1))
        return start
    # Neighbours are added, round after round. A zero pairs with an odd last term.
    terms += [ZERO] * (len(terms) % 2)
    stride = 1
    while stride < len(terms):
        for j in range(stride, len(terms), 2 * stride):
            draw = tag and add.draw(tag, first + 2 * j + 1)
            terms[j - stride] = add.add(terms[j - stride], terms[j], draw)
        stride *= 2
    return terms[0] if terms else ZERO
