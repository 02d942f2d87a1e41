"""Whether a system is singular, inconsistent, indefinite or badly scaled, and by how much."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from precisionlab.backends.matrices import Dense, Diagonal, Sparse
from precisionlab.errors import InputError
from precisionlab.problems.examination.null_vectors import described
from precisionlab.problems.examination.sentences import is_rounding, log10_outside
from precisionlab.problems.examination.signs import Signs, signs_of_entries, signs_of_products
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.reference import Reference, Spectrum, cost
from precisionlab.problems.reference.cost import Allowance
from precisionlab.problems.reference.facts import SMALL
from precisionlab.problems.reference.null_space import Reading
from precisionlab.problems.reference.scaling import normalised

Imbalance = Literal["rounding", "tolerance", "discretisation", "real"]

# Past this, the condition number alone can cost half of float64's digits.
NEARLY_SINGULAR = 1e-8
_PENALTY_JUMP = 1e5  # between the rows of a penalty and the rest; materials rarely differ so much
# The net load over the total load. Below the first, it is float32's rounding or an inner solver's
# tolerance. An error of order h² passes the second only on a mesh of a few cells.
_TOLERANCE, _DISCRETISATION = 1e-6, 0.02
_SPECTRUM_SHARE, _SIGNS_SHARE, _GRADE_SHARE = 0.15, 0.15, 0.06  # of the budget
_MOST_ENTRIES = 10_000_000
_SHORT_GRADE = 200


@dataclass(frozen=True)
class Structure:
    """What kind of system it is. None marks what could not be established, or does not apply.

    Attributes:
        nullity: The number of eigenvalues that are zero, or count as zero.
        nearly_singular: Whether another eigenvalue is below 1e-8·‖A‖ in size.
        smallest: The least size of the others, over ‖A‖; None too if it is `unresolved`.
        unresolved: The number of eigenvalues that are zero to rounding, but do not count as zero.
        negatives, most_negative: How many eigenvalues are negative, and the least over ‖A‖.
        log10_inconsistency: ‖b⊥‖/‖b‖, where b⊥ is the part of b outside the range of A.
        roundoff: That of the data, if it is the reason why eigenvalues count as zero.
        rough_nullity: An estimate, where the null vectors are too many to list.
        null_vectors: What they look like, in words.
        imbalance: What the size of b⊥ suggests as its source.
        negative: Whether no eigenvalue is positive.
        ill_posed: Whether eigenvalues fall to the data's rounding with no gap above them.
        log10_spread: The largest row over the smallest.
        penalised: The number of rows that are far larger than all the others.
        condition: Roughly, after equilibration and without the null space.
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
    roundoff: float | None = None
    rough_nullity: int | None = None
    null_vectors: str | None = None
    imbalance: Imbalance | None = None
    negative: bool = False
    ill_posed: bool = False
    log10_spread: float | None = None
    penalised: int = 0
    condition: float | None = None

    @property
    def exact_steps(self) -> int | None:
        """After which exact CG and CR end."""
        known = self.grade is not None and self.consistent is not None
        return (self.grade or 0) - (not self.consistent) if known else None

    def leaves_more_than(self, level: float) -> bool:
        """Whether ‖b⊥‖/‖b‖ exceeds `level`."""
        share = self.log10_inconsistency
        return share is not None and 10**share > level


def structure_of(
    problem: Problem, reading: Reading, reference: Reference | None, allowance: Allowance
) -> Structure:
    system = system_of(problem)
    copies, entries = 1 + system.is_complex, _entries(problem)
    found = _of_reading(problem, reading)
    spectrum = system.facts.quick_spectrum(allowance, _SPECTRUM_SHARE * allowance.total)
    if spectrum is not None:
        found = _with_spectrum(found, spectrum)
    if reading.vectors is not None and reading.vectors.shape[1] == copies * (found.nullity or 0):
        found = replace(found, null_vectors=_described(reading, entries, copies))
    if found.indefinite is None and (reading.drops or not reading.rounded):
        signs = _signs(problem, reading, entries, allowance)
        if signs.indefinite is not None:
            negative = not signs.indefinite and signs.seen == {-1}
            found = replace(found, indefinite=signs.indefinite, negative=negative)
            found = replace(found, negatives=found.negatives if -1 in signs.seen else 0)
    if entries is not None and entries.nnz:
        found = _with_scaling(found, entries, copies)
    if reference is not None:
        found = _with_reference(found, problem, reading, reference)
    with suppress(InputError):
        found = _with_grade(found, problem, reading, allowance)
    return replace(found, singular=True) if found.consistent is False else found


def _entries(problem: Problem) -> Any:
    """A multiple of A as a SciPy sparse array, if it is stored."""
    from scipy.sparse import csr_array

    matrix = system_of(problem).matrix
    if not isinstance(matrix, Sparse | Dense | Diagonal) or matrix.work > _MOST_ENTRIES:
        return None
    A = matrix.to_sparse()
    values = normalised(A.values)[0]
    # An entry that underflows here would change the pattern.
    return csr_array((values, A.indices, A.indptr), (A.size, A.size)) if values.all() else None


def _of_reading(problem: Problem, reading: Reading) -> Structure:
    copies = 1 + system_of(problem).is_complex
    found = Structure(problem.size, ill_posed=reading.ill_posed, condition=reading.condition)
    if reading.drops:
        found = replace(found, singular=True, roundoff=reading.roundoff or None)
    if reading.nullity is None:
        count = math.ceil(reading.rounded / copies) or None
        if reading.drops:
            return replace(found, rough_nullity=count)
        return replace(found, unresolved=count)
    return replace(found, singular=reading.nullity > 0, nullity=reading.nullity // copies)


def _described(reading: Reading, entries: Any, copies: int) -> str:
    from scipy.sparse.csgraph import connected_components

    labels = None if entries is None else connected_components(entries, directed=False)[1]
    doubt = max(reading.noise, 2.0**-53) * (reading.condition or 1)
    return described(reading.vectors, labels, doubt, copies)


def _with_spectrum(found: Structure, spectrum: Spectrum) -> Structure:
    values, norm, nullity = spectrum.eigenvalues, spectrum.norm, found.nullity
    if nullity is None and spectrum.exact_rank is not None and found.rough_nullity is None:
        nullity = len(values) - spectrum.exact_rank
    elif nullity is None and spectrum.numerical_rank == len(values):
        nullity = 0
    others = values[np.argsort(np.abs(values))[nullity or 0 :]]
    resolved = others[np.abs(others) > spectrum.noise]
    unresolved = None if nullity is None else len(others) - len(resolved)
    smallest = float(abs(resolved[0])) / norm if len(resolved) else None
    small = bool(unresolved) or (smallest or 1) < NEARLY_SINGULAR
    negatives = int((resolved < 0).sum())
    both_signs = 0 < negatives < len(resolved)
    return replace(
        found,
        singular=found.singular if nullity is None else nullity > 0,
        nullity=nullity,
        nearly_singular=small if small or unresolved == 0 else None,
        smallest=smallest if unresolved == 0 else None,
        unresolved=found.unresolved if unresolved is None else unresolved,
        indefinite=both_signs if both_signs or unresolved == 0 else None,
        negatives=negatives,
        most_negative=float(resolved.min()) / norm if negatives else None,
        negative=negatives == len(others) > 0,
    )


def _signs(problem: Problem, reading: Reading, entries: Any, allowance: Allowance) -> Signs:
    known = reading.nullity is not None
    signs = Signs() if entries is None else signs_of_entries(entries, null_space_is_known=known)
    if signs.indefinite is not None:
        return signs
    share = Allowance(min(_SIGNS_SHARE * allowance.total, allowance.left))
    signs = signs_of_products(system_of(problem).matrix, reading.noise, share)
    allowance.charge(share.spent)
    return signs


def _with_scaling(found: Structure, entries: Any, copies: int) -> Structure:
    sizes = abs(entries).max(axis=1).toarray().ravel()
    sizes = np.log10(np.sort(sizes[sizes > 0]))
    jumps = np.diff(sizes)
    above = len(jumps) - int(jumps.argmax()) if len(jumps) else 0
    is_penalty = 0 < above <= len(sizes) / 2 and jumps.max() >= math.log10(_PENALTY_JUMP)
    spread = float(sizes[-1] - sizes[0])
    return replace(found, log10_spread=spread, penalised=above // copies if is_penalty else 0)


def _with_reference(
    found: Structure, problem: Problem, reading: Reading, reference: Reference
) -> Structure:
    if reference.consistent:
        return replace(found, consistent=True)
    share = log10_outside(problem, reference)
    found = replace(found, consistent=False, log10_inconsistency=share)
    b, outside = normalised(system_of(problem).rhs)[0], normalised(reference.b_perp)[0]
    unresolved = reference.estimated and share < reference.log10_resolution
    if is_rounding(share, reading) or unresolved:
        # Where A is singular only to rounding, so is its range.
        return replace(found, consistent=reading.drops or unresolved, imbalance="rounding")
    net = abs(outside @ b) / ((np.abs(outside) @ np.abs(b)) or math.inf)
    if net < _TOLERANCE:
        return replace(found, imbalance="tolerance")
    return replace(found, imbalance="discretisation" if net < _DISCRETISATION else "real")


def _with_grade(
    found: Structure, problem: Problem, reading: Reading, allowance: Allowance
) -> Structure:
    system = system_of(problem)
    facts, matrix = system.facts, system.matrix
    if reading.drops and facts.noise:
        return found  # the solvers get A as given, so the grade of the truncated A says nothing
    if isinstance(matrix, Diagonal) or matrix.size <= SMALL:
        krylov = facts.krylov
    elif isinstance(matrix, Sparse | Dense) and system.is_rational and not facts.threshold:
        each = 2 * cost.modular_step_seconds(matrix)
        most = int(_GRADE_SHARE * min(allowance.total, 1e6) / each)
        most = matrix.size if most >= matrix.size else min(most, _SHORT_GRADE)
        if 2e-6 * matrix.work > _GRADE_SHARE * allowance.total:
            return found
        krylov = facts.small_krylov(most)
        allowance.charge(each * (krylov.grade if krylov else most / 2) + 1e-6 * matrix.work)
    else:
        return found
    if krylov is None:
        return found
    consistent = krylov.consistent if found.consistent is None else found.consistent
    return replace(found, grade=krylov.grade, consistent=consistent)
