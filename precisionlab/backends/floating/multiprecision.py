"""Binary floating point at any precision, with no limit on the exponent."""

from dataclasses import dataclass
from typing import Self

from precisionlab.backends.base import Backend
from precisionlab.backends.floating import mpf
from precisionlab.backends.floating.rounding_model import Model
from precisionlab.backends.floating.rounding_rules import Rule, checked_mode
from precisionlab.backends.floating.simulated import (
    Simulated,
    checked_engine_name,
    mode_suffix,
    option_keywords,
)
from precisionlab.errors import InputError, whole_number

MAX_DIGITS = 1_000_000  # a judgement: it stops a mistyped precision from filling the memory
MAX_BITS = 4 * MAX_DIGITS  # a digit is 3.33 bits, so this admits every number of digits


@dataclass(frozen=True, init=False, repr=False)
class Mpmath(Simulated):
    """Floating point with a significand of any length and no limit on the exponent.

    Each +, −, ×, ÷ and √ rounds once, and sums run left to right. Rounding to nearest gives the
    bits of mpmath, and the directed modes those of MPFR.

    Args:
        digits: Decimal digits, as mpmath's `dps` counts them: 15 digits are 53 bits.
        bits: The length of the significand, in place of `digits`.
        rounding: "nearest" (ties to even), "up", "down", "toward_zero" or "stochastic". The last
            picks each neighbour with a probability that makes the mean exact.
        seed: Of stochastic rounding; 0 by default. It gives the same bits on every machine.
        engine: "compiled" uses machine code, and "python" plain loops. Their bits are the same.

    Raises:
        InputError: Unless just one of `digits` and `bits` is given, or for an unknown option.

    Examples:
        >>> Mpmath(digits=15).bits, Mpmath(bits=113).digits
        (53, 33)
        >>> Mpmath(bits=4, rounding="up").scalar(17)
        18.0
    """

    _bits: int
    engine: str
    rounding: str = "nearest"
    seed: int = 0

    def __init__(
        self,
        digits: int | None = None,
        *,
        bits: int | None = None,
        rounding: str = "nearest",
        seed: int | None = None,
        engine: str = "compiled",
    ) -> None:
        if (digits is None) == (bits is None):
            raise InputError("give Mpmath either digits or bits, as in Mpmath(digits=50)")
        if digits is not None:
            bits = mpf.bits_for(whole_number("digits", digits, 1, MAX_DIGITS))
        rounding, seed = checked_mode(rounding, seed)
        vars(self).update(
            _bits=whole_number("bits", bits, 2, MAX_BITS),
            engine=checked_engine_name(engine),
            rounding=rounding,
            seed=seed,
        )

    def __repr__(self) -> str:
        return f"Mpmath(bits={self.bits}{option_keywords(self)})"

    @property
    def bits(self) -> int:
        return self._bits

    @property
    def digits(self) -> int:
        """The decimal digits that the significand holds."""
        return mpf.digits_for(self.bits)

    @property
    def label(self) -> str:
        whole_digits = mpf.bits_for(self.digits) == self.bits
        length = f"{self.digits} digits" if whole_digits else f"{self.bits} bits"
        return length + mode_suffix(self)

    @property
    def model(self) -> Model:
        return Model.uniform(Rule(self.bits, self.rounding, self.seed))

    def with_rounding(self, rounding: str, seed: int | None = None) -> Self:
        return type(self)(bits=self.bits, rounding=rounding, seed=seed, engine=self.engine)


def is_graded(backend: Backend) -> bool:
    """Whether it is one of the precisions that `digits` names, and so lies on a sweep's axis."""
    return isinstance(backend, Mpmath) and backend.rounding == "nearest"
