"""A⁺b from float64 solves, refined on exact residuals until a bound confirms it.

With V a basis of the null space, x = A⁺b and b⊥ = Vc solve the bordered system

    K (x, c) = (Ax + Vc, Vᵀx) = (b, 0).

K is nonsingular only if V spans the whole null space. That is tested, not assumed: see
`_log10_inverse_norm`. A is scaled to about 1 throughout.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq, mpz

from precisionlab.backends.entries import Entries
from precisionlab.backends.exact.rationals import RationalVector
from precisionlab.backends.scalars import LOG10_2
from precisionlab.problems.budget import Budget, NotConverging, OutOfReach, OverBudget
from precisionlab.problems.reference import cost
from precisionlab.problems.reference.basis import Basis
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.problems.reference.inner import Equilibrated
from precisionlab.problems.reference.results import Reference
from precisionlab.problems.reference.scaling import (
    Floats,
    leading_floats,
    leading_integers,
    project_out,
)

_PATIENCE = 3  # steps in which the residual must fall tenfold
_PROBE_DIGITS = 12  # see `_log10_inverse_norm`
_USUAL_GAIN = 9  # digits in one step: float64's 16, less those of a condition number of 1e7
FEWEST_BITS = 40  # of a reference that its budget cut short: 12 digits, to judge an error of 1e-8


class RefinedBasis(NamedTuple):
    """A basis, and log10 of ‖AV‖/‖A‖; -inf if that is zero as far as it was followed."""

    basis: Basis
    log10_level: float


class _Progress(NamedTuple):
    """How far a solve with K has got, so that one to more bits can go on from there."""

    basis: Basis
    rhs: RationalVector
    log10_inverse_norm: float
    z: RationalVector
    r: RationalVector

    def is_for(self, basis: Basis, rhs: RationalVector) -> bool:
        return basis is self.basis and (rhs - self.rhs).is_zero()


class Refinement:
    """The work on one matrix, within one budget. Every method may raise `OutOfReach`."""

    def __init__(self, blocks: Blocks, budget: Budget) -> None:
        self.blocks, self.budget = blocks, budget
        budget.spend(cost.exact_setup_seconds(blocks.matrix))
        self.A = Equilibrated(blocks.matrix, budget)
        self._latest: _Progress | None = None

    def with_constants(self, b: Entries, bits: int, *, or_fewer: bool = False) -> Reference:
        """For a matrix whose only null vectors are constant on blocks. b⊥ is exact."""
        rhs = RationalVector.of(b)
        b_perp = self.blocks.means(rhs)
        if (in_range := rhs - b_perp).is_zero():
            return Reference(in_range.entries(), b_perp.entries(), b_perp.is_zero())
        x, _, bits = self._confirmed(self._constants, in_range, bits, or_fewer)
        return Reference(x.entries(), b_perp.entries(), b_perp.is_zero(), bits)

    def with_basis(
        self, basis: Basis, b: Entries, bits: int, *, or_fewer: bool = False
    ) -> Reference:
        """A⁺b for the A that takes the span of the basis for its null space.

        A part of b counts as zero if it is below 2⁻ᵇⁱᵗˢ‖b‖.
        """
        rhs = RationalVector.of(b)
        x, b_perp, bits = self._confirmed(basis, rhs, bits, or_fewer)
        unresolved = rhs.log10_norm() - bits * LOG10_2
        if b_perp.log10_norm() < unresolved:
            b_perp = 0 * b_perp
        elif (rhs - b_perp).log10_norm() < unresolved:
            x, b_perp = 0 * x, rhs
        return Reference(x.entries(), b_perp.entries(), b_perp.is_zero(), bits)

    def inverse_iteration_seconds(self, basis: Basis, digits: float) -> float:
        steps = (basis.layers.max(initial=-1) + 1) * (2 + digits / _USUAL_GAIN)
        return float(steps * self._step_seconds(basis))

    def inverse_iteration(self, basis: Basis, digits: float) -> RefinedBasis:
        """Inverse iteration on exact residuals, until the basis changes by less than 10^−digits.

        Each pass solves AV' + VM = 0 with VᵀV' = I. If A is singular, the first finds M = 0.
        """
        digits += self.A.log10_spread
        size, change = basis.size, math.inf
        while True:
            sums, levels, changes = [], [], []
            for layer in range(basis.layers.max() + 1):
                own = np.concatenate([np.zeros(size), basis.layers == layer])
                self.budget.spend(self._step_seconds(basis))
                start = basis.layer_sum(layer)
                residual = RationalVector.of(own) - self._product(basis, start)
                step, _ = self._solve(basis, residual, -digits)
                sums.append(start + step)
                levels.append(RationalVector(step.integers[size:], step.scale).log10_norm())
                changes.append(RationalVector(step.integers[:size], step.scale).log10_norm())
            basis = basis.with_layers(sums, math.ceil(digits / LOG10_2) + 32)
            if max(levels) < 2 - digits:
                return RefinedBasis(basis, -math.inf)
            # The next pass would change it less by about the ratio of the eigenvalues.
            settled = 2 * max(changes) - min(change, 0) < -digits or max(changes) > change - 1
            if settled:
                return RefinedBasis(basis, max(levels) - self._log10_norm)
            change = max(changes)

    def _confirmed(
        self, basis: Basis, rhs: RationalVector, bits: int, or_fewer: bool
    ) -> tuple[RationalVector, RationalVector, int]:
        """x, b⊥, and the bits to which both are confirmed."""
        size, zeros = basis.size, np.full(len(basis), mpz(0), dtype=object)
        steps = ((FEWEST_BITS if or_fewer else bits) * LOG10_2 + 45) / _USUAL_GAIN
        begun = self._latest if self._latest and self._latest.is_for(basis, rhs) else None
        if not begun and steps * self._step_seconds(basis) > self.budget.left:
            raise OverBudget
        # ‖error‖ ≤ ‖K⁻¹‖‖r‖, and ‖x‖ ≥ ‖b − b⊥‖/‖A‖.
        floats = leading_floats(rhs.integers)[0]
        in_range = np.linalg.norm(project_out(basis.floats, floats)) / np.linalg.norm(floats)
        share = math.log10(in_range) if in_range > 1e-12 else -bits * LOG10_2
        if begun is None:
            padded = RationalVector(np.concatenate([rhs.integers, zeros]), rhs.scale)
            begun = _Progress(basis, rhs, self._log10_inverse_norm(basis), 0 * padded, padded)
        slack = begun.log10_inverse_norm + self._log10_norm - share - rhs.log10_norm()
        step, r = self._solve(basis, begun.r, -slack - (bits + 1) * LOG10_2, or_fewer)
        z, left = begun.z + step, r.log10_norm()
        self._latest = begun._replace(z=z, r=r)
        if left > -math.inf:
            bits = min(bits, math.floor(-(left + slack) / LOG10_2) - 1)
        if or_fewer and bits < FEWEST_BITS:
            raise OverBudget
        b_perp = basis.border_product(z)
        x = RationalVector(z.integers[:size], z.scale / self.A.unit)
        return x, RationalVector(b_perp.integers[:size], b_perp.scale), bits

    def _log10_inverse_norm(self, basis: Basis) -> float:
        """A bound on ‖K⁻¹‖ that also shows that the known null vectors are all there are.

        For a normal random g and a unit eigenvector v, |vᵀg| > 10⁻¹⁰ but for a chance of 10⁻¹⁰.
        If ‖g − Ky‖ < 10⁻¹², then |λ|‖y‖ ≥ |vᵀKy| > 10⁻¹¹ for its eigenvalue λ.
        """
        g = np.random.RandomState(1975).standard_normal(basis.size + len(basis))
        y, _ = self._solve(basis, RationalVector.of(g), -_PROBE_DIGITS)
        return y.log10_norm() + _PROBE_DIGITS - 1

    def _solve(
        self, basis: Basis, r: RationalVector, log10_target: float, or_less: bool = False
    ) -> tuple[RationalVector, RationalVector]:
        """A z whose exact residual r − Kz is below the target, and that residual."""
        z, sizes = 0 * r, [r.log10_norm()]
        while sizes[-1] > log10_target:
            if len(sizes) > _PATIENCE + 1 and sizes[-1] > sizes[-1 - _PATIENCE] - 1:
                raise NotConverging  # K is singular, or too ill-conditioned for float64
            floats, exponent = leading_floats(r.integers)
            try:
                self.budget.spend(self._step_seconds(basis))
                integers, shift = leading_integers(self._approximate(basis, floats))
            except OutOfReach:
                if or_less:
                    break
                raise
            correction = RationalVector(integers, r.scale * mpq(2) ** (exponent + shift))
            z, r = z + correction, r - self._product(basis, correction)
            sizes.append(r.log10_norm())
        return z, r

    def _approximate(self, basis: Basis, r: Floats) -> Floats:
        A, V, (top, bottom) = self.A, basis.floats, np.split(r, [basis.size])
        x = (
            project_out(basis.floats, A.d * A.solve(A.d * project_out(basis.floats, top)))
            + V @ bottom
        )
        if not np.isfinite(x).all():
            raise NotConverging
        return np.concatenate([x, V.T @ (top - A.plain @ x)])

    def _product(self, basis: Basis, z: RationalVector) -> RationalVector:
        Ax = self.blocks.operator @ RationalVector(z.integers[: basis.size], z.scale / self.A.unit)
        if not len(basis):
            return Ax  # type: ignore[no-any-return]
        padded = np.concatenate([Ax.integers, np.full(len(basis), mpz(0), dtype=object)])
        return RationalVector(padded, Ax.scale) + basis.border_product(z)

    def _step_seconds(self, basis: Basis) -> float:
        return cost.exact_residual_seconds(self.blocks.matrix, len(basis.rows))

    @cached_property
    def _constants(self) -> Basis:
        return Basis.of_constants(self.blocks)

    @cached_property
    def _log10_norm(self) -> float:
        """‖A‖∞, which bounds ‖A‖."""
        return math.log10(abs(self.A.plain).sum(axis=1).max())
