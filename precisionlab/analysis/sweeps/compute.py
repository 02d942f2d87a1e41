"""Making a sweep: every solver at every precision, and then exact arithmetic beside them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from precisionlab.adapting.resolving import Solvers, resolve_solvers
from precisionlab.analysis.sweeps.cells import SweepJob
from precisionlab.analysis.sweeps.default_solvers import (
    USUAL_SOLVERS,
    DefaultSolvers,
    default_solvers,
)
from precisionlab.analysis.sweeps.ladder import PILOT_DIGITS, USUAL_DIGITS, Ladder
from precisionlab.analysis.sweeps.request import SweepRequest
from precisionlab.analysis.sweeps.result import Sweep
from precisionlab.analysis.sweeps.roundings import varied
from precisionlab.analysis.sweeps.runs import Runs
from precisionlab.analysis.sweeps.schedule import Schedule
from precisionlab.backends.floating.mpf import bits_for
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.scalars import LOG10_2
from precisionlab.measure.energy import no_energy_norm
from precisionlab.measure.metrics import OF_THE_RESIDUAL, Metric, check_metric
from precisionlab.measure.plan import Plan, Planner, finest_bits
from precisionlab.measure.precisions import Backends, Digits, arithmetics, refuse_impossible_pairs
from precisionlab.measure.provenance import versions
from precisionlab.measure.remedy import from_x0
from precisionlab.measure.stop import DEFAULT_TARGET, Stop, tolerance
from precisionlab.measure.stop_choice import Steps, check_steps
from precisionlab.output import StrPath
from precisionlab.parallel.checkpoint import format_version
from precisionlab.parallel.progress import Progress
from precisionlab.parallel.workers import Workers
from precisionlab.problems.budget import Budget
from precisionlab.problems.examination.structure import Structure, signs_and_scaling
from precisionlab.problems.problem import Problem, require_symmetric_problem
from precisionlab.report.words import counted
from precisionlab.solvers.method import Method
from precisionlab.solvers.registry import method_named
from precisionlab.solvers.stopping import Rule

_SIGNS_SECONDS = 0.3  # an indefinite A usually shows itself within a few steps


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
    metric: Metric = "error",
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
            If those cannot finish and scaling A helps, a scaled solver is added.
        digits: Decimal precisions, each of which is run. With neither these nor `backends`, they
            are 8, 16, …, 64, or fewer and cheaper ones if the budget cannot finish those.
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
        metric: What "error" means: ‖x − A⁺b‖/‖A⁺b‖, or the same in the A-norm ("energy_error"),
            ‖r‖/(‖A‖‖x‖ + ‖b‖) ("backward_error") or ‖r‖/‖b‖ ("residual").
        max_seconds: The budget, in CPU seconds estimated from sizes. By default it is 600 if you
            name the precisions, and otherwise 26, or more for a large matrix or more solvers.
            Runs with `steps` or `rtol` are never cut short, but are refused if they exceed it.
        drift: False skips the exact or high-precision runs that drift is measured against.
        workers: Processes to use. By default every core, if the job is long enough to gain.
        executor: A `concurrent.futures.Executor`, a Dask client or a Dask scheduler's address, to
            run on in place of those processes.
        checkpoint: A folder that keeps each finished run, so that the same call resumes, under
            the same budget or a larger one.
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
    methods = resolve_solvers(USUAL_SOLVERS if solvers is None else solvers)
    methods = {name: from_x0(problem, method, x0) for name, method in methods.items()}
    swept = varied(arithmetics(digits, backends, USUAL_DIGITS), rounding, seeds)
    refuse_impossible_pairs(methods.values(), swept)
    asked, target = check_steps(steps, rtol, rule), tolerance("target", target)
    if asked is None and format_version(checkpoint) == 1:
        asked = Stop(from_grade=True)  # the default of the release that began it
    is_usual = digits is None and swept == [Mpmath(digits=count) for count in USUAL_DIGITS]
    is_named = asked is not None or not is_usual
    request = SweepRequest(
        problem, methods, swept, asked, is_named, solvers is None, max_seconds, bool(drift)
    )
    budget = Budget(request.seconds)

    with Progress(progress) as shown:
        request.announce(shown)
        shown.stage("finding A⁺b")
        software = versions()  # now, so that a missing compiled engine is reported before the wait
        bits = finest_bits(swept) if is_named else bits_for(PILOT_DIGITS)
        planner = Planner(problem, asked, bits, target, budget, check_metric(metric))
        plan, examination = planner.plan(bits), planner.examination
        structure = _structure(planner)
        defaults = DefaultSolvers()
        if solvers is None:
            defaults = default_solvers(plan, examination, structure, swept)
        methods = methods | _built_in(defaults.added, problem, x0)
        kept = None if checkpoint is None else request.checkpoint(checkpoint, plan, methods)
        every = methods | _built_in(defaults.scaled, problem, x0)
        job = _job_maker(request, every, len(methods))
        with Workers(
            job(plan), workers=workers, executor=executor, checkpoint=kept, progress=shown
        ) as pool:
            runs = Runs(plan, every, list(methods), swept, budget, pool)
            judge_up_to = partial(_judge_up_to, planner, runs, job)
            ladder = Ladder(runs, target, defaults.lead, defaults.scaled, judge_up_to)
            literal = examination.is_literal and examination.null_space.drops
            literal = literal and metric not in OF_THE_RESIDUAL
            schedule = Schedule(request, ladder, bool(structure.indefinite), literal, software)
            return _carried_out(schedule, preview)


def _structure(planner: Planner) -> Structure:
    structure = signs_and_scaling(planner.examination, Budget(_SIGNS_SECONDS))
    if structure.indefinite and planner.metric == "energy_error":
        raise no_energy_norm()
    return structure


def _built_in(names: Iterable[str], problem: Problem, x0: Any) -> dict[str, Method]:
    return {name: from_x0(problem, method_named(name), x0) for name in names}


def _job_maker(
    request: SweepRequest, methods: dict[str, Method], sharers: int
) -> Callable[[Plan], SweepJob]:
    """The time for drift is shared among so many solvers."""
    seconds = request.extra_seconds
    drift_seconds = None if seconds is None else seconds / sharers
    bits = finest_bits(request.backends)
    return partial(
        SweepJob.of,
        methods=methods,
        bits=bits,
        drift_seconds=drift_seconds if request.drift else 0.0,
    )


def _judge_up_to(planner: Planner, runs: Runs, job: Callable[[Plan], SweepJob], bits: int) -> float:
    """Refine A⁺b for runs of so many bits. Returns the most bits that it can then judge."""
    plan = planner.plan(bits)
    if plan.reference is not runs.plan.reference:
        runs.plan = plan
        runs.pool.change_job(job(plan))
    assert plan.finishing is not None
    return -plan.finishing.log10_resolution / LOG10_2


def _carried_out(schedule: Schedule, preview: Callable[[Sweep], object] | None) -> Sweep:
    runs = schedule.runs
    try:
        schedule.run()
        if preview:
            runs.pool.progress.clear()
            preview(schedule.sweep())
        schedule.seek_drift()
    except KeyboardInterrupt:
        so_far = schedule.sweep()
        if not so_far.rows:
            raise
        missing = len(so_far.left_out)
        if schedule.request.is_named:
            missing = max(len(runs.solvers) * len(runs.backends) - len(so_far.rows), 0)
        lost = f"{counted(missing, 'run')} and the drift are" if missing else "drift is"
        notes = (*so_far.notes, f"It was interrupted: {lost} missing.")
        raise Interrupted(replace(so_far, notes=notes, left_out=())) from None
    return schedule.sweep(final=True)
