"""The run that a user made, from the arguments that they gave to their solver."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from precisionlab.adapting.adapt import Adapted, adapt
from precisionlab.adapting.resolving import Solver, resolve_solver
from precisionlab.backends.base import Backend, Origin
from precisionlab.backends.entries import as_float64
from precisionlab.backends.floating.float64 import Float64
from precisionlab.backends.matrices import Matrix
from precisionlab.backends.registry import resolve_backend
from precisionlab.errors import InputError, whole_number
from precisionlab.measure.remedy import as_operator, as_preconditioner, from_x0
from precisionlab.measure.stop import Stop, criterion_for
from precisionlab.problems.examination.structure import Structure
from precisionlab.problems.problem import Problem, system_of, vector_of
from precisionlab.problems.raw import RawArray, raw_array
from precisionlab.solvers.iteration import Course
from precisionlab.solvers.method import Gives, Method
from precisionlab.solvers.preconditioning import Preconditioner
from precisionlab.solvers.registry import METHODS
from precisionlab.solvers.remedies import remedied, without_preconditioner
from precisionlab.solvers.stopping import Rule

SCIPY_RTOL = 1e-5
_FLOAT64_NOISE = -14.5  # a run that is left to itself stops above this residual anyway
_ABOVE_THE_FLOOR = 8  # CG gets this near to ‖b⊥‖ before it turns away


@dataclass(frozen=True)
class Call:
    """`plain` is the solver without its preconditioner and its x₀."""

    plain: Method
    backend: Backend
    stop: Stop
    preconditioner: Preconditioner | None
    x0: Any

    @classmethod
    def of(
        cls, problem: Problem, solver: Solver, backend: Backend | str, stop: Stop, M: Any, x0: Any
    ) -> Self:
        """Refuses what is unusable before any work is done."""
        method = resolve_solver(solver)
        plain, preconditioner = without_preconditioner(method), method.preconditioner
        if isinstance(adapted := plain.rounded, Adapted):
            plain = _with_keywords(plain, adapted, M, x0, stop)
            M = adapted.keywords.get("M") if M is None else M
        if M is not None:
            if preconditioner is not None:
                raise InputError("the solver has a preconditioner already; leave out M")
            preconditioner = _whatever_its_faults(M)
        if x0 is not None and not (vector_of(problem, x0, "x0") != 0).any():
            x0 = None
        call = cls(plain, resolve_backend(backend), stop, preconditioner, x0)
        call.method(problem).recurrence(call.backend)
        if M is not None:
            call.M(problem)
        return call

    @property
    def base(self) -> Method | None:
        """The built-in method that it is a form of."""
        return METHODS.get(self.plain.name.partition("+")[0]) if self.plain.built_in else None

    @property
    def function(self) -> Adapted | None:
        """The user's NumPy function, if that is the solver."""
        return self.plain.rounded if isinstance(self.plain.rounded, Adapted) else None

    @property
    def is_bare(self) -> bool:
        """Whether it works in the Krylov space of A and b, and so adds no null vector."""
        return self.preconditioner is None and self.x0 is None and self.plain.built_in

    def method(self, problem: Problem) -> Method:
        adapted = self.function
        has = set() if adapted is None else adapted.keywords.keys()
        method = remedied(self.plain, preconditioner=None if "M" in has else self.preconditioner)
        if self.preconditioner and self.base and not self.base.takes_roots:
            method = replace(method, checks_definiteness=False)
        return method if adapted and adapted.start in has else from_x0(problem, method, self.x0)

    def M(self, problem: Problem) -> Matrix | None:
        system = system_of(problem)
        origin = Origin(system.matrix, Float64(), system.is_complex)
        return self.preconditioner and self.preconditioner(origin)

    def with_rule(self, rule: Rule | None, problem: Problem, system: Structure) -> Self:
        """By default the residual's test, unless it is one that this solver is not meant to meet.

        With no tolerance, the paper's tests are kept wherever a null vector may exist. The
        precision is then used up too when the residual is down to the rounding of b.
        """
        stop = self.stop
        if rule is None and stop.rtol is not None:
            least_squares = system.leaves_more_than(stop.rtol) and self._seeks_least_squares(
                problem
            )
            rule = "paper" if least_squares else "residual"
        elif rule is None:
            exact = self.backend.bits is None
            rule = "residual" if system.singular is False and not exact else "paper"
        share = system.log10_inconsistency
        if stop == Stop() and system.imbalance == "rounding" and share and share > _FLOAT64_NOISE:
            floor = (
                _ABOVE_THE_FLOOR * 10**share * np.linalg.norm(as_float64(system_of(problem).rhs))
            )
            stop = replace(stop, atol=float(floor))
        return replace(self, stop=replace(stop, rule=rule))

    def _seeks_least_squares(self, problem: Problem) -> bool:
        if self.base is not None:
            return self.base.gives is not Gives.NOTHING
        criterion = criterion_for(problem, self.backend, self.stop)
        first = next(iter(Course(self.plain.recurrence(self.backend), criterion)), None)
        return first is not None and first.state.finish is not None


def stop_of(steps: int | None, rtol: float | None, atol: float, maxiter: int | None) -> Stop:
    """`atol` and `maxiter` are SciPy's, and bring its default `rtol` with them."""
    if steps is not None and maxiter is not None:
        raise InputError("steps and maxiter both limit the run; give one of them")
    limit = steps if maxiter is None else whole_number("maxiter", maxiter, 0)
    stop = Stop(limit, rtol, atol=0.0 if atol is None else atol)
    is_scipys = maxiter is not None or stop.atol > 0
    return replace(stop, rtol=SCIPY_RTOL) if is_scipys and rtol is None else stop


def _with_keywords(plain: Method, adapted: Adapted, M: Any, x0: Any, stop: Stop) -> Method:
    """A NumPy function gets those arguments that it has a parameter for."""
    named = {
        "M": as_operator(_as_array(M)),
        adapted.start: _as_array(x0),
        "rtol": stop.rtol,
        "atol": stop.atol or None,
    }
    named["maxiter"] = None if stop.rtol is None else stop.steps
    given = {str(k): v for k, v in named.items() if k in adapted.parameters and v is not None}
    if isinstance(given.get("M"), str):
        raise InputError(f"{plain.name} is given M as it is, so it must be a matrix or an operator")
    function = adapt(adapted, **given)
    return replace(plain, rounded=function, exact=function)


def _whatever_its_faults(M: Any) -> Preconditioner:
    """A matrix that is not symmetric or not finite is taken too, since it was run."""
    from scipy.sparse.linalg import aslinearoperator

    try:
        return as_preconditioner(M)
    except InputError:
        with suppress(TypeError, ValueError):
            return as_preconditioner(aslinearoperator(_as_array(M)))
        raise


def _as_array(M: Any) -> Any:
    if not isinstance(M, RawArray | list | tuple):
        return M
    from scipy.sparse import csr_array

    raw = raw_array(M, "M")
    values = as_float64(raw.real) + (0 if raw.imaginary is None else 1j * as_float64(raw.imaginary))
    return values if raw.places is None else csr_array((values, raw.places), raw.shape)
