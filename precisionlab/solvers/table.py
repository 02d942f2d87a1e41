"""The solvers by name."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

from precisionlab.backends.base import Backend
from precisionlab.errors import InputError, unknown
from precisionlab.solvers.cg import cg, cg_pinv, cg_smoothed
from precisionlab.solvers.conjugate_directions import conjugate_directions
from precisionlab.solvers.cr import cr, cr_pinv
from precisionlab.solvers.minres import minres, projected, root_free_minres
from precisionlab.solvers.state import Recurrence


@dataclass(frozen=True)
class Method:
    """A named solver.

    Attributes:
        rounded: Its recurrence.
        exact: Its recurrence in exact arithmetic; None if it needs square roots.
        terminates: Whether exact arithmetic ends it within the steps that the grade sets.
    """

    name: str
    rounded: Recurrence
    exact: Recurrence | None
    terminates: bool = True

    def recurrence(self, backend: Backend) -> Recurrence:
        if backend.bits is not None:
            return self.rounded
        if self.exact is None:
            raise InputError(f"{self.name} takes square roots, which Exact cannot; use Mpmath")
        return self.exact


Solver = str | Recurrence | Method
Solvers = Solver | Iterable[Solver] | Mapping[str, Solver]


def _root_free(name: str, recurrence: Recurrence) -> Method:
    return Method(name, recurrence, recurrence)


METHODS = {
    method.name: method
    for method in (
        _root_free("cg", cg),
        _root_free("cr", cr),
        Method("minres", minres, root_free_minres),
        _root_free("cg_pinv", cg_pinv),
        _root_free("cr_pinv", cr_pinv),
        Method("minres_pinv", partial(projected, minres), partial(projected, root_free_minres)),
        _root_free("cg_smoothed", cg_smoothed),
        _root_free("cd0", partial(conjugate_directions, s=0)),
        _root_free("cd1", partial(conjugate_directions, s=1)),
    )
}


def resolve_solver(solver: Solver) -> Method:
    """The method for a name, or for a user's generator function."""
    if isinstance(solver, Method):
        return solver
    if callable(solver):
        named = solver.func if isinstance(solver, partial) else solver
        return Method(getattr(named, "__name__", "solver"), solver, solver, terminates=False)
    if isinstance(solver, str) and solver in METHODS:
        return METHODS[solver]
    raise unknown("solver", solver, METHODS)


def resolve_solvers(solvers: Solvers) -> dict[str, Method]:
    """Methods under distinct names, from one solver, several, or a dict that names them."""
    if isinstance(solvers, Mapping):
        methods = {str(name): resolve_solver(solver) for name, solver in solvers.items()}
    else:
        single = isinstance(solvers, str) or not isinstance(solvers, Iterable)
        methods = {}
        for solver in [solvers] if single else solvers:  # type: ignore[union-attr]
            method = resolve_solver(solver)  # type: ignore[arg-type]
            if methods.setdefault(method.name, method) != method:
                raise InputError(
                    f"two solvers are called {method.name!r}; pass a dict that names each"
                )
    if not methods:
        raise InputError("no solver was given; name at least one, such as 'cr_pinv'")
    return methods
