"""Making a sweep: every solver at every precision, and then exact arithmetic beside them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product
from typing import Any

from precisionlab.adapting.resolving import Solvers, resolve_solvers
from precisionlab.analysis.sweeps.cells import SweepJob
from precisionlab.analysis.sweeps.result import Sweep
from precisionlab.analysis.sweeps.roundings import varied
from precisionlab.analysis.sweeps.schedule import Schedule, announce, shared_recurrences
from precisionlab.backends.base import Backend
from precisionlab.measure.plan import Plan, finest_bits, plan_runs
from precisionlab.measure.precisions import Backends, Digits, arithmetics, refuse_impossible_pairs
from precisionlab.measure.provenance import versions
from precisionlab.measure.remedy import from_x0
from precisionlab.measure.sharing import budget_for
from precisionlab.measure.stop import DEFAULT_TARGET, Stop, tolerance
from precisionlab.measure.stop_choice import Steps, check_steps
from precisionlab.output import StrPath
from precisionlab.parallel.checkpoint import Checkpoint, budget_setting, format_version
from precisionlab.parallel.identity import solver_settings
from precisionlab.parallel.progress import Progress
from precisionlab.parallel.workers import Workers
from precisionlab.problems.problem import Problem, require_symmetric_problem, system_of
from precisionlab.report.words import counted
from precisionlab.solvers.registry import METHODS
from precisionlab.solvers.stopping import Rule

DEFAULT_SOLVERS = ("cg", "cg_pinv", "cr_pinv")
DEFAULT_DIGITS = range(8, 65, 8)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `sweep` holds the rows that were finished."""

    def __init__(self, sweep: Sweep) -> None:
        super().__init__()
        self.sweep = sweep
        self.add_note(f"The finished rows are in this exception's `sweep`:\n{sweep}")


def sweep(
    problem: Problem,
    solvers: Solvers | None = None,
    digits: Digits | None = None,
    *,
    backends: Backends = (),
    rounding: str | Iterable[str] = "nearest",
    seeds: int | Iterable[int] | None = None,
    steps: Steps = None,
    rtol: float | None = None,
    rule: Rule = "paper",
    x0: Any = None,
    target: float = DEFAULT_TARGET,
    max_seconds: float | None = None,
    drift: bool = True,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: StrPath | None = None,
    progress: bool | None = None,
    preview: Callable[[Sweep], object] | None = None,
) -> Sweep:
    """Run each solver at each precision, and measure its error, its delay and its drift.

    Args:
        problem: With no `steps` or `rtol`, eigenvalues that are zero to the rounding of
            floating-point data count as zero, unless its `rank_tol` is 0.
        solvers: Names or generator functions; a dict gives them names of your own. By default
            cg, cg_pinv and cr_pinv, and minares_pinv if the data's precision holds those back.
        digits: Decimal precisions; 8, 16, …, 64 if neither these nor `backends` are given.
        backends: Other arithmetics to set beside them, such as "float64".
        rounding: One or several of "nearest", "up", "down", "toward_zero" and "stochastic". Each
            precision is run in each mode, unless it is exact or has a mode of its own.
        seeds: A count or a list. Each stochastic run is repeated with these, and the sweep reports
            their median and range. With `rounding="stochastic"` there are 5 by default.
        steps: As in `run`; "grade" takes the steps of exact arithmetic. With neither this nor
            `rtol`, each run goes on until it has finished.
        rtol: As in `run`.
        rule: As in `run`. With "residual", a run stops as SciPy's `cg` does.
        x0: The first iterate; by default zero.
        target: The error that the summary speaks of, and whose first step is found exactly.
        max_seconds: The budget, in CPU seconds estimated from sizes. By default it is 17, and
            more for a large matrix or more runs. Runs with `steps` or `rtol` are never cut short:
            they are refused if they would exceed it.
        drift: False skips the exact or high-precision runs that drift is measured against.
        workers: Processes to use. By default every core, if the job is long enough to gain.
        executor: A `concurrent.futures.Executor`, a Dask client or a Dask scheduler's address, to
            run on in place of those processes.
        checkpoint: A folder that keeps each finished run, so that the same call resumes.
        progress: Whether to show progress; by default on a terminal and in a notebook.
        preview: Called with the sweep once its errors are known, before drift is sought.

    Returns:
        A row for each solver and precision. If your own solver raises an exception in some runs,
        their status is `error` and a note names them.

    Raises:
        InputError: If an argument is unusable, or the work is refused as too long.
        KeyboardInterrupt: On Ctrl-C. If any rows were finished, its `sweep` holds them.

    Examples:
        >>> import precisionlab as pl
        >>> problem = pl.gallery.diagonal(20, zeros=10)
        >>> result = pl.sweep(problem, ["cg", "cr_pinv"], digits=[8, 16, 32])
        >>> result.digits_needed("cr_pinv", 1e-20), result.digits_needed("cg", 1e-20)
        (32, None)
    """
    require_symmetric_problem(problem)
    methods = resolve_solvers(DEFAULT_SOLVERS if solvers is None else solvers)
    methods = {name: from_x0(problem, method, x0) for name, method in methods.items()}
    swept = varied(arithmetics(digits, backends, DEFAULT_DIGITS), rounding, seeds)
    refuse_impossible_pairs(methods.values(), swept)
    asked = check_steps(steps, rtol, rule)
    target, bits = tolerance("target", target), finest_bits(swept)
    if asked is None and format_version(checkpoint) == 1:
        asked = Stop(from_grade=True)  # the default of the release that began it
    recurrences = [methods[names[-1]] for names in shared_recurrences(methods)]
    budget = budget_for(problem, max_seconds, list(product(recurrences, swept)))

    with Progress(progress) as shown:
        announce(problem, methods, swept, asked, budget, max_seconds, shown)
        shown.stage("finding A⁺b")
        software = versions()  # now, so that a missing compiled engine is reported before the wait
        plan = plan_runs(problem, asked, bits, target, budget)
        if solvers is None and _held_back_by_the_data(plan, swept):
            methods["minares_pinv"] = from_x0(problem, METHODS["minares_pinv"], x0)
        schedule = Schedule(plan, methods, swept, target, budget, bool(drift), software)
        kept = None
        if checkpoint is not None:
            kept = _checkpoint(checkpoint, problem, schedule, max_seconds)
        job = SweepJob.of(plan, methods, bits, schedule.drift_seconds)
        with Workers(
            job, workers=workers, executor=executor, checkpoint=kept, progress=shown
        ) as pool:
            return _carried_out(schedule, pool, preview)


def _carried_out(
    schedule: Schedule, pool: Workers, preview: Callable[[Sweep], object] | None
) -> Sweep:
    try:
        schedule.run(pool)
        if preview:
            pool.progress.clear()
            preview(schedule.sweep(pool.done))
        schedule.seek_drift(pool)
    except KeyboardInterrupt:
        partial = schedule.sweep(pool.done)
        if not partial.rows:
            raise
        missing = len(schedule.methods) * len(schedule.backends) - len(partial.rows)
        lost = f"{counted(missing, 'run')} and the drift are" if missing else "drift is"
        note = f"It was interrupted: {lost} missing."
        raise Interrupted(replace(partial, notes=(*partial.notes, note))) from None
    return schedule.sweep(pool.done, final=True)


def _held_back_by_the_data(plan: Plan, swept: list[Backend]) -> bool:
    """With eigenvalues of size ε dropped, CG's correction stalls at ε^⅓ and CR at ε^½."""
    rounded = all(backend.bits for backend in swept)
    is_inconsistent = plan.finishing is not None and plan.finishing.inconsistent
    return is_inconsistent and plan.null_space.drops and rounded


def _checkpoint(
    path: StrPath, problem: Problem, schedule: Schedule, max_seconds: float | None
) -> Checkpoint:
    settings = {
        "problem": system_of(problem).fingerprint(),
        "kind": "sweep",
        "solvers": solver_settings(schedule.methods, path),
        "precisions": [backend.label for backend in schedule.backends],
        "drift": schedule.drift,
        **schedule.plan.stop.settings(),
    }
    if schedule.plan.finishing:
        settings |= budget_setting(max_seconds)
    return Checkpoint(path, settings)
