"""Small systems with irrational entries such as 1/√11, in SymPy's exact number fields."""

import math
from typing import Any

from precisionlab.backends.entries import Entries, as_sympy, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.problems.numbers import exact_parts
from precisionlab.problems.reference.results import Krylov, Reference

# Empirical: within these, SymPy's elimination takes seconds at most.
_LARGEST_DEGREE = 16
_LARGEST_OVER_RATIONALS = 64  # rows times the field's degree
_DEGREE_LIKE_PI = 8  # what rational functions of π or e cost, as a degree


def algebraic_facts(matrix: Sparse, b: Entries) -> tuple[Reference, Krylov] | None:
    """None if the field is too large, or is one in which SymPy cannot be sure of a zero."""
    from sympy.polys.matrices import DomainMatrix

    size = matrix.size
    if 2 * size > _LARGEST_OVER_RATIONALS:
        return None
    rows = [[as_sympy(0)] * size + [as_sympy(value)] for value in b]
    for row, column, value in zip(matrix.rows, matrix.indices, matrix.values, strict=True):
        rows[row][column] = as_sympy(value)
    degree = _degree({value for row in rows for value in row})
    if degree > _LARGEST_DEGREE or degree * size > _LARGEST_OVER_RATIONALS:
        return None
    system = DomainMatrix.from_list_sympy(size, size + 1, rows, extension=True).to_field()
    if system.domain.is_EX:
        return None
    A, rhs = system[:, :size], system[:, size:]

    # As for rationals, with C a basis of the range.
    C = A.extract(range(size), A.rref()[1])
    x = rhs - rhs
    if C.shape[1]:
        x = C * (C.transpose() * A * C).lu_solve(C.transpose() * rhs)
    b_perp = rhs - A * x
    powers = [rhs]
    while len(powers) < size:
        powers.append(A * powers[-1])
    consistent = bool(b_perp.is_zero_matrix)
    grade = DomainMatrix.hstack(*powers).rank()
    return Reference(_entries(x), _entries(b_perp), consistent), Krylov(grade, consistent)


def _degree(values: set[Any]) -> float:
    """A bound on the degree of the field that holds the values."""
    import sympy

    def atoms(*kinds: Any) -> set[Any]:
        return set().union(*(value.atoms(*kinds) for value in values))

    roots = {power for power in atoms(sympy.Pow) if not power.exp.is_Integer}
    constants = atoms(sympy.NumberSymbol)
    has_irrational_power = not all(root.exp.is_Rational for root in roots)
    if atoms(sympy.Function, sympy.CRootOf) or has_irrational_power:
        return math.inf
    if constants:
        alone = not roots and constants in ({sympy.pi}, {sympy.E})
        return _DEGREE_LIKE_PI if alone else math.inf
    return _degree_of_roots(roots)


def _degree_of_roots(roots: set[Any]) -> float:
    import sympy

    orders = {(root.base, root.exp.q) for root in roots}
    # √6 adds nothing to √2 and √3.
    squares = [base for base, order in orders if order == 2 and base.is_Integer and base < 10**12]
    primes = {prime for base in squares for prime in sympy.primefactors(base)}
    spare = max(len(squares) - len(primes), 0)
    return float(min(math.prod(order for _, order in orders) >> spare, 2**60))


def _entries(column: Any) -> Entries:
    return objects(exact_parts(value)[0] for value in column.to_Matrix())
