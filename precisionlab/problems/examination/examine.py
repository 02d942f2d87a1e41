"""Reading a system by the precision of its data: its null space, its A⁺b and its structure."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from precisionlab.backends.matrices import MatrixFree
from precisionlab.errors import InputError
from precisionlab.problems.data_precision import FLOAT64_ROUNDOFF
from precisionlab.problems.examination.preconditioner import asymmetry
from precisionlab.problems.examination.structure import Structure, structure_of
from precisionlab.problems.problem import (
    Problem,
    system_of,
    with_entries,
    with_null_space,
    with_system,
)
from precisionlab.problems.reference import Facts, Reference
from precisionlab.problems.reference.cost import Allowance
from precisionlab.problems.reference.deflated import DeflatedFacts
from precisionlab.problems.reference.estimated import estimated
from precisionlab.problems.reference.facts import RankTol
from precisionlab.problems.reference.null_space import Reading
from precisionlab.problems.reference.scaling import normalised
from precisionlab.problems.reference.spectrum import dense_floats
from precisionlab.problems.symmetric import asymmetry_of_rounding
from precisionlab.problems.system import Float32Operator

# Of the budget: for a confirmed A⁺b, and with an estimated one in its place.
_CONFIRMED_SHARE, _ESTIMATED_SHARE = 0.4, 0.6
# Exact residuals cost this for each entry, over a whole search and refinement.
_SECONDS_PER_ENTRY = 1.2e-5
_LARGEST_FOR_EIGENVECTORS = 1200


@dataclass(frozen=True)
class Examined:
    """A system as a diagnosis reads it.

    Attributes:
        problem: With its entries if they could be read off, and without its dropped eigenvalues.
        as_given: The same, but with the user's own operator.
    """

    problem: Problem
    as_given: Problem
    reading: Reading
    reference: Reference | None
    structure: Structure
    notes: tuple[str, ...]

    @cached_property
    def null_space(self) -> Any:
        """Orthonormal columns in the user's own unknowns; sparse, unless they are complex."""
        N = self.reading.vectors
        if N is None or not system_of(self.problem).is_complex:
            return N
        # The real form has v and iv, in any mixture.
        pairs = N.tocsr()[::2].toarray() + 1j * N.tocsr()[1::2].toarray()
        return np.linalg.svd(pairs, full_matrices=False)[0][:, : N.shape[1] // 2]


def examine(given: Problem, rank_tol: RankTol, bits: int, allowance: Allowance) -> Examined:
    """`rank_tol` takes the place of the problem's own. A⁺b gets `bits` bits if it can."""
    if rank_tol is not None:
        given = with_null_space(given, rank_tol, None)
    problem = with_entries(given)
    system, notes = system_of(problem), problem.notes
    facts, roundoff = system.facts, _roundoff(problem)
    if isinstance(system.matrix, MatrixFree):
        _refuse_asymmetry(problem, roundoff)
    numeric = facts.rank_tol if isinstance(facts.rank_tol, int | float) else None
    if numeric and system.matrix.size > _LARGEST_FOR_EIGENVECTORS:
        roundoff = numeric / 2  # the search drops what is within twice the roundoff
        facts = Facts(system.matrix, system.rhs, None, 1 + system.is_complex, 0.0)
        notes += ("At this size, rank_tol is applied to the equilibrated matrix.",)

    reading, reference = Reading(), None
    seconds = _CONFIRMED_SHARE * allowance.total
    costly = _SECONDS_PER_ENTRY * system.matrix.work > seconds and facts.null_space is None
    if facts is system.facts and not (costly and roundoff and numeric != 0):
        reading, reference, spent = facts.judged(bits, seconds)
        allowance.charge(spent)
        if numeric:
            reading = _below(problem, numeric)
    unread = reading.nullity is None and not reading.rounded
    wanting = unread or (reference is None and facts.rank_tol != 0)
    if wanting and system.is_rational and (reading.drops or not reading.rounded):
        share = Allowance(_ESTIMATED_SHARE * allowance.total - allowance.spent)
        found = estimated(system.matrix, system.rhs, roundoff, reading, share)
        allowance.charge(share.spent)
        is_literal = facts.rank_tol == 0 or (reference is not None and not roundoff)
        reading, reference = _merged(*found, reference, is_literal=is_literal)
    if reading.drops:
        facts = DeflatedFacts.of(facts, reading)
    problem = with_system(problem, replace(system, facts=facts))
    as_given = with_system(problem, replace(system_of(given), facts=facts))
    structure = structure_of(problem, reading, reference, allowance)
    if reading.vectors is not None and structure.null_vectors is None:
        reading = replace(reading, vectors=None)  # they are not known to be null
    return Examined(problem, as_given, reading, reference, structure, notes)


def _merged(
    reading: Reading, estimate: Reference | None, confirmed: Reference | None, *, is_literal: bool
) -> tuple[Reading, Reference | None]:
    """What float64 found, with an A⁺b that was confirmed for A taken literally."""
    if not reading.rounded:
        return reading, confirmed or estimate
    if not is_literal:
        return reading, estimate if reading.drops else confirmed
    # Float64 cannot tell whether those eigenvalues are exactly zero, but their vectors still serve.
    return Reading(vectors=reading.vectors), confirmed


def _roundoff(problem: Problem) -> float:
    system = system_of(problem)
    if isinstance(system.matrix, MatrixFree):
        return 2.0**-24 if isinstance(system.matrix, Float32Operator) else FLOAT64_ROUNDOFF
    return system.facts.roundoff


def _refuse_asymmetry(problem: Problem, roundoff: float) -> None:
    gap = asymmetry(system_of(problem).matrix)
    if not gap <= 100 * asymmetry_of_rounding(roundoff):
        raise InputError(
            f"A is not symmetric: ‖A − Aᵀ‖/‖A‖ is about {gap:.0e}; these solvers need that it is"
        )


def _below(problem: Problem, rank_tol: float) -> Reading:
    """The eigenvectors that a numeric `rank_tol` drops."""
    from scipy.sparse import csc_array

    if isinstance(matrix := system_of(problem).matrix, MatrixFree):
        return Reading()
    A = matrix.to_sparse()
    values, vectors = np.linalg.eigh(dense_floats(A, normalised(A.values)[0]))
    dropped = np.abs(values) <= rank_tol * np.abs(values).max()
    found: Any = csc_array(vectors[:, dropped]) if dropped.any() else None
    return Reading(int(dropped.sum()), vectors=found)
