"""The facts of a system under `rank_tol="auto"`, or with a given null space."""

import math
from contextlib import suppress
from typing import Self

from precisionlab.backends.entries import Entries
from precisionlab.backends.matrices import Matrix
from precisionlab.errors import InputError
from precisionlab.problems.budget import Budget
from precisionlab.problems.reference.facts import BITS_OF_ZERO, Facts, RankTol
from precisionlab.problems.reference.null_space import NumericalNullSpace
from precisionlab.problems.reference.results import Krylov, Reference
from precisionlab.problems.reference.scaling import Floats


class DeflatedFacts(Facts):
    """They are the literal facts if nothing is dropped."""

    _was_asked_for = True

    def __init__(
        self, matrix: Matrix, b: Entries, copies: int, roundoff: float, null_space: Floats | None
    ) -> None:
        super().__init__(matrix, b, None, copies, roundoff)
        self.null_space = null_space

    @classmethod
    def of(cls, literal: Facts, found: NumericalNullSpace) -> Self:
        """Those of the same system, given the null space that has been found for it."""
        facts = cls(
            literal._given, literal._b, literal._copies, literal.roundoff, literal.null_space
        )
        facts.numerical_null_space = found
        facts._was_asked_for = literal.trusts_the_digits
        return facts

    @property
    def rank_tol(self) -> RankTol:
        return "auto" if self.null_space is None else None

    @property
    def threshold(self) -> float | None:
        """In the middle of the gap."""
        return self.noise * math.sqrt(max(self.numerical_null_space.gap, 100)) or None

    @property
    def curvature_tolerance(self) -> float | None:
        # A run estimates ‖A‖ from below, so the curvature of a null vector can seem this much more.
        return 8 * self.numerical_null_space.level if self.numerical_null_space.drops else None

    @property
    def noise(self) -> float:
        return self.numerical_null_space.noise

    @property
    def trusts_the_digits(self) -> bool:
        return self._was_asked_for

    @property
    def _is_undecided(self) -> bool:
        return self.numerical_null_space.gave_up and self.must_drop

    @property
    def _is_literal(self) -> bool:
        return not (self.numerical_null_space.drops or self._is_undecided)

    def _find_krylov(self) -> Krylov | None:
        if self._is_literal:
            return super()._find_krylov()
        if self._is_undecided:
            return None
        numeric = Facts(self._given, self._b, self.threshold, self._copies, self.roundoff)
        with suppress(InputError):
            if (
                numeric.kept is not None
                and (~numeric.kept).sum() == self.numerical_null_space.nullity
            ):
                return numeric.krylov
        return None

    def _find_consistent(self) -> bool | None:
        if self._is_literal:
            return super()._find_consistent()
        return None if (found := self.reference(BITS_OF_ZERO)) is None else found.consistent

    def obstacle(self) -> str:
        found = self.numerical_null_space
        if self._is_undecided and not found.over_budget:
            return "float64 cannot tell its null space from its other eigenvectors; rescale A"
        if self._is_undecided:
            remedy = "give null_space, or try" if self.null_space is None else "try"
            return f"its null space is too expensive to confirm; {remedy} a smaller system"
        if found.drops and self._reference is not None:
            return "with eigenvalues dropped, it needs dense eigenvectors"
        return super().obstacle()

    def _find_reference(self, bits: int) -> Reference | None:
        search = self.null_space_search(self.roundoff, Budget(2 * self._search_seconds))
        if search and "numerical_null_space" not in vars(self):
            self.numerical_null_space = search.found  # so that one factorisation serves both
        if self._is_undecided and not self._b_is_zero:
            return None
        if self._b_is_zero or search is None or not self.numerical_null_space.drops:
            return super()._find_reference(bits)
        return search.reference(self._b, bits)
