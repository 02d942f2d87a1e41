"""What `ok` means. Every quantity is a size: the log10 of a norm."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from precisionlab.backends.base import Vector

ZERO = -math.inf  # the size of a zero vector
MARGIN = 0.3  # digits by which a pass overshoots, since its residual is only recurred
ERROR_MARGIN = 1.0  # and by which it clears a limit that rests on an estimate


@dataclass(frozen=True)
class Tolerance:
    """The residual that is aimed at, the one that is accepted, and the relative error accepted.

    `error` is None where the residual alone matters.
    """

    aim: float
    residual: float
    error: float | None

    @classmethod
    def of(cls, rtol: float | None, atol: float, b_size: float, roundoff: float) -> Self:
        """Without `rtol`, aim at two thirds of the digits and accept half."""
        aim = round(2 * roundoff / 3) if rtol is None else rtol
        accepted = round(roundoff / 2) if rtol is None else rtol
        aim, accepted = (max(level + b_size, atol) for level in (aim, accepted))
        return cls(aim, accepted, max(aim - b_size, roundoff) / 2 if aim < b_size else None)

    def allowed_error(self, x_size: float) -> float:
        return math.inf if self.error is None else self.error + x_size


class Nullness(NamedTuple):
    """How near z is to the null space.

    Attributes:
        Az_size: Of the true product, which the rounding of z keeps from being very small.
        leak: The same for a vector that is not stored, and lies within `distance` of z.
        proven: Whether `leak` is so small that z hides no eigenvalue, as far as products can tell.
    """

    Az_size: float = ZERO
    leak: float = ZERO
    distance: float = ZERO
    proven: bool = True

    def error(self, gain: float) -> float:
        return min(self.Az_size + gain, max(self.leak + gain, self.distance))


class Errors(NamedTuple):
    """Estimates of ‖x − A⁺b‖, by source."""

    residual: float
    b_perp: float
    null_part: float


@dataclass(frozen=True)
class Candidate:
    """A splitting b = Ax + z + s, measured. z is zero or has passed the test for a null vector.

    Attributes:
        s_size: Of the true s, with an allowance for the rounding in computing it.
        r_size: The same for s + z.
        doubt: ‖s‖/‖As‖, the gain that s would have if it were an eigenvector.
        stray: An estimate of x's part in the null space.
    """

    x: Vector
    z: Vector
    x_size: float
    z_size: float
    s_size: float
    r_size: float
    doubt: float
    nullness: Nullness
    stray: float

    def inconsistent(self, tolerance: Tolerance) -> bool:
        return self.r_size > tolerance.aim and self.z_size > self.s_size

    def residual(self, tolerance: Tolerance) -> float:
        return self.s_size if self.inconsistent(tolerance) else self.r_size

    def errors(self, gain: float) -> Errors:
        """`gain` stands for ‖A⁺‖."""
        z_error = self.nullness.error(gain)
        return Errors(self.s_size + max(gain, self.doubt), z_error + gain, self.stray)

    def error(self, gain: float) -> float:
        """The estimate of ‖x − A⁺b‖/‖x‖."""
        return excess(max(self.errors(gain)), self.x_size)

    def shortfall(self, tolerance: Tolerance, gain: float, residual: float) -> float:
        """The digits by which it misses, if the residual may be 10^residual. 0 or less passes."""
        error = ZERO if tolerance.error is None else self.error(gain) - tolerance.error
        return max(
            excess(self.residual(tolerance), residual), error, ZERO if self.nullness.proven else 1
        )


def excess(size: float, limit: float) -> float:
    """size − limit, where zero is within every limit."""
    return size if size == ZERO else size - limit


def total(first: float, second: float) -> float:
    """The size of a sum of two norms."""
    smaller, larger = sorted((first, second))
    return larger if smaller == ZERO else larger + math.log10(1 + 10 ** (smaller - larger))
