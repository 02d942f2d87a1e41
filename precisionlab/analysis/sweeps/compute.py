"""Error and drift of several solvers over a range of precisions."""

import math
import sys
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from precisionlab.analysis.sweeps.result import BY_RULE, Sweep
from precisionlab.backends.base import Backend
from precisionlab.backends.entries import Entries
from precisionlab.backends.packing import pack, unpack
from precisionlab.errors import TooLargeError
from precisionlab.measure.cell import Row, measure_cell
from precisionlab.measure.cost import exact_run_seconds, rounded_seconds
from precisionlab.measure.drift import exact_steps, measure_drifts
from precisionlab.measure.meter import GUARD_BITS
from precisionlab.measure.precisions import Backends, Digits, arithmetics
from precisionlab.measure.provenance import versions
from precisionlab.measure.run import Stop
from precisionlab.output import StrPath
from precisionlab.parallel.checkpoint import Checkpoint
from precisionlab.parallel.identity import method_identity
from precisionlab.parallel.workers import Task, Workers
from precisionlab.problems.problem import Problem, require_problem, system_of, with_system
from precisionlab.problems.reference import Reference
from precisionlab.report.words import listed
from precisionlab.solvers.registry import Method, Solvers, resolve_solvers

DEFAULT_SOLVERS = ("cg", "cg_pinv", "cr_pinv")
DEFAULT_DIGITS = range(8, 65, 8)


def sweep(
    problem: Problem,
    solvers: Solvers = DEFAULT_SOLVERS,
    digits: Digits | None = None,
    *,
    backends: Backends = (),
    steps: int | None = None,
    rtol: float | None = None,
    drift: bool = True,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: StrPath | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Run each solver at each precision, and measure its error and its drift.

    Args:
        solvers: Names or generator functions; a dict gives them names of your own.
        digits: Decimal precisions; 8, 16, …, 64 if neither these nor `backends` are given.
        backends: Other arithmetics to set beside them, such as "float64".
        steps, rtol: As in `run`. By default, the steps that exact arithmetic needs.
        drift: False skips the exact or high-precision runs that drift is measured against.
        workers: Processes to use. By default every core, if the job is long enough to gain.
        executor: A `concurrent.futures.Executor`, a Dask client or a Dask scheduler's address, to
            run on in place of those processes.
        checkpoint: A folder that keeps each finished run, so that the same call resumes.
        progress: Whether to show a bar; by default only on a terminal.

    >>> import precisionlab as pl
    >>> problem = pl.gallery.diagonal(20, zeros=10)
    >>> result = pl.sweep(problem, ["cg", "cr_pinv"], digits=[8, 16, 32])
    >>> result.digits_needed("cr_pinv", 1e-20), result.digits_needed("cg", 1e-20)
    (32, None)
    """
    require_problem(problem)
    methods = resolve_solvers(solvers)
    swept = arithmetics(digits, backends, DEFAULT_DIGITS)
    for method in methods.values():
        for backend in swept:
            method.recurrence(backend)  # refuses an impossible pair before any work is done
    stop = default_stop(problem, Stop(steps, rtol))
    kept = None
    if checkpoint is not None:
        settings = {
            "kind": "sweep",
            "solvers": [(name, method_identity(method)) for name, method in methods.items()],
            "precisions": [backend.label for backend in swept],
            "drift": bool(drift),
            **asdict(stop),
        }
        kept = Checkpoint(checkpoint, {"problem": system_of(problem).fingerprint(), **settings})
    software = versions()  # now, so that a missing compiled engine is reported before the wait
    most_bits = max(backend.finest_bits or 53 for backend in swept)
    reference = system_of(problem).facts.reference(most_bits + GUARD_BITS)
    job = _Job.of(problem, methods, stop, reference, drift)

    runs = {
        f"run {i} {j}": Task(("run", name, backend), cell_seconds(problem, stop, backend))
        for i, name in enumerate(methods)
        for j, backend in enumerate(swept)
    }
    with Workers(
        job, workers=workers, executor=executor, checkpoint=kept, progress=progress
    ) as pool:
        cells = pool.results(runs, "runs")
        rows = {key: Row.from_dict(cells[key]["row"]) for key in runs}
        answered = {
            name: [key for key, row in rows.items() if row.solver == name and cells[key]["x"]]
            for name in methods
        }
        shadows = {
            f"drift {i}": Task(
                ("drift", name, [(rows[key].steps, cells[key]["x"]) for key in keys], most_bits),
                3 * max(runs[key].seconds for key in keys),
            )
            for i, (name, keys) in enumerate(answered.items())
            if keys
        }
        for shadow, drifts in pool.results(shadows, "drift").items():
            for key, value in zip(answered[shadows[shadow].arguments[1]], drifts, strict=True):
                rows[key] = replace(rows[key], log10_drift=value)

    notes = [*problem.notes, system_of(problem).facts.rounding_note()]
    if stop.from_grade and any(method.preconditioned for method in methods.values()):
        notes.append(
            "A preconditioner changes the grade, so those runs stop by themselves instead."
        )
    ran = [row for row in rows.values() if row.log10_residual is not None]
    if unheld := [row.backend for row in rows.values() if row.log10_residual is None]:
        formats = listed(list(dict.fromkeys(unheld)))
        notes.append(f"A run is left out where its input lies beyond the range of {formats}.")
    if drift and any(row.log10_drift is None for row in ran):
        notes.append(
            "Drift is absent where exact arithmetic breaks down sooner, or where no affordable "
            "precision confirmed it."
        )
    return Sweep(
        problem=problem.name,
        size=problem.size,
        reference=reference.description if reference else None,
        stopping=describe_stop(problem, Stop(steps, rtol), stop),
        notes=tuple(note for note in notes if note),
        rows=tuple(rows.values()),
        versions=software,
    )


def default_stop(problem: Problem, asked: Stop) -> Stop:
    """What was asked for, or else the steps that exact arithmetic needs."""
    if asked != Stop():
        return asked
    # A run must end before it starts to resolve the eigenvalues that rank_tol drops.
    if problem.rank_tol and (flat := _dropped_level(problem, problem.rank_tol)):
        return Stop(flat=flat)
    if (steps := exact_steps(problem)) is None:
        raise TooLargeError(
            f"the grade of {problem.name}, which sets the default steps, is not affordable; "
            "give steps or rtol"
        )
    return Stop(steps, from_grade=True)


def _dropped_level(problem: Problem, rank_tol: float) -> float:
    """Just above the dropped eigenvalues, over ‖A‖; zero if they are all exactly zero."""
    spectrum = system_of(problem).facts.spectrum
    if spectrum is None or not spectrum.norm:
        return rank_tol
    sizes = abs(spectrum.eigenvalues) / spectrum.norm
    dropped = sizes[sizes < rank_tol]
    if spectrum.exact_rank == len(sizes) - len(dropped):
        return 0.0
    level = 2 * (dropped.max(initial=0) + sys.float_info.epsilon)
    return min(rank_tol, 10.0 ** math.ceil(math.log10(level)))


def describe_stop(problem: Problem, asked: Stop, used: Stop) -> str:
    if used.rtol is not None:
        cap = "" if used.steps is None else f", or after {used.steps} steps"
        return f"{BY_RULE} by the paper's rule at rtol = {used.rtol:g}{cap}."
    if used.steps is None:
        return f"{BY_RULE} at a curvature of {used.flat:g}·‖A‖, short of what rank_tol drops."
    if asked.steps is not None:
        return f"Each run takes {used.steps} step{'s' * (used.steps != 1)}."
    kind = "consistent" if problem.consistent else "inconsistent"
    return (
        f"The system is {kind}, of grade {problem.grade}; each run takes the {used.steps} steps "
        "that exact arithmetic needs."
    )


def cell_seconds(problem: Problem, stop: Stop, backend: Backend) -> float:
    """A guess at the time to run one cell and measure it."""
    steps = problem.size if stop.steps is None else stop.steps
    if backend.bits is None:
        return exact_run_seconds(problem, min(steps, problem.size))
    return 2 * rounded_seconds(problem, steps, backend.bits)


@dataclass(frozen=True)
class _Job:
    """What every task of a sweep shares. Its results are plain data."""

    problem: Problem
    methods: dict[str, Method]
    stop: Stop
    solution: Entries | str | None
    keep_answers: bool

    @classmethod
    def of(
        cls,
        problem: Problem,
        methods: dict[str, Method],
        stop: Stop,
        reference: Reference | None,
        keep_answers: bool,
    ) -> Self:
        """Every worker holds a copy, so A⁺b goes once, and packed if the problem is large."""
        system = system_of(problem)
        lighter = with_system(problem, replace(system, facts=system.facts.without_reference()))
        solution: Entries | str | None = None
        if reference is not None:
            solution = reference.solution if reference.exact else pack(reference.solution)
        return cls(lighter, methods, stop, solution, keep_answers)

    def __call__(self, kind: str, name: str, *arguments: Any) -> Any:
        method = self.methods[name]
        if kind == "drift":
            return measure_drifts(self.problem, method, *arguments)
        solution = unpack(self.solution) if isinstance(self.solution, str) else self.solution
        row, x = measure_cell(self.problem, name, method, arguments[0], self.stop, solution)
        if row.bits is None:  # exact arithmetic does not drift from itself
            row, x = replace(row, log10_drift=-math.inf if self.keep_answers else None), None
        packed = pack(x.entries()) if x is not None and self.keep_answers else None
        return {"row": asdict(row), "x": packed}
