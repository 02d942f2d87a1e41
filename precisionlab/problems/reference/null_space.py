"""What a matrix's null space is, given the precision of its entries, and A⁺b in that light."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from precisionlab.backends.entries import Entries
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.scalars import LOG10_2
from precisionlab.errors import InputError
from precisionlab.problems.data_precision import FLOAT64_ROUNDOFF
from precisionlab.problems.reference import cost, modular
from precisionlab.problems.reference.basis import Basis
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.problems.reference.cost import Allowance, OutOfReach
from precisionlab.problems.reference.near_null import NearNull, near_null
from precisionlab.problems.reference.refined import Refinement
from precisionlab.problems.reference.results import Reference
from precisionlab.problems.reference.scaling import Floats, length

# Rounding leaves an eigenvalue near 1e-17, and below this only by a chance of about 1e-15.
_DIGITS_OF_ZERO = 32
_RANK_SECONDS = 1.0
_BINARY_ROUNDOFFS = (2.0**-11, 2.0**-24, FLOAT64_ROUNDOFF)
_GUARD_DIGITS = 16
# Of a basis, as integers. A few columns are part of the cost of setting up.
_SECONDS_PER_ENTRY, _FREE_ENTRIES = 2e-6, 300_000


@dataclass(frozen=True)
class Reading:
    """What is known of the small eigenvalues of A. A complex matrix has each of them twice.

    Attributes:
        nullity: How many are zero, or count as zero. None if that is not known.
        rounded: How many are at the level of rounding and not all exactly zero.
        drops: Whether those count as zero. If not, there is no gap above them or the data is exact.
        roundoff: That level.
        level: The largest that counts as zero, over ‖A‖.
        gap: The next eigenvalue over that one, after equilibration.
        condition: Of the equilibrated matrix, without the eigenvalues at rounding level.
        log10_spread: How much equilibration changed the rows' sizes.
        gave_up: Whether the search was too expensive, so that nothing is known.
        vectors: The null vectors, as orthonormal columns of a SciPy sparse array, if there are any.
    """

    nullity: int | None = None
    rounded: int = 0
    drops: bool = False
    roundoff: float = 0.0
    level: float = 0.0
    gap: float = math.inf
    condition: float | None = None
    log10_spread: float = 0.0
    gave_up: bool = False
    vectors: Any = field(default=None, compare=False, repr=False)

    @property
    def ill_posed(self) -> bool:
        return bool(self.rounded and self.roundoff and not self.drops)

    @property
    def log10_floor(self) -> float:
        """The relative error to which dropping those eigenvalues leaves A⁺b uncertain."""
        return math.log10(max(1 / self.gap, self.noise))

    @property
    def noise(self) -> float:
        """The relative size of what the data leaves uncertain in A, where that matters."""
        return max(self.level, min(self.roundoff, FLOAT64_ROUNDOFF)) if self.drops else 0.0


class Reader:
    """Finds the reading of a rational matrix, and references, within one allowance.

    `roundoff` is that of the entries, and zero to take them literally. `given` spans the null
    space, if the user knows it.
    """

    def __init__(
        self, matrix: Sparse, roundoff: float, given: Floats | None, allowance: Allowance
    ) -> None:
        self.blocks, self.allowance = Blocks(matrix), allowance
        self.roundoff, self.given = roundoff, given
        self._basis: Basis | None = None  # None where the null vectors are constants

    @cached_property
    def reading(self) -> Reading:
        try:
            return self._read() if self.blocks.matrix.work else Reading()
        except OutOfReach:
            return Reading(gave_up=True)

    def reference(self, b: Entries, bits: int, *, or_fewer: bool = False) -> Reference | None:
        """None if it is not affordable, or float64 cannot guide the refinement.

        With `or_fewer`, an allowance that runs out gives a reference of fewer bits.
        """
        reading = self.reading
        with suppress(OutOfReach):
            if self._basis is None or reading.nullity is None:
                return self._refinement.with_constants(b, bits, or_fewer=or_fewer)
            digits = bits * LOG10_2 + 2 * math.log10(reading.condition or 1)
            if not reading.drops:  # deep enough to see an eigenvalue that long entries allow
                digits += _GUARD_DIGITS + length(self.blocks.integer_entries.integers) * LOG10_2
            # For an analysis the reading's basis will do: it is far finer than the data.
            if not (or_fewer and reading.drops) and self._affords_sharpening(digits):
                basis, level = self._refinement.sharpened(self._basis, digits)
                if reading.drops or level == -math.inf:
                    return self._refinement.with_basis(basis, b, bits, or_fewer=or_fewer)
            elif reading.drops:
                return self._refinement.with_basis(self._basis, b, bits, or_fewer=or_fewer)
        return None

    def with_constants(self, b: Entries, bits: int) -> Reference | None:
        """Without a search: it fails if A has a null vector that is not constant on blocks."""
        with suppress(OutOfReach):
            if self.blocks.matrix.work:
                return self._refinement.with_constants(b, bits)
        return None

    @cached_property
    def _refinement(self) -> Refinement:
        return Refinement(self.blocks, self.allowance)

    def _read(self) -> Reading:
        near, roundoff = self._near_null()
        self.allowance.spend(_SECONDS_PER_ENTRY * max(near.entries - _FREE_ENTRIES, 0))
        basis, constants = Basis.of(self.blocks, near.pieces), int(self.blocks.balanced.sum())
        if self.given is not None:
            basis = self._checked_basis(self.given, len(basis))
        known: dict[str, Any] = {
            "condition": 1 / near.smallest_kept,
            "log10_spread": near.log10_spread,
        }
        if len(basis) == constants:
            vectors = Basis.of_constants(self.blocks).floats if constants else None
            return Reading(constants, vectors=vectors, **known)
        clear = self.given is not None or near.has_gap(roundoff or FLOAT64_ROUNDOFF)
        exactly, level = self._exact_nullity(), math.log10(near.level)
        if exactly != len(basis) and clear and self._affords_sharpening(_DIGITS_OF_ZERO, basis):
            basis, level = self._refinement.sharpened(basis, _DIGITS_OF_ZERO)
        self._basis = basis
        if exactly == len(basis) or level == -math.inf:
            return Reading(len(basis), vectors=basis.floats, **known)
        drops = clear and (bool(roundoff) or self.given is not None)
        rounded = len(basis) - (constants if exactly is None else exactly)
        gap, known["vectors"] = near.smallest_kept / near.level, basis.floats if drops else None
        return Reading(
            len(basis) if drops else None, rounded, drops, roundoff, 10**level, gap, **known
        )

    def _checked_basis(self, given: Floats, found: int) -> Basis:
        if given.shape[1] < found:
            raise InputError(
                "null_space does not span the null space of A: A has "
                f"{found - given.shape[1]:,} more eigenvalues at rounding level than it has "
                'columns; add the missing ones, or use rank_tol="auto"'
            )
        rows = np.arange(len(given))
        return Basis.of(self.blocks, [(rows, given)], with_empty_rows=False)

    def _near_null(self) -> tuple[NearNull, float]:
        A, expected = self._refinement.A, 0 if self.given is None else self.given.shape[1]
        near = near_null(self.blocks, A, self.roundoff, expected)
        # The digits of a text file only suggest its rounding, so they need a full gap.
        suggested = self.roundoff and self.roundoff not in _BINARY_ROUNDOFFS
        if suggested and not near.has_gap(FLOAT64_ROUNDOFF):
            return near_null(self.blocks, A, FLOAT64_ROUNDOFF, expected), FLOAT64_ROUNDOFF
        return near, self.roundoff

    def _exact_nullity(self) -> int | None:
        sizes = self.blocks.sizes[self.blocks.filled].tolist()
        seconds = 2 * sum(map(cost.elimination_seconds, sizes)) + 2e-6 * self.blocks.matrix.work
        if seconds > min(_RANK_SECONDS, self.allowance.left):
            return None
        self.allowance.spend(seconds)
        pieces = self.blocks.split(self.blocks.matrix.values)
        return self.blocks.matrix.size - sum(modular.rank(block) for _, block in pieces)

    def _affords_sharpening(self, digits: float, basis: Basis | None = None) -> bool:
        basis = self._basis if basis is None else basis
        assert basis is not None
        return self._refinement.sharpening_seconds(basis, digits) <= self.allowance.left / 2
