"""Binary floating point at any precision, with mpmath's bits from either of two engines."""

import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

from numpy.typing import NDArray

from precisionlab.backends import mpf
from precisionlab.backends.base import Backend, Operator, Vector
from precisionlab.backends.entries import Entries, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.plain import PlainEngine
from precisionlab.backends.scalars import Scalar
from precisionlab.errors import InputError, unknown, whole_number

MAX_DIGITS = 1_000_000
ENGINES = ("compiled", "python")
# Past this, both engines spend their time in GMP, and the kernels' scratch would strain a stack.
MOST_COMPILED_BITS = 1 << 17

_warned = False


class Engine(Protocol):
    """Vectors and operators at one precision. Its scalars are those of `mpf.precision`."""

    def vector(self, entries: Entries) -> Vector: ...
    def from_scalars(self, values: NDArray[Any]) -> Vector: ...
    def convert(self, vector: Vector) -> Vector: ...
    def sparse(self, matrix: Sparse) -> Operator: ...


@dataclass(frozen=True, init=False, repr=False)
class Mpmath(Backend):
    """Floating point with a significand of any length and no limit on the exponent.

    Each +, −, ×, ÷ and √ rounds once, to nearest even, and sums run left to right. Both engines
    give the same bits: "compiled" uses machine code, "python" plain `mpf` objects.

    >>> Mpmath(digits=15).bits, Mpmath(bits=113).digits
    (53, 33)
    """

    _bits: int
    engine: str

    def __init__(
        self, digits: int | None = None, *, bits: int | None = None, engine: str = "compiled"
    ) -> None:
        if (digits is None) == (bits is None):
            raise InputError("give Mpmath either digits or bits, as in Mpmath(digits=50)")
        if engine not in ENGINES:
            raise unknown("engine", engine, ENGINES)
        if digits is not None:
            bits = mpf.bits_for(whole_number("digits", digits, 1, MAX_DIGITS))
        object.__setattr__(self, "_bits", whole_number("bits", bits, 2, 4 * MAX_DIGITS))
        object.__setattr__(self, "engine", engine)

    def __repr__(self) -> str:
        engine = "" if self.engine == "compiled" else f", engine={self.engine!r}"
        return f"Mpmath(bits={self.bits}{engine})"

    @property
    def bits(self) -> int:
        return self._bits

    @property
    def digits(self) -> int:
        return mpf.digits_for(self.bits)

    @property
    def label(self) -> str:
        whole_digits = mpf.bits_for(self.digits) == self.bits
        return f"{self.digits} digits" if whole_digits else f"{self.bits} bits"

    @property
    def active_engine(self) -> str:
        """The engine that really runs: "python" also where the compiled one cannot load."""
        return "python" if isinstance(_engine(self), PlainEngine) else "compiled"

    def scalar(self, value: Any) -> Scalar:
        return mpf.precision(self.bits).coerce(value)

    def vector(self, entries: Entries) -> Vector:
        return _engine(self).vector(entries)

    def from_scalars(self, values: NDArray[Any]) -> Vector:
        return _engine(self).from_scalars(values)

    def convert(self, vector: Vector) -> Vector:
        return _engine(self).convert(vector)

    def sparse(self, matrix: Sparse) -> Operator:
        return _engine(self).sparse(matrix)

    def export(self, vector: Vector) -> NDArray[Any]:
        return objects(mpf.public_mpf(value._mpf_) for value in vector.scalars())


@cache
def _engine(backend: Mpmath) -> Engine:
    if backend.engine == "compiled" and backend.bits <= MOST_COMPILED_BITS:
        try:
            from precisionlab.backends.compiled.check import checked_engine

            return checked_engine(backend.bits)
        except Exception as error:  # whatever the cause, the plain engine gives the same bits
            _warn_once(error)
    return PlainEngine(backend.bits)


def _warn_once(error: Exception) -> None:
    global _warned
    if not _warned:
        _warned = True
        cause = str(error).partition("\n")[0] or type(error).__name__
        warnings.warn(
            f"the compiled engine cannot load ({cause}); using plain mpmath, which gives the "
            'same results far more slowly. Mpmath(..., engine="python") chooses it without '
            "this warning",
            RuntimeWarning,
            stacklevel=4,
        )
