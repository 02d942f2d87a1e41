"""Null vectors: holding them, testing them, and refining them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.entries import is_rational
from precisionlab.backends.matrices import LISTED, Sparse
from precisionlab.backends.scalars import log10, sqrt
from precisionlab.problems.reference import cost, modular
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.solvers.equilibration import normal_vector
from precisionlab.solving.magnitudes import OVERSHOOT, SAFETY, Magnitude, magnitude, near_unit, norm
from precisionlab.solving.passes import Pass, StepCounter
from precisionlab.solving.system import WorkingSystem
from precisionlab.solving.vectors import Doubled

# A doubled vector has twice the digits, and a pass gains half the digits or more.
_MOST_PASSES = 4
_RANK_SECONDS = 0.5  # an exact rank that takes longer would be felt beside the solve


class NullVector(NamedTuple):
    """A candidate null vector z, assessed.

    Attributes:
        r: Az without its part along z and the known null vectors, which is what can be reduced.
        null_residual: ‖Dr‖. Times ‖A⁺D⁻¹‖, it bounds the distance from z to the null space.
        relative_Az: ‖DAz‖/‖DAD‖‖D⁻¹z‖.
        is_null: Whether Az is zero to rounding, or to `rank_tol`.
        is_nonzero: Whether z shows an eigenvalue that is zero to rounding, but is not zero.
        suspect: Whether it shows one that takes half of the digits.
        pinv_norm: What refining it showed of ‖A⁺D⁻¹‖.
    """

    z: Doubled
    r: Vector
    null_residual: Magnitude
    relative_Az: Magnitude
    is_null: bool
    is_nonzero: bool
    suspect: bool
    pinv_norm: Magnitude = 0


@dataclass(frozen=True)
class NullSpace:
    """As much of it as is known.

    Attributes:
        vectors: Orthonormal.
        projector: On further null vectors, which are too many to hold one by one.
        projected: How many those are.
        null_residual: The largest of the vectors'.
        is_nonzero: Whether an eigenvalue of theirs is known not to be exactly zero.
        complete: Whether there is no other null vector.
    """

    vectors: tuple[Vector, ...] = ()
    projector: Operator | None = None
    projected: int = 0
    null_residual: Magnitude = 0
    is_nonzero: bool = False
    complete: bool = False

    def __bool__(self) -> bool:
        return bool(self.vectors or self.projector)

    def deflate(self, v: Vector) -> Vector:
        """v less its part in this space."""
        if self.projector:
            v = v - self.projector @ v
        for n in self.vectors:
            v = v - (n @ v) * n
        return v

    def part(self, v: Vector) -> Vector:
        start = self.projector @ v if self.projector else 0 * v
        return sum(((n @ v) * n for n in self.vectors), start)

    def appended(self, system: WorkingSystem, z: Vector) -> Self:
        """With z as one more vector. Twice, since most of z may lie in the space already."""
        n = near_unit(system.backend, self.deflate(self.deflate(near_unit(system.backend, z))))
        return self if n.is_zero() else replace(self, vectors=(*self.vectors, n / sqrt(n @ n)))

    def including(self, system: WorkingSystem, found: NullVector) -> Self:
        return replace(
            self.appended(system, found.z.head),
            null_residual=max(self.null_residual, found.null_residual / norm(found.z.head)),
            is_nonzero=self.is_nonzero or found.is_nonzero,
            complete=False,
        )


def spanned_by(system: WorkingSystem, columns: Any) -> NullSpace:
    """From the orthonormal columns of a SciPy sparse array."""
    N, size = columns.tocoo(), columns.shape[0]
    spread, gather = (
        system.backend.operator(Sparse.from_triplets(size, *places, N.data))
        for places in ((N.row, N.col), (N.col, N.row))
    )
    null = NullSpace((), Operator(lambda v: spread @ (gather @ v)), len(np.unique(N.col)))
    z = null.part(system.backend.vector(normal_vector(size, 0)))
    return replace(
        null, null_residual=assess_null_vector(system, null, Doubled.of(z)).null_residual / norm(z)
    )


def constant_null_vectors(system: WorkingSystem) -> NullSpace:
    """Those of empty rows, and of each block whose rows sum to zero, as a Laplacian's do."""
    from scipy.sparse import coo_array

    if not isinstance(matrix := system.A.matrix, LISTED):
        return NullSpace()
    blocks = Blocks(matrix.to_sparse())
    sums = system.residual(None, x=system.backend.vector(np.ones(matrix.size))).entries()
    rows = np.flatnonzero(~np.isin(blocks.labels, blocks.labels[sums != 0]))
    labels, shape = blocks.labels[rows], (matrix.size, matrix.size)
    columns = coo_array((blocks.sizes[labels] ** -0.5, (rows, labels)), shape)
    return spanned_by(system, columns) if len(rows) else NullSpace()


def is_exactly_null(system: WorkingSystem, null: NullSpace) -> bool:
    """False if the exact rank of a small A leaves no room for so many null vectors.

    Products cannot tell an eigenvalue below u² from zero, and a penalty of 1e30 can make one.
    """
    matrix = system.A.matrix
    small = isinstance(matrix, LISTED) and cost.elimination_seconds(matrix.size) < _RANK_SECONDS
    if not (null.vectors and small and all(map(is_rational, matrix.stored()))):
        return True
    return modular.rank(matrix.to_sparse()) + len(null.vectors) + null.projected <= matrix.size


def proven_pinv_norm(system: WorkingSystem, v: Vector, Av: Vector, error: Magnitude) -> Magnitude:
    """A lower bound on ‖(DAD)⁺‖, if DAv is right to within `error`·‖D⁻¹v‖.

    For every v, |vᵀAv| = |(Av)ᵀA⁺(Av)| ≤ ‖A⁺‖‖Av‖². The null part of v does not enter.
    """
    if Av.is_zero():
        return 0
    u, Au = near_unit(system.backend, v), near_unit(system.backend, Av)
    curvature = magnitude(log10(u @ Au)) / (norm(u) * norm(Au)) * norm(v) * norm(Av)
    size, product = system.iterate_norm(v), system.residual_norm(Av)
    doubt = size * max(error * size, SAFETY * system.roundoff * product)
    return curvature / product**2 if curvature > doubt else 0


def assess_null_vector(system: WorkingSystem, null: NullSpace, z: Doubled) -> NullVector:
    """`null` holds z itself, or vectors that z is a combination of."""
    Az = system.tail_product(z.tail) - system.residual(None, x=z.head)
    r, size = null.deflate(Az), system.iterate_norm(z.head)
    null_residual = system.residual_norm(r) + system.roundoff * system.residual_norm(Az)
    relative_Az = system.residual_norm(Az) / (system.norm * size)
    least_condition = 0.0
    if system.accurate:
        least_condition = proven_pinv_norm(system, z.head, Az, system.noise) * system.norm
    else:
        null_residual += system.noise * size
    return NullVector(
        z,
        r,
        null_residual,
        relative_Az,
        is_null=relative_Az <= system.working_level or norm(Az) <= system.dropped * norm(z.head),
        is_nonzero=least_condition * system.working_level > 1 and not system.dropped,
        suspect=least_condition**2 * system.working_level > 1,
    )


def refine_null_vector(
    system: WorkingSystem,
    z: Doubled,
    deflation: Callable[[Vector], NullSpace],
    goal: Magnitude,
    counter: StepCounter,
    enough: Callable[[NullVector], bool] = lambda found: False,
) -> NullVector:
    """Reduce the null residual to `goal`, by solving A d = A z and taking d from z.

    With z itself deflated, this is a step of Jacobi–Davidson. So z tends to an eigenvector if A is
    singular only to rounding, and an M that magnifies null vectors does no harm.
    """
    null = deflation(z.head)
    found = assess_null_vector(system, null, z)
    goal = max(goal, SAFETY * system.noise * system.iterate_norm(z.head))
    for attempt in range(_MOST_PASSES):
        if found.null_residual <= goal or enough(found) or counter.spent:
            break
        run = _pass_on_Az(system, found, null, goal, counter, is_first=attempt == 0)
        d = run.x
        if not d.is_finite():
            break
        z = found.z.plus(-null.deflate(d))
        before, null = found, deflation(z.head)
        found = assess_null_vector(system, null, z)
        # Az lies in the range of A, so what remains of it and looks null shows a tiny eigenvalue.
        stuck = run.relative_Ar <= system.zero_level and run.residual > goal and not system.dropped
        pinv_norm = max(before.pinv_norm, run.pinv_norm)
        found = found._replace(is_nonzero=found.is_nonzero or stuck, pinv_norm=pinv_norm)
        has_halved = found.null_residual < before.null_residual / OVERSHOOT
        if attempt and not has_halved:
            return found if found.null_residual < before.null_residual else before
    return found


def _pass_on_Az(
    system: WorkingSystem,
    found: NullVector,
    null: NullSpace,
    goal: Magnitude,
    counter: StepCounter,
    *,
    is_first: bool,
) -> Pass:
    """The first pass stops early at any sign of a small eigenvalue, so that z is assessed again."""
    goes_on = not (is_first or system.M or system.dropped)
    Ar_tolerance = system.zero_level if goes_on else system.Ar_tolerance
    if is_first and found.suspect:
        # Three digits more, which the bound on ‖A⁺‖ squares, are enough to confirm one.
        goal = max(goal, found.null_residual / 1000)
    run = Pass(system, found.r, null.deflate)
    for step in run:
        if step:
            counter.step(run.residual)
        done = run.residual <= goal / OVERSHOOT or run.at_floor or counter.spent
        if done or run.relative_Ar <= Ar_tolerance:
            break
    return run
