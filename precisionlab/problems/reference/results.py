"""What the routes to a reference return."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.entries import Entries

# The paper's experiments on finite termination lie below this grade. Far above it, a run has
# converged long before the grade, and the steps that are left only show it blowing up.
LARGEST_SMALL_GRADE = 200


@dataclass(frozen=True, eq=False)
class Reference:
    """A⁺b and b⊥ = b − AA⁺b, in the real form of a complex problem.

    Both are exact if `bits` is None. Otherwise their errors are below 2⁻ᵇⁱᵗˢ‖A⁺b‖ and 2⁻ᵇⁱᵗˢ‖b‖,
    by a bound unless they are only `estimated`.
    """

    solution: Entries
    b_perp: Entries
    consistent: bool
    bits: int | None = None
    estimated: bool = False

    @property
    def exact(self) -> bool:
        return self.bits is None

    @property
    def description(self) -> str:
        if self.bits is None:
            return "exact"
        how = "computed in float64, to about" if self.estimated else "computed and confirmed to"
        return f"{how} {math.floor(self.bits * math.log10(2))} digits"

    @property
    def log10_resolution(self) -> float:
        """The least error that it resolves."""
        return -math.inf if self.bits is None else 1 - self.bits * math.log10(2)

    def holds(self, bits: int) -> bool:
        return self.bits is None or self.bits >= bits


class Krylov(NamedTuple):
    """What the minimal polynomial of b tells: its degree, and whether it is non-zero at zero."""

    grade: int
    consistent: bool

    @property
    def exact_steps(self) -> int:
        """After which exact CG and CR end."""
        return self.grade if self.consistent else self.grade - 1


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A's eigenvalues in float64, ascending, before any `rank_tol` is applied.

    One of magnitude `noise` or less cannot be told from zero. `exact_rank` is the rank of A read
    exactly, or None where that is not affordable. A Hermitian matrix has each eigenvalue once.
    """

    eigenvalues: NDArray[np.float64]
    noise: float
    exact_rank: int | None

    @property
    def norm(self) -> float:
        return float(np.abs(self.eigenvalues).max())

    @property
    def inertia(self) -> tuple[int, int, int]:
        """How many eigenvalues are positive, negative, and zero to rounding."""
        positive = int(np.count_nonzero(self.eigenvalues > self.noise))
        negative = int(np.count_nonzero(self.eigenvalues < -self.noise))
        return positive, negative, len(self.eigenvalues) - positive - negative

    @property
    def numerical_rank(self) -> int:
        return sum(self.inertia[:2])

    @property
    def smallest(self) -> float | None:
        """The least magnitude of an eigenvalue above the noise."""
        magnitudes = np.abs(self.eigenvalues)
        return float(magnitudes[magnitudes > self.noise].min()) if self.numerical_rank else None
