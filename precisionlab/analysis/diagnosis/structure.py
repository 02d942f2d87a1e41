"""Whether a system is singular, nearly so, indefinite or inconsistent, and by how much."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from precisionlab.backends.entries import as_exact, is_rational
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.multiprecision import Mpmath
from precisionlab.errors import TooLargeError
from precisionlab.measure.meter import reference_for
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.reference import Spectrum

# Past this, the condition number alone can cost half of float64's digits.
NEARLY_SINGULAR = 1e-8
_BITS = 64


@dataclass(frozen=True)
class Structure:
    """What kind of system it is. None marks what could not be established.

    Attributes:
        nullity: The number of eigenvalues that are exactly zero.
        nearly_singular: Whether a non-zero eigenvalue is below 1e-8·‖A‖ in size.
        smallest: The least size of a non-zero eigenvalue, over ‖A‖; None too if it is `unresolved`.
        unresolved: The number of eigenvalues that are not zero, but zero to float64's rounding.
        negatives, most_negative: How many eigenvalues are negative, and the least over ‖A‖.
        log10_inconsistency: ‖b⊥‖/‖b‖, where b⊥ is the part of b outside the range of A.
    """

    size: int
    singular: bool | None = None
    nullity: int | None = None
    nearly_singular: bool | None = None
    smallest: float | None = None
    unresolved: int | None = None
    indefinite: bool | None = None
    negatives: int | None = None
    most_negative: float | None = None
    consistent: bool | None = None
    log10_inconsistency: float | None = None
    grade: int | None = None

    @property
    def exact_steps(self) -> int | None:
        """After which exact CG and CR end."""
        known = self.grade is not None and self.consistent is not None
        return (self.grade or 0) - (not self.consistent) if known else None


def structure_of(problem: Problem) -> Structure:
    found = Structure(problem.size)
    if (spectrum := system_of(problem).facts.spectrum) is not None:
        found = _from_spectrum(spectrum)
    if found.indefinite is None and _is_diagonally_dominant(problem):
        found = replace(found, indefinite=False, negatives=0)
    with suppress(TooLargeError):
        found = replace(found, grade=problem.grade)
    with suppress(TooLargeError):
        found = replace(found, consistent=problem.consistent)
    if (
        found.singular is None
        and found.consistent is False
        and not system_of(problem).facts.threshold
    ):
        found = replace(found, singular=True)
    if found.consistent is False and (reference := reference_for(problem, _BITS)) is not None:
        vector = Mpmath(bits=_BITS).vector
        share = vector(reference.b_perp).log10_norm() - vector(system_of(problem).rhs).log10_norm()
        found = replace(found, log10_inconsistency=share)
    return found


def _from_spectrum(spectrum: Spectrum) -> Structure:
    size, rank = len(spectrum.eigenvalues), spectrum.exact_rank
    positives, negatives, _ = spectrum.inertia
    unresolved = None if rank is None else rank - spectrum.numerical_rank
    smallest = None if spectrum.smallest is None else spectrum.smallest / spectrum.norm
    small = bool(unresolved) or (smallest or 1) < NEARLY_SINGULAR
    both_signs = bool(positives and negatives)
    return Structure(
        size,
        singular=None if rank is None else rank < size,
        nullity=None if rank is None else size - rank,
        nearly_singular=small if small or unresolved == 0 else None,
        smallest=smallest if unresolved == 0 else None,
        unresolved=unresolved,
        indefinite=both_signs if both_signs or unresolved == 0 else None,
        negatives=negatives,
        most_negative=float(spectrum.eigenvalues[0]) / spectrum.norm if negatives else None,
    )


def _is_diagonally_dominant(problem: Problem) -> bool:
    """If so, Gershgorin's discs show that no eigenvalue is negative, at any size."""
    A = system_of(problem).matrix
    if not isinstance(A, Sparse) or not is_rational(A.values):
        return False
    values, rows = as_exact(A.values), A.rows
    margins = as_exact(np.zeros(A.size))
    np.add.at(margins, rows, np.where(rows == A.indices, values, -np.abs(values)))
    return bool((margins >= 0).all())
