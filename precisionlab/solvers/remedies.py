"""Methods with reorthogonalisation, residual replacement or a preconditioner added."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.base import Operator, Origin, Vector
from precisionlab.backends.entries import as_exact, objects
from precisionlab.backends.matrices import Diagonal, Matrix
from precisionlab.errors import InputError, unknown, whole_number
from precisionlab.solvers.hooks import Keeps, Remedies
from precisionlab.solvers.method import Method
from precisionlab.solvers.preconditioning import precondition
from precisionlab.solvers.state import Recurrence, States

# Makes M ≈ A⁻¹ for the system that a run is about to start on.
Preconditioner = Callable[[Origin], Matrix]
_USUAL_REPLACEMENT_PERIOD = 10


def jacobi(origin: Origin) -> Matrix:
    """1/|a_ii|, and 1 where a_ii = 0, so that M is positive definite for any A."""
    sparse = origin.matrix.to_sparse()
    on_diagonal = sparse.rows == sparse.indices
    values = np.full(sparse.size, mpq(1), dtype=object)
    inverses = (1 / abs(value) for value in as_exact(sparse.values[on_diagonal]))
    values[sparse.indices[on_diagonal]] = objects(inverses)
    return Diagonal(values)


def remedied(
    method: Method,
    reorthogonalise: bool = False,
    replace_every: int | None = None,
    preconditioner: Preconditioner | None = None,
) -> Method:
    name, rounded, exact = method.name, method.rounded, method.exact
    if reorthogonalise:
        if method.keeps is None:
            raise InputError(f"{name} cannot be reorthogonalised; see `precisionlab solvers`")
        name += "+reorthogonalise"
        method = replace(method, keeps_basis=True)
    if replace_every is not None:
        if method.keeps not in (Keeps.RESIDUALS, Keeps.PRODUCTS):
            raise InputError(
                f"{method.name} takes no residual replacement; see `precisionlab solvers`"
            )
        name += f"+replace{whole_number('replace_every', replace_every, 1)}"
    if reorthogonalise or replace_every:
        rounded = partial(
            _mended, rounded, method.keeps if reorthogonalise else None, replace_every
        )
    if preconditioner is not None:
        name += "+jacobi" if preconditioner is jacobi else "+preconditioner"
        rounded = partial(_preconditioned, rounded, preconditioner)
        exact = exact and partial(_preconditioned, exact, preconditioner)
        method = replace(method, terminates=False, preconditioned=True, gives=None)
    return (
        method
        if name == method.name
        else replace(method, name=name, rounded=rounded, exact=exact, keeps=None)
    )


def remedied_by_name(method: Method, names: list[str]) -> Method:
    """For the words after the solver in a name such as "cg+reorthogonalise+replace5+jacobi"."""
    options: dict[str, Any] = {}
    for name in names:
        if name in ("reorthogonalise", "reorthogonalize"):
            options["reorthogonalise"] = True
        elif period := re.fullmatch(r"replace([0-9]{0,9})", name):
            options["replace_every"] = int(period[1] or _USUAL_REPLACEMENT_PERIOD)
        elif name == "jacobi":
            options["preconditioner"] = jacobi
        else:
            raise unknown("remedy", name, ["reorthogonalise", "replace", "jacobi"])
    return remedied(method, **options)


def _mended(
    recurrence: Callable[..., States],
    kept: Keeps | None,
    replace_every: int | None,
    A: Operator,
    b: Vector,
) -> States:
    return recurrence(A, b, hooks=Remedies(A, b, kept, replace_every))


def _preconditioned(
    recurrence: Recurrence, preconditioner: Preconditioner, A: Operator, b: Vector
) -> States:
    if A.origin is None:
        raise InputError("a preconditioned solver cannot be used here; solve takes M instead")
    return precondition(recurrence, A.origin.backend.operator(preconditioner(A.origin)), A, b)
