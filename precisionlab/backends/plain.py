"""The plain engine of `Mpmath`: one `mpf` object for each element. It defines the right bits."""

from typing import Any, Self

from numpy.typing import NDArray

from precisionlab.backends.arrays import ObjectVector, sparse_product
from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.entries import Entries, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.mpf import precision, to_rational


class MpfVector(ObjectVector):
    __slots__ = ()

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it is immutable, and mpmath's contexts cannot be copied

    def entries(self) -> Entries:
        return objects(to_rational(value._mpf_) for value in self.values)


class PlainEngine:
    def __init__(self, bits: int) -> None:
        self.precision = precision(bits)

    def vector(self, entries: Entries) -> Vector:
        return MpfVector(self._rounded(entries), self.precision.coerce)

    def from_scalars(self, values: NDArray[Any]) -> Vector:
        coerce = self.precision.coerce
        return MpfVector(objects(map(coerce, values.tolist())), coerce)

    def convert(self, vector: Vector) -> Vector:
        if isinstance(vector, MpfVector):
            return self.from_scalars(vector.values)
        return self.vector(vector.entries())

    def sparse(self, matrix: Sparse) -> Operator:
        product = sparse_product(matrix, self._rounded(matrix.values), self.precision.zero)
        return Operator(lambda x: x.like(product(x.values)))

    def _rounded(self, entries: Entries) -> NDArray[Any]:
        return objects(map(self.precision.round, entries.tolist()))
