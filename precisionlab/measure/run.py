"""One run of a textbook method."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from precisionlab.adapting.resolving import Solver, resolve_solver
from precisionlab.backends.base import Backend
from precisionlab.backends.registry import resolve_backend
from precisionlab.errors import FloatsOnlyError, InputError, TooLargeError
from precisionlab.measure.history import History, quantity_names
from precisionlab.measure.iterates import MOST_UNKNOWNS, Iterates, Keeper
from precisionlab.measure.meter import BITS_TO_JUDGE_EXACT_RUNS, GUARD_BITS, Meter, finer_than
from precisionlab.measure.recorder import Recorder
from precisionlab.measure.remedy import from_x0
from precisionlab.measure.stop import Stop, advance
from precisionlab.notes import collected
from precisionlab.printing import Printable
from precisionlab.problems.problem import Problem, require_problem, system_of
from precisionlab.report.words import counted
from precisionlab.solvers.iteration import Step
from precisionlab.solvers.stopping import Rule, Status


@dataclass(frozen=True, eq=False, repr=False)
class Run(Printable):
    """The result of `run`.

    Attributes:
        solver, backend: What was run, and in which arithmetic.
        x: The answer: floats, `mpmath.mpf` or SymPy numbers, with every bit kept.
        steps, status: Where the run ended, and why.
        matvecs: The recurrence's own products with A, without those made to stop or measure it.
            It includes the steps that a pseudo-inverse form took past its best one.
        history: What was measured at each step.
        notes: What else a reader must know, such as that a preconditioner was applied in float64.

    Examples:
        >>> import precisionlab as pl
        >>> pl.run(pl.Problem([[2, 1], [1, 3]], [1, 0]), "cg")
        cg in float64: solved after 2 steps (the residual met the tolerance)
    """

    solver: str
    backend: Backend
    x: NDArray[Any]
    steps: int
    status: Status
    matvecs: int
    history: History
    notes: tuple[str, ...] = ()
    _iterates: Iterates | None = None

    def table(self) -> Iterates:
        """The iterates, residuals, directions, α and β of an exact run, with a row for each step.

        Returns:
            A table that prints, shows in a notebook, and has `to_latex` and `to_pandas`. Its `x`,
            `r`, `p`, `alpha` and `beta` are lists of SymPy columns and numbers.

        Raises:
            InputError: If the run was rounded, or has more than 100 unknowns.

        Examples:
            >>> import precisionlab as pl
            >>> pl.run(pl.Problem([[1, 0], [0, 2]], [1, 1]), "cg", "exact").table().alpha
            [2/3, 3/4]
        """
        if self._iterates is None:
            raise InputError(
                f"this run kept no iterates; run up to {MOST_UNKNOWNS} unknowns with "
                'backend="exact", or collect the iterates with callback='
            )
        return self._iterates

    def __repr__(self) -> str:
        steps = counted(self.steps, "step")
        ending = f"{self.status} after {steps} ({self.status.meaning})"
        return "\n".join([f"{self.solver} in {self.backend.label}: {ending}", *self.notes])


def run(
    problem: Problem,
    solver: Solver = "cg",
    backend: Backend | str = "float64",
    *,
    steps: int | None = None,
    rtol: float | None = None,
    rule: Rule = "paper",
    x0: Any = None,
    history: bool | str | Iterable[str] = False,
    measure_in: Backend | str | None = None,
    callback: Callable[[NDArray[Any]], object] | None = None,
) -> Run:
    """Run a method as the textbook has it, with no safeguard.

    Args:
        problem: The system. A is taken as given, unless the problem has a `rank_tol`.
        solver: A name, a function from `adapt`, or a generator `solver(A, b)` of x₀, x₁, ….
        backend: An arithmetic, or its name, such as "float32", "30digits" or "exact".
        steps: Take this many steps; with `rtol`, at most this many.
        rtol: Stop by the paper's rule: ‖r‖/‖b‖ ≤ rtol, or ‖Aw‖/‖Ab‖ ≤ rtol, where w is p for CG and
            r otherwise. With neither `steps` nor `rtol`, run to termination. On an
            inconsistent system a pseudo-inverse form then ends at the step it estimates is best.
        rule: "residual" leaves out the test on Aw, and so stops as SciPy's `cg` does.
        x0: The first iterate; by default zero.
        history: What to measure at each step, or True for all that the problem affords: "residual",
            "normal_residual", "direction", "error", "gap", "orthogonality" and "conjugacy".
            "energy_error" (the error in the A-norm), "backward_error" and "ritz" must be asked for
            by name.
        measure_in: The arithmetic for those measurements; by default 64 bits finer than the run's.
        callback: Called with the answer at each step, from step 0.

    Returns:
        The answer, and how the run ended. A breakdown or an overflow is a status, not an error.

    Raises:
        InputError: If an argument is unusable, or the solver cannot run in that arithmetic.

    Examples:
        >>> import precisionlab as pl
        >>> problem = pl.Problem([[1, 0, 0], [0, 2, 0], [0, 0, 0]], [1, 1, 1])
        >>> result = pl.run(problem, "cr_pinv", "exact")
        >>> list(result.x), result.steps, str(result.status)
        ([1, 1/2, 0], 2, 'least_squares')
    """
    require_problem(problem)
    method, arithmetic = from_x0(problem, resolve_solver(solver), x0), resolve_backend(backend)
    stop = Stop(steps, rtol, rule=rule)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of x; got {callback!r}")
    measuring = finer_than(arithmetic) if measure_in is None else resolve_backend(measure_in)
    recorder = _recorder(problem, measuring, history)

    keeper = Keeper.if_wanted(problem, arithmetic)

    def call_back(step: Step) -> None:
        assert callback is not None
        x = step.state.x if step.answer is None else step.answer
        callback(system_of(problem).public(arithmetic.export(x)))

    wanted = [keeper, recorder, None if callback is None else call_back]
    with collected() as notes:
        try:
            ending = advance(problem, method, arithmetic, stop, list(filter(None, wanted)))
        except FloatsOnlyError as error:
            raise FloatsOnlyError(f'{error}; or use float64 with measure_in="float64"') from error
    title = f"{method.name} in {arithmetic.label} on {problem.name}"
    return Run(
        method.name,
        arithmetic,
        system_of(problem).public(arithmetic.export(ending.x)),
        ending.steps,
        ending.status,
        ending.matvecs,
        recorder.history(title) if recorder else History(title, {}),
        tuple(note.text for note in notes),
        keeper.iterates(method.name, ending.x) if keeper else None,
    )


def _recorder(
    problem: Problem, backend: Backend, asked: bool | str | Iterable[str]
) -> Recorder | None:
    quantities, solution = quantity_names(asked), None
    if {"error", "energy_error"} & set(quantities):
        bits = backend.bits or BITS_TO_JUDGE_EXACT_RUNS + GUARD_BITS
        reference = system_of(problem).facts.reference(bits)
        if reference is not None:
            solution = reference.solution
        elif asked is True:
            quantities.remove("error")
        else:
            raise TooLargeError(
                f"A⁺b is not affordable for {problem.name}, so leave errors out of the history"
            )
    return Recorder(Meter(problem, backend, solution), quantities) if quantities else None
