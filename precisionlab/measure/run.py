"""One run of a textbook method."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from precisionlab.backends.base import Backend
from precisionlab.backends.registry import resolve_backend
from precisionlab.errors import InputError, TooLargeError, finite_number, whole_number
from precisionlab.measure.history import History, Recorder, quantity_names
from precisionlab.measure.meter import Meter, finer_than
from precisionlab.problems.problem import Problem, require_problem, system_of
from precisionlab.report.words import counted
from precisionlab.solvers.driver import Ending, Step, drive
from precisionlab.solvers.registry import Method, Solver, resolve_solver
from precisionlab.solvers.stopping import Rule, Status

# Rounding delays termination; SciPy allows the same multiple of the dimension.
_STEPS_PER_UNKNOWN = 10
_EXACT_RUN_REFERENCE_BITS = 512


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The result of `run`: the answer `x` after `steps` steps, and why it ended there.

    `matvecs` counts the recurrence's own products with A, not those made to stop or measure it.
    """

    solver: str
    backend: Backend
    x: NDArray[Any]
    steps: int
    status: Status
    matvecs: int
    history: History

    def __repr__(self) -> str:
        steps = counted(self.steps, "step")
        ending = f"{self.status} after {steps} ({self.status.meaning})"
        return f"{self.solver} in {self.backend.label}: {ending}"


@dataclass(frozen=True)
class Stop:
    """The `steps` and `rtol` of a run, checked."""

    steps: int | None = None
    rtol: float | None = None
    from_grade: bool = False  # steps that the grade set, and not the user
    flat: float | None = None  # the curvature that counts as zero, in place of rank_tol

    def __post_init__(self) -> None:
        if self.steps is not None:
            object.__setattr__(self, "steps", whole_number("steps", self.steps, 0))
        if self.rtol is not None:
            object.__setattr__(self, "rtol", tolerance("rtol", self.rtol))


def tolerance(name: str, value: Any) -> float:
    """`value` as a float. One that would silently become zero is refused."""
    number = finite_number(name, value)
    if number == 0 and value != 0:
        raise InputError(f"{name} is too small for a float; give at least 1e-308, or 0")
    return number


def run(
    problem: Problem,
    solver: Solver = "cg",
    backend: Backend | str = "float64",
    *,
    steps: int | None = None,
    rtol: float | None = None,
    history: bool | str | Iterable[str] = False,
    measure_in: Backend | str | None = None,
    callback: Callable[[NDArray[Any]], object] | None = None,
) -> Run:
    """Run a method as the textbook has it, from x₀ = 0, with no safeguard.

    Args:
        solver: A name, or a generator function `solver(A, b)` that yields x₀, x₁, ….
        steps: Take this many steps; with `rtol`, at most this many.
        rtol: Stop by the paper's rule: ‖r‖/‖b‖ ≤ rtol, or ‖Aw‖/‖Ab‖ ≤ rtol, where w is p for CG and
            r otherwise. With neither `steps` nor `rtol`, run to termination.
        history: What to measure at each step, or True for all that the problem affords: "residual",
            "normal_residual", "direction", "error", "gap", "orthogonality" and "conjugacy".
        measure_in: The arithmetic for those measurements; by default 64 bits finer than the run's.
        callback: Called with the answer at each step, from step 0.

    >>> import precisionlab as pl
    >>> problem = pl.Problem([[1, 0, 0], [0, 2, 0], [0, 0, 0]], [1, 1, 1])
    >>> result = pl.run(problem, "cr_pinv", "exact")
    >>> list(result.x), result.steps, str(result.status)
    ([1, 1/2, 0], 2, 'least_squares')
    """
    require_problem(problem)
    method, arithmetic = resolve_solver(solver), resolve_backend(backend)
    stop = Stop(steps, rtol)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of x; got {callback!r}")
    measuring = finer_than(arithmetic) if measure_in is None else resolve_backend(measure_in)
    recorder = _recorder(problem, measuring, history)

    def observe(step: Step) -> None:
        if recorder:
            recorder(step)
        if callback:
            x = step.state.x if step.answer is None else step.answer
            callback(system_of(problem).public(arithmetic.export(x)))

    ending = advance(problem, method, arithmetic, stop, observe if recorder or callback else None)
    title = f"{method.name} in {arithmetic.label} on {problem.name}"
    return Run(
        method.name,
        arithmetic,
        system_of(problem).public(arithmetic.export(ending.x)),
        ending.steps,
        ending.status,
        ending.matvecs,
        recorder.history(title) if recorder else History(title, {}),
    )


def advance(
    problem: Problem,
    method: Method,
    backend: Backend,
    stop: Stop,
    observe: Callable[[Step], None] | None = None,
) -> Ending:
    """`run` without its trimmings: the answer stays a vector of the back end."""
    backend, A, b = system_of(problem).rounded_to(backend)
    if stop.from_grade and method.preconditioned:
        stop = Stop()  # that is the grade of another system
    limit = stop.steps
    if limit is None:
        limit = problem.size * (1 if backend.bits is None else _STEPS_PER_UNKNOWN)
    rule = Rule(A, b, backend.bits, stop.rtol, stop.flat or problem.rank_tol)
    stop_early = stop.steps is None or stop.rtol is not None
    return drive(method.recurrence(backend), rule, limit, stop_early=stop_early, observe=observe)


def _recorder(
    problem: Problem, backend: Backend, asked: bool | str | Iterable[str]
) -> Recorder | None:
    quantities, solution = quantity_names(asked), None
    if "error" in quantities:
        reference = system_of(problem).facts.reference(backend.bits or _EXACT_RUN_REFERENCE_BITS)
        if reference is not None:
            solution = reference.solution
        elif asked is True:
            quantities.remove("error")
        else:
            raise TooLargeError(
                f"A⁺b is not affordable for {problem.name}, so leave 'error' out of the history"
            )
    return Recorder(Meter(problem, backend, solution), quantities) if quantities else None
