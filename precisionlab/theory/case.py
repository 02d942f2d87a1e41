"""A system under check: its truth, and the runs of the solvers on it."""

import traceback
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.entries import Entries
from precisionlab.backends.matrices import Matrix, MatrixFree
from precisionlab.errors import InputError, unknown
from precisionlab.problems.problem import Problem, require_problem, system_of
from precisionlab.solvers.registry import METHODS, Method, Solver, resolve_solver
from precisionlab.solvers.state import State
from precisionlab.theory.algebra import bit_length
from precisionlab.theory.trace import ROLES, Trace, collect
from precisionlab.theory.truth import Solutions, Truth

_TWINS = {"cd0": "cg", "cd1": "cr"}
# A wrong recurrence can triple the length of its numbers at every step, so it has to be cut off.
_TOLERATED_GROWTH = 8
_TOLERATED_BITS = 20_000


def substitutes(solvers: Mapping[str, Solver] | None) -> dict[str, Method]:
    """The solvers that stand in for built-in ones, by role."""
    if not isinstance(solvers, Mapping | None):
        raise InputError("solvers must be a dict that names each one's role, such as {'cg': my_cg}")
    for role in solvers or {}:
        if role not in ROLES:
            raise unknown("role", role, ROLES)
    return {role: resolve_solver(solver) for role, solver in (solvers or {}).items()}


def _failure(name: str, error: Exception) -> str:
    """What a user's solver raised, and at which of its lines."""
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == name]
    place = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
    return (
        f"{name} failed{place} ({type(error).__name__}: {error}); write it as solver(A, b), with "
        "A @ v, u @ v, sums and multiples of vectors"
    )


class Case(Truth):
    """Runs are made on first use.

    Attributes:
        exact: False where runs are rounded, so that spans and ranks mean nothing.
        ordered: False for symbols, which have no size.
    """

    exact = True

    def __init__(
        self,
        name: str,
        matrix: Matrix,
        rhs: Entries,
        solvers: Mapping[str, Method] | None = None,
        backend: Backend | None = None,
    ) -> None:
        super().__init__(matrix, rhs, backend)
        self.name, self.solvers = name, dict(solvers or {})
        self.ordered = not getattr(self.backend, "symbolic", False)
        self._runs: dict[tuple[str, bool], Trace] = {}

    def run(self, role: str, *, on_range: bool = False) -> Trace:
        """The run on b, or on its part b̃ in the range of A."""
        key = role, on_range and not self.consistent
        if key not in self._runs:
            self._runs[key] = self._run(*key)
        return self._runs[key]

    def last_step(self, role: str) -> int:
        return self.steps if role == "minres" or self.breakdown is None else self.breakdown - 1

    def iterates(self, role: str, k: int) -> Solutions:
        """What the definition of the method allows x_k to be."""
        return self.minimisers(k) if ROLES[role] else self.galerkin(k)

    def answer(self, run: Trace) -> Vector:
        """What a pseudo-inverse form returns: by its `finish`, or else as its last yield."""
        state = run.state(max(run.last, len(run.states) - 1))
        # Only Algorithm 3's case split: the driver's guards could hide a wrong finish.
        if state.finish is None or (self.b - self.A @ state.x).is_zero():
            x: Vector = state.x
            return x
        return state.finish()

    def method(self, role: str) -> Method:
        return self.solvers.get(role, METHODS[role])

    def _run(self, role: str, on_range: bool) -> Trace:
        b, last = self.b_range if on_range else self.b, self.last_step(role)
        hopeless = partial(self._hopeless, role, on_range) if role in self.solvers else None
        # One state too many is asked for, to see whether the solver moves on from its answer.
        recurrence = self.method(role).recurrence(self.backend)
        try:
            states = collect(recurrence, self.A, b, last + 2, hopeless)
        except Exception as error:
            if role not in self.solvers or isinstance(error, InputError | MemoryError):
                raise
            raise InputError(_failure(self.method(role).name, error)) from error
        run = Trace(role, self.A, b, last, states)
        if role in _TWINS:
            run.share_with(self.run(_TWINS[role]))
        return run

    def _hopeless(self, role: str, on_range: bool, k: int, state: State) -> bool:
        if k > self.last_step(role) or (right := self.iterates(role, k).x) is None:
            return False
        right = self.range_part(right) if on_range else right
        if not self.ordered:  # with symbols, one more wrong step can take hours
            return not (state.x - right).is_zero()
        return bit_length(state.x) > _TOLERATED_GROWTH * bit_length(right) + _TOLERATED_BITS


def require_entries(problem: object) -> Problem:
    problem = require_problem(problem)
    if isinstance(system_of(problem).matrix, MatrixFree):
        raise InputError(
            "exact ground truth needs the entries of A, which a matrix-free operator does not "
            "give; pass A as a matrix"
        )
    if system_of(problem).facts.threshold:
        raise InputError(
            "the statements are about A exactly as it is, and rank_tol would put another matrix's "
            "A⁺ in their place; leave rank_tol out"
        )
    return problem
