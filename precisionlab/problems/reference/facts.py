"""Chooses the route to each fact about a system, and remembers what it found."""

import math
from copy import copy
from functools import cached_property
from typing import Any, Literal

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from precisionlab.backends.entries import Entries, is_rational
from precisionlab.backends.exact.rationals import RationalVector
from precisionlab.backends.matrices import (
    MOST_EXAMINED_ENTRIES,
    Dense,
    Diagonal,
    Matrix,
    MatrixFree,
    Sparse,
)
from precisionlab.errors import InputError
from precisionlab.problems.budget import Budget
from precisionlab.problems.reference import cost, modular, spectrum
from precisionlab.problems.reference.algebraic import algebraic_facts
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.problems.reference.diagonal import DiagonalSystem, nonzero
from precisionlab.problems.reference.enclosed import enclosed_reference
from precisionlab.problems.reference.null_space import NullSpaceSearch, NumericalNullSpace
from precisionlab.problems.reference.operator_entries import probed
from precisionlab.problems.reference.rational import rational_reference
from precisionlab.problems.reference.results import Krylov, Reference, Spectrum
from precisionlab.problems.reference.scaling import Floats
from precisionlab.problems.reference.truncated import TruncatedSystem

_PROMPT_SECONDS = 4.0  # an exact answer is preferred up to this cost, and is a fallback beyond it
_FEW_BITS = 64  # of an A⁺b that is wanted only to tell whether b is in the range
BITS_OF_ZERO = 256  # a part of b that lies this far below b counts as zero
SMALL = 600  # rows, for which every dense route takes a fraction of a second
_LARGEST_TRUNCATED = 1000  # rows; beyond them sparse refinement is quicker than dense eigenvectors
_SECONDS_PER_ENTRY = 5e-5  # empirical: lets a large matrix finish its refinement

RankTol = float | Literal["auto"] | None


class Facts:
    """Every answer is None where it is not affordable. Only results are kept, no factorisation.

    `copies` is 2 for the real form of a complex matrix, which has each eigenvalue twice.
    `roundoff` is that of the matrix's own entries, and `null_space` is one that the user gave.
    Released pickles hold the names of the attributes.
    """

    roundoff = 0.0
    null_space: Floats | None = None
    _adopted = False

    def __init__(
        self, matrix: Matrix, b: Entries, rank_tol: float | None, copies: int, roundoff: float
    ) -> None:
        self.roundoff = roundoff
        self._given, self._b, self._rank_tol, self._copies = matrix, b, rank_tol, copies
        self._reference: Reference | None = None
        self._refused_bits = math.inf
        self.refinement_seconds = cost.ROUTE_SECONDS

    @property
    def rank_tol(self) -> RankTol:
        """As the user gave it."""
        return self._rank_tol

    @property
    def threshold(self) -> float | None:
        """A⁺ drops the eigenvalues below this times ‖A‖."""
        return self._rank_tol

    @property
    def curvature_tolerance(self) -> float | None:
        """The curvature, over ‖A‖, that a run must take for zero."""
        return self._rank_tol

    @property
    def noise(self) -> float:
        """The unit roundoff of the data, if eigenvalues were dropped for being that small."""
        return 0.0

    def adopt(self, reference: Reference, krylov: Krylov | None = None) -> None:
        """Take answers that are known from the way the system was built."""
        self._reference, self._adopted = reference, True
        if krylov is not None:
            self.krylov = krylov

    def without_reference(self) -> "Facts":
        lighter = copy(self)
        lighter._reference = None
        return lighter

    def reference(self, bits: int) -> Reference | None:
        if self._reference is not None and self._reference.holds(bits):
            return self._reference
        found = None if bits >= self._refused_bits else self._find_reference(bits)
        if found is None:
            self._refused_bits = min(bits, self._refused_bits)
            return None
        self._reference = found
        return found

    @cached_property
    def krylov(self) -> Krylov | None:
        return self._find_krylov()

    @cached_property
    def consistent(self) -> bool | None:
        return self._find_consistent()

    def _find_krylov(self) -> Krylov | None:
        if self._b_is_zero:
            return Krylov(0, True)
        if isinstance(self._matrix, Diagonal):
            return DiagonalSystem(self._matrix.values, self._b, self._rank_tol).krylov()
        if self._matrix is None:
            return None
        if not self._rank_tol or (self.kept is not None and not self._truncates):
            return self._whole_krylov()
        return None if self.kept is None else self._truncated_krylov(self.kept)

    def _find_consistent(self) -> bool | None:
        if self._reference is not None:
            return self._reference.consistent
        if isinstance(self._matrix, Sparse) and self._rational and not self._rank_tol:
            outside = Blocks(self._matrix).means(RationalVector.of(self._b))
            if not outside.is_zero():
                return False
        if self.krylov is not None:
            return self.krylov.consistent
        return None if (found := self.reference(_FEW_BITS)) is None else found.consistent

    @cached_property
    def spectrum(self) -> Spectrum | None:
        return self._in_own_units(self._unit_spectrum)

    def quick_spectrum(self, budget: Budget, seconds: float) -> Spectrum | None:
        """The same if it takes at most `seconds`. A large matrix goes without its exact rank."""
        if self._matrix is None:
            return None
        if isinstance(self._matrix, Diagonal) or self._matrix.size <= SMALL:
            return self.spectrum
        if (needed := spectrum.seconds_for(blocks := Blocks(self._sparse()))) > seconds:
            return None
        budget.charge(needed + 1e-7 * blocks.matrix.work)
        return self._in_own_units(spectrum.of_blocks(blocks, with_rank=False))

    def _in_own_units(self, unit_spectrum: tuple[Spectrum, Any] | None) -> Spectrum | None:
        if unit_spectrum is None:
            return None
        found, unit = unit_spectrum
        if not 1e-290 < unit * mpq(found.norm or 1) < 1e305:
            return None
        eigenvalues = found.eigenvalues[:: self._copies] * float(unit)
        rank = None if found.exact_rank is None else found.exact_rank // self._copies
        return Spectrum(eigenvalues, found.noise * float(unit), rank)

    def small_krylov(self, most: int) -> Krylov | None:
        """The same as `krylov` if the grade is at most `most`, at no more cost than that needs."""
        plain = isinstance(self._matrix, Sparse | Dense) and self._rational
        if plain and "krylov" not in vars(self) and self._is_literal:
            if (found := modular.krylov(self._sparse(), self._b, most)) is None:
                return None
            self.krylov = found
        return self.krylov if self.krylov and self.krylov.grade <= most else None

    @cached_property
    def numerical_null_space(self) -> NumericalNullSpace:
        """The small eigenvalues in the light of the data's precision, whatever `rank_tol` is."""
        search = self.null_space_search(self.roundoff, Budget(self._search_seconds))
        return search.found if search else NumericalNullSpace()

    def null_space_search(self, roundoff: float, budget: Budget) -> NullSpaceSearch | None:
        """None for a matrix that has no eigenvalue in doubt, or none that can be looked at."""
        diagonal = isinstance(self._matrix, Diagonal) and self.null_space is None
        if self._matrix is None or diagonal or not self._rational:
            return None
        return NullSpaceSearch(
            self._sparse(), roundoff, self.null_space, budget, trusting=self.trusts_the_digits
        )

    @property
    def has_ready_reference(self) -> bool:
        """Whether A⁺b is known from the way the system was built, or is zero."""
        return self._adopted or self._b_is_zero

    @property
    def must_drop(self) -> bool:
        """Whether the user asked to drop eigenvalues, so that the literal A⁺b would be wrong."""
        return self.null_space is not None or (self.rank_tol == "auto" and bool(self.roundoff))

    @property
    def trusts_the_digits(self) -> bool:
        return False

    @property
    def _is_literal(self) -> bool:
        return not self._rank_tol

    def obstacle(self) -> str:
        """Why an answer was not affordable, and what to do about it."""
        if self._matrix is None and isinstance(self._given, MatrixFree):
            return "the operator's entries cannot be read exactly; give A as a matrix"
        if self._rank_tol:
            return 'a numeric rank_tol needs dense eigenvectors; give rank_tol="auto" or null_space'
        if self._matrix is not None and not self._rational:
            return "its irrational entries are too costly; give them as decimals"
        return "it is too large; try a smaller one, or judge a run by its residuals and drift"

    @cached_property
    def _matrix(self) -> Matrix | None:
        if isinstance(self._given, MatrixFree):
            return probed(self._given)
        # A structured form's cheap product says nothing of its entries, so count them at worst.
        listed = sum(array.size for array in self._given.stored()) >= self._given.work
        entries = self._given.work if listed else self._given.size**2
        return self._given if entries <= MOST_EXAMINED_ENTRIES else None

    def _sparse(self) -> Sparse:
        assert self._matrix is not None
        return self._matrix.to_sparse()

    @cached_property
    def _rational(self) -> bool:
        assert self._matrix is not None
        return all(map(is_rational, (self._b, *self._matrix.stored())))

    @cached_property
    def _b_is_zero(self) -> bool:
        return not nonzero(self._b).any()

    @cached_property
    def _algebraic(self) -> tuple[Reference, Krylov] | None:
        return algebraic_facts(self._sparse(), self._b)

    @cached_property
    def _unit_spectrum(self) -> tuple[Spectrum, Any] | None:
        if isinstance(self._matrix, Diagonal):
            return spectrum.of_diagonal(self._matrix.values)
        return None if self._matrix is None else spectrum.of_blocks(Blocks(self._sparse()))

    @cached_property
    def kept(self) -> NDArray[np.bool_] | None:
        """The eigenvalues that A⁺ inverts, in ascending order."""
        if self._unit_spectrum is None:
            return None
        found = self._unit_spectrum[0]
        kept = spectrum.kept_by(found, self._rank_tol or 0)
        if kept is None and self._rank_tol:
            better = next(iter(spectrum.resolved_rank_tols(found, self._rank_tol)), None)
            raise InputError(
                f"rank_tol={self._rank_tol:g} falls among eigenvalues that float64 cannot tell "
                f"from it or from each other; try {f'rank_tol={better:g}' if better else 'another'}"
            )
        return kept

    @property
    def _truncates(self) -> bool:
        """Whether `rank_tol` may drop an eigenvalue that is not zero anyway."""
        assert self.kept is not None
        assert self._unit_spectrum is not None
        return bool(self.kept.sum() != self._unit_spectrum[0].exact_rank)

    def _find_reference(self, bits: int) -> Reference | None:
        if self._b_is_zero:
            return Reference(np.zeros(len(self._b)), np.zeros(len(self._b)), True)
        if isinstance(self._matrix, Diagonal):
            return DiagonalSystem(self._matrix.values, self._b, self._rank_tol).reference()
        if self._matrix is None or (self._rank_tol and self.kept is None):
            return None
        is_truncated = self._rank_tol and self._truncates
        found = None if is_truncated else self._whole_reference(bits)
        return found or self._by_sparse_refinement(bits) or self._by_dense_routes(bits)

    def _by_sparse_refinement(self, bits: int) -> Reference | None:
        is_large = self.kept is None or self._given.size > _LARGEST_TRUNCATED
        if is_large and self._rational and not self._rank_tol:
            return self._literal_search().reference(self._b, max(bits, BITS_OF_ZERO))
        return None

    def _by_dense_routes(self, bits: int) -> Reference | None:
        if self.kept is None:
            return enclosed_reference(self._sparse(), self._b, bits, Budget(cost.ROUTE_SECONDS))
        return TruncatedSystem(self._sparse(), self._b, self.kept).reference(bits)

    def _whole_reference(self, bits: int) -> Reference | None:
        if not self._rational:
            return None if self._algebraic is None else self._algebraic[0]
        blocks = Blocks(self._sparse())
        return (
            rational_reference(blocks, self._b, _PROMPT_SECONDS)
            or self._literal_search().with_constants(self._b, bits)
            or rational_reference(blocks, self._b, cost.ROUTE_SECONDS)
        )

    def _literal_search(self) -> NullSpaceSearch:
        return NullSpaceSearch(self._sparse(), 0.0, None, Budget(self._search_seconds))

    @property
    def _search_seconds(self) -> float:
        return max(self.refinement_seconds, _SECONDS_PER_ENTRY * self._given.work)

    def _whole_krylov(self) -> Krylov | None:
        if self._rational:
            return modular.krylov(self._sparse(), self._b)
        return None if self._algebraic is None else self._algebraic[1]

    def _truncated_krylov(self, kept: NDArray[np.bool_]) -> Krylov | None:
        """The dropped eigenvalues that b touches merge into one, at zero."""
        whole = self._whole_krylov()
        if whole is not None and whole.grade * self._copies == len(kept):
            return Krylov(int(kept.sum()) // self._copies + (not kept.all()), bool(kept.all()))
        system = TruncatedSystem(self._sparse(), self._b, kept)
        if whole is None and not system.refines_kept:
            return None
        if (touched := system.touched()) is None:
            return None
        if whole is not None and not system.refines_kept:
            return Krylov(whole.grade - touched + (touched > 0), touched == 0)
        if (found := self.reference(_FEW_BITS)) is None:
            return None
        return Krylov(touched + (not found.consistent), found.consistent)
