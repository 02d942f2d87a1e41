"""Diagonal matrices, whose every fact can be read off."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from precisionlab.backends.entries import Entries, approximation, as_exact, as_sympy, objects
from precisionlab.problems.reference.results import Krylov, Reference

_COMPARISON_BITS = 200  # only to order irrational entries; equality is tested exactly


class DiagonalSystem:
    def __init__(self, diagonal: Entries, b: Entries, rank_tol: float | None) -> None:
        self.diagonal, self.b, self.rank_tol = diagonal, b, rank_tol

    @cached_property
    def kept(self) -> NDArray[np.bool_]:
        """Where the eigenvalues lie that A⁺ inverts."""
        kept = nonzero(self.diagonal)
        if self.rank_tol:
            sizes = objects(abs(_close_rational(value)) for value in as_exact(self.diagonal))
            # The decimal that the user wrote, so that 0.1 does not lie below rank_tol=0.1.
            kept &= sizes >= min(mpq(repr(self.rank_tol)), mpq(self.rank_tol)) * sizes.max()
        return kept

    def reference(self) -> Reference:
        b, kept = as_exact(self.b), self.kept
        solution = np.full(len(b), mpq(0), dtype=object)
        solution[kept] = objects(map(_quotient, b[kept], as_exact(self.diagonal[kept])))
        return Reference(solution, np.where(kept, mpq(0), b), not nonzero(b[~kept]).any())

    def krylov(self) -> Krylov:
        touched = nonzero(self.b)
        consistent = not touched[~self.kept].any()
        return Krylov(_distinct(self.diagonal[touched & self.kept]) + (not consistent), consistent)


def nonzero(entries: Entries) -> NDArray[np.bool_]:
    """Where the entries are not zero, however a zero is written."""
    if entries.dtype != object:
        return np.asarray(entries != 0)
    return np.fromiter((not _equal(value, mpq(0)) for value in entries), bool, len(entries))


def _close_rational(value: Any) -> Any:
    return mpq(0) if _equal(value, mpq(0)) else approximation(value, _COMPARISON_BITS)


def _equal(first: Any, second: Any) -> bool:
    if type(first) is mpq and type(second) is mpq:
        return bool(first == second)
    difference = as_sympy(first) - as_sympy(second)
    return bool(difference.equals(0) if difference.is_zero is None else difference.is_zero)


def _distinct(entries: Entries) -> int:
    if entries.dtype != object:
        return len(np.unique(entries))
    ordered = sorted(entries, key=_close_rational)
    return len(ordered) - sum(_equal(*pair) for pair in pairwise(ordered))


def _quotient(numerator: Any, denominator: Any) -> Any:
    if type(numerator) is mpq and type(denominator) is mpq:
        return numerator / denominator
    import sympy

    from precisionlab.problems.numbers import exact_parts

    return exact_parts(sympy.radsimp(as_sympy(numerator) / as_sympy(denominator)))[0]
