"""Whether a system is singular, inconsistent, indefinite or badly scaled, and by how much."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from precisionlab.backends.floating.float64 import float_matrix
from precisionlab.backends.matrices import Dense, Diagonal, Matrix, Sparse, is_listed
from precisionlab.errors import InputError
from precisionlab.problems.budget import Budget
from precisionlab.problems.data_precision import FLOAT64_ROUNDOFF
from precisionlab.problems.examination.examine import Examination
from precisionlab.problems.examination.null_vectors import Shape, shape_of
from precisionlab.problems.examination.signs import Signs, signs_of_entries, signs_of_products
from precisionlab.problems.problem import system_of
from precisionlab.problems.reference import Spectrum, cost
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.problems.reference.facts import SMALL
from precisionlab.problems.reference.results import LARGEST_SMALL_GRADE, Krylov
from precisionlab.problems.reference.scaling import normalised
from precisionlab.report.words import Label
from precisionlab.solvers import equilibration

# Past this, the condition number alone can cost half of float64's digits.
NEARLY_SINGULAR = 1e-8
_PENALTY_JUMP = 1e5  # between the rows of a penalty and the rest; materials rarely differ so much
# The net load over the total load. Below the first, it is float32's rounding or an inner solver's
# tolerance. An error of order h² passes the second only on a mesh of a few cells.
_TOLERANCE, _DISCRETISATION = 1e-6, 0.02
# Of the budget. They are small, since none of these facts is needed to judge a run.
_SPECTRUM_SHARE, _SIGNS_SHARE, _GRADE_SHARE = 0.15, 0.15, 0.06


class Imbalance(Label):
    """What the size of b⊥ suggests as its source."""

    ROUNDING = "rounding"
    TOLERANCE = "tolerance"
    DISCRETISATION = "discretisation"
    REAL = "real"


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
        log10_spread: The scale of the largest row over that of the smallest.
        penalised: The number of rows that are far larger than all the others.
        condition: Roughly, after equilibration and without the null space.
        maybe_singular: How many eigenvalues were kept, although the rounding of a file's printed
            digits could explain them.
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
    maybe_singular: int = 0

    @property
    def exact_steps(self) -> int | None:
        """After which exact CG and CR end."""
        if self.grade is None or self.consistent is None:
            return None
        return Krylov(self.grade, self.consistent).exact_steps

    def leaves_more_than(self, level: float) -> bool:
        """Whether ‖b⊥‖/‖b‖ exceeds `level`."""
        share = self.log10_inconsistency
        return share is not None and 10**share > level


def structure_of(examination: Examination, budget: Budget) -> Structure:
    """The examination's facts, with what the spectrum, the entries and the grade add to them."""
    system, null_space = system_of(examination.problem), examination.null_space
    entries = _entries(system.matrix)
    found = _of_null_space(examination)
    spectrum = system.facts.quick_spectrum(budget, _SPECTRUM_SHARE * budget.total)
    if spectrum is not None:
        found = _with_spectrum(found, spectrum)
    known_vectors = 0 if null_space.vectors is None else null_space.vectors.shape[1]
    if found.nullity and known_vectors == system.copies * found.nullity:
        found = replace(found, null_vectors=null_vector_shape(examination).words)
    if found.indefinite is None:
        found = _with_signs(found, _signs(examination, entries, budget.part(of_total=_SIGNS_SHARE)))
    found = _with_b_perp(_with_scaling(found, entries, system.copies), examination)
    with suppress(InputError):  # a rank_tol may fall among eigenvalues that float64 blurs
        found = _with_grade(found, _krylov(examination, budget))
    return replace(found, singular=True) if found.consistent is False else found


def signs_and_scaling(examination: Examination, budget: Budget) -> Structure:
    """The part of the structure that needs neither the spectrum nor the grade."""
    system, found = system_of(examination.problem), _of_null_space(examination)
    entries = _entries(system.matrix)
    found = _with_signs(found, _signs(examination, entries, budget))
    return _with_scaling(found, entries, system.copies)


def null_vector_shape(examination: Examination) -> Shape:
    system, null_space = system_of(examination.problem), examination.null_space
    components = Blocks(system.matrix.to_sparse()).labels if is_listed(system.matrix) else None
    doubt = max(null_space.noise, FLOAT64_ROUNDOFF) * (null_space.condition or 1)
    return shape_of(null_space.vectors, components, doubt, system.copies)


def _entries(matrix: Matrix) -> Sparse | None:
    """A multiple of A in floats, if it is stored."""
    if not is_listed(matrix):
        return None
    A = matrix.to_sparse()
    values = normalised(A.values)[0]
    # An entry that underflows here would change the pattern.
    return replace(A, values=values) if values.all() else None


def _of_null_space(examination: Examination) -> Structure:
    null_space, copies = examination.null_space, system_of(examination.problem).copies
    found = Structure(
        examination.problem.size, ill_posed=null_space.ill_posed, condition=null_space.condition
    )
    found = replace(found, maybe_singular=math.ceil(null_space.doubtful / copies))
    if null_space.drops:
        found = replace(found, singular=True, roundoff=null_space.roundoff or None)
    if null_space.nullity is not None:
        return replace(found, singular=null_space.nullity > 0, nullity=null_space.nullity // copies)
    count = math.ceil(null_space.at_rounding_level / copies) or None
    if null_space.drops:
        return replace(found, rough_nullity=count)
    return replace(found, unresolved=count)


def _nullity(found: Structure, spectrum: Spectrum) -> int | None:
    size = len(spectrum.eigenvalues)
    if found.nullity is not None:
        return found.nullity
    if spectrum.exact_rank is not None and found.rough_nullity is None:
        return size - spectrum.exact_rank
    return 0 if spectrum.numerical_rank == size else None


def _with_spectrum(found: Structure, spectrum: Spectrum) -> Structure:
    values, norm, nullity = spectrum.eigenvalues, spectrum.norm, _nullity(found, spectrum)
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


def _signs(examination: Examination, entries: Sparse | None, budget: Budget) -> Signs:
    null_space = examination.null_space
    if null_space.at_rounding_level and not null_space.drops:  # rounding decides those signs
        return Signs()
    if entries is not None:
        is_known = null_space.nullity is not None
        signs = signs_of_entries(float_matrix(entries), null_space_is_known=is_known)
        if signs.indefinite is not None:
            return signs
    matrix = system_of(examination.problem).matrix
    return signs_of_products(matrix, null_space.roundoff, budget)


def _with_signs(found: Structure, signs: Signs) -> Structure:
    if signs.indefinite is None:
        return found
    return replace(
        found,
        indefinite=signs.indefinite,
        negative=signs.seen == {-1},
        negatives=found.negatives if -1 in signs.seen else 0,
    )


def _with_scaling(found: Structure, entries: Sparse | None, copies: int) -> Structure:
    if entries is None or not entries.work:
        return found
    log10_spread = equilibration.log10_spread(equilibration.of_entries(entries))
    return replace(found, log10_spread=log10_spread, penalised=_penalised_rows(entries) // copies)


def _penalised_rows(entries: Sparse) -> int:
    """A penalty makes the largest entries of a few rows far larger than those of all the others."""
    starts = entries.indptr[:-1][np.diff(entries.indptr) > 0]
    largest = np.maximum.reduceat(equilibration.log10_entries(entries.values), starts)
    jumps = np.diff(np.sort(largest))
    if not len(jumps) or jumps.max() < math.log10(_PENALTY_JUMP):
        return 0
    above = len(jumps) - int(jumps.argmax())
    return above if above <= len(largest) / 2 else 0


def _with_b_perp(found: Structure, examination: Examination) -> Structure:
    found = replace(found, consistent=examination.consistent)
    if examination.reference is None or examination.reference.consistent:
        return found
    found = replace(found, log10_inconsistency=examination.log10_inconsistency)
    if examination.b_perp_is_rounding:
        return replace(found, imbalance=Imbalance.ROUNDING)
    b = normalised(system_of(examination.problem).rhs)[0]
    b_perp = normalised(examination.reference.b_perp)[0]
    net = abs(b_perp @ b) / ((np.abs(b_perp) @ np.abs(b)) or math.inf)
    if net < _TOLERANCE:
        return replace(found, imbalance=Imbalance.TOLERANCE)
    is_small = net < _DISCRETISATION
    return replace(found, imbalance=Imbalance.DISCRETISATION if is_small else Imbalance.REAL)


def _krylov(examination: Examination, budget: Budget) -> Krylov | None:
    system = system_of(examination.problem)
    facts, matrix = system.facts, system.matrix
    if examination.drops:
        return None  # the solvers get A as given, so the grade of the truncated A says nothing
    if isinstance(matrix, Diagonal) or matrix.size <= SMALL:
        return facts.krylov
    is_modular = isinstance(matrix, Sparse | Dense) and system.is_rational and not facts.threshold
    share = budget.part_of_seconds(_GRADE_SHARE * min(budget.total, 1e6))
    reduction_seconds = 1e-6 * matrix.work  # for each of two primes
    if not is_modular or 2 * reduction_seconds > share.total:
        return None
    step_seconds = 2 * cost.modular_step_seconds(matrix)
    most = int(share.total / step_seconds)
    most = matrix.size if most >= matrix.size else min(most, LARGEST_SMALL_GRADE)
    krylov = facts.small_krylov(most)
    share.charge(step_seconds * (krylov.grade if krylov else most / 2) + reduction_seconds)
    return krylov


def _with_grade(found: Structure, krylov: Krylov | None) -> Structure:
    if krylov is None:
        return found
    consistent = krylov.consistent if found.consistent is None else found.consistent
    return replace(found, grade=krylov.grade, consistent=consistent)
