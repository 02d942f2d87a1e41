"""The built-in families of problems that a map can run along."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gmpy2 import mpq

from precisionlab import gallery
from precisionlab.backends.entries import as_exact, objects
from precisionlab.backends.exact.rationals import RationalVector
from precisionlab.backends.matrices import Sparse
from precisionlab.errors import InputError, finite_number, unknown, whole_number
from precisionlab.problems.problem import Problem, system_of

Family = Callable[[Any, int], Problem]
Base = Callable[[int], Problem]

# These sizes are judgements: enough to show each family's trend, in a map that is quick to make.
DEFAULT_DIGITS = range(4, 65, 4)
_DEFAULT_SIZE = 100
_COLUMNS = 16
_SMALL_EIGENVALUES = 5
_POWERS_OF_TEN = tuple(float(f"1e-{power}") for power in range(1, _COLUMNS + 1))


@dataclass(frozen=True)
class Axis:
    """A family, the words for it, and the values and digits that show it well."""

    family: Family
    label: str
    title: str
    values: Sequence[Any] | None = None
    digits: Sequence[int] = DEFAULT_DIGITS


def built_in_axis(name: str, size: int | None, rotated: bool, base: Base | None) -> Axis:
    """A gallery axis, or with `base` one that varies the problem `base(seed)`."""
    if (base or name == "poisson") and (size is not None or rotated):
        raise InputError("size and rotated shape the random diagonal axes only; leave them out")
    if base:
        if name not in OWN_AXES:
            raise unknown("axis for a given problem", name, OWN_AXES)
        return OWN_AXES[name](base)
    if name in OWN_AXES.keys() - AXES.keys():
        raise InputError(f"the {name} axis varies a problem of your own; give one")
    if name not in AXES:
        raise unknown("axis", name, AXES)
    return AXES[name](whole_number("size", _DEFAULT_SIZE if size is None else size, 5), rotated)


def _diagonals(kind: str, d: int, rotated: bool, detail: str = "") -> str:
    diagonals = "rotated diagonals" if rotated else "diagonals"
    return f"Random {kind}{diagonals}, d = {d}{detail}"


def _grade(d: int, rotated: bool) -> Axis:
    def family(grade: int, seed: int) -> Problem:
        zeros = d + 1 - whole_number("grade", grade, 1, d)
        return gallery.diagonal(d, zeros, seed=seed, rotated=rotated)

    grades = sorted({max(2, math.ceil(k * d / 20)) for k in range(1, _COLUMNS + 1)})
    return Axis(family, "grade", _diagonals("semidefinite ", d, rotated, ", inconsistent"), grades)


def _inconsistency(d: int, rotated: bool) -> Axis:
    def family(share: float, seed: int) -> Problem:
        return gallery.diagonal(d, zeros, seed=seed, rotated=rotated, inconsistency=share)

    zeros = 3 * d // 5
    title = _diagonals("semidefinite ", d, rotated, f", {zeros} zeros")
    return Axis(family, "inconsistency ‖b⊥‖/‖b‖", title, _POWERS_OF_TEN[::-1])


def _smallest(d: int, rotated: bool) -> Axis:
    def family(least: float, seed: int) -> Problem:
        return gallery.diagonal(
            d, seed=seed, rotated=rotated, smallest=least, cluster=_SMALL_EIGENVALUES
        )

    title = _diagonals("definite ", d, rotated, f", {_SMALL_EIGENVALUES} small eigenvalues")
    return Axis(family, "smallest eigenvalue", title, _POWERS_OF_TEN, range(5, 81, 5))


def _negatives(d: int, rotated: bool) -> Axis:
    def family(share: float, seed: int) -> Problem:
        if finite_number("the share of negative eigenvalues", share) > 1:
            raise InputError(f"the share of negative eigenvalues is at most 1; got {share!r}")
        negatives = round(share * (d - zeros))
        return gallery.diagonal(d, zeros, seed=seed, rotated=rotated, negatives=negatives)

    zeros = 3 * d // 5
    shares = [k / 40 for k in range(21)]
    title = _diagonals("", d, rotated, f", {zeros} zeros, inconsistent")
    return Axis(family, "share of non-zero eigenvalues that are negative", title, shares)


def _poisson(_size: int, _rotated: bool) -> Axis:
    def family(cells: int, seed: int) -> Problem:
        return gallery.neumann_poisson(cells, seed=seed)

    title = "Neumann Poisson problems with a random b"
    return Axis(family, "cells per side", title, range(2, 14), range(8, 129, 8))


def _own_inconsistency(base: Base) -> Axis:
    def family(share: float, seed: int) -> Problem:
        if finite_number("inconsistency", share) >= 1:
            raise InputError(f"inconsistency is ‖b⊥‖/‖b‖, so it must be below 1; got {share!r}")
        problem = base(seed)
        split = system_of(problem).facts.reference(64)
        if split is None or not split.exact or split.consistent:
            raise InputError(
                f"{problem.name} has no exactly known part of b outside A's range to scale; "
                "map it along the shift axis"
            )
        outside = as_exact(split.b_perp)
        inside = as_exact(system_of(problem).rhs) - outside
        log10_inside = RationalVector.of(inside).log10_norm()
        if log10_inside == -math.inf:
            raise InputError(f"b of {problem.name} is wholly outside A's range; give another")
        # The ratio of the norms may be beyond a float, so its power of ten is kept exact.
        log10_ratio = log10_inside - RationalVector.of(outside).log10_norm()
        balance = mpq(10) ** round(log10_ratio)
        rest = 10 ** (log10_ratio - round(log10_ratio))
        scale = balance * mpq(f"{rest * share / math.sqrt(1 - share * share):.5e}")
        return _like(problem, system_of(problem).matrix, inside + scale * outside)

    return Axis(family, "inconsistency ‖b⊥‖/‖b‖", "", _POWERS_OF_TEN[::-1])


def _own_shift(base: Base) -> Axis:
    def family(shift: float, seed: int) -> Problem:
        if isinstance(shift, bool) or not isinstance(shift, int | float | np.number):
            raise InputError(f"a shift must be a number; got {shift!r}")
        finite_number("the size of a shift", abs(shift))
        problem = base(seed)
        A = system_of(problem).matrix.to_sparse()
        values = as_exact(A.values)
        on_diagonal = A.rows == A.indices
        nodes = np.arange(A.size)
        diagonal = objects([mpq(repr(float(shift)))] * A.size)
        diagonal[A.indices[on_diagonal]] += values[on_diagonal]
        shifted = Sparse.from_triplets(
            A.size,
            np.concatenate([A.rows[~on_diagonal], nodes]),
            np.concatenate([A.indices[~on_diagonal], nodes]),
            np.concatenate([values[~on_diagonal], diagonal]),
        )
        return _like(problem, shifted, system_of(problem).rhs)

    return Axis(family, "shift σ in A + σI", "", _POWERS_OF_TEN)


def _like(problem: Problem, A: Any, b: Any) -> Problem:
    null_space = system_of(problem).facts.null_space if A is system_of(problem).matrix else None
    varied = Problem(A, b, rank_tol=problem.rank_tol, null_space=null_space, name=problem.name)
    varied.notes = problem.notes
    return varied


AXES: dict[str, Callable[[int, bool], Axis]] = {
    "grade": _grade,
    "inconsistency": _inconsistency,
    "smallest": _smallest,
    "negatives": _negatives,
    "poisson": _poisson,
}
OWN_AXES: dict[str, Callable[[Base], Axis]] = {
    "inconsistency": _own_inconsistency,
    "shift": _own_shift,
}
