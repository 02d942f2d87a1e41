"""From whatever a user gives as a solver to a `Method`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

from precisionlab.adapting.generators import watched
from precisionlab.errors import InputError, unknown
from precisionlab.solvers.method import Method
from precisionlab.solvers.registry import METHODS, method_named
from precisionlab.solvers.state import Recurrence

Solver = str | Recurrence | Method
Solvers = Solver | Iterable[Solver] | Mapping[str, Solver]


def resolve_solver(solver: Solver) -> Method:
    """The method for a name, a function from `adapt`, or a user's generator function."""
    if isinstance(solver, str):
        return method_named(solver)
    if isinstance(solver, Method):
        method = solver
    elif callable(solver):
        named = solver.func if isinstance(solver, partial) else solver
        method = Method(getattr(named, "__name__", "solver"), solver, solver, terminates=False)
    else:
        raise unknown("solver", solver, METHODS)
    is_users_generator = not (method.built_in or method.adapted)
    return replace(method, watch=watched) if is_users_generator else method


def resolve_solvers(solvers: Solvers) -> dict[str, Method]:
    """Methods under distinct names, from one solver, several, or a dict that names them."""
    if isinstance(solvers, Mapping):
        methods = {str(name): resolve_solver(solver) for name, solver in solvers.items()}
    else:
        single = isinstance(solvers, str) or not isinstance(solvers, Iterable)
        methods = {}
        for solver in [solvers] if single else solvers:  # type: ignore[union-attr]
            method = resolve_solver(solver)  # type: ignore[arg-type]
            if methods.setdefault(method.name, method) != method and not isinstance(solver, str):
                raise InputError(
                    f"two solvers are called {method.name!r}; pass a dict that names each"
                )
    if not methods:
        raise InputError("no solver was given; name at least one, such as 'cr_pinv'")
    return methods
