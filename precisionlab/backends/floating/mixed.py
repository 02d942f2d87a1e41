"""Floating point in which each kind of operation has a precision of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from precisionlab.backends.base import Backend
from precisionlab.backends.floating.float64 import Float64
from precisionlab.backends.floating.formats import Format, named_format
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.floating.names import read_precision, short_name
from precisionlab.backends.floating.rounding_model import SUMMATIONS, Model, Rules
from precisionlab.backends.floating.rounding_rules import Rule
from precisionlab.backends.floating.simulated import Simulated
from precisionlab.errors import InputError, unknown

KINDS = ("product", "inner", "update", "sums", "x")
# Input that is "not rounded" is held to this many bits past the finest precision. A judgement:
# the input's error is then far below any that the run makes.
_UNROUNDED_GUARD_BITS = 256

Precision = Mpmath | Format
Given = int | str | Precision | Float64


@dataclass(frozen=True, init=False, repr=False)
class Mixed(Simulated):
    """A separate precision for each kind of operation.

    Every operation reads its operands in full, and rounds once to the precision of its kind. A
    precision is a number of digits, an `Mpmath`, a `Format`, or the name of one. Each has its own
    range and rounding mode.

    Args:
        base: The precision of all that is not named otherwise.
        product: That of the multiplications and sums in A @ x.
        inner: That of inner products, and of the scalar arithmetic on them.
        update: That of adding and scaling vectors.
        sums: That of the additions alone, in A @ x and in inner products.
        x: That of additions to the iterate: to any vector that begins as `0 * b` and is then only
            added to.
        summation: "left_to_right", "pairwise" or "exact", in inner products and matrix rows.
            "exact" rounds neither the terms nor the partial sums, only the result.
        round_input: Whether A and b are first rounded to `base`.

    Raises:
        InputError: For an unknown precision or summation.

    Examples:
        >>> Mixed(16, inner=32, summation="pairwise").label
        'mixed:16/inner=32/summation=pairwise'
        >>> Mixed("float16", sums="float32").label
        'mixed:float16/sums=float32'
    """

    base: Precision
    product: Precision
    inner: Precision
    update: Precision
    summation: str
    round_input: bool
    sums: Precision | None = None
    x: Precision | None = None

    def __init__(
        self,
        base: Given,
        *,
        product: Given | None = None,
        inner: Given | None = None,
        update: Given | None = None,
        sums: Given | None = None,
        x: Given | None = None,
        summation: str = "left_to_right",
        round_input: bool = True,
    ) -> None:
        if not isinstance(summation, str) or summation not in SUMMATIONS:
            raise unknown("summation", summation, SUMMATIONS)
        own = vars(self)
        own.update(base=_precision(base), summation=summation, round_input=bool(round_input))
        for kind, given in {"product": product, "inner": inner, "update": update}.items():
            own[kind] = self.base if given is None else _precision(given)
        # Each is None where it changes nothing, so that equal arithmetics have one label.
        own["sums"] = _override(sums, {self.product, self.inner})
        own["x"] = _override(x, {self.update})

    def __repr__(self) -> str:
        return f"<{self.label}>"

    @property
    def bits(self) -> int:
        return min(part.bits for part in self._parts.values())

    @property
    def finest_bits(self) -> int:
        return max(part.bits for part in self._parts.values())

    @property
    def rounding(self) -> str:  # type: ignore[override]
        """The mode of `base`, or "stochastic" if any part is."""
        return self._leading.rounding

    @property
    def seed(self) -> int:  # type: ignore[override]
        """That of the first part that rounds stochastically."""
        return self._leading.seed

    @property
    def engine(self) -> str:  # type: ignore[override]
        """It is "python" if that of any part is."""
        return "python" if any(p.engine == "python" for p in self._parts.values()) else "compiled"

    @property
    def label(self) -> str:
        """The name that also selects this arithmetic wherever a back end is taken."""
        names = {kind: short_name(part) for kind, part in self._parts.items()}
        base = names.pop("base")
        parts = [f"{k}={name}" for k, name in names.items() if name != base or k in ("sums", "x")]
        if self.summation != "left_to_right":
            parts.append(f"summation={self.summation}")
        if not self.round_input:
            parts.append("input=exact")
        return "/".join([f"mixed:{base}", *parts])

    @property
    def model(self) -> Model:
        rules = {kind: part.model.input for kind, part in self._parts.items()}
        base = rules["base"]
        is_uniform = set(rules.values()) == {base}
        return Model(
            input=base if self.round_input else Rule(self.finest_bits + _UNROUNDED_GUARD_BITS),
            product=Rules(rules["product"], rules.get("sums", rules["product"])),
            inner=Rules(rules["inner"], rules.get("sums", rules["inner"])),
            update=rules["update"],
            x=rules.get("x", rules["update"]),
            constants=base if is_uniform else Rule(self.finest_bits),
            summation=self.summation,
        )

    def with_rounding(self, rounding: str, seed: int | None = None) -> Self:
        return self._with_each(lambda part: part.with_rounding(rounding, seed))

    def with_seed(self, seed: int) -> Self:
        return self._with_each(lambda part: part.with_seed(seed))

    def _with_each(self, change: Callable[[Precision], Precision]) -> Self:
        parts: dict[str, Any] = {kind: change(part) for kind, part in self._parts.items()}
        return type(self)(**parts, summation=self.summation, round_input=self.round_input)

    @property
    def _parts(self) -> dict[str, Precision]:
        return {kind: part for kind in ("base", *KINDS) if (part := getattr(self, kind))}

    @property
    def _leading(self) -> Precision:
        return next((p for p in self._parts.values() if p.rounding == "stochastic"), self.base)


def _override(given: Given | None, usual: set[Precision]) -> Precision | None:
    """The precision given, unless all the operations that it governs have it already."""
    if given is None:
        return None
    precision = _precision(given)
    return None if usual == {precision} else precision


def _precision(given: Given) -> Precision:
    if isinstance(given, Precision):
        return given
    if isinstance(given, Float64):
        return named_format("float64")
    if not isinstance(given, str | Backend):
        return Mpmath(given)
    precision = read_precision(given) if isinstance(given, str) else None
    if precision is None:
        raise InputError(
            f"cannot read the precision {given!r}; write 50 for digits, 113bits, or a format such "
            "as float16"
        )
    return precision
