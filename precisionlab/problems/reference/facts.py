"""Chooses the route to each fact about a system, and remembers what it found."""

from precisionlab.backends.entries import Entries, is_rational
from precisionlab.backends.matrices import Diagonal, Matrix, MatrixFree
from precisionlab.problems.reference import modular
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.problems.reference.diagonal import DiagonalSystem
from precisionlab.problems.reference.rational import rational_reference
from precisionlab.problems.reference.results import BUDGET, Krylov, Reference, Spectrum


class Facts:
    def __init__(self, matrix: Matrix, b: Entries, rank_tol: float | None, copies: int) -> None:
        self.matrix, self.b, self.rank_tol = matrix, b, rank_tol
        self._reference: Reference | None = None
        self._krylov: Krylov | None = None

    def adopt(self, reference: Reference, krylov: Krylov) -> None:
        self._reference, self._krylov = reference, krylov

    def _plain(self) -> bool:
        arrays = (self.b, *self.matrix.stored())
        free = isinstance(self.matrix, MatrixFree)
        return not (free or self.rank_tol) and all(map(is_rational, arrays))

    def reference(self, bits: int) -> Reference | None:
        if self._reference is None and isinstance(self.matrix, Diagonal):
            self._reference = DiagonalSystem(self.matrix.values, self.b, self.rank_tol).reference()
        if self._reference is None and self._plain():
            self._reference = rational_reference(Blocks(self.matrix.to_sparse()), self.b, BUDGET)
        return self._reference

    def krylov(self) -> Krylov | None:
        if self._krylov is None and isinstance(self.matrix, Diagonal):
            self._krylov = DiagonalSystem(self.matrix.values, self.b, self.rank_tol).krylov()
        if self._krylov is None and self._plain():
            self._krylov = modular.krylov(self.matrix.to_sparse(), self.b)
        return self._krylov

    def consistent(self) -> bool | None:
        return None if (krylov := self.krylov()) is None else krylov.consistent

    def spectrum(self) -> Spectrum | None:
        return None

    def rounding_note(self) -> str | None:
        return None

    def obstacle(self) -> str:
        return "the system is too large; try a smaller one of the same kind"
